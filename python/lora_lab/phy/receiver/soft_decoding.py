"""The soft decoder of `block_code`, as one kernel for whole blocks."""

import numpy as np
from numpy.typing import NDArray

from ..frame import block_code
from .kernels import kernel


def decoded_nibbles(scores: NDArray[np.float32], width: int, cr: int) -> NDArray[np.int64]:
    """The likeliest nibbles of whole blocks, from their symbols' magnitudes [symbol, N]."""
    bins = block_code.value_bins(width, scores.shape[1])
    return likeliest_nibbles(scores, bins, block_code.SHIFT_WEIGHTS, block_code.codewords(cr), width)


@kernel
def likeliest_nibbles(
    scores: NDArray[np.float32],
    bins: NDArray[np.int64],
    weights: NDArray[np.float32],
    codewords: NDArray[np.int64],
    width: int,
) -> NDArray[np.int64]:
    """The tables are those that `block_code` uses. The compiled loop cannot look them up itself."""
    return block_code.soft_nibbles(block_code.bit_margins(scores, width), codewords.shape[1] - 4).ravel()
