"""The streaming frame receiver."""

from .results import ReceivedFrame, ReceiverSummary
from .stream import Receiver

__all__ = ["ReceivedFrame", "Receiver", "ReceiverSummary"]
