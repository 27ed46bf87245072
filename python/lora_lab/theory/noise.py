"""The symbol error rate in noise alone."""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .rice import rice_pdf

FORMULAS = ("exact", "gaussian", "gumbel")

# No noise is the limit of little noise, in which a tie between two bins is lost half the time.
# At this height the noise is still well above the rounding of a float64.
_NOISELESS_HEIGHT = 1e9
_UNDERFLOW_HEIGHT = 60.0
_REACH = 9.0  # standard deviations integrated on each side


def peak_height(n_chips: int, snr_db: float | None) -> float:
    """The wanted bin over the noise's standard deviation in one real dimension: √(2·N·SNR)."""
    if snr_db is None:
        return _NOISELESS_HEIGHT
    return min(math.sqrt(2 * n_chips * 10 ** (snr_db / 10)), _NOISELESS_HEIGHT)


def noise_peak(n_chips: int) -> float:
    """The usual height of the largest of N bins of noise."""
    return math.sqrt(2 * math.log(n_chips))


def noise_ser(n_chips: int, height: float, formula: str = "exact") -> float:
    """The chance that one of N - 1 bins of noise beats a wanted bin of this height."""
    if formula == "gaussian":
        harmonic = special.digamma(n_chips) + np.euler_gamma
        root = math.sqrt(harmonic**2 - math.pi**2 / 12)
        return float(
            special.ndtr((math.sqrt(root) - height / math.sqrt(2)) / math.sqrt(harmonic - root + 0.5))
        )
    if formula == "gumbel":
        return float(special.ndtr(math.sqrt(2 * (math.log(n_chips) + np.euler_gamma)) - height))
    if height > _UNDERFLOW_HEIGHT:
        return 0.0
    # Errors happen where the wanted bin sinks halfway, or to the top of the noise.
    low, high = max(height / 2 - _REACH, 0), max(height / 2, noise_peak(n_chips)) + _REACH
    nodes, weights = _gauss_legendre()
    y = low + (high - low) * nodes
    beaten = -np.expm1((n_chips - 1) * np.log1p(-np.exp(-y * y / 2)))
    return float((high - low) * weights @ (rice_pdf(y - height, height) * beaten))


@functools.cache
def _gauss_legendre() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return special.roots_sh_legendre(200)
