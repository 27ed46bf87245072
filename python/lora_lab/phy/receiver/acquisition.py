"""From a preamble to a frame's timing and carrier offset, by way of its downchirps.

A carrier offset of ε bins makes an upchirp seem ε chips early and a downchirp ε chips late. The two
peaks so give the whole bins, but for a multiple of half the bandwidth, which a trial settles. The turn
of phase from one preamble chirp to the next gives the fraction.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import fft
from ..chirp import upchirp
from ..frame.settings import FrameSettings
from ..frame.waveform import DOWNCHIRPS, SYNC_SYMBOLS, phasor
from .channel_filter import SAMPLES_PER_CHIP
from .correlator import correlate
from .detector import RUN, SPREAD, TINY, Candidate
from .history import History
from .run_fit import RunFit, fit_runs

# The downchirps are sought 0 to 7 symbols after a candidate. A peak at 7 may be only their edge.
_SEARCH_SYMBOLS = 8
_SPAN_SYMBOLS = 10.5
LOOKAHEAD_SYMBOLS = 10
_SAME_FRAME_CHIPS = 3  # and as many bins
_ALIASED_BELOW = 1.5  # samples per chip
_TRIAL_CHIRPS = np.arange(-7, -3)  # from the first downchirp: in the preamble, give or take half a symbol


class Lock(NamedTuple):
    """A first estimate of a frame's synchronisation.

    Attributes:
        position: The sample, with its fraction, at which the first downchirp starts.
        cfo_bins: The carrier offset there, in units of bw/N.
        drift_chips: Chips by which each symbol is longer than it should be.
        ramp_bins: How much the carrier offset grows with each symbol.
        coherent: The carrier's phase runs on from chirp to chirp. Some software starts each anew.
        clear: The downchirps stand so far above the noise that this is surely a frame.
    """

    position: float
    cfo_bins: float
    drift_chips: float
    ramp_bins: float
    coherent: bool
    clear: bool

    def is_same_frame(self, other: Lock) -> bool:
        """Whether both are estimates of one frame."""
        is_near = abs(self.position - other.position) <= _SAME_FRAME_CHIPS * SAMPLES_PER_CHIP
        return is_near and abs(self.cfo_bins - other.cfo_bins) <= _SAME_FRAME_CHIPS


@functools.cache
def _downchirp_filter(sf: int) -> NDArray[np.complex64]:
    chirp = upchirp(sf, SAMPLES_PER_CHIP).conj()
    template = np.resize(chirp, int(DOWNCHIRPS * chirp.size))
    return (fft.fft(template, int(_SPAN_SYMBOLS * chirp.size)).conj() / chirp.size).astype(np.complex64)


def acquire(history: History, candidates: Sequence[Candidate], settings: FrameSettings) -> list[Lock]:
    """A lock for each candidate that downchirps follow."""
    fits = fit_runs(np.array([candidate.peaks for candidate in candidates]), settings)
    half = SAMPLES_PER_CHIP * settings.n_chips // 2
    positions = np.array([candidate.position for candidate in candidates])
    lags, strengths = _find_downchirps(history, positions - half, fits, settings)
    rows = zip(map(int, positions), fits, map(float, lags - half), map(float, strengths), strict=True)
    locks = [lock for row in rows if (lock := _lock(settings, *row))]
    if not locks or _is_aliased(settings):
        return [_refitted(history, lock, settings) for lock in locks]
    return _best_halves(history, locks, settings)


def _is_aliased(settings: FrameSettings) -> bool:
    return settings.sample_rate < _ALIASED_BELOW * settings.bw


def _find_downchirps(
    history: History, starts: NDArray[np.int64], fits: Sequence[RunFit], settings: FrameSettings
) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
    """The samples from each start to the best match, and its power over the mean."""
    period = SAMPLES_PER_CHIP * settings.n_chips
    response = _downchirp_filter(settings.sf)
    rows = history.rows(starts, response.size)
    if settings.invert_iq:
        np.conjugate(rows, out=rows)
    # Symbols from the middle of the run. The rows start half a symbol before its last chirp.
    t = np.arange(response.size, dtype=np.float32) / period + (RUN - 3) / 2
    turns, ramps = np.array([(fit.turn, fit.ramp) for fit in fits], dtype=np.float32).T[..., None]
    rows *= phasor((ramps * (t / 2) + turns) * -t)
    spectra = fft.fft(rows, overwrite_x=True)
    spectra *= response
    amplitude = np.abs(fft.ifft(spectra, overwrite_x=True))
    best = amplitude[:, : _SEARCH_SYMBOLS * period].argmax(axis=1)
    early, peak, late = (amplitude[np.arange(best.size), best + shift] for shift in (-1, 0, 1))
    vertex = np.clip((late - early) / (2 * np.maximum(2 * peak - early - late, 1e-3 * peak) + TINY), -1, 1)
    # Where a signal starts or stops, the mean near the peak is the higher one.
    cells = np.square(amplitude, out=amplitude).reshape(best.size, -1, period // 2).mean(axis=2)
    near = np.take_along_axis(cells, (best // (period // 2))[:, None] + np.arange(-1, 2), axis=1)
    return best + vertex, peak**2 / (np.maximum(cells.mean(axis=1), near.mean(axis=1)) + TINY)


def _lock(settings: FrameSettings, position: int, run: RunFit, lag: float, down: float) -> Lock | None:
    """Judge one candidate, whose best match with the downchirps lies `lag` on and has the power `down`."""
    period = SAMPLES_PER_CHIP * settings.n_chips
    symbols = round(lag / period)
    noise_peak = math.log(_SEARCH_SYMBOLS * period)
    is_faint = down < max(noise_peak, 0.6 * run.energy / RUN) or run.energy + down < 2 * noise_peak + 32
    if is_faint or symbols >= _SEARCH_SYMBOLS - 1:
        return None
    # Both peaks as they would be at the first downchirp.
    up_lag = run.lag + run.slope * symbols
    fraction = run.turn + run.ramp * (symbols + (RUN - 1) / 2)
    drift_chips = run.slope / SAMPLES_PER_CHIP + run.ramp
    down_lag = lag - symbols * period + SAMPLES_PER_CHIP * (fraction - drift_chips * (DOWNCHIRPS - 1) / 2)
    by_peaks = (down_lag - up_lag) / (2 * SAMPLES_PER_CHIP)
    by_phase = fraction + round(by_peaks - fraction)
    # Noise, other users and aliasing all shift the peaks, so only clean ones may overrule the phase.
    is_clean = run.typical > settings.n_chips / 2 and not _is_aliased(settings)
    # In noise, only a gross disagreement counts: near half a bin, the phase would pick a wrong whole bin.
    slack = 0.12 if is_clean else max(0.28, 1.6 / math.sqrt(run.typical + TINY))
    coherent = _is_aliased(settings) or abs(by_peaks - by_phase) < slack
    cfo_bins = by_phase if coherent else by_peaks
    start = position + symbols * period + up_lag + SAMPLES_PER_CHIP * cfo_bins
    # A frame of the opposite IQ gives faint or uneven runs, and its upchirps pass for strong downchirps.
    clear = noise_peak + 7 < down < 6 * run.typical and run.typical > noise_peak
    return Lock(start, cfo_bins, drift_chips, run.ramp, coherent, clear)


def _correlate_preambles(
    history: History, locks: Sequence[Lock], chirps: NDArray[np.int64], settings: FrameSettings
) -> NDArray[np.complex64]:
    """[lock, chirp, N], with `chirps` counted from the first downchirp."""
    position, cfo_bins, drift_chips, ramp_bins = np.array([lock[:4] for lock in locks]).T[..., None]
    starts = position + chirps * SAMPLES_PER_CHIP * (settings.n_chips + drift_chips)
    cfo_bins = cfo_bins + chirps * ramp_bins
    rows = correlate(history, starts.ravel(), cfo_bins.ravel(), settings.sf, settings.invert_iq)
    return rows.reshape(len(locks), chirps.size, -1)


def _best_halves(history: History, locks: list[Lock], settings: FrameSettings) -> list[Lock]:
    """Each lock, or its twin half the bandwidth and half a symbol away if that catches more of the chirps."""
    twins = []
    for lock in locks:
        shift = math.copysign(settings.n_chips / 2, -lock.cfo_bins)
        twins.append(
            lock._replace(position=lock.position - SAMPLES_PER_CHIP * shift, cfo_bins=lock.cfo_bins + shift)
        )
    peaks = _correlate_preambles(history, locks + twins, _TRIAL_CHIRPS, settings)[..., 0]
    # The wrong one gets a quarter of the power. A draw goes to the smaller offset.
    own, other = (np.abs(peaks) ** 2).sum(axis=1).reshape(2, -1)
    return [twin if wins else lock for lock, twin, wins in zip(locks, twins, other > 1.5 * own, strict=True)]


def _refitted(history: History, lock: Lock, settings: FrameSettings) -> Lock:
    """The timing, fitted anew with the carrier offset gone: an offset chirp's alias distorts its peak."""
    chirps = np.arange(-RUN, 0) - SYNC_SYMBOLS
    steady = lock._replace(drift_chips=0)
    middle = lock.position + SAMPLES_PER_CHIP * lock.drift_chips * chirps.mean()
    shifted = [steady._replace(position=middle + shift) for shift in range(SAMPLES_PER_CHIP)]
    # A peak that is a chip later shows one bin lower.
    chips, shifts = np.divmod(np.arange(-SPREAD, SPREAD + 1), SAMPLES_PER_CHIP)
    correlation = _correlate_preambles(history, shifted, chirps, settings)
    correlation /= np.sqrt(np.mean(np.abs(correlation) ** 2) + TINY)
    (run,) = fit_runs(correlation[shifts, :, -chips].T[None], settings)
    position = middle + run.lag + run.slope * (SYNC_SYMBOLS + 1)
    return lock._replace(position=position, drift_chips=run.slope / SAMPLES_PER_CHIP)
