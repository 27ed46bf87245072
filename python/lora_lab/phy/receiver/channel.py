"""One channel: its samples at two per chip, and a receiver for each spreading factor and IQ sense."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from .acquisition import LOOKAHEAD_SYMBOLS, Lock
from .channel_filter import REACH, SAMPLES_PER_CHIP
from .detector import overrun
from .history import History
from .overlaps import OverlapCounter
from .preamble_counter import PreambleCounter
from .reception import Reception
from .results import ReceivedFrame, ReceiverSummary, Tuning
from .search import LOCK_DELAY_SYMBOLS
from .sf_receiver import SfReceiver
from .tones import UNCLEANED_SAMPLES, ToneRemover
from .tracking import max_step

_FLUSH_SYMBOLS = LOOKAHEAD_SYMBOLS + 2  # of silence, which bring out every lock
_LOOK_BACK_SYMBOLS = LOCK_DELAY_SYMBOLS + 4
_SHORTEST_FRAME_SYMBOLS = 17


class Channel:
    """Gives each frame as soon as its last sample is in.

    Args:
        all_settings: The settings for each spreading factor and IQ sense.
        tuning: Where the channel lies in frequency and time.
        summary: Is kept up to date.
        other_sfs: Spreading factors whose preambles are only counted.
    """

    def __init__(
        self,
        all_settings: Sequence[FrameSettings],
        tuning: Tuning,
        summary: ReceiverSummary,
        other_sfs: Sequence[int],
    ) -> None:
        sfs = [*(settings.sf for settings in all_settings), *other_sfs]
        depth = max(
            (max_step(sf) + self._look_back_symbols(all_settings[0])) * SAMPLES_PER_CHIP << sf for sf in sfs
        )
        lookahead = max((_FLUSH_SYMBOLS + overrun(sf)) * SAMPLES_PER_CHIP << sf for sf in sfs)
        self._history = History(depth + UNCLEANED_SAMPLES, lookahead, quiet=SAMPLES_PER_CHIP << max(sfs))
        self._tones = ToneRemover(self._history)
        self._sf_receivers = [SfReceiver(settings, self._history) for settings in all_settings]
        self._preamble_counter = PreambleCounter(all_settings, other_sfs, summary)
        self._overlaps = OverlapCounter()
        self._tuning = tuning
        self._summary = summary

    @staticmethod
    def _look_back_symbols(settings: FrameSettings) -> int:
        return _LOOK_BACK_SYMBOLS

    def write(self, first: int, samples: NDArray[np.complex64]) -> None:
        """Takes the channel filter's output."""
        self._tones.write(first, samples)

    @property
    def awaits_tail(self) -> bool:
        """Whether `decode` would give more frames `without_tail`."""
        if not self._tones.final:
            return any(
                self._history.end > _SHORTEST_FRAME_SYMBOLS * sf_receiver.period
                for sf_receiver in self._sf_receivers
            )
        return any(sf_receiver.awaits_tail for sf_receiver in self._sf_receivers)

    def decode(self, *, without_tail: bool = False, is_last: bool = False) -> list[ReceivedFrame]:
        """The frames that the samples so far complete. `is_last` ends the stream."""
        if not (self._tones.final or without_tail):
            return []  # the first samples may hold a tone that is not known yet
        if is_last:
            self._history.close()
        frames = self._decode(without_tail=without_tail, is_last=is_last)
        self._preamble_counter.count(self._history, lambda sf: self._settled(SAMPLES_PER_CHIP << sf, is_last))
        if is_last:
            self._summary.cut_off += sum(
                each.is_cut_off for sf_receiver in self._sf_receivers for each in sf_receiver.receptions
            )
        else:
            self._history.release(self._needed_from())
        return frames

    def _settled(self, period: int, is_last: bool) -> int:
        """The sample up to which a search may read."""
        return self._history.end + (_FLUSH_SYMBOLS * period if is_last else -REACH)

    def _needed_from(self) -> int:
        return self._history.end

    def _locks(self, sf_receiver: SfReceiver, settled: int) -> list[Lock]:
        locks = sf_receiver.search.locks(self._history, settled)
        return [lock for lock in locks if self._tuning.is_nearest(lock.cfo_bins, sf_receiver.settings)]

    def _decode(self, *, without_tail: bool, is_last: bool) -> list[ReceivedFrame]:
        frames, summary = [], self._summary
        for sf_receiver in self._sf_receivers:
            settled = self._settled(sf_receiver.period, is_last)
            for lock in self._locks(sf_receiver, settled):
                sf_receiver.receptions.append(Reception(lock, sf_receiver.settings, self._tuning, summary))
            for reception in sf_receiver.follow(settled, without_tail=without_tail):
                frames += reception.hand_out()
                if not reception.wanted:
                    summary.overlapped += self._overlaps.add(reception)
        starts = [each.track.start for sf_receiver in self._sf_receivers for each in sf_receiver.receptions]
        self._overlaps.forget(min([self._history.oldest, *starts]))
        return frames
