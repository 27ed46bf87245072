"""Fits a straight line through the correlation peaks of a run of upchirps."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from .channel_filter import SAMPLES_PER_CHIP
from .detector import RUN, SPREAD, TINY
from .oscillator import rate_sigmas

_MAX_DRIFT = 100e-6
_DRIFT_STEP_CHIPS = 0.02
_OFFSETS = np.linspace(-1.5, 1.5, 25)  # samples, at the middle of the run
_SQUARES = (np.arange(RUN) - (RUN - 1) / 2) ** 2
_CURVATURE = 2 * (_SQUARES - _SQUARES.mean()) / (RUN * _SQUARES.var())  # least squares, from phases


class RunFit(NamedTuple):
    """The best line through one run.

    Attributes:
        lag: Samples by which the last chirp's peak is late.
        slope: Samples by which each peak is later than the one before.
        turn: Cycles by which the phase turns from one peak to the next, in the middle of the run.
        ramp: How much that turn grows with each chirp.
        energy: The sum of the peaks' powers.
        typical: The lower median of their powers.
    """

    lag: float
    slope: float
    turn: float
    ramp: float
    energy: float
    typical: float


@functools.cache
def _lines(sf: int) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.complex64]]:
    """The lag and slope of every line to try, and the interpolators along them, [chirp, tap, line]."""
    steps = int(_MAX_DRIFT * (1 << sf) / _DRIFT_STEP_CHIPS)
    slopes = np.arange(-steps, steps + 1) * _DRIFT_STEP_CHIPS * SAMPLES_PER_CHIP
    offset, slope = (grid.ravel() for grid in np.meshgrid(_OFFSETS, slopes))
    lags = offset + slope * (np.arange(RUN) - (RUN - 1) / 2)[:, None]
    distance = lags[:, None, :] - np.arange(-SPREAD, SPREAD + 1)[:, None]
    return lags[-1], slope, (np.sinc(distance) * np.exp(-((distance / 2.5) ** 2))).astype(np.complex64)


def fit_runs(around_peaks: NDArray[np.complex64], settings: FrameSettings) -> list[RunFit]:
    """A fit for each run in the correlations [run, RUN, 2·SPREAD + 1], whose noise has the power 1.

    Six weak chirps say little of a slope or a ramp, so both are drawn towards 0.
    """
    drift_sigma, ramp_sigma = rate_sigmas(settings)
    lags, slopes, interpolators = _lines(settings.sf)
    on_lines = around_peaks.transpose(1, 0, 2) @ interpolators
    unlikeliness = (slopes / SAMPLES_PER_CHIP) ** 2 / (2 * (drift_sigma**2 + ramp_sigma**2))
    line = ((np.abs(on_lines) ** 2).sum(axis=0) - unlikeliness).argmax(axis=1)
    peaks = on_lines[:, np.arange(line.size), line]
    powers = np.sort(np.abs(peaks) ** 2, axis=0)
    energies = powers.sum(axis=0)

    steps = peaks[1:] * peaks[:-1].conj()
    total = steps.sum(axis=0)
    weights = np.abs(steps) / (np.abs(steps).mean(axis=0) + TINY)
    ramps = _CURVATURE[1:] @ np.cumsum(weights * np.angle(steps * total.conj()), axis=0) / (2 * np.pi)
    ramps *= energies / (energies + RUN * (_CURVATURE @ _CURVATURE) / (8 * np.pi**2 * ramp_sigma**2))
    columns = lags[line], slopes[line], np.angle(total) / (2 * np.pi), ramps, energies, powers[(RUN - 1) // 2]
    return list(map(RunFit._make, np.column_stack(columns).tolist()))
