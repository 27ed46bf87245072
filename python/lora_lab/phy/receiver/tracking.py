"""Follows timing and carrier through a frame, with a Kalman filter that steps a few symbols at a time.

All frames in flight take their steps together, since in NumPy a call costs more than its arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from ..frame.waveform import DOWNCHIRPS, SYNC_SYMBOLS, extra_upchirps
from .acquisition import Lock
from .channel_filter import SAMPLES_PER_CHIP
from .correlator import demodulate
from .detector import DETECTED_CHIRPS, TINY
from .history import History
from .kalman import corrected, side_equations, side_factors
from .oscillator import WarmUp, first_covariance, wander

LEAD_IN = DETECTED_CHIRPS + SYNC_SYMBOLS  # the first step: the preamble's last chirps and the sync word
_MIN_STEP = 4  # symbols; fewer would say too little of the rates
_STEP_SIGMA_CHIPS = 0.11  # a step ends where the prediction is this vague, which costs 0.2 dB there
_RETRY_CHIPS = 0.12  # a step that proves to be further off is taken again
_MAX_TRIES = 3
_MAX_PEAK_SNR = 300.0  # beyond this, a transmitter's flaws outweigh the noise


def max_step(sf: int) -> int:
    """The most symbols in one step."""
    return min(64, 1 << (16 - sf))


class Track:
    """One frame's synchronisation. The state is that of `kalman`: τ, ε, and their changes in a symbol.

    Attributes:
        origin: The sample at which the next symbol would start if τ were 0.
        start: The first `origin`.
        prior, covariance: What earlier steps say of the state at the next symbol.
        state: The guess to demodulate with.
        done: Symbols demodulated, the lead-in included.
        safe_step: How many symbols can be demodulated before the prediction grows too vague.
    """

    def __init__(self, lock: Lock, settings: FrameSettings) -> None:
        self.coherent = lock.coherent
        self._period = SAMPLES_PER_CHIP * settings.n_chips
        self._max_step = max_step(settings.sf)
        self.start = self.origin = lock.position - LEAD_IN * self._period
        drift, ramp = lock.drift_chips, lock.ramp_bins
        timing, cfo_bins = -LEAD_IN * drift, lock.cfo_bins - LEAD_IN * ramp
        self.state = [timing, cfo_bins, drift, ramp]
        # The lock's rates came from the chirps that the first step reads again, and must not count twice.
        expected, middle = ramp * lock.is_fast, (DETECTED_CHIRPS - 1) / 2
        self.prior = [timing + middle * drift, cfo_bins + middle * (ramp - expected), 0.0, expected]
        self.covariance = first_covariance(settings)
        self.done = 0
        self.safe_step = LEAD_IN
        self._tries = 0
        self._warm_up = WarmUp(settings)
        self._knots: list[tuple[float, float, float]] = []

    def position(self, ahead: float) -> float:
        """The sample at which the symbol starts that is `ahead` of the next."""
        return self.origin + ahead * self._period + SAMPLES_PER_CHIP * (self.state[0] + ahead * self.state[2])

    def path(self, places: NDArray[np.floating]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The start, as a sample, and ε of chirps that lie `places` symbols after the lead-in's first.

        It joins the estimates at both ends of every step, and runs on straight before the first.
        """
        known, *rows = np.array(self._knots).T
        before = np.minimum(places, 0) / known[1]
        timing, cfo_bins = (np.interp(places, known, row) + before * (row[1] - row[0]) for row in rows)
        return self.start + places * self._period + SAMPLES_PER_CHIP * timing, cfo_bins

    def correct(
        self, change: list[float], covariance: NDArray[np.float64], count: int, elapsed: float
    ) -> float | None:
        """Ends a step of `count` symbols, and gives its mean ε. None asks for the step to be taken again."""
        self.state = [value + more for value, more in zip(self.state, change, strict=True)]
        timing, cfo_bins, drift, ramp = self.state
        last = count - 1
        at_end = abs(change[0] + last * change[2]) + abs(change[1] + last * change[3])
        self._tries += 1
        if max(abs(change[0]) + abs(change[1]), at_end) > _RETRY_CHIPS and self._tries < _MAX_TRIES:
            return None
        place, span = (self.origin - self.start) / self._period, max(last, 0.5)
        self._knots += (
            (place, timing, cfo_bins),
            (place + span, timing + span * drift, cfo_bins + span * ramp),
        )
        self.state = self.prior = [timing + elapsed * drift, cfo_bins + elapsed * ramp, drift, ramp]
        ramp_walk = self._warm_up.ramp_walk(ramp, float(covariance[3, 3]), elapsed)
        if ramp_walk:
            covariance[1::2, 1::2] += (
                ramp_walk * elapsed * np.array([[elapsed**2 / 3, elapsed / 2], [elapsed / 2, 1]])
            )
        self.covariance = covariance
        self.origin += elapsed * self._period
        self.done += count
        self._tries = 0
        self.safe_step = self._safe_step(ramp_walk)
        return cfo_bins + ramp * last / 2

    def _safe_step(self, ramp_walk: float) -> int:
        p: Any = self.covariance.tolist()
        a, b, c = p[2][2] + p[3][3], p[0][2] + p[1][3], p[0][0] + p[1][1] - _STEP_SIGMA_CHIPS**2
        reach = (math.sqrt(b * b - a * c) - b) / a if c < 0 else 0
        if ramp_walk:
            reach = min(reach, (3 * _STEP_SIGMA_CHIPS**2 / ramp_walk) ** (1 / 3))
            if reach < _MIN_STEP:  # the carrier could slip by a whole bin within a longer step
                return max(1, int(reach))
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
    firsts = sizes.cumsum() - sizes
    table = np.array([(*t.state, *t.prior, t.origin, not t.done, t.coherent) for t in tracks])
    timing, cfo_bins, drift, ramp, *_, origins, is_new, is_coherent = table.repeat(sizes, axis=0).T
    ahead = np.arange(origins.size) - firsts.repeat(sizes)
    starts = origins + ahead * period + SAMPLES_PER_CHIP * (timing + ahead * drift)
    cfo_bins = cfo_bins + ahead * ramp
    in_preamble = (is_new > 0) & (ahead < DETECTED_CHIRPS)

    read = demodulate(history, starts, cfo_bins, in_preamble, settings)
    peaks = read.around[:, 0]
    magnitudes = np.abs(peaks)
    power = magnitudes**2 + TINY
    snr = power / np.maximum((read.energies - power) / n_chips, power / _MAX_PEAK_SNR)
    factors, turns = side_factors(n_chips)
    sums = side_equations(
        read.around[:, 1:] * (peaks.conj() / power)[:, None], snr, factors, turns[read.symbols]
    )
    if in_preamble.any():  # the turn of phase from one of its chirps to the next tells ε alone
        pairs = np.flatnonzero(in_preamble & (ahead > 0) & (is_coherent > 0))
        expected = (cfo_bins[pairs] + cfo_bins[pairs - 1]) / 2 * np.diff(np.rint(starts))[pairs - 1] / period
        turn = np.angle(peaks[pairs] * peaks[pairs - 1].conj()) / (2 * np.pi) - expected
        weight = 4 * np.pi**2 * np.minimum(snr[pairs], snr[pairs - 1])
        sums[pairs, 1, 1] += weight
        sums[pairs, 1, 2] += weight * (turn - np.rint(turn))

    elapsed = sizes + (DOWNCHIRPS + extra_upchirps(settings.sf)) * table[:, -2]
    before = np.array([track.covariance for track in tracks])
    changes, after = corrected(sums, sizes, table[:, 4:8] - table[:, :4], before, elapsed, wander(settings))
    magnitudes = magnitudes.astype(np.float32)
    steps: list[Step | None] = []
    columns: Any = changes.tolist(), after, firsts.tolist(), counts, elapsed.tolist()
    for track, change, covariance, first, count, passed in zip(tracks, *columns, strict=True):
        rows, mean = slice(first, first + count), track.correct(change, covariance, count, passed)
        steps.append(
            None
            if mean is None
            else Step(read.scores[rows], read.symbols[rows], magnitudes[rows], read.floor[rows], mean)
        )
    return steps
