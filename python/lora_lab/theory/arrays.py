"""The array types of the theory, and a quick `clip`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Singles = NDArray[np.float32]
Shorts = NDArray[np.int16]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex64]


def clamp(values: Any, low: Any, high: Any) -> Any:
    """`numpy.clip`, which NumPy 1 does not vectorise."""
    return np.minimum(np.maximum(values, low), high)
