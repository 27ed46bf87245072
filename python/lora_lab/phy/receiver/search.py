"""The search for frames of one IQ polarity."""

import collections

from ..frame.settings import FrameSettings
from .acquisition import LOOKAHEAD_SYMBOLS, Lock, acquire
from .channel_filter import SAMPLES_PER_CHIP
from .detector import Candidate, Detector
from .history import History

_SAME_FRAME_CHIPS = 3


class Search:
    """Holds each candidate until its downchirps can have arrived, and locks on to each frame once."""

    def __init__(self, settings: FrameSettings) -> None:
        self._settings = settings
        self._detector = Detector(settings.sf, settings.invert_iq)
        self._waiting: list[Candidate] = []
        self._recent: collections.deque[float] = collections.deque(maxlen=8)

    def locks(self, history: History, end: int) -> list[Lock]:
        """The new frames in the samples before `end`."""
        self._waiting += self._detector.scan(history, end)
        latest = end - LOOKAHEAD_SYMBOLS * SAMPLES_PER_CHIP * self._settings.n_chips
        due = [candidate for candidate in self._waiting if candidate.position <= latest]
        if not due:
            return []
        del self._waiting[: len(due)]
        new = []
        for lock in acquire(history, due, self._settings):
            if all(abs(lock.position - seen) > _SAME_FRAME_CHIPS * SAMPLES_PER_CHIP for seen in self._recent):
                self._recent.append(lock.position)
                new.append(lock)
        return new
