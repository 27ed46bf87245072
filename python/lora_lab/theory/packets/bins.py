"""Bins under noise of variance 1 in each real dimension, as either detector scores them."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..noise import noise_peak
from ..rice import flat_log_hazard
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


def hazards(sample: Sample, bar: Singles, levels: Singles) -> Singles:
    """-log P(a bin of this level stays below `bar`). The hazards of independent bins add."""
    excess = bar - levels
    log_hazard = flat_log_hazard(excess, None if sample.coherent else levels)
    log_hazard -= np.maximum(excess, 0, out=excess) * excess / 2
    return small_exp(log_hazard)


def small_exp(exponents: Singles) -> Singles:
    """exp, kept far from underflow, which is slow. No rate that is resolved notices."""
    return np.exp(np.maximum(exponents, np.float32(-40)))


def pool_levels(sample: Sample, at: Ints, scale: float) -> Singles:
    """The one level that stands for the bins of each pool in the windows `at`, as (pool, *at.shape)."""
    levels = np.float32(scale) * sample.windows.pool_levels.take(at, axis=1)
    if not sample.coherent:
        return levels
    # Near a bar y, real parts that scatter by σ act as if they were y·σ²/2 higher, but never by far over σ.
    spreads = np.float32(scale) * sample.windows.pool_spreads.take(at, axis=1)
    return levels + spreads * np.minimum(noise_peak(sample.link.n_chips, True) * spreads / 2, 1)
