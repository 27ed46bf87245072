"""Finds where a preamble ends, whatever its level."""

from __future__ import annotations

import functools
import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import fft
from ..chirp import upchirp
from ..frame.settings import MIN_PREAMBLE_LEN, FrameSettings
from ..slicing import slices
from .channel_filter import SAMPLES_PER_CHIP
from .history import History, copy_rows
from .kernels import CACHED_SAMPLES, circular_filter, kernel, scratch
from .oscillator import fastest_ramp_bins

DETECTED_CHIRPS = MIN_PREAMBLE_LEN
SPREAD = 7  # samples kept on either side of each peak: the steepest preamble, and an interpolator's taps
TINY = np.float32(1e-36)  # keeps silence from dividing by zero
_KEPT = DETECTED_CHIRPS + 2  # symbols of correlation that the next call looks back on
_FEWEST_SYMBOLS = 4  # are worth a scan. A lock must wait for longer in any case.
# So many samples, or symbols if that is more, are correlated before their preambles are sought.
_STORE_SAMPLES, _STORE_SYMBOLS = 1 << 18, 32
_SLOPES = (0.6, 1.0)  # samples in a symbol, by which a drifting carrier moves the peak


class DetectionRules(NamedTuple):
    """When powers, in units of their symbol's mean, are the end of a preamble.

    Attributes:
        cap: Counts at most for one chirp, so that no fewer than three reach the threshold, however strong.
        threshold: For the sum over a preamble. Noise alone reaches it at about one sample in a million.
        evenness: The share of a preamble's mean power that all of its chirps but one must reach.
        strong_cap: A strong preamble's cap, as a share of its median. The sync word's sidelobes stay below
            it, and would otherwise prolong the preamble.
        slope_weight: A sloping preamble counts for so much less, so that noise seldom bends a level one.
        sidelobe_samples: On either side, a preamble must be stronger than any other.
    """

    cap: float = 8.0
    threshold: float = 24.0
    evenness: float = 0.15
    strong_cap: float = 0.25
    slope_weight: float = 0.8
    sidelobe_samples: int = 24


_RULES = DetectionRules()


class Candidate(NamedTuple):
    """The likely end of a preamble.

    Attributes:
        position: The sample at which the preamble's last chirp seems to start. A carrier offset shifts it.
        peaks: The correlation around each chirp's peak, in units of its RMS, [DETECTED_CHIRPS, 2·SPREAD + 1].
    """

    position: int
    peaks: NDArray[np.complex64]


def overrun(sf: int) -> int:
    """The most symbols that one FFT yields, and so the most that the detector reads past its end.

    Long FFTs waste less on overlap, but must stay in the cache.
    """
    return {5: 31, 6: 15, 7: 15, 12: _FEWEST_SYMBOLS}.get(sf, 9)


@functools.lru_cache(maxsize=32)
def _matched_filter(sf: int, size: int, inverted: bool) -> NDArray[np.complex64]:
    chirp = upchirp(sf, SAMPLES_PER_CHIP)
    spectrum = fft.fft(chirp.conj() if inverted else chirp, size)
    return (spectrum.conj() / (chirp.size * size)).astype(np.complex64)


@functools.lru_cache(maxsize=32)
def _lines(period: int, steepest: float) -> NDArray[np.int64]:
    """From a preamble's first chirp to the symbol before, each chirp and the symbol after, [slope, chirp]."""
    slopes = [0, *(sign * slope for slope in _SLOPES if slope < steepest for sign in (-1, 1))]
    chirps = np.arange(-1, DETECTED_CHIRPS + 1)
    return chirps * period + np.rint(np.outer(slopes, chirps - (DETECTED_CHIRPS - 1) / 2)).astype(np.int64)


