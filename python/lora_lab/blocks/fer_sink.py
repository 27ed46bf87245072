"""The fer_sink block."""

from typing import Any

from ..metrics.counting.counts import Counts
from .error_sink import ErrorSink


class fer_sink(ErrorSink):
    """As `ser_sink`, but errors, trials and their limits are in frames; one wrong symbol fails a frame.

    Frames start at multiples of `frame_len` from the stream's start. One that is cut by a change of
    operating point, or by the stream's end, is not counted.
    """

    def __init__(
        self,
        frame_len: int | None = None,
        max_errors: int = 0,
        max_trials: int = 0,
        report_interval_s: float = 0.2,
        **labels: Any,
    ) -> None:
        super().__init__("fer_sink", frame_len, max_errors, max_trials, report_interval_s, labels)

    def _errors_and_trials(self, counts: Counts) -> tuple[int, int]:
        return counts.frame_errors, counts.frames
