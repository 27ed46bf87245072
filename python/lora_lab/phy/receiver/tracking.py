"""Follows timing and carrier through a frame, with a Kalman filter that steps a few symbols at a time.

The state is the timing τ in chips, the carrier offset ε in bins, and the change of each in a symbol.
Errors in τ and ε show beside the peak of symbol s. To first order the correlation c obeys

    m·(-1)^m·exp(jπm²/N)·c[s + m]/c[s] = δτ - δε·exp(-2πj·m·s/N),

so varied symbols tell the two apart, and the clock need not follow the carrier. All frames in flight
take their steps together, since in NumPy a call costs more than its arithmetic.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from ..frame.waveform import DOWNCHIRPS, SYNC_SYMBOLS, extra_upchirps
from .acquisition import Lock
from .channel_filter import SAMPLES_PER_CHIP
from .correlator import correlate, floor
from .detector import RUN, TINY
from .history import History
from .oscillator import rate_sigmas, wander

LEAD_IN = RUN + SYNC_SYMBOLS  # the first step: the preamble's last chirps and the sync word
_MIN_STEP = 4  # SciPy transforms four rows at once
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])
_LOCK_SIGMAS = (0.3, 0.15)  # of τ and ε
_STEP_SIGMA_CHIPS = 0.11
_RETRY_CHIPS = 0.12
_MAX_TRIES = 3
_MAX_PEAK_SNR = 300.0  # beyond this, a transmitter's flaws outweigh the noise


def max_step(sf: int) -> int:
    """The most symbols in one step."""
    return min(64, 1 << (16 - sf))


class Track:
    """One frame's synchronisation.

    Attributes:
        origin: The sample at which the next symbol would start if τ were 0.
        prior, covariance: What earlier steps say of the state (τ, ε, τ', ε') at the next symbol.
        state: The guess to demodulate with.
        done: Symbols demodulated, the lead-in included.
        start: The first `origin`.
    """

    def __init__(self, lock: Lock, settings: FrameSettings) -> None:
        self.coherent = lock.coherent
        self._period = SAMPLES_PER_CHIP * settings.n_chips
        self._max_step = max_step(settings.sf)
        self.origin = lock.position - LEAD_IN * self._period
        rates = np.array([lock.drift_chips, lock.ramp_bins])
        self.state = np.concatenate(((0, lock.cfo_bins) - LEAD_IN * rates, rates))
        # The lock's rates came from the chirps that the first step reads again, and must not count twice.
        self.prior = np.concatenate((self.state[:2] + (RUN - 1) / 2 * rates, (0, 0)))
        self.covariance = np.diag(np.square((*_LOCK_SIGMAS, *rate_sigmas(settings))))
        self.done = 0
        self.tries = 0
        self.start = self.origin
        self.knots: list[tuple[float, float, float]] = []

    def path(self, places: NDArray[np.floating]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The start, as a sample, and ε of chirps that lie `places` symbols after the lead-in's first.

        It joins the estimates at both ends of every step, and runs on straight before the first.
        """
        known = np.array(self.knots).T
        beyond = np.minimum(places, 0) / (known[0, 1] - known[0, 0])
        timing, cfo_bins = (
            np.interp(places, known[0], row) + beyond * (row[1] - row[0]) for row in known[1:]
        )
        return self.start + places * self._period + SAMPLES_PER_CHIP * timing, cfo_bins

    def note_step(self, state: list[float], count: int) -> None:
        """Remembers the corrected state of the step that begins at `origin`."""
        timing, cfo_bins, drift, ramp = state
        place, last = (self.origin - self.start) / self._period, max(count - 1, 0.5)
        self.knots += (place, timing, cfo_bins), (place + last, timing + last * drift, cfo_bins + last * ramp)

    def position(self, ahead: float) -> float:
        """The sample at which the symbol starts that is `ahead` of the next."""
        timing, _, drift, _ = self.state.tolist()
        return self.origin + ahead * self._period + SAMPLES_PER_CHIP * (timing + ahead * drift)

    def safe_step(self) -> int:
        """How many symbols can be demodulated before the prediction grows too vague."""
        if not self.done:
            return LEAD_IN
        p: Any = self.covariance.tolist()
        a, b, c = p[2][2] + p[3][3], p[0][2] + p[1][3], p[0][0] + p[1][1] - _STEP_SIGMA_CHIPS**2
        reach = (math.sqrt(b * b - a * c) - b) / a if c < 0 else 0
        return max(_MIN_STEP, min(int(reach) // _MIN_STEP * _MIN_STEP, self._max_step, 4 * self.done))


class Step(NamedTuple):
    """Demodulated symbols: magnitudes [symbol, N], the decisions, their magnitudes, `floor`, the mean ε."""

    scores: NDArray[np.float32]
    symbols: NDArray[np.int64]
    peaks: NDArray[np.float32]
    floor: NDArray[np.float32]
    cfo_bins: float


def advance(
    history: History, tracks: Sequence[Track], counts: Sequence[int], settings: FrameSettings
) -> list[Step | None]:
    """Demodulate each track's next `counts` symbols, and learn from them.

    None stands for a track whose guess proved so far off that the step is to be taken again.
    """
    n_chips = settings.n_chips
    period = SAMPLES_PER_CHIP * n_chips
    sizes = np.array(counts)
    firsts = np.cumsum(sizes) - sizes
    owner = np.repeat(np.arange(sizes.size), sizes)
    ahead = np.arange(owner.size) - firsts[owner]
    states = np.array([track.state for track in tracks])
    timing, cfo_bins = (states[owner, :2] + ahead[:, None] * states[owner, 2:]).T
    starts = np.array([track.origin for track in tracks])[owner] + ahead * period + SAMPLES_PER_CHIP * timing

    correlation = correlate(history, starts, cfo_bins, settings.sf, settings.invert_iq)
    scores = np.abs(correlation)
    symbols = scores.argmax(axis=1)
    is_new = np.array([not track.done for track in tracks])
    in_preamble = is_new[owner] & (ahead < RUN)
    symbols[in_preamble] = 0
    rows = np.arange(owner.size)
    peaks = correlation[rows, symbols].astype(np.complex128)
    power = np.abs(peaks) ** 2 + TINY
    noise = np.maximum((np.einsum("ij,ij->i", scores, scores) - power) / n_chips, power / _MAX_PEAK_SNR)
    snr = power / noise

    sides = correlation[rows[:, None], (symbols[:, None] + _NEIGHBOURS) % n_chips]
    sums = _side_equations(sides * (peaks.conj() / power)[:, None], symbols, snr, n_chips)
    if is_new.any():
        pairs = np.flatnonzero(in_preamble & (ahead > 0) & np.array([t.coherent for t in tracks])[owner])
        expected = (cfo_bins[pairs] + cfo_bins[pairs - 1]) / 2 * np.diff(np.rint(starts))[pairs - 1] / period
        turn = np.angle(peaks[pairs] * peaks[pairs - 1].conj()) / (2 * np.pi) - expected
        weight = 4 * np.pi**2 * np.minimum(snr[pairs], snr[pairs - 1])
        sums[pairs, 1, 1] += weight
        sums[pairs, 1, 2] += weight * (turn - np.rint(turn))

    accepted = _update(tracks, states, _over_time(sums, ahead, firsts), sizes, is_new, settings)
    columns = scores, symbols, scores[rows, symbols], floor(correlation)
    return [
        None if cfo is None else Step._make([*(column[first : first + count] for column in columns), cfo])
        for first, count, cfo in zip(firsts.tolist(), counts, accepted, strict=True)
    ]


@functools.cache
def _side_factors(n_chips: int) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    m = _NEIGHBOURS
    turns = np.exp(2j * np.pi * np.outer(np.arange(n_chips), m) / n_chips)
    return (-1.0) ** m * np.exp(1j * np.pi * m**2 / n_chips) / m, turns


def _side_equations(
    ratios: NDArray[np.complex128], symbols: NDArray[np.int64], snr: NDArray[np.float64], n_chips: int
) -> NDArray[np.float64]:
    """Each symbol's normal equations in (δτ, δε), with the right side as a third column."""
    factors, all_turns = _side_factors(n_chips)
    turns = all_turns[symbols]
    weights = 1.0 / _NEIGHBOURS**2
    # A neighbour above half the peak is beyond the first order, or is another user's peak.
    weighted = ratios * factors / np.maximum(1, 2 * np.abs(ratios))
    sums = np.empty((symbols.size, 2, 3))
    sums[:, 0, 0] = sums[:, 1, 1] = weights.sum()
    sums[:, 0, 1] = sums[:, 1, 0] = -(turns.real @ weights)
    sums[:, 0, 2] = weighted.real.sum(axis=1)
    sums[:, 1, 2] = -(weighted * turns).real.sum(axis=1)
    return sums * (2 * snr)[:, None, None]


def _over_time(
    sums: NDArray[np.float64], ahead: NDArray[np.int64], firsts: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Each track's normal equations in the whole state, [track, 4, 5]."""
    moments = np.add.reduceat(sums[:, None] * (ahead[:, None] ** np.arange(3))[:, :, None, None], firsts)
    equations = np.empty((firsts.size, 2, 2, 5))
    equations[..., :2] = moments[:, :2, :, :2]
    equations[..., 2:4] = moments[:, 1:, :, :2]
    equations[..., 4] = moments[:, :2, :, 2]
    return equations.reshape(-1, 4, 5)


def _update(
    tracks: Sequence[Track],
    guesses: NDArray[np.float64],
    equations: NDArray[np.float64],
    sizes: NDArray[np.int64],
    is_new: NDArray[np.bool_],
    settings: FrameSettings,
) -> list[float | None]:
    """Correct every track, and move on those that were near enough. Gives these tracks' mean ε."""
    known = np.linalg.inv(np.array([track.covariance for track in tracks]))
    pull = np.array([track.prior for track in tracks]) - guesses
    covariances = np.linalg.inv(known + equations[..., :4])
    change = (covariances @ (equations[..., 4:] + known @ pull[..., None]))[..., 0]
    states = guesses + change
    at_end = change[:, :2] + (sizes[:, None] - 1) * change[:, 2:]
    miss = np.maximum(np.abs(change[:, :2]).sum(axis=1), np.abs(at_end).sum(axis=1))

    elapsed = sizes + (DOWNCHIRPS + extra_upchirps(settings.sf)) * is_new
    motion = np.eye(4) + elapsed[:, None, None] * np.eye(4, k=2)
    moved = (motion @ states[..., None])[..., 0]
    growth = wander(settings)
    covariances = motion @ (covariances + elapsed[:, None, None] * growth) @ motion.transpose(0, 2, 1)
    mean_cfo = states[:, 1] + states[:, 3] * (sizes - 1) / 2

    results: list[float | None] = []
    for i, track in enumerate(tracks):
        track.tries += 1
        if miss[i] > _RETRY_CHIPS and track.tries < _MAX_TRIES:
            track.state = states[i]
            results.append(None)
            continue
        track.note_step(states[i].tolist(), int(sizes[i]))
        track.state = track.prior = moved[i]
        track.covariance = covariances[i]
        track.origin += float(elapsed[i]) * SAMPLES_PER_CHIP * settings.n_chips
        track.done += int(sizes[i])
        track.tries = 0
        results.append(float(mean_cfo[i]))
    return results
