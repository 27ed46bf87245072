"""The symbol_source block."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..link import Link
from ..phy.randomness import Purpose, RandomStream
from .runtime.counted_source import CountedSource
from .runtime.stage import Role


class symbol_source(CountedSource, gr.sync_block):
    """Uniform random symbols, as shorts.

    Args:
        sf: Spreading factor, 5 to 12.
        count: Symbols in each run of the graph. None is endless.
        seed: The same seed gives the same symbols. None takes fresh entropy.

    >>> from gnuradio import blocks
    >>> graph, symbols = gr.top_block(), blocks.vector_sink_s()
    >>> graph.connect(symbol_source(sf=5, count=1000, seed=1), symbols)
    >>> graph.run()
    >>> len(symbols.data()), max(symbols.data())
    (1000, 31)
    """

    role = Role.SYMBOLS

    def __init__(self, sf: int = 7, count: int | None = None, seed: int | None = None) -> None:
        link = Link(sf=sf)
        self._use_count(count)
        self._stream = RandomStream(seed, Purpose.SYMBOLS)
        gr.sync_block.__init__(self, "symbol_source", None, [np.int16])
        self.make_stage(link, (), seed)

    def _symbols(self, count: int) -> NDArray[np.int16]:
        return self._stream.symbols(count, self._wanted.sf)

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        return self._send(output_items[0])
