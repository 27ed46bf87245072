"""The symbols that a frame was sent with, as far as its decoder and its CRC can tell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...frame_layout import PacketLayout
from ..frame.block_code import encode_blocks

# LoRa's CRC only adds the payload's last two bytes to its own two. So like errors in both pass it, and one
# wrong symbol makes such errors. These nibbles, and the padding after them, need a check of their own.
_UNGUARDED_NIBBLES = 8
_PRESENT = 0.5  # of the median magnitude. At the sensitivity, noise takes 1 in 300 true symbols below it.


class Reencoded(NamedTuple):
    """A frame's data symbols.

    Attributes:
        symbols: Those that the decoded nibbles imply. Where such a symbol is absent from the samples and
            no CRC vouches for it, the largest bin stands in.
        is_verified: The CRC is good, and the symbols that it guards badly are all present.
    """

    symbols: NDArray[np.int64]
    is_verified: bool


def reencode(
    first: NDArray[np.int64],
    later: NDArray[np.int64],
    scores: NDArray[np.float32],
    layout: PacketLayout,
    crc_ok: bool | None,
) -> Reencoded:
    """From the nibbles of the first and the later blocks, and the magnitudes [symbol, N] of them all.

    The payload would not do in their place: a wrong one gets another CRC, and chips pad in their own ways.
    """
    blocks = (
        encode_blocks(first[None], 4, layout.sf),
        encode_blocks(later.reshape(-1, layout.later_width), layout.cr, layout.sf),
    )
    symbols = np.concatenate(blocks, axis=None, dtype=np.int64)
    magnitudes = scores[np.arange(symbols.size), symbols]
    is_absent = magnitudes < _PRESENT * np.sort(magnitudes)[symbols.size // 2]
    guarded_blocks = (layout.later_nibbles - _UNGUARDED_NIBBLES) // layout.later_width
    if crc_ok and guarded_blocks >= 0:
        is_absent[: blocks[0].size + guarded_blocks * (4 + layout.cr)] = False
    if not is_absent.any():
        return Reencoded(symbols, bool(crc_ok))
    symbols[is_absent] = scores[is_absent].argmax(axis=1)
    return Reencoded(symbols, False)
