"""Counts the preambles of frames that were not asked for: other spreading factors, and the opposite IQ.

A full search for every other spreading factor would cost more than the reception itself. So a
coarse search comes first. It dechirps every third symbol at one sample per chip, and two such symbols in a
row, which a preamble of seven chirps always fills, must have their peak in the same bin.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .. import fft
from ..chirp import upchirp
from ..frame.settings import FrameSettings
from .channel_filter import SAMPLES_PER_CHIP
from .history import History
from .results import ReceiverSummary
from .search import PreambleSearch

_COARSE_EVERY = 3  # symbols
_COARSE_BATCH_SAMPLES = 1 << 15  # fewer are not worth the calls
_OVER_NOISE_PEAK = 3  # a peak's power over the mean must pass ln N, the usual peak of noise, by this much
_SYMBOLS_BEFORE, _SYMBOLS_AFTER = 9, 13  # around the second symbol, the span that gets the full search


class _OtherSf:
    def __init__(self, settings: FrameSettings) -> None:
        self.settings = settings
        self._search = PreambleSearch(settings, is_endless=False)
        self._period = SAMPLES_PER_CHIP * settings.n_chips
        chirp = upchirp(settings.sf)
        self._dechirp = chirp if settings.invert_iq else chirp.conj()
        self._next = 0
        self._searched_to = -self._period

    def count(self, history: History, settled: int) -> int:
        """The new preambles before `settled`."""
        if settled - self._next >= _COARSE_BATCH_SAMPLES or settled > history.end:
            self._search_coarsely(history, min(settled, history.end))
        return sum(lock.clear for lock in self._search.locks(history, settled))

    def _search_coarsely(self, history: History, end: int) -> None:
        period, n_chips = self._period, self.settings.n_chips
        starts = np.arange(self._next, end - period, _COARSE_EVERY * period)
        if starts.size < 2:
            return
        self._next = int(starts[-1])
        rows = history.rows(starts, period)
        # The sum of two samples keeps out much of the noise beside the band.
        magnitudes = np.abs(fft.fft((rows[:, ::2] + rows[:, 1::2]) * self._dechirp))
        bins = magnitudes.argmax(axis=1)
        peaks = magnitudes[np.arange(bins.size), bins].astype(np.float64) ** 2
        means = np.einsum("ij,ij->i", magnitudes, magnitudes) / n_chips
        stands_out = peaks > (math.log(n_chips) + _OVER_NOISE_PEAK) * means
        is_steady = stands_out[1:] & stands_out[:-1] & ((np.diff(bins) + 1) % n_chips <= 2)
        for start in starts[1:][is_steady].tolist():
            # The same preamble, or one that an earlier span holds whole, needs no second search.
            if start + (_SYMBOLS_AFTER - 2 * _COARSE_EVERY) * period > self._searched_to:
                first = max(start - _SYMBOLS_BEFORE * period, self._searched_to - _SYMBOLS_BEFORE * period)
                self._searched_to = start + _SYMBOLS_AFTER * period
                self._search.add_span(first, self._searched_to)


class PreambleCounter:
    """Keeps `other_iq` and `other_sfs` of a summary up to date for one channel."""

    def __init__(
        self, all_settings: Sequence[FrameSettings], other_sfs: Sequence[int], summary: ReceiverSummary
    ) -> None:
        senses = {each.invert_iq for each in all_settings}
        mirrored = [each.replace(invert_iq=not each.invert_iq) for each in all_settings if len(senses) == 1]
        self._mirrored = {each.sf: PreambleSearch(each) for each in mirrored}
        self._others = [
            _OtherSf(all_settings[0].replace(sf=sf, invert_iq=sense)) for sf in other_sfs for sense in senses
        ]
        self._summary = summary

    def stop_mirroring(self) -> None:
        """The search for the opposite IQ only explains why nothing decodes, so it ends once something has."""
        self._mirrored = {}

    def count(self, history: History, settled: Callable[[int], int]) -> None:
        """Goes on up to the sample that `settled` gives for a spreading factor."""
        summary = self._summary
        if summary.frames > summary.crc_errors:
            self.stop_mirroring()
        for sf, search in self._mirrored.items():
            summary.other_iq += sum(lock.clear for lock in search.locks(history, settled(sf)))
        for other in self._others:
            if count := other.count(history, settled(other.settings.sf)):
                summary.other_sfs[other.settings.sf] += count
