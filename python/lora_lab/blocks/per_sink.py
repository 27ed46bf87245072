"""The per_sink block."""

from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks
from ..frame_layout import PacketLayout
from ..link import DECODINGS
from ..metrics.counting.stop_rule import StopRule
from ..phy.frame.packets import PacketJudge
from .error_sink import ErrorSink
from .runtime.labeller import ItemRange


class per_sink(ErrorSink):
    """Decodes the packets of a `packet_source` and counts the lost ones, for each operating point.

    Input 0 takes the sent symbols, and input 1 the received ones. For soft decoding, input 2 takes the
    demodulator's spectrum. The records hold the SER and FER before decoding too. A packet that is cut by a
    change of operating point, or by the stream's end, is not counted.

    Args:
        sf: Spreading factor, 5 to 12. It sets the size of the spectrum.
        decoding: "hard" decodes the received symbols, as LoRa radios do. "soft" weighs all bins.
        max_errors: Ends the graph at this many lost packets at one point. 0 never does.
        max_trials: Ends the graph at this many packets at one point. 0 never does.
        report_interval_s: Least time in seconds between a point's records on `metrics`, 0.01 to 10.
        labels: `Link` fields for the records, where no block upstream sets them. Packets from another
            source need `payload_len`, and `cr`, `ldro`, `crc` and `implicit_header` unless at their defaults.

    >>> from gnuradio import lora_lab
    >>> graph, sink = gr.top_block(), per_sink()
    >>> source = lora_lab.packet_source(payload_len=16, count=10)
    >>> channel = lora_lab.awgn_channel(snr_db=-30)
    >>> graph.connect(source, lora_lab.modulator(), channel, lora_lab.demodulator(), (sink, 1))
    >>> graph.connect(source, (sink, 0))
    >>> lora_lab.run(graph)
    >>> sink.errors, sink.trials
    (10, 10)
    """

    def __init__(
        self,
        sf: int = 7,
        decoding: str = "hard",
        max_errors: int = 0,
        max_trials: int = 0,
        report_interval_s: float = 0.2,
        **labels: Any,
    ) -> None:
        self._is_soft = checks.choice("decoding", decoding, DECODINGS) == "soft"
        self._judges: dict[PacketLayout, PacketJudge] = {}
        types = [np.int16, np.int16, (np.float32, 1 << checks.sf(sf))]
        inputs = gr.gateway.py_io_signature(2 + self._is_soft, 3, types)
        labels |= {"sf": sf, "decoding": decoding}
        super().__init__(StopRule("per", max_errors, max_trials), None, report_interval_s, labels, inputs)

    def _losses(
        self, run: ItemRange, sent: np.ndarray, received: np.ndarray, *spectra: np.ndarray
    ) -> np.ndarray:
        link = run.label.subject.link
        if link.layout not in self._judges:
            self._judges[link.layout] = PacketJudge(link)
        return self._judges[link.layout].losses(
            sent, spectra[0] if self._is_soft else received, run.first_index
        )
