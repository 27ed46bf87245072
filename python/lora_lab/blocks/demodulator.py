"""The demodulator block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ..link import Link
from ..phy.demodulation import Demodulator
from .runtime.base import CHUNK_SAMPLES, Block
from .runtime.pmt_form import dict_from_pmt
from .runtime.tags import LINK_KEY, MIXED_KEY, add_link_tag, add_marker, has_key


class demodulator(Block, gr.decim_block):
    """Samples to symbols, for a stream that starts on a symbol's border.

    The optional second output is each symbol's spectrum: 2^sf float magnitudes, 1 for a clean peak.

    Args:
        sf: Spreading factor, 7 to 12.
        oversampling: Samples a chip, 1 to 16.
    """

    def __init__(self, sf: int = 7, oversampling: int = 1) -> None:
        link = Link(sf=sf, oversampling=oversampling)
        self._settings = {"sf": link.sf, "oversampling": link.oversampling}
        self._size = link.samples_per_symbol
        self._demodulator = Demodulator(link.sf, link.oversampling)
        self._setters: dict[str, str] = {}
        outputs = gr.gateway.py_io_signature(1, 2, [np.int16, (np.float32, link.n_chips)])
        gr.decim_block.__init__(self, "demodulator", [np.complex64], outputs, self._size)
        # The stock policy rounds to the nearest symbol, which would move a change into the wrong one.
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.want_large_input(CHUNK_SAMPLES // self._size)

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        samples, symbols = input_items[0], output_items[0]
        if self.nitems_written(0) == 0:
            add_link_tag(self, 0, self._settings)
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            self._forward(tag, len(output_items))
        symbols[:] = self._demodulator.demodulate(samples, *output_items[1:])
        return len(symbols)

    def _forward(self, tag: Any, n_outputs: int) -> None:
        offset, inside = divmod(tag.offset, self._size)
        if not has_key(tag, LINK_KEY):
            for port in range(n_outputs):
                self.add_item_tag(port, offset, tag.key, tag.value, tag.srcid)
            return
        fields = dict_from_pmt(tag.value)
        self._warn_of_conflicts(fields, str(tag.srcid))
        add_link_tag(self, offset, fields | self._settings)
        if inside:
            add_marker(self, offset, MIXED_KEY)

    def _warn_of_conflicts(self, fields: dict[str, Any], source: str) -> None:
        for name, value in fields.items():
            if self._settings.get(name, value) != value:
                self.warn(
                    f"{name} is {self._settings[name]} here but {value} in {source}: records may mislead"
                )
            if name in ("snr_db", "sir_db") and self._setters.setdefault(name, source) != source:
                self.warn(
                    f"both {self._setters[name]} and {source} set {name}: records show only one of them"
                )
