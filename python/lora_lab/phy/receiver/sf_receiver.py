"""One spreading factor and IQ sense on one channel: its search, and its frames in flight."""

from __future__ import annotations

from ..frame.settings import FrameSettings
from .channel_filter import SAMPLES_PER_CHIP
from .history import History
from .reception import Reception
from .search import PreambleSearch
from .tracking import advance


class SfReceiver:
    """Takes all its receptions through their symbols together.

    Attributes:
        settings: With its own `sf`, `offset` and `invert_iq`.
        period: The samples in a symbol.
    """

    def __init__(self, settings: FrameSettings, history: History) -> None:
        self.settings = settings
        self.period = SAMPLES_PER_CHIP * settings.n_chips
        self.search = PreambleSearch(settings)
        self.receptions: list[Reception] = []
        self._history = history

    @property
    def awaits_tail(self) -> bool:
        """Whether a frame lacks under half a symbol."""
        limit = self._limit(without_tail=True)
        return any(each.track.position(each.wanted) <= limit for each in self.receptions)

    def follow(self, settled: int, *, without_tail: bool) -> list[Reception]:
        """Demodulates what has arrived. Gives the receptions that have got their frame or are over."""
        limit = self._limit(without_tail=without_tail)
        news: dict[Reception, None] = {}
        while ready := self._ready(min(settled, limit), limit):
            tracks = [each.track for each in ready]
            steps = advance(self._history, tracks, list(ready.values()), self.settings)
            for reception, step in zip(ready, steps, strict=True):
                if step is not None:
                    had_frame = reception.frame is not None
                    reception.take(step)
                    if not reception.wanted or (reception.frame is not None and not had_frame):
                        news[reception] = None
            self.receptions = [each for each in self.receptions if each.wanted]
        if without_tail:  # the probe's symbols may never come, and cancellation waits for its end
            for reception in self.receptions:
                if reception.is_probing:
                    reception.end_probe()
                    news[reception] = None
            self.receptions = [each for each in self.receptions if each.wanted]
        return list(news)

    def _limit(self, *, without_tail: bool) -> float:
        """The sample before which a frame must end to be finished now."""
        # An estimate of a frame's end can be a little late, and no more samples may ever come.
        return self._history.end + (self.period / 2 if without_tail else 3 + self.period / 256)

    def _ready(self, settled: float, limit: float) -> dict[Reception, int]:
        """The receptions whose next step has arrived, with its symbols."""
        ready = {}
        for reception in self.receptions:
            count = min(reception.wanted, reception.track.safe_step)
            if reception.track.position(count) <= (limit if count == reception.wanted else settled):
                ready[reception] = count
        return ready
