"""The fer_sink block."""

from typing import Any

from ..metrics.counting.stop_rule import StopRule
from .error_sink import ErrorSink


class fer_sink(ErrorSink):
    """Counts the frames with a wrong symbol, for each operating point. The inputs are those of `ser_sink`.

    Frames start at multiples of `frame_len` from the stream's start. One that is cut by a change of
    operating point, or by the stream's end, is not counted.

    Args:
        frame_len: Symbols per frame, 1 to 10,000. None takes the frames of the interferer, the fade or the
            packets upstream, and 1 without any.
        max_errors: Ends the graph at this many wrong frames at one point. 0 never does.
        max_trials: Ends the graph at this many frames at one point. 0 never does.
        report_interval_s: Least time in seconds between a point's records on `metrics`, 0.01 to 10.
        labels: `Link` fields for the records, where no block upstream sets them.

    >>> from gnuradio import blocks, gr
    >>> graph, sink = gr.top_block(), fer_sink(frame_len=2)
    >>> graph.connect(blocks.vector_source_s([5, 6, 7, 8]), (sink, 0))
    >>> graph.connect(blocks.vector_source_s([5, 6, 0, 0]), (sink, 1))
    >>> graph.run()
    >>> sink.errors, sink.trials
    (1, 2)
    """

    def __init__(
        self,
        frame_len: int | None = None,
        max_errors: int = 0,
        max_trials: int = 0,
        report_interval_s: float = 0.2,
        **labels: Any,
    ) -> None:
        super().__init__(StopRule("fer", max_errors, max_trials), frame_len, report_interval_s, labels)
