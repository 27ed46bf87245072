"""Finds where a run of equal upchirps ends, whatever its level."""

from __future__ import annotations

import functools
import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import fft
from ..chirp import upchirp
from ..frame.settings import MIN_PREAMBLE_LEN, FrameSettings
from .channel_filter import SAMPLES_PER_CHIP
from .history import History

RUN = MIN_PREAMBLE_LEN
SPREAD = 5  # samples kept on either side of each peak
TINY = np.float32(1e-36)
# Powers are in units of the mean. Capped, no fewer than three chirps reach the threshold, however
# strong; noise alone reaches it at about one sample in a million.
_CAP = np.float32(8)
_THRESHOLD = 24
_SIDELOBE_SAMPLES = 24
_EVENNESS = 0.15  # of a run's mean power, which all of its chirps but one must reach
_KEPT = RUN + 2  # symbols of correlation that the next call looks back on


class Candidate(NamedTuple):
    """The likely end of a preamble.

    Attributes:
        position: The sample at which the run's last chirp seems to start. A carrier offset shifts it.
        peaks: The correlation around each chirp's peak, in units of its RMS, [RUN, 2·SPREAD + 1].
    """

    position: int
    peaks: NDArray[np.complex64]


def overrun(sf: int) -> int:
    """The most symbols that one FFT yields, and so the most that the detector reads past its end.

    Long FFTs waste less on overlap, but must stay in the cache.
    """
    return 15 if sf <= 9 else 3


@functools.lru_cache(maxsize=32)
def _matched_filter(sf: int, size: int, inverted: bool) -> NDArray[np.complex64]:
    chirp = upchirp(sf, SAMPLES_PER_CHIP)
    return (fft.fft(chirp.conj() if inverted else chirp, size).conj() / chirp.size).astype(np.complex64)


class Detector:
    """Correlates the stream with an upchirp, and adds up the powers of six symbols at each lag."""

    def __init__(self, settings: FrameSettings, start: int | None = None, stop: int = sys.maxsize) -> None:
        self._sf = settings.sf
        self._inverted = settings.invert_iq
        self._period = SAMPLES_PER_CHIP << settings.sf
        self._next = -self._period if start is None else max(start // self._period, -1) * self._period
        self._stop = stop
        self._correlation: NDArray[np.complex64] = np.zeros((_KEPT, self._period), dtype=np.complex64)
        self._power: NDArray[np.float32] = np.zeros((_KEPT, self._period), dtype=np.float32)
        self._scale = np.zeros(_KEPT, dtype=np.float32)

    @property
    def is_done(self) -> bool:
        """Whether the search has reached its `stop`."""
        return self._stop - self._next < 2 * self._period

    def scan(self, history: History, end: int) -> list[Candidate]:
        """The new candidates in the samples before `end`."""
        count = (min(end, self._stop) - self._next) // self._period - 1
        if count < 1:
            return []
        first = self._next - _KEPT * self._period
        correlation = self._correlate(history, count)
        power = np.empty(correlation.shape, dtype=np.float32)
        power[:_KEPT] = self._power
        fresh = power[_KEPT:]
        np.square(np.abs(correlation[_KEPT:], out=fresh), out=fresh)
        scale = np.concatenate((self._scale, 1 / (fresh.mean(axis=1) + TINY)))
        fresh *= scale[_KEPT:, None]

        self._next += count * self._period
        self._correlation, self._power, self._scale = correlation[-_KEPT:], power[-_KEPT:], scale[-_KEPT:]
        ends = self._run_ends(power)
        if not ends.size:
            return []
        around = ends[:, None, None] + self._run_offsets()[:, None] + np.arange(-SPREAD, SPREAD + 1)
        peaks = correlation.ravel()[around] * np.sqrt(scale[around[..., SPREAD, None] // self._period])
        return list(map(Candidate, map(int, first + ends), peaks.conj() if self._inverted else peaks))

    def _run_offsets(self) -> NDArray[np.int64]:
        return np.arange(1 - RUN, 1) * self._period

    def _correlate(self, history: History, count: int) -> NDArray[np.complex64]:
        """The kept correlation and `count` more symbols of it, [symbol, lag]."""
        # SciPy transforms four rows at once, and any that are left over far more slowly.
        blocks = 4 * -(-count // (4 * overrun(self._sf))) if count > 3 else 1
        hop = fft.next_fast_len(-(-count // blocks) + 1) - 1
        size = (hop + 1) * self._period
        rows = history.rows(self._next + np.minimum(np.arange(blocks) * hop, count) * self._period, size)
        spectra = fft.fft(rows, overwrite_x=True)
        spectra *= _matched_filter(self._sf, size, self._inverted)
        correlation = np.empty((_KEPT + blocks * hop, self._period), dtype=np.complex64)
        correlation[:_KEPT] = self._correlation
        valid = fft.ifft(spectra, overwrite_x=True)[:, : -self._period]
        correlation[_KEPT:].reshape(blocks, -1)[:] = valid
        return correlation[: _KEPT + count]

    def _run_ends(self, power: NDArray[np.float32]) -> NDArray[np.int64]:
        """Flat indices at which the sum over a run peaks, both across lags and in time."""
        period = self._period
        capped = np.minimum(power, _CAP)
        pairs = capped[:-1] + capped[1:]
        sums = pairs[:-4] + pairs[2:-2]
        sums += pairs[4:]
        scores = sums.ravel()
        # Judged a little late, so that every neighbour is known.
        late = period + _SIDELOBE_SAMPLES
        hits = np.flatnonzero(scores[3 * period - late : -late] > _THRESHOLD) + (3 * period - late)
        if not hits.size:
            return hits
        # Each run with the symbol before and the one after. A drifting clock moves a peak by a sample.
        places = hits[:, None] + np.arange(-1, RUN + 1) * period
        chirps = power.ravel()[places + np.arange(-1, 2)[:, None, None]].max(axis=0)
        ranked = np.sort(chirps[:, 1:-1], axis=1)
        # A strong run needs a higher cap, or the sidelobes of the sync word would prolong it.
        before, first, *_, last, after = np.minimum(chirps.T, np.maximum(_CAP, ranked[:, RUN // 2] / 4))
        is_even = ranked[:, 1] > _EVENNESS / RUN * ranked.sum(axis=1)
        runs = places[is_even & (last >= before) & (first > after), 1:-1]

        # Only the top of a peak counts; the nearest lags settle most cases. Each lag's extremes are
        # left out, since a sync symbol can lie near by.
        for reach in (1, _SIDELOBE_SAMPLES):
            around = power.ravel()[runs[:, None, :] + np.arange(-reach, reach + 1)[:, None]]
            runs = runs[np.sort(around)[..., 1:-2].sum(axis=2).argmax(axis=1) == reach]
        return runs[:, -1]
