"""The ser_sink block."""

from typing import Any

from ..metrics.counting.stop_rule import StopRule
from .error_sink import ErrorSink


class ser_sink(ErrorSink):
    """Counts symbol errors for each operating point. Input 0 is what was sent, input 1 what was received.

    Args:
        frame_len: Symbols whose errors may cluster, for the interval, 1 to 10,000. The frames of an
            interferer or a fade upstream take its place.
        max_errors: Ends the graph at this many wrong symbols at one point. 0 never does.
        max_trials: Ends the graph at this many symbols at one point. 0 never does.
        report_interval_s: Least time in seconds between a point's records on `metrics`, 0.01 to 10.
        labels: `Link` fields for the records, where no block upstream sets them. `snr_db` describes one
            source of another module, and `sir_db` one for each of `interferers`.

    >>> from gnuradio import blocks, gr
    >>> graph, sink = gr.top_block(), ser_sink(snr_db=-6)
    >>> graph.connect(blocks.vector_source_s([5, 6, 7, 8]), (sink, 0))
    >>> graph.connect(blocks.vector_source_s([5, 6, 0, 8]), (sink, 1))
    >>> graph.run()
    >>> [(record["snr_db"], record["ser"]) for record in sink.records()]
    [(-6.0, 0.25)]
    """

    def __init__(
        self,
        frame_len: int | None = None,
        max_errors: int = 0,
        max_trials: int = 0,
        report_interval_s: float = 0.2,
        **labels: Any,
    ) -> None:
        super().__init__(StopRule("ser", max_errors, max_trials), frame_len, report_interval_s, labels)
