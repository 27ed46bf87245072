"""The bins that the wanted symbol can take at each position of a frame. It is uniform over them."""

import functools

import numpy as np

from ...frame_layout import FIRST_BLOCK_SYMBOLS
from ...link import Link
from ...phy.frame.block_code import symbol_values, value_bins
from ...phy.frame.packets import PacketStream
from ..arrays import Bools, Floats, Ints

_PACKETS = 64  # a bit that is the same in so many random packets is fixed


def has_fixed_bits(link: Link) -> bool:
    """Whether the header and the padding keep their values. Only a fixed τ makes some bins worse."""
    return link.payload_len is not None and link.tau is not None


class Alphabets:
    """A reduced-rate block sends every fourth symbol only, and fixed bits narrow that further."""

    def __init__(self, link: Link) -> None:
        self._of_position: np.ndarray = np.zeros(link.frame_len, np.intp)
        self._table: np.ndarray = np.ones((1, link.n_chips), bool)
        if link.payload_len is not None:
            self._of_position, self._table = _packet_alphabets(link)
        self._sizes = self._table.sum(axis=1)
        self._members = np.argsort(~self._table, axis=1, kind="stable")

    def sizes(self, positions: Ints) -> Ints:
        return self._sizes[self._of_position[positions]]

    def allows(self, positions: Ints, bins: Ints) -> Bools | None:
        """For `bins` of the shape (position, bin). None if all are allowed."""
        if self._table.all():
            return None
        return self._table.take(bins + self._of_position[positions, None] * self._table.shape[1])

    def draw(self, positions: Ints, uniform: Floats) -> Ints:
        return self._members[self._of_position[positions], (uniform * self.sizes(positions)).astype(np.intp)]


def _packet_alphabets(link: Link) -> tuple[Ints, Bools]:
    """The number of each position's alphabet, and the alphabets as (alphabet, bin)."""
    layout, n_chips = link.layout, link.n_chips
    widths = np.where(np.arange(link.frame_len) < FIRST_BLOCK_SYMBOLS, layout.first_width, layout.later_width)
    kinds = [(width, 0, 0) for width in widths.tolist()]
    if has_fixed_bits(link):
        sent = PacketStream(link, seed=1).symbols(_PACKETS * link.frame_len).reshape(_PACKETS, -1)
        for position, width in enumerate(widths.tolist()):
            values = symbol_values(width, n_chips)[sent[:, position]]
            fixed = ~int(functools.reduce(np.bitwise_or, values ^ values[0]))
            kinds[position] = (width, fixed, int(values[0]) & fixed)
    distinct, of_position = np.unique(kinds, axis=0, return_inverse=True)
    table = np.zeros((len(distinct), n_chips), dtype=bool)
    for row, (width, fixed, bits) in zip(table, distinct.tolist(), strict=True):
        row[value_bins(width, n_chips)[0]] = np.arange(1 << width) & fixed == bits
    return of_position.ravel(), table
