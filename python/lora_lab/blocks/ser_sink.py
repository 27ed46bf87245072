"""The ser_sink block."""

from typing import Any

from ..metrics.counting.counts import Counts
from .error_sink import ErrorSink


class ser_sink(ErrorSink):
    """Counts symbol errors between sent (input 0) and received symbols, for each operating point.

    Args:
        frame_len: Symbols whose errors may cluster, for the interval. None follows the interferer.
        max_errors: Ends the graph at this many wrong symbols at one point. 0 never does.
        max_trials: Ends the graph at this many symbols at one point. 0 never does.
        report_interval_s: Least time between a point's records on `metrics`.
        labels: `Link` fields for the records, where no block upstream tags them.
    """

    def __init__(
        self,
        frame_len: int | None = None,
        max_errors: int = 0,
        max_trials: int = 0,
        report_interval_s: float = 0.2,
        **labels: Any,
    ) -> None:
        super().__init__("ser_sink", frame_len, max_errors, max_trials, report_interval_s, labels)

    def _errors_and_trials(self, counts: Counts) -> tuple[int, int]:
        return counts.symbol_errors, counts.symbols
