"""The magnitude of a bin under noise: the Rice distribution of unit scale."""

import functools

import numpy as np
from scipy import special

from ..arrays import Floats, Singles, clamp

# The hazard's table has rows over √(v / (1 + v)) and columns over y - v. The nearest entry is up to 3 % off,
# which the drawn noise averages to 0.03 %. A finer table takes longer to build and falls out of the cache.
_ROWS = 256
_STEPS_PER_UNIT = 16
_LOWEST_EXCESS, _HIGHEST_EXCESS = -7, 34
_COLUMNS = (_HIGHEST_EXCESS - _LOWEST_EXCESS) * _STEPS_PER_UNIT + 1
_SMALLEST_EXPONENT = np.float32(-60)  # keeps clear of subnormal numbers, which are slow


def rice_pdf(excess: Floats, location: Floats | float) -> Floats:
    """f_Ri(y; v, 1) = y·I₀(y·v)·exp(-(y² + v²)/2), at y = v + excess for the location v."""
    y = np.maximum(location + excess, 0)
    return y * special.i0e(y * location) * np.exp(-excess * excess / 2)


def small_exp(exponents: Singles) -> Singles:
    """exp, kept far from underflow. No rate that is resolved notices."""
    return np.exp(np.maximum(exponents, _SMALLEST_EXPONENT))


def bin_hazard(y: Singles, location: Singles, coherent: bool, gain: Singles | float = 0.0) -> Singles:
    """-log P(a bin at this `location` scores below y), times e^gain. The arguments broadcast.

    That is -log F_Ri(y; v, 1) for a magnitude, and -log Φ(y - v) for the real part that a coherent detector
    takes. The hazards of independent bins add. `gain` keeps tiny ones within single precision.
    """
    excess = y - location
    column = clamp(excess, _LOWEST_EXCESS, _HIGHEST_EXCESS)
    column *= np.float32(_STEPS_PER_UNIT)
    # A real part is Gaussian, as the magnitude of a very strong bin is.
    row = _ROWS if coherent else np.rint(np.sqrt(location / (location + 1)) * np.float32(_ROWS))
    column += row * np.float32(_COLUMNS) + np.float32(0.5 - _LOWEST_EXCESS * _STEPS_PER_UNIT)
    exponent = _flat_log_hazards().take(column.astype(np.intp), mode="clip")
    excess += np.abs(excess)  # twice its positive part
    excess *= excess
    excess *= np.float32(-1 / 8)
    excess += gain
    exponent += excess
    return np.exp(clamp(exponent, _SMALLEST_EXPONENT, -_SMALLEST_EXPONENT), out=exponent)


@functools.cache
def _flat_log_hazards() -> Singles:
    """The log of the hazard without its Gaussian decay -max(y - v, 0)²/2, which leaves it nearly flat."""
    share = np.minimum(np.arange(_ROWS + 1) / _ROWS, 1 - 1e-9) ** 2
    location = (share / (1 - share))[:, None, None]
    margin = 2 * _STEPS_PER_UNIT  # cells beyond each end, which hold the rest of the tails
    edges = _LOWEST_EXCESS + np.arange(-margin, _COLUMNS + margin) / _STEPS_PER_UNIT
    nodes, weights = special.roots_sh_legendre(2)
    mass = rice_pdf(edges[:-1, None] + nodes / _STEPS_PER_UNIT, location) @ weights / _STEPS_PER_UNIT
    below = np.cumsum(mass, axis=1)[:, margin - 1 : -margin]
    above = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1][:, margin : 1 - margin]
    hazard = np.where(above < 0.5, -np.log1p(-np.minimum(above, 0.5)), -np.log(np.clip(below, 1e-30, 0.75)))
    return (np.log(hazard) + np.maximum(edges[margin:-margin], 0) ** 2 / 2).astype(np.float32).ravel()
