"""Bins under noise of variance 1 in each real dimension, as either detector scores them."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..arrays import Floats, Ints
from ..noise import noise_peak
from ..rice import rice_hazard
from .windows import Sample, Singles


def noise(sample: Sample, rng: np.random.Generator, shape: tuple[int, ...]) -> Singles:
    """On a new first axis: the noise along each bin's own phase and, for magnitudes, across it."""
    return rng.standard_normal((1 if sample.coherent else 2, *shape), dtype=np.float32)


def scores(levels: NDArray, drawn: Singles) -> NDArray:
    """Bins of these levels with their `noise` added."""
    along = levels + drawn[0]
    return along if len(drawn) == 1 else np.sqrt(along * along + drawn[1] * drawn[1])


def wanted_levels(sample: Sample, heights: NDArray, interference: NDArray[np.complex64]) -> NDArray:
    """The wanted bin before noise."""
    along = heights + interference.real
    return along if sample.coherent else np.sqrt(along * along + interference.imag**2)


def hazards(sample: Sample, bar: Floats, levels: Floats) -> Floats:
    """-log P(a bin of this level stays below `bar`). The hazards of independent bins add."""
    return -special.log_ndtr(bar - levels) if sample.coherent else rice_hazard(bar, levels)


def pool_levels(sample: Sample, at: Ints, scale: float) -> Floats:
    """The one level that stands for the bins of each pool in the windows `at`, as (pool, *at.shape)."""
    levels = scale * sample.windows.pool_levels.take(at, axis=1).astype(np.float64)
    if not sample.coherent:
        return levels
    # Near a bar y, real parts that scatter by σ act as if they were y·σ²/2 higher, but never by far over σ.
    spreads = scale * sample.windows.pool_spreads.take(at, axis=1)
    return levels + spreads * np.minimum(noise_peak(sample.link.n_chips, True) * spreads / 2, 1)
