"""The modulator block."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ..link import Link
from ..phy.chirp import modulate
from .runtime.counted_source import index_shift
from .runtime.stage import Role, Stage


class modulator(Stage, gr.interp_block):
    """Symbols to folded, phase-continuous chirps of unit power.

    Args:
        sf: Spreading factor, 5 to 12. A symbol outside 0 to 2^sf - 1 ends the stream with an error.
        oversampling: Samples per chip, 1 to 16.

    >>> from gnuradio import blocks
    >>> graph, samples = gr.top_block(), blocks.vector_sink_c()
    >>> graph.connect(blocks.vector_source_s([0, 5, 9]), modulator(sf=7, oversampling=2), samples)
    >>> graph.run()
    >>> len(samples.data())
    768
    """

    role = Role.MODULATOR
    input_shift = 0  # for the sinks, where a stock block before this one has moved the symbols

    def __init__(self, sf: int = 7, oversampling: int = 1) -> None:
        link = Link(sf=sf, oversampling=oversampling)
        gr.interp_block.__init__(self, "modulator", [np.int16], [np.complex64], link.samples_per_symbol)
        self.make_stage(link, ("sf", "oversampling"))
        self.want_large_output()

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        if not self._has_announced:
            self.input_shift = index_shift(self, 0)
            self._apply_changes()
        return len(modulate(input_items[0], self._wanted.sf, self._wanted.oversampling, output_items[0]))
