"""The modulator block."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ..link import Link
from ..phy.chirp import modulate
from .runtime.base import Block


class modulator(Block, gr.interp_block):
    """Symbols to folded, phase-continuous chirps of unit power.

    Args:
        sf: Spreading factor, 7 to 12.
        oversampling: Samples a chip, 1 to 16.
    """

    def __init__(self, sf: int = 7, oversampling: int = 1) -> None:
        self._link = Link(sf=sf, oversampling=oversampling)
        gr.interp_block.__init__(self, "modulator", [np.int16], [np.complex64], self._link.samples_per_symbol)
        self.want_large_output()

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        return len(modulate(input_items[0], self._link.sf, self._link.oversampling, output_items[0]))
