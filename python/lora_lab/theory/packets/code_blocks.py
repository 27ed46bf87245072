"""A packet as groups of like blocks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...frame_layout import FIRST_BLOCK_SYMBOLS, PacketLayout
from ...phy.frame.block_code import symbol_values
from ..arrays import Ints

_FIRST_BLOCK_CR = 4


class BlockGroup(NamedTuple):
    """Blocks of one coding rate and width.

    Attributes:
        positions: Of the symbols in the packet; (symbol of the block, block).
        rows: The codewords of each block that are not padding. They are its first ones.
    """

    sf: int
    width: int
    cr: int
    positions: Ints
    rows: int

    @property
    def reduced(self) -> bool:
        """Whether only every fourth symbol is sent."""
        return self.width < self.sf

    @property
    def bins_per_value(self) -> int:
        return 1 << self.sf - self.width

    def flips(self, bins: NDArray[np.integer], sent: NDArray[np.integer]) -> NDArray[np.int16]:
        """The bits that are wrong if `bins` are read in place of `sent`. Arguments broadcast."""
        values = symbol_values(self.width, 1 << self.sf)
        return values.take(bins) ^ values.take(sent)

    def random_flips(self, generator: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.int16]:
        """The wrong bits of wrong values that are all equally likely."""
        return generator.integers(1, 1 << self.width, shape, dtype=np.int16)


def block_groups(layout: PacketLayout) -> list[BlockGroup]:
    """The first block, the later ones that are full, and a last one with padding."""

    def group(width: int, cr: int, start: int, blocks: int, rows: int) -> BlockGroup:
        positions = start + np.arange(blocks * (4 + cr)).reshape(blocks, 4 + cr).T
        return BlockGroup(layout.sf, width, cr, positions, rows)

    full, rest = divmod(max(layout.later_nibbles, 0), layout.later_width)
    groups = [
        group(layout.first_width, _FIRST_BLOCK_CR, 0, 1, min(layout.nibbles, layout.first_width)),
        group(layout.later_width, layout.cr, FIRST_BLOCK_SYMBOLS, full, layout.later_width),
        group(layout.later_width, layout.cr, layout.symbols - 4 - layout.cr, min(rest, 1), rest),
    ]
    return [one for one in groups if one.positions.size]
