"""Decodes a whole recording, and finds the settings that fit it. No GNU Radio is needed."""

from .listener import Listener
from .survey import Suggestion

__all__ = ["Listener", "Suggestion"]
