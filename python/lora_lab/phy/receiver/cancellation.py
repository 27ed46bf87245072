"""A channel that subtracts each frame it has read, and reads again what the frame had hidden.

The samples are changed in place. After a subtraction, the frame's span is searched again on every
spreading factor, and the frames that it overlaps and that have no good CRC are read again.

A frame with a good CRC is subtracted for good. One without is subtracted as its symbols were decided,
which is mostly right, and is put back whenever it is read again. So two frames of equal power can
help each other in turn.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..frame.settings import FrameSettings
from .acquisition import Lock
from .channel import Channel
from .heard import Heard, clusters, longer_preamble, overlaps
from .reception import Reception
from .replica import rebuild
from .results import ReceivedFrame, ReceiverSummary, Tuning
from .search import LOCK_DELAY_SYMBOLS
from .sf_receiver import SfReceiver
from .tones import UNCLEANED_SAMPLES

# A frame is held, and can be subtracted, for this long after its start. The longest payload at SF12,
# with the coding rate 4/8, has 429 symbols.
_REACH_SYMBOLS = 1024
_MIN_REACH_SAMPLES = 1 << 21  # so that low spreading factors can cancel long test frames
_MAX_READINGS = 5  # of one frame; more win next to nothing
# Around a subtracted frame, the span in which a preamble's detection can have suffered.
_SEARCH_BEFORE_SYMBOLS, _SEARCH_AFTER_SYMBOLS = 13, 10
_SEARCH_THROUGH_SAMPLES = 1 << 12  # a shorter gap between two spans costs less than a second search
_HIDES_FROM_DB = -10  # a frame with a lower SNR raises the noise of other SFs by under 0.5 dB


class CancellingChannel(Channel):
    """Holds each frame until no subtraction can change what is known of it, and gives it once."""

    def __init__(
        self,
        all_settings: Sequence[FrameSettings],
        tuning: Tuning,
        summary: ReceiverSummary,
        other_sfs: Sequence[int],
    ) -> None:
        super().__init__(all_settings, tuning, summary, other_sfs)
        self._period = max(sf_receiver.period for sf_receiver in self._sf_receivers)
        self._unseen = max(
            (LOCK_DELAY_SYMBOLS + longer_preamble(all_settings[0])) * self._period, UNCLEANED_SAMPLES
        )
        self._reach = max(_REACH_SYMBOLS * self._period, _MIN_REACH_SAMPLES)
        self._heard: list[Heard] = []
        self._reading: dict[Reception, Heard] = {}

    @staticmethod
    def _look_back_symbols(settings: FrameSettings) -> int:
        # Over a frame's whole preamble, and then over that of a frame which it overlaps.
        return 2 * LOCK_DELAY_SYMBOLS + longer_preamble(settings)

    @property
    def awaits_tail(self) -> bool:
        is_held = any(each.frame and not each.is_given for each in self._heard)
        return super().awaits_tail or is_held or any(each.is_probing for each in self._reading)

    def _needed_from(self) -> int:
        held = [each.start for each in self._heard if not each.is_given]
        return int(max(min(held, default=self._history.end), self._history.end - self._reach))

    def _decode(self, *, without_tail: bool, is_last: bool) -> list[ReceivedFrame]:
        while True:
            read = []
            for sf_receiver in self._sf_receivers:
                settled = self._settled(sf_receiver.period, is_last)
                self._admit(sf_receiver, self._locks(sf_receiver, settled))
                self._read_again(sf_receiver)
                for reception in sf_receiver.follow(settled, without_tail=without_tail):
                    if not reception.wanted:
                        read.append(self._reading.pop(reception))
                        read[-1].take_reading()
            if not self._heard:
                return []
            neighbours = overlaps(self._heard)
            for heard in read:
                if heard.is_sure:
                    self._preamble_counter.stop_mirroring()
                heard.cancelled = sum(other.is_gone for other in neighbours[heard])
            has_subtracted = self._subtract(neighbours, without_tail=without_tail)
            if not (has_subtracted or any(map(self._wants_reading, self._heard))):
                return self._give(neighbours, without_tail=without_tail, is_last=is_last)

    def _is_in_reach(self, heard: Heard) -> bool:
        return not heard.is_given and heard.start > self._history.oldest + LOCK_DELAY_SYMBOLS * self._period

    def _admit(self, sf_receiver: SfReceiver, locks: list[Lock]) -> None:
        if not locks:
            return
        known = [each for each in self._heard if each.sf_receiver is sf_receiver]
        positions = np.array([each.lock.position for each in known])
        for lock in locks:
            near = map(int, np.flatnonzero(np.abs(positions - lock.position) < sf_receiver.period))
            same = next((known[i] for i in near if known[i].lock.is_same_frame(lock)), None)
            if same is None:
                self._heard.append(Heard(sf_receiver, lock))
            elif same.is_outdated and not same.is_sure:
                same.lock, same.is_found_again = lock, True

    def _wants_reading(self, heard: Heard) -> bool:
        if not heard.readings:
            return True
        is_due = heard.is_outdated and heard.is_promising and not (heard.is_sure or heard.is_being_read)
        return is_due and heard.readings < _MAX_READINGS and self._is_in_reach(heard)

    def _read_again(self, sf_receiver: SfReceiver) -> None:
        for heard in self._heard:
            if heard.sf_receiver is sf_receiver and self._wants_reading(heard):
                self._put_back(heard)
                reception = Reception(
                    heard.lock, sf_receiver.settings, self._tuning, self._summary, reads_foreign=True
                )
                heard.begin_reading(reception)
                sf_receiver.receptions.append(reception)
                self._reading[reception] = heard

    def _is_settled(self, heard: Heard, without_tail: bool) -> bool:
        """Whether it has been read, and every frame that begins before its end has been found."""
        return without_tail or heard.stop < self._history.end - self._unseen

    def _subtract(self, neighbours: dict[Heard, list[Heard]], *, without_tail: bool) -> bool:
        """Subtracts, strongest first, each frame that is ready for it. Tells whether there was any."""
        ready = [
            each for each in self._heard if each.awaits_subtraction and self._is_settled(each, without_tail)
        ]
        revealing, has_subtracted = [], False
        for heard in sorted(ready, key=lambda each: (not each.is_sure, -each.power)):
            others = neighbours[heard]
            # So every frame is first read as it would be without cancellation.
            is_early = not without_tail and any(each.is_being_read for each in others)
            if any(other.explains(heard) for other in others):
                heard.dismiss()
            elif (
                self._is_in_reach(heard) and not is_early and (heard.is_sure or self._has_turn(heard, others))
            ):
                has_subtracted = True
                is_first = not heard.was_subtracted
                self._subtract_one(heard, others)
                if is_first or heard.is_sure:
                    revealing.append(heard)
        for sf_receiver in self._sf_receivers:
            _search_again(
                sf_receiver, [(each.start, each.stop) for each in revealing if _can_hide(each, sf_receiver)]
            )
        return has_subtracted

    def _has_turn(self, heard: Heard, others: list[Heard]) -> bool:
        """Whether a frame without a good CRC is the best guess left. Its errors are others' peaks."""
        return not self._wants_reading(heard) and not any(
            self._wants_reading(each)
            or (each.awaits_subtraction and (each.is_sure or each.power > heard.power))
            for each in others
        )

    def _subtract_one(self, heard: Heard, others: list[Heard]) -> None:
        # A fit takes some of every other frame with it. So the weaker ones, and the guesses, go back first.
        later = [
            each
            for each in others
            if heard.is_sure and each.replica and (each.power < heard.power or not each.is_sure)
        ]
        later = sorted(filter(self._is_in_reach, later), key=lambda each: -each.power)
        for each in later:
            self._put_back(each)
        for each in (heard, *(each for each in later if each.is_sure)):
            assert each.reception is not None
            each.replica = rebuild(
                self._history, each.reception, each.sf_receiver.settings, self._tuning.tuned_hz
            )
            self._history.span(each.replica.start, each.replica.stop)[:] -= each.replica.wave
        if heard.note_subtraction():
            for other in others:
                other.note_change_by(heard)

    def _put_back(self, heard: Heard) -> None:
        if heard.replica is not None:
            self._history.span(heard.replica.start, heard.replica.stop)[:] += heard.replica.wave
            heard.replica = None

    def _give(
        self, neighbours: dict[Heard, list[Heard]], *, without_tail: bool, is_last: bool
    ) -> list[ReceivedFrame]:
        """The frames that nothing can change any more."""

        def is_done(heard: Heard) -> bool:
            return self._is_settled(heard, without_tail) and not heard.awaits_subtraction

        frames = []
        for cluster in clusters(self._heard):
            is_over = without_tail or all(map(is_done, cluster))
            for heard in cluster:
                if heard.is_given or (heard.is_being_read and not is_last):
                    continue
                is_alone_enough = heard.is_sure and all(map(is_done, (heard, *neighbours[heard])))
                if is_over or is_alone_enough or not self._is_in_reach(heard):
                    frames += self._hand_out(heard)
        # What has been given is remembered while a search can still meet what is left of it.
        self._heard = [each for each in self._heard if not each.is_given or each.stop > self._history.oldest]
        return frames

    def _hand_out(self, heard: Heard) -> list[ReceivedFrame]:
        frames = heard.reception.hand_out() if heard.reception else []
        if frames:
            is_stale = heard.is_outdated and heard.replica and self._is_in_reach(heard)
            snr_db = heard.snr_db_now(self._history) if is_stale else frames[0].snr_db
            frames = [dataclasses.replace(frames[0], snr_db=snr_db, cancelled=heard.cancelled)]
        heard.is_given, heard.replica = True, None
        return frames


def _can_hide(heard: Heard, sf_receiver: SfReceiver) -> bool:
    # On its own spreading factor, however far under the noise, its downchirps can outdo another frame's.
    return heard.sf_receiver is sf_receiver or bool(heard.frame and heard.frame.snr_db > _HIDES_FROM_DB)


def _search_again(sf_receiver: SfReceiver, spans: list[tuple[float, float]]) -> None:
    merged: list[list[int]] = []
    for start, stop in sorted(spans):
        first = int(start) - _SEARCH_BEFORE_SYMBOLS * sf_receiver.period
        last = int(stop) + _SEARCH_AFTER_SYMBOLS * sf_receiver.period
        if merged and first < merged[-1][1] + _SEARCH_THROUGH_SAMPLES:
            merged[-1][1] = max(merged[-1][1], last)
        else:
            merged.append([first, last])
    for first, last in merged:
        sf_receiver.search.add_span(first, last)
