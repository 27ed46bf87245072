"""A frame's SNR, from the peaks and the floor of its symbols' correlations."""

import functools
import math

import numpy as np
import scipy.special
from numpy.typing import NDArray

from .correlator import noise_gains
from .detector import TINY
from .kernels import kernel

_MEDIAN_OVER_GEOMETRIC = 1.1  # of a Rayleigh magnitude
_PEAK_SNRS = np.geomspace(0.5, 40, 40)


@functools.cache
def _mean_largest(sf: int) -> NDArray[np.float64]:
    """The mean power of the largest of the N bins, over the noise, at each of `_PEAK_SNRS`."""
    step = 0.1
    power = np.arange(step / 2, 120, step)
    signal_below = scipy.special.chndtr(2 * power, 2, 2 * _PEAK_SNRS[:, None])
    return (1 - signal_below * (-np.expm1(-power)) ** ((1 << sf) - 1)).sum(axis=1) * step


@kernel
def floor_level(
    peaks: NDArray[np.float32], floor: NDArray[np.float32], over_geometric: float
) -> tuple[float, int, float]:
    """A level near the median of `floor`, how many of its bins lie below that, and the peaks' energy.

    That does as well as finding the median, and is quicker. The bits of a float are nearly its logarithm,
    so their mean is nearly the geometric mean.
    """
    bits = np.int32(floor.view(np.int32).sum(dtype=np.int64) // floor.size)
    level = np.float32(over_geometric) * bits.view(np.float32)
    return float(level), np.count_nonzero(floor < level), float(np.square(peaks, dtype=np.float64).sum())


class SnrMeter:
    """Takes the noise from the median bin, which a colliding user's few peaks hardly move."""

    def __init__(self, sf: int) -> None:
        self._sf = sf
        self._peaks = 0.0
        self._floors = 0.0
        self._count = 0

    @property
    def power(self) -> float:
        """The mean power of the peaks."""
        return self._peaks / max(self._count, 1)

    def add(self, peaks: NDArray[np.float32], floor: NDArray[np.float32]) -> None:
        """Take in each symbol's largest magnitude, and its `correlator.floor`."""
        level, below, energy = floor_level(peaks, floor, _MEDIAN_OVER_GEOMETRIC)
        # The taper spreads the signal over three bins in N, which are taken to lie above the level.
        share = below / (floor.size * (1 - 3 / (1 << self._sf)))
        self._floors += peaks.size * level**2 / -math.log1p(-min(max(share, 0.1), 0.9))
        self._peaks += energy
        self._count += peaks.size

    def snr_and_level_db(self) -> tuple[float, float]:
        """The signal's power over the noise power in the bandwidth, and over 1."""
        bin_gain, floor_gain = noise_gains(self._sf)
        noise = self._floors * bin_gain / floor_gain + float(TINY)
        largest = self._peaks / noise
        table = _mean_largest(self._sf)
        # In a weak frame the largest bin is often noise, which the table allows for.
        peak_snr = largest - 1 if largest > table[-1] else float(np.interp(largest, table, _PEAK_SNRS))
        return 10 * math.log10(peak_snr * bin_gain), 10 * math.log10(peak_snr * noise / max(self._count, 1))
