"""The search for frames of one spreading factor and IQ polarity."""

import collections

from ..frame.settings import FrameSettings
from .acquisition import LOOKAHEAD_SYMBOLS, Lock, acquire
from .channel_filter import SAMPLES_PER_CHIP
from .detector import Candidate, Detector
from .history import History

# From the end of the stream back to the start of a preamble of eight chirps that has no lock yet.
LOCK_DELAY_SYMBOLS = 20
_RECENT_LOCKS = 8  # one preamble can give several candidates, which follow each other closely


class PreambleSearch:
    """Holds each candidate until its downchirps can have arrived, and locks on to each frame once.

    With `is_endless` off, it searches only the spans that `add_span` names.
    """

    def __init__(self, settings: FrameSettings, *, is_endless: bool = True) -> None:
        self._settings = settings
        self._period = SAMPLES_PER_CHIP * settings.n_chips
        self._detectors = [Detector(settings)] if is_endless else []
        self._waiting: list[Candidate] = []
        self._recent: collections.deque[Lock] = collections.deque(maxlen=_RECENT_LOCKS)

    def add_span(self, start: int, stop: int) -> None:
        """Searches the samples from `start` up to `stop` as well, even if they have been searched before."""
        self._detectors.append(Detector(self._settings, start, stop))
        self._recent.clear()

    def locks(self, history: History, end: int) -> list[Lock]:
        """The new frames in the samples before `end`."""
        for detector in self._detectors:
            self._waiting += detector.scan(history, end)
        self._detectors = [detector for detector in self._detectors if not detector.is_done]
        latest = end - LOOKAHEAD_SYMBOLS * self._period
        due = [candidate for candidate in self._waiting if candidate.position <= latest]
        if not due:
            return []
        self._waiting = [candidate for candidate in self._waiting if candidate.position > latest]
        new = []
        for lock in acquire(history, sorted(due, key=lambda each: each.position), self._settings):
            if not any(map(lock.is_same_frame, self._recent)):
                self._recent.append(lock)
                new.append(lock)
        return new
