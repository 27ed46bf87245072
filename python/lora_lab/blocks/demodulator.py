"""The demodulator block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..link import Link
from ..phy.demodulation import Demodulator
from .runtime.base import CHUNK_SAMPLES
from .runtime.pmt_form import dict_from_pmt
from .runtime.stage import Role, Stage
from .runtime.tags import INDEX_KEY, LINK_KEY, MIXED_KEY, POSITION_KEY, key_of


class demodulator(Stage, gr.decim_block):
    """Samples to symbols, for a stream that starts on a symbol's border.

    The optional second output is each symbol's spectrum: 2^sf floats, of which a clean peak is 1. They are
    the bins' magnitudes, or their real parts with the coherent detector.

    Args:
        sf: Spreading factor, 5 to 12.
        oversampling: Samples per chip, 1 to 16.
        detector: "noncoherent" takes the largest magnitude. "coherent" takes the largest real part, so the
            wanted signal must keep the phase that the modulator gave it.

    >>> from gnuradio import blocks, lora_lab
    >>> graph, symbols = gr.top_block(), blocks.vector_sink_s()
    >>> graph.connect(blocks.vector_source_s([3, 100]), lora_lab.modulator(sf=7), demodulator(sf=7), symbols)
    >>> graph.run()
    >>> list(symbols.data())
    [3, 100]
    """

    role = Role.DEMODULATOR

    def __init__(self, sf: int = 7, oversampling: int = 1, detector: str = "noncoherent") -> None:
        link = Link(sf=sf, oversampling=oversampling, detector=detector)
        self._size = link.samples_per_symbol
        self._demodulator = Demodulator(link.sf, link.oversampling, link.detector)
        outputs = gr.gateway.py_io_signature(1, 2, [np.int16, (np.float32, link.n_chips)])
        gr.decim_block.__init__(self, "demodulator", [np.complex64], outputs, self._size)
        self.make_stage(link, ("sf", "oversampling", "detector"))
        # The stock policy rounds to the nearest symbol, which would move a change into the wrong one.
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.want_large_input(2 * CHUNK_SAMPLES // self._size)

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        samples, symbols = input_items[0], output_items[0]
        self._apply_changes()
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            self._forward(tag, len(output_items))
        symbols[:] = self._demodulator.demodulate(samples, *output_items[1:])
        return len(symbols)

    def _forward(self, tag: Any, n_outputs: int) -> None:
        key, (offset, inside) = key_of(tag), divmod(tag.offset, self._size)
        if key == POSITION_KEY:
            self.add_item_tag(0, offset, tag.key, pmt.from_long(pmt.to_long(tag.value) - inside), tag.srcid)
        elif key == LINK_KEY:
            self._warn_of_conflicts(dict_from_pmt(tag.value), str(tag.srcid))
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)
            if inside:
                self.add_item_tag(0, offset, pmt.intern(MIXED_KEY), pmt.PMT_T, tag.srcid)
        elif key != INDEX_KEY:
            for port in range(n_outputs):
                self.add_item_tag(port, offset, tag.key, tag.value, tag.srcid)

    def _warn_of_conflicts(self, fields: dict[str, Any], source: str) -> None:
        for name in ("oversampling",) if "sir_db" in fields else ("sf", "oversampling"):
            own = getattr(self._wanted, name)
            if fields.get(name, own) != own:
                self.warn(f"{name} is {own} here but {fields[name]} in {source}: make them equal")
