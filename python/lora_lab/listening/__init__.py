"""Decodes a recording or a radio as a stream of events, and finds the settings that fit it."""

from ..metrics.counting.events import Away, Gap
from .event_receiver import EventReceiver
from .listener import Listener
from .settings_search import Suggestion
from .waterfall import Waterfall

__all__ = ["Away", "EventReceiver", "Gap", "Listener", "Suggestion", "Waterfall"]
