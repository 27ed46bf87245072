"""A packet as runs of like blocks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...frame_layout import FIRST_BLOCK_SYMBOLS, PacketLayout
from ...phy.frame.block_code import symbol_values
from ..arrays import Ints

_FIRST_BLOCK_CR = 4


class Run(NamedTuple):
    """Blocks of one coding rate and width.

    Attributes:
        positions: Of the symbols in the packet; (symbol of the block, block).
        rows: The codewords of each block that are not padding. They are its first ones.
    """

    sf: int
    width: int
    cr: int
    positions: Ints
    rows: Ints

    @property
    def reduced(self) -> bool:
        """Whether only every fourth symbol is sent."""
        return self.width < self.sf

    def flips(self, bins: NDArray[np.integer], sent: NDArray[np.integer]) -> NDArray[np.int16]:
        """The bits that are wrong if `bins` are read in place of `sent`. Arguments broadcast."""
        values = symbol_values(self.width, 1 << self.sf)
        return values.take(bins) ^ values.take(sent)

    def random_flips(self, rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.int16]:
        """The wrong bits of wrong values that are all equally likely."""
        return rng.integers(1, 1 << self.width, shape, dtype=np.int16)


def runs_of(layout: PacketLayout) -> list[Run]:
    """The first block, and the later ones if there are any."""

    def run(width: int, cr: int, start: int, blocks: int, nibbles: int) -> Run:
        positions = start + np.arange(blocks * (4 + cr)).reshape(blocks, 4 + cr).T
        return Run(layout.sf, width, cr, positions, np.minimum(nibbles - width * np.arange(blocks), width))

    first = run(layout.first_width, _FIRST_BLOCK_CR, 0, 1, layout.nibbles)
    later = run(layout.later_width, layout.cr, FIRST_BLOCK_SYMBOLS, layout.later_blocks, layout.later_nibbles)
    return [first, later] if layout.later_blocks else [first]
