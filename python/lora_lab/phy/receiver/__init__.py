"""The streaming frame receiver."""

from .results import ReceivedFrame, ReceiverSummary

__all__ = ["ReceivedFrame", "ReceiverSummary"]
