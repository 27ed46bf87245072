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
from ..slicing import slices
from .channel_filter import SAMPLES_PER_CHIP
from .correlator import correlate
from .detector import DETECTED_CHIRPS, SPREAD, TINY, Candidate
from .history import History, copy_rows
from .kernels import CACHED_SAMPLES, circular_filter, kernel, scratch
from .preamble_fit import PreambleFit, fit_preambles

# The downchirps are sought 0 to 7 symbols after a candidate. A peak at 7 may be only their edge.
_SEARCH_SYMBOLS = 8
_SPAN_SYMBOLS = 10  # a quick FFT. Only matches beyond 7 symbols wrap round.
LOOKAHEAD_SYMBOLS = 10
_SAME_FRAME_CHIPS = 3  # and as many bins
_ALIASED_BELOW = 1.5  # samples per chip
# Powers are in units of the noise in a bin. The usual largest of n noise powers is ln n.
_DOWN_SHARE = 0.6  # of an upchirp's power, which the downchirps must reach; they should have 2.25 times it
_OVER_NOISE = (
    32  # by which preamble and downchirps together must pass the peaks of noise. Hours of it stay below.
)
_CLEAR_OVER_NOISE = (
    7  # by which the downchirps alone must, to be counted in the summary: noise does 1 in 1000
)
_CLEAR_MOST = 6  # times an upchirp's power; stronger "downchirps" are the preamble of the opposite IQ
_CLEAN_SLACK_BINS = 0.12  # by which the peaks of a clean frame may disagree with its phases
_NOISY_SLACK_BINS = 0.28  # the least for any other frame
_SLACK_SIGMAS = 1.6  # over the root of an upchirp's power, this is the slack in strong noise
_TWIN_WINS_BY = (
    1.5  # in power. The wrong one of the two gets a quarter, and a draw goes to the smaller offset.
)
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
        is_fast: The ramp is more than a crystal explains.
    """

    position: float
    cfo_bins: float
    drift_chips: float
    ramp_bins: float
    coherent: bool
    clear: bool
    is_fast: bool

    def is_same_frame(self, other: Lock) -> bool:
        """Whether both are estimates of one frame."""
        is_near = abs(self.position - other.position) <= _SAME_FRAME_CHIPS * SAMPLES_PER_CHIP
        return is_near and abs(self.cfo_bins - other.cfo_bins) <= _SAME_FRAME_CHIPS


@functools.cache
def _downchirp_filter(sf: int) -> NDArray[np.complex64]:
    chirp = upchirp(sf, SAMPLES_PER_CHIP).conj()
    template = np.resize(chirp, int(DOWNCHIRPS * chirp.size))
    size = _SPAN_SYMBOLS * chirp.size
    return (fft.fft(template, size).conj() / (chirp.size * size)).astype(np.complex64)


def acquire(history: History, candidates: Sequence[Candidate], settings: FrameSettings) -> list[Lock]:
    """A lock for each candidate that downchirps follow."""
    fits = fit_preambles(np.array([candidate.peaks for candidate in candidates]), settings)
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
    history: History, starts: NDArray[np.int64], fits: Sequence[PreambleFit], settings: FrameSettings
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The samples from each start to the best match, and its power over the mean."""
    period = SAMPLES_PER_CHIP * settings.n_chips
    response = _downchirp_filter(settings.sf)
    samples, places = history.places(starts, response.size)
    turns, ramps = np.array([(fit.turn, fit.ramp) for fit in fits]).T.copy()
    results = np.empty((starts.size, 2))
    # The rows start half a symbol before the preamble's last chirp, and the turn is that of its middle.
    first_symbol, inverted = (DETECTED_CHIRPS - 3) / 2, settings.invert_iq

    for part in slices(starts.size, response.size, CACHED_SAMPLES):
        rows = scratch("rows", part.stop - part.start, response.size)
        without_turn(samples, places[part], turns[part], ramps[part], first_symbol, period, inverted, rows)
        circular_filter(rows, response)
        results[part] = best_matches(rows, _SEARCH_SYMBOLS * period, period // 2, TINY)
    return results[:, 0], results[:, 1]


@kernel
def without_turn(
    samples: NDArray[np.complex64],
    places: NDArray[np.int64],
    turns: NDArray[np.float64],
    ramps: NDArray[np.float64],
    first_symbol: float,
    period: int,
    inverted: bool,
    rows: NDArray[np.complex64],
) -> None:
    """Fills `rows` with samples, less a phase of turn·t + ramp·t²/2 cycles, with t in symbols."""
    copy_rows(samples, places, rows)
    if inverted:
        np.conjugate(rows, out=rows)
    t = np.arange(rows.shape[1], dtype=np.float32) / period + first_symbol
    rows *= phasor((ramps.astype(np.float32)[:, None] * (t / 2) + turns.astype(np.float32)[:, None]) * -t)


@kernel
def best_matches(
    rows: NDArray[np.complex64], searched: int, cell: int, tiny: np.float32
) -> NDArray[np.float64]:
    """For each row, where its first `searched` magnitudes peak, and the power there over the mean."""
    amplitude = np.abs(rows)
    best = amplitude[:, :searched].argmax(axis=1)
    early, peak, late = (amplitude[np.arange(best.size), best + shift] for shift in (-1, 0, 1))
    vertex = np.clip((late - early) / (2 * np.maximum(2 * peak - early - late, 1e-3 * peak) + tiny), -1, 1)
    # Where a signal starts or stops, the mean near the peak is the higher one.
    cells = np.square(amplitude, out=amplitude).reshape(best.size, -1, cell).mean(axis=2)
    near = np.take_along_axis(cells, (best // cell)[:, None] + np.arange(-1, 2), axis=1)
    return np.column_stack(
        (best + vertex, peak**2 / (np.maximum(cells.mean(axis=1), near.mean(axis=1)) + tiny))
    )


def _lock(
    settings: FrameSettings, position: int, preamble: PreambleFit, lag: float, down: float
) -> Lock | None:
    """Judge one candidate, whose best match with the downchirps lies `lag` on and has the power `down`."""
    period = SAMPLES_PER_CHIP * settings.n_chips
    symbols = round(lag / period)
    noise_peak = math.log(_SEARCH_SYMBOLS * period)
    is_faint = down < max(noise_peak, _DOWN_SHARE * preamble.energy / DETECTED_CHIRPS)
    is_faint |= preamble.energy + down < 2 * noise_peak + _OVER_NOISE
    if is_faint or symbols >= _SEARCH_SYMBOLS - 1:
        return None
    # Both peaks as they would be at the first downchirp.
    up_lag = preamble.lag + preamble.slope * symbols
    fraction = preamble.turn + preamble.ramp * (symbols + (DETECTED_CHIRPS - 1) / 2)
    drift_chips = preamble.slope / SAMPLES_PER_CHIP + preamble.ramp
    down_lag = lag - symbols * period + SAMPLES_PER_CHIP * (fraction - drift_chips * (DOWNCHIRPS - 1) / 2)
    by_peaks = (down_lag - up_lag) / (2 * SAMPLES_PER_CHIP)
    by_phase = fraction + round(by_peaks - fraction)
    # Noise, other users and aliasing all shift the peaks, so only clean ones may overrule the phase.
    is_clean = preamble.typical > settings.n_chips / 2 and not _is_aliased(settings)
    # In noise, only a gross disagreement counts: near half a bin, the phase would pick a wrong whole bin.
    slack = (
        _CLEAN_SLACK_BINS
        if is_clean
        else max(_NOISY_SLACK_BINS, _SLACK_SIGMAS / math.sqrt(preamble.typical + TINY))
    )
    coherent = _is_aliased(settings) or abs(by_peaks - by_phase) < slack
    cfo_bins = by_phase if coherent else by_peaks
    start = position + symbols * period + up_lag + SAMPLES_PER_CHIP * cfo_bins
    # A frame of the opposite IQ gives faint or uneven preambles, and its upchirps pass for strong downchirps.
    clear = (
        noise_peak + _CLEAR_OVER_NOISE < down < _CLEAR_MOST * preamble.typical
        and preamble.typical > noise_peak
    )
    return Lock(start, cfo_bins, drift_chips, preamble.ramp, coherent, clear, preamble.is_fast)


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
    own, other = (np.abs(peaks) ** 2).sum(axis=1).reshape(2, -1)
    return [
        twin if wins else lock
        for lock, twin, wins in zip(locks, twins, other > _TWIN_WINS_BY * own, strict=True)
    ]


def _refitted(history: History, lock: Lock, settings: FrameSettings) -> Lock:
    """The timing, fitted anew with the carrier offset gone: an offset chirp's alias distorts its peak."""
    chirps = np.arange(-DETECTED_CHIRPS, 0) - SYNC_SYMBOLS
    steady = lock._replace(drift_chips=0)
    middle = lock.position + SAMPLES_PER_CHIP * lock.drift_chips * chirps.mean()
    shifted = [steady._replace(position=middle + shift) for shift in range(SAMPLES_PER_CHIP)]
    # A peak that is a chip later shows one bin lower.
    chips, shifts = np.divmod(np.arange(-SPREAD, SPREAD + 1), SAMPLES_PER_CHIP)
    correlation = _correlate_preambles(history, shifted, chirps, settings)
    correlation /= np.sqrt(np.mean(np.abs(correlation) ** 2) + TINY)
    (preamble,) = fit_preambles(correlation[shifts, :, -chips].T[None], settings)
    position = middle + preamble.lag + preamble.slope * (SYNC_SYMBOLS + 1)
    return lock._replace(position=position, drift_chips=preamble.slope / SAMPLES_PER_CHIP)
