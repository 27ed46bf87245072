"""From symbols to frames, by hazards: -log P(no error), which add and keep small rates accurate."""

import numpy as np
from numpy.typing import ArrayLike

from ..link import Link
from .arrays import Floats


def hazard(rate: ArrayLike) -> Floats:
    return -np.log1p(-np.clip(rate, 0, 1 - 1e-16))


def rate(total_hazard: ArrayLike) -> Floats:
    return -np.expm1(-np.asarray(total_hazard))


def fixed_hits(link: Link) -> int:
    """The symbols that are hit in each frame, for any overlap but `random`."""
    return link.overlap if isinstance(link.overlap, int) else link.frame_len


def mixed_hazard(n_symbols: int, hit: Floats, clean: Floats | float) -> Floats:
    """The hazard of `n_symbols` of which 0, 1, ... or all are hit, each count as likely as the others."""
    terms = n_symbols + 1
    gap = np.abs(hit - clean)
    # The mean of a geometric series, and where that would cancel, the start of its expansion.
    wide = np.maximum(gap, 1e-300)
    closed = -np.log(np.expm1(-terms * wide) / (terms * np.expm1(-wide)))
    series = n_symbols * gap / 2 - (terms**2 - 1) * gap**2 / 24
    return n_symbols * np.minimum(hit, clean) + np.where(terms * gap < 1e-3, series, closed)
