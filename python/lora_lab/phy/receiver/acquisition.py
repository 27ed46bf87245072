"""From a preamble to a frame's timing and carrier offset, by way of its downchirps.

A carrier offset of ε bins makes an upchirp seem ε chips early and a downchirp ε chips late. The two
peaks so give the whole bins, up to a quarter of the bandwidth. The turn of phase from one preamble
chirp to the next gives the fraction.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..chirp import upchirp
from ..frame_settings import FrameSettings
from ..waveform import DOWNCHIRPS, phasor
from .channel_filter import SAMPLES_PER_CHIP
from .detector import RUN, SPREAD, TINY, Candidate
from .history import History

# The downchirps are sought 0 to 7 symbols after a candidate. A peak at 7 may be only their edge.
_SEARCH_SYMBOLS = 8
_SPAN_SYMBOLS = 10.5
LOOKAHEAD_SYMBOLS = 10
_MAX_DRIFT = 100e-6
_DRIFT_STEP_CHIPS = 0.02
_OFFSETS = np.linspace(-1.5, 1.5, 25)  # samples from the candidate, at the middle of its run


class Lock(NamedTuple):
    """A first estimate of a frame's synchronisation.

    Attributes:
        position: The sample, with its fraction, at which the first downchirp starts.
        cfo_bins: Carrier offset in units of bw/N.
        drift_chips: Chips by which each symbol is longer than it should be.
        coherent: The carrier's phase runs on from chirp to chirp. Some software starts each anew.
        clear: The downchirps stand so far above the noise that this is surely a frame.
    """

    position: float
    cfo_bins: float
    drift_chips: float
    coherent: bool
    clear: bool


@functools.cache
def _lines(sf: int) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.complex64]]:
    """Straight lines through a run's peaks: offsets and slopes in samples, and interpolators [chirp, tap, line]."""
    steps = int(_MAX_DRIFT * (1 << sf) / _DRIFT_STEP_CHIPS)
    slopes = np.arange(-steps, steps + 1) * _DRIFT_STEP_CHIPS * SAMPLES_PER_CHIP
    offset, slope = (grid.ravel() for grid in np.meshgrid(_OFFSETS, slopes))
    lags = offset + slope * (np.arange(RUN) - (RUN - 1) / 2)[:, None]
    distance = lags[:, None, :] - np.arange(-SPREAD, SPREAD + 1)[:, None]
    return offset, slope, (np.sinc(distance) * np.exp(-((distance / 2.5) ** 2))).astype(np.complex64)


@functools.cache
def _downchirp_filter(sf: int) -> NDArray[np.complex64]:
    chirp = upchirp(sf, SAMPLES_PER_CHIP).conj()
    template = np.resize(chirp, int(DOWNCHIRPS * chirp.size))
    return (scipy.fft.fft(template, int(_SPAN_SYMBOLS * chirp.size)).conj() / chirp.size).astype(np.complex64)


def acquire(history: History, candidates: Sequence[Candidate], settings: FrameSettings) -> list[Lock]:
    """A lock for each candidate that downchirps follow."""
    sf = settings.sf
    period = SAMPLES_PER_CHIP << sf
    each = np.arange(len(candidates))
    positions = np.array([candidate.position for candidate in candidates])

    offsets, slopes, interpolators = _lines(sf)
    on_lines = np.stack([candidate.peaks for candidate in candidates], axis=1) @ interpolators
    energies = (np.abs(on_lines) ** 2).sum(axis=0)
    line = energies.argmax(axis=1)
    peaks = on_lines[:, each, line]
    fractions = np.angle((peaks[1:] * peaks[:-1].conj()).sum(axis=0)) / (2 * np.pi)

    lags, strengths = _find_downchirps(history, positions - period // 2, fractions, sf, settings.invert_iq)
    columns = (
        positions,
        offsets[line],
        slopes[line],
        energies[each, line],
        fractions,
        lags - period // 2,
        strengths,
    )
    locks = (_lock(settings, *row) for row in zip(*(column.tolist() for column in columns), strict=True))
    return [lock for lock in locks if lock is not None]


def _find_downchirps(
    history: History, starts: NDArray[np.int64], fractions: NDArray[np.float32], sf: int, inverted: bool
) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
    """The samples from each start to the best match, and its power over the mean."""
    period = SAMPLES_PER_CHIP << sf
    response = _downchirp_filter(sf)
    rows = history.rows(starts, response.size)
    if inverted:
        np.conjugate(rows, out=rows)
    rows *= phasor(np.outer(-fractions, np.arange(response.size, dtype=np.float32) / period))
    spectra = scipy.fft.fft(rows, overwrite_x=True)
    spectra *= response
    amplitude = np.abs(scipy.fft.ifft(spectra, overwrite_x=True))
    best = amplitude[:, : _SEARCH_SYMBOLS * period].argmax(axis=1)
    early, peak, late = (amplitude[np.arange(best.size), best + shift] for shift in (-1, 0, 1))
    vertex = np.clip((late - early) / (2 * np.maximum(2 * peak - early - late, 1e-3 * peak) + TINY), -1, 1)
    # Where a signal starts or stops, the mean near the peak is the higher one.
    cells = np.square(amplitude, out=amplitude).reshape(best.size, -1, period // 2).mean(axis=2)
    near = np.take_along_axis(cells, (best // (period // 2))[:, None] + np.arange(-1, 2), axis=1)
    return best + vertex, peak**2 / (np.maximum(cells.mean(axis=1), near.mean(axis=1)) + TINY)


def _lock(
    settings: FrameSettings,
    position: int,
    offset: float,
    slope: float,
    up: float,
    fraction: float,
    lag: float,
    down: float,
) -> Lock | None:
    """Judge one candidate. `up` and `down` are the energies of its peaks, in units of the noise."""
    period = SAMPLES_PER_CHIP * settings.n_chips
    symbols = round(lag / period)
    noise_peak = math.log(_SEARCH_SYMBOLS * period)
    if (
        symbols >= _SEARCH_SYMBOLS - 1
        or down < max(noise_peak, 0.6 * up / RUN)
        or up + down < 2 * noise_peak + 32
    ):
        return None
    # Both peaks as they would be at the first downchirp.
    up_lag = offset + slope * (symbols + (RUN - 1) / 2)
    down_lag = lag - symbols * period + SAMPLES_PER_CHIP * fraction - slope * (DOWNCHIRPS - 1) / 2
    by_peaks = (down_lag - up_lag) / (2 * SAMPLES_PER_CHIP)
    by_phase = fraction + round(by_peaks - fraction)
    # Noise, other users and aliasing all shift the peaks, so only clean ones may overrule the phase.
    is_clean = up > RUN * settings.n_chips / 2 and settings.sample_rate >= 1.5 * settings.bw
    coherent = not is_clean or abs(by_peaks - by_phase) < 0.12
    cfo_bins = by_phase if coherent else by_peaks
    start = position + symbols * period + up_lag + SAMPLES_PER_CHIP * cfo_bins
    # A preamble of the opposite IQ makes a faint run of its own, and then passes for strong downchirps.
    clear = noise_peak + 7 < down < 6 * up / RUN and up > 2 * noise_peak + 30
    return Lock(start, cfo_bins, slope / SAMPLES_PER_CHIP, coherent, clear)
