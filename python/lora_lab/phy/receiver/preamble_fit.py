"""Fits a straight line through the correlation peaks of a preamble."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from .channel_filter import SAMPLES_PER_CHIP
from .detector import DETECTED_CHIRPS, SPREAD, TINY
from .kernels import kernel
from .oscillator import fastest_ramp_bins, rate_sigmas

_MAX_DRIFT = 100e-6  # of the clock
_DRIFT_STEP_CHIPS = 0.02  # between the slopes that are tried, and in bins between the ramps
_FAST_UNLIKELINESS = 5.0  # as a logarithm: one frame in 150 is taken to come from a fast mover
_FAST_SIGMAS = 2.5  # a ramp beyond so many deviations of a crystal's is a fast mover's
_TAPER_SAMPLES = 2.5  # of the Gaussian that shortens the interpolator
_OFFSETS = np.linspace(-1.5, 1.5, 25)  # samples, at the middle of the preamble
_SQUARES = (np.arange(DETECTED_CHIRPS) - (DETECTED_CHIRPS - 1) / 2) ** 2
_CURVATURE = (
    2 * (_SQUARES - _SQUARES.mean()) / (DETECTED_CHIRPS * _SQUARES.var())
)  # least squares, from phases


class PreambleFit(NamedTuple):
    """The best line through one preamble.

    Attributes:
        lag: Samples by which the last chirp's peak is late.
        slope: Samples by which each peak is later than the one before.
        turn: Cycles by which the phase turns from one peak to the next, in the middle of the preamble.
        ramp: How much that turn grows with each chirp.
        is_fast: The ramp is more than a crystal explains, as a satellite's is.
        energy: The sum of the peaks' powers.
        typical: The lower median of their powers.
    """

    lag: float
    slope: float
    turn: float
    ramp: float
    is_fast: bool
    energy: float
    typical: float


@functools.lru_cache(maxsize=32)
def _lines(steps: int) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float32]]:
    """The lag and slope of every line to try, and the interpolators along them, [chirp, tap, line]."""
    slopes = np.arange(-steps, steps + 1) * _DRIFT_STEP_CHIPS * SAMPLES_PER_CHIP
    offset, slope = (grid.ravel() for grid in np.meshgrid(_OFFSETS, slopes))
    lags = offset + slope * (np.arange(DETECTED_CHIRPS) - (DETECTED_CHIRPS - 1) / 2)[:, None]
    distance = lags[:, None, :] - np.arange(-SPREAD, SPREAD + 1)[:, None]
    return (
        lags[-1],
        slope,
        (np.sinc(distance) * np.exp(-((distance / _TAPER_SAMPLES) ** 2))).astype(np.float32),
    )


def fit_preambles(around_peaks: NDArray[np.complex64], settings: FrameSettings) -> list[PreambleFit]:
    """A fit for each preamble in the correlations [preamble, chirp, lag], whose noise has the power 1.

    Six weak chirps say little of a slope or a ramp, so both are drawn towards 0.
    """
    drift_sigma, ramp_sigma = rate_sigmas(settings)
    fastest = fastest_ramp_bins(settings)
    lags, slopes, interpolators = _lines(int(max(_MAX_DRIFT * settings.n_chips, fastest) / _DRIFT_STEP_CHIPS))
    on_lines = along_lines(np.ascontiguousarray(around_peaks), interpolators)
    unlikeliness = (slopes / SAMPLES_PER_CHIP) ** 2 / (2 * (drift_sigma**2 + ramp_sigma**2))
    unlikeliness = np.minimum(unlikeliness, _FAST_UNLIKELINESS)
    line = ((np.abs(on_lines) ** 2).sum(axis=0) - unlikeliness).argmax(axis=1)
    peaks = on_lines[:, np.arange(line.size), line]
    powers = np.sort(np.abs(peaks) ** 2, axis=0)
    energies = powers.sum(axis=0)

    steps = peaks[1:] * peaks[:-1].conj()
    fast_ramps = np.zeros(line.size)
    if fastest > 2 * _DRIFT_STEP_CHIPS:
        fast_ramps = _fast_ramps(steps, slopes[line] / SAMPLES_PER_CHIP, fastest, drift_sigma, ramp_sigma)
        steps = steps * _unramping(fast_ramps)
    total = steps.sum(axis=0)
    weights = np.abs(steps) / (np.abs(steps).mean(axis=0) + TINY)
    ramps = _CURVATURE[1:] @ np.cumsum(weights * np.angle(steps * total.conj()), axis=0) / (2 * np.pi)
    ramps *= energies / (
        energies + DETECTED_CHIRPS * (_CURVATURE @ _CURVATURE) / (8 * np.pi**2 * ramp_sigma**2)
    )
    turns, typical = np.angle(total) / (2 * np.pi), powers[(DETECTED_CHIRPS - 1) // 2]
    columns = lags[line], slopes[line], turns, fast_ramps + ramps, fast_ramps != 0, energies, typical
    return list(map(PreambleFit, *(column.tolist() for column in columns)))


@kernel
def along_lines(
    around_peaks: NDArray[np.complex64], interpolators: NDArray[np.float32]
) -> NDArray[np.complex64]:
    """Each chirp's correlation where each line passes it, [chirp, preamble, line]."""
    return around_peaks.transpose(1, 0, 2) @ interpolators.astype(np.complex64)


def _unramping(ramps: NDArray[np.float64]) -> NDArray[np.complex128]:
    """What takes these ramps out of the steps from peak to peak, [step, ramp]."""
    return np.exp(-2j * np.pi * np.outer(np.arange(DETECTED_CHIRPS - 1) - (DETECTED_CHIRPS - 2) / 2, ramps))


def _fast_ramps(
    steps: NDArray[np.complex64],
    slopes_chips: NDArray[np.float64],
    fastest: float,
    drift_sigma: float,
    ramp_sigma: float,
) -> NDArray[np.float64]:
    """Each preamble's ramp where it is fast, and otherwise 0.

    The phases tell it but for whole bins. The slope settles those, as it is the clock's drift less the ramp.
    """
    count = int(fastest / _DRIFT_STEP_CHIPS)
    ramps: NDArray[Any] = np.arange(-count, count + 1) * _DRIFT_STEP_CHIPS
    unlikeliness = np.minimum(ramps**2 / (2 * ramp_sigma**2), _FAST_UNLIKELINESS)
    unlikeliness = unlikeliness + (slopes_chips[:, None] + ramps) ** 2 / (2 * drift_sigma**2)
    best = ramps[(np.abs(steps.T @ _unramping(ramps)) - unlikeliness).argmax(axis=1)]
    return best * (np.abs(best) > _FAST_SIGMAS * ramp_sigma)
