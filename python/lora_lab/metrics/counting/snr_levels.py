"""The SNR at which a received frame was sent, from its own estimate and its neighbours'."""

import statistics
from collections.abc import Sequence

NEIGHBOURS = 4  # on each side
_STEADY_DB = 1.0


def level_db(estimates_db: Sequence[float], index: int) -> float:
    """The median of the estimates around `index` where the level is steady, else the frame's own.

    A frame's own estimate is noisy, and a frame that the receiver lost track of reads far too low.
    Binning by it would spread one SNR over several bins, and take the worst frames out of theirs.
    The window is symmetric, so that the median keeps a step of the attenuator sharp.
    """
    reach = min(NEIGHBOURS, index, len(estimates_db) - 1 - index)
    window = estimates_db[index - reach : index + reach + 1]
    median = statistics.median(window)
    strays = sum(abs(estimate - median) > _STEADY_DB for estimate in window)
    return median if strays <= len(window) // 4 else estimates_db[index]
