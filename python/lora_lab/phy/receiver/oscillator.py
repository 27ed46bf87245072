"""How far clocks and carriers are expected to stray. Strong frames can prove these figures wrong."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings

_CLOCK_ERROR = 30e-6  # between two ordinary crystals
_LOCK_SIGMAS = (0.3, 0.15)  # of a lock's timing in chips, and its carrier in bins
_FASTEST_RAMP_HZ_S = 600.0  # a low satellite gives about 400 at 868 MHz
_CARRIER_RAMP_HZ_S = 50.0  # a crystal that its own amplifier warms
_CARRIER_WALK_HZ = 1.0  # in a second
_RAMP_WALK_HZ_S = 10.0  # in a second
_TIMING_WALK_CHIPS = 1e-3  # in a symbol
_CLOCK_WALK = 1e-8  # in a symbol
# A measured ramp may walk by its own size in this time. Less follows a quicker warm-up, but takes
# shorter steps and lets more noise into the track of a satellite's steady ramp.
_WARM_UP_S = 3.0
_RAMP_SIGMAS = 4.0  # from which a ramp counts as measured. With fewer, noise would loosen steady tracks.
_SLOWEST_SYMBOL_S = 0.033  # slower links need better crystals, or nothing could follow them


def rate_sigmas(settings: FrameSettings) -> tuple[float, float]:
    """The deviations of the timing's drift in chips a symbol, and the carrier's ramp in bins a symbol."""
    return _CLOCK_ERROR * settings.n_chips, _CARRIER_RAMP_HZ_S * min(
        settings.symbol_s, _SLOWEST_SYMBOL_S
    ) ** 2


def fastest_ramp_bins(settings: FrameSettings) -> float:
    """The steepest ramp of the carrier that is sought, in bins a symbol."""
    return _FASTEST_RAMP_HZ_S * min(settings.symbol_s, _SLOWEST_SYMBOL_S) ** 2


@functools.lru_cache(maxsize=1024)
def first_covariance(settings: FrameSettings) -> NDArray[np.float64]:
    """The covariance of timing, carrier, drift and ramp before the first symbol is read."""
    return np.diag(np.square((*_LOCK_SIGMAS, *rate_sigmas(settings))))


@functools.lru_cache(maxsize=1024)
def wander(settings: FrameSettings) -> NDArray[np.float64]:
    """The covariance that a symbol adds to timing, carrier, drift and ramp."""
    t = min(settings.symbol_s, _SLOWEST_SYMBOL_S)
    sigmas = (
        _TIMING_WALK_CHIPS,
        _CARRIER_WALK_HZ * t**1.5,
        _CLOCK_WALK * settings.n_chips,
        _RAMP_WALK_HZ_S * t**2.5,
    )
    return np.diag(np.square(sigmas))


class WarmUp:
    """The further wander of a carrier that is seen to drift, since a crystal's ramp levels off.

    A ramp r that dies away with the time constant T changes by r/T in a second. So it is given a random
    walk in proportion to itself, and a steady carrier is still tracked tightly.
    """

    def __init__(self, settings: FrameSettings) -> None:
        self._share = min(settings.symbol_s, _SLOWEST_SYMBOL_S) / _WARM_UP_S
        self._squared_ramp = 0.0

    def ramp_walk(self, ramp_bins: float, variance: float, symbols: float) -> float:
        """The variance that a symbol adds to the ramp, given its estimate after so many more `symbols`."""
        # The added variance soon hides the ramp, so the steepest one is remembered, and fades slowly.
        self._squared_ramp *= math.exp(-symbols * self._share)
        if ramp_bins**2 > _RAMP_SIGMAS**2 * variance:
            self._squared_ramp = max(self._squared_ramp, ramp_bins**2)
        return self._squared_ramp * self._share