class Detector:
    """Correlates the stream with an upchirp, and adds up the powers of six symbols at each lag.

    It goes from sample `start` to sample `stop`, which are by default the stream's ends.
    """

    def __init__(self, settings: FrameSettings, start: int = -sys.maxsize, stop: int = sys.maxsize) -> None:
        self._sf = settings.sf
        self._inverted = settings.invert_iq
        self._period = SAMPLES_PER_CHIP << settings.sf
        self._lines = _lines(self._period, SAMPLES_PER_CHIP * fastest_ramp_bins(settings))
        self._next = max(start // self._period, -1) * self._period
        self._stop = stop
        self._correlation: NDArray[np.complex64] = np.zeros((_KEPT, self._period), dtype=np.complex64)
        self._power: NDArray[np.float32] = np.zeros((_KEPT, self._period), dtype=np.float32)

    @property
    def is_done(self) -> bool:
        """Whether the search has reached its `stop`."""
        return self._stop - self._next < 2 * self._period

    def scan(self, history: History, end: int) -> list[Candidate]:
        """The new candidates in the samples before `end`."""
        count = (min(end, self._stop) - self._next) // self._period - 1
        if count < (_FEWEST_SYMBOLS if end < self._stop else 1):
            return []
        hop = overrun(self._sf)
        most = max(_STORE_SAMPLES // self._period, _STORE_SYMBOLS) // hop * hop
        return [
            each for done in range(0, count, most) for each in self._scan(history, min(most, count - done))
        ]

    def _scan(self, history: History, count: int) -> list[Candidate]:
        period = self._period
        correlation = scratch("correlation", _KEPT + count, period)
        power = scratch("power", _KEPT + count, period, dtype=np.float32)
        correlation[:_KEPT], power[:_KEPT] = self._correlation, self._power
        hop = overrun(self._sf)
        rest = count % hop if count % hop <= _FEWEST_SYMBOLS else 0  # a shorter FFT does for these
        for done, stop, symbols in (0, count - rest, hop), (count - rest, count, _FEWEST_SYMBOLS):
            if stop > done:
                fresh = slice(_KEPT + done, _KEPT + stop)
                self._correlate(
                    history, self._next + done * period, symbols, correlation[fresh], power[fresh]
                )
        self._correlation[:], self._power[:] = correlation[-_KEPT:], power[-_KEPT:]
        first = self._next - _KEPT * period
        self._next += count * period

        ends = preamble_ends(power, self._lines, _RULES)
        if not ends.size:
            return []
        peaks = correlation.ravel()[ends[:, None, None] + _around_peaks(period)]
        return list(map(Candidate, map(int, first + ends), peaks.conj() if self._inverted else peaks))

    def _correlate(
        self,
        history: History,
        start: int,
        hop: int,
        correlation: NDArray[np.complex64],
        power: NDArray[np.float32],
    ) -> None:
        """Fills both [symbol, lag] from sample `start` on, with one FFT for every `hop` symbols."""
        size = (hop + 1) * self._period
        response = _matched_filter(self._sf, size, self._inverted)
        samples, places = history.places(start + np.arange(0, len(power), hop) * self._period, size)

        for blocks in slices(places.size, size, CACHED_SAMPLES):
            rows = scratch("rows", blocks.stop - blocks.start, size)
            copy_rows(samples, places[blocks], rows)
            circular_filter(rows, response)
            symbols = slice(blocks.start * hop, blocks.stop * hop)
            normalise(rows, correlation[symbols], power[symbols], TINY)


@functools.cache
def _around_peaks(period: int) -> NDArray[np.int64]:
    return np.arange(1 - DETECTED_CHIRPS, 1)[:, None] * period + np.arange(-SPREAD, SPREAD + 1)


@kernel
def normalise(
    blocks: NDArray[np.complex64],
    correlation: NDArray[np.complex64],
    power: NDArray[np.float32],
    tiny: np.float32,
) -> None:
    """Fills both [symbol, lag] from all but each block's last symbol. Each gets the mean power 1."""
    count, period = power.shape
    correlation[:] = blocks[:, :-period].reshape(-1, period)[:count]
    np.square(np.abs(correlation, out=power), out=power)
    scales = 1 / (power.mean(axis=1, keepdims=True) + tiny)
    power *= scales
    correlation.view(np.float32)[:] *= np.sqrt(scales)


@kernel
def preamble_ends(
    power: NDArray[np.float32], lines: NDArray[np.int64], rules: DetectionRules
) -> NDArray[np.int64]:
    """Flat indices into `power` [symbol, lag] at which a preamble's sum peaks, in lag and in time."""
    period, flat = power.shape[1], power.ravel()
    capped = np.minimum(power, np.float32(rules.cap))
    pairs = capped[:-1] + capped[1:]
    sums = pairs[:-4] + pairs[2:-2]
    sums += pairs[4:]
    # Judged a little late, so that every neighbour is known.
    late = period + rules.sidelobe_samples
    hits = np.flatnonzero(sums.ravel()[3 * period - late : -late] > rules.threshold) + (3 * period - late)
    along = flat[hits[:, None, None] + lines[:, 1:-1]].sum(axis=2)
    along[:, 1:] *= rules.slope_weight
    places = hits[:, None] + lines[along.argmax(axis=1)]

    # A drifting clock moves a peak by a sample.
    chirps = flat[places + np.arange(-1, 2)[:, None, None]].max(axis=0)
    ranked = np.sort(chirps[:, 1:-1], axis=1)
    caps = np.maximum(rules.cap, rules.strong_cap * ranked[:, DETECTED_CHIRPS // 2])
    before, first, *_, last, after = np.minimum(chirps.T, caps)
    is_even = ranked[:, 1] > rules.evenness / DETECTED_CHIRPS * ranked.sum(axis=1)
    kept = np.flatnonzero(is_even & (last >= before) & (first > after))

    # Only the top of a peak counts; the nearest lags settle most cases. Each lag's extremes are
    # left out, since a sync symbol can lie near by.
    for reach in (1, rules.sidelobe_samples):
        around = flat[places[kept, None, 1:-1] + np.arange(-reach, reach + 1)[:, None]]
        kept = kept[np.sort(around)[..., 1:-2].sum(axis=2).argmax(axis=1) == reach]
    return hits[kept] + (DETECTED_CHIRPS - 1) * period
