"""The symbol_source block."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from .. import checks
from ..phy.randomness import Purpose, RandomStream
from .runtime.base import WORK_DONE, Block
from .runtime.tags import END_KEY, add_marker


class symbol_source(Block, gr.sync_block):
    """Uniform random symbols, as shorts.

    Args:
        sf: Spreading factor, 7 to 12.
        count: Symbols from each start of the graph. None is endless.
        seed: The same seed gives the same symbols. None takes fresh entropy.
    """

    def __init__(self, sf: int = 7, count: int | None = None, seed: int | None = None) -> None:
        self._sf = checks.sf(sf)
        self._count = None if count is None else checks.whole("count", count, 0)
        self._stream = RandomStream(seed, Purpose.SYMBOLS)
        gr.sync_block.__init__(self, "symbol_source", None, [np.int16])

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        count = len(output_items[0])
        if self._count is not None:
            left = self._count - self.nitems_written(0)
            if left == 0:
                return WORK_DONE
            if left <= count:
                count = left
                add_marker(self, self._count - 1, END_KEY)
        output_items[0][:count] = self._stream.symbols(count, self._sf)
        return count
