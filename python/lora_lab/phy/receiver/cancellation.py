"""A channel with successive interference cancellation: it subtracts each frame, and reads what that hid.

The samples are changed in place, and each frame goes through the states of `pending_frame`. For each
block of samples, these steps repeat until no frame changes its state:

1. Search the new samples, and the spans of the frames that were just subtracted.
2. Read the queued frames.
3. Subtract the frames with a good CRC. Where there is none, subtract the strongest of the others
   tentatively, as most of its symbols are right. Queue the overlapping frames that have no good CRC.
4. If that leaves a frame without a good CRC, fit its cancelled neighbours again, and queue it.

The result depends on where the blocks end, so `Receiver` cuts them at fixed places.

Delay: a frame is given at the first block's end that lies `HOLD_SYMBOLS` after its own end, or earlier.
Memory: samples are kept for `HOLD_SYMBOLS`, or `MIN_KEPT_SAMPLES` if that is more, plus a block and about
a hundred symbols. Symbols are those of the channel's largest spreading factor.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence

from ..frame.settings import FrameSettings
from .acquisition import Lock
from .channel import Channel
from .pending_frame import PendingFrame, State, awaited_preamble_len
from .reception import Reception
from .replica import USUAL_PREAMBLE_LEN, rebuild, snr_and_level_db
from .results import ReceivedFrame, ReceiverSummary, Tuning
from .search import LOCK_DELAY_SYMBOLS
from .sf_receiver import SfReceiver
from .tones import UNCLEANED_SAMPLES

# Less would bound delay and memory more tightly, but lose frames under the longest ones, of 850 symbols.
HOLD_SYMBOLS = 1024
MIN_KEPT_SAMPLES = 1 << 21  # so that low spreading factors can cancel long test frames
_MAX_RETRIES = 4  # of one frame after tentative subtractions; more cost time and win next to nothing
# Around a subtracted frame, the span in which a preamble's detection can have suffered.
_SEARCH_BEFORE_SYMBOLS, _SEARCH_AFTER_SYMBOLS = 13, 10
_SEARCH_THROUGH_SAMPLES = 1 << 12  # a shorter gap between two spans costs less than a second search
_HIDES_FROM_DB = -10  # a frame with a lower SNR raises the noise of other SFs by under 0.5 dB

_AWAITS_SUBTRACTION = (State.VERIFIED, State.UNVERIFIED)
_AT_REST = (State.UNREADABLE, State.TENTATIVE, State.CANCELLED, State.CLOSED)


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
        self._period = max(each.period for each in self._sf_receivers)
        lock_delay = (LOCK_DELAY_SYMBOLS + _extra_preamble_len(all_settings[0])) * self._period
        self._lock_delay = max(lock_delay, UNCLEANED_SAMPLES)
        self._kept = max(HOLD_SYMBOLS * self._period, MIN_KEPT_SAMPLES)
        self._pending: list[PendingFrame] = []

    @staticmethod
    def _look_back_symbols(settings: FrameSettings) -> int:
        # Over a frame's whole preamble, and then over that of a frame which it overlaps.
        return 2 * LOCK_DELAY_SYMBOLS + _extra_preamble_len(settings)

    @property
    def awaits_tail(self) -> bool:
        return super().awaits_tail or any(
            each.reading.is_probing if each.reading else each.frame and each.state is not State.CLOSED
            for each in self._pending
        )

    def _needed_from(self) -> int:
        starts = [each.start for each in self._pending if each.state is not State.CLOSED]
        return int(max(min(starts, default=self._history.end), self._history.end - self._kept))

    def _decode(self, *, without_tail: bool, is_last: bool) -> list[ReceivedFrame]:
        while True:
            for sf_receiver in self._sf_receivers:
                settled = self._settled(sf_receiver.period, is_last)
                self._admit(sf_receiver, self._locks(sf_receiver, settled))
                self._read(sf_receiver, settled, without_tail)
            if not (self._subtract(without_tail) or self._in_state(State.QUEUED) or self._refit()):
                return self._close_finished(without_tail, is_last)

    def _in_state(self, *states: State) -> list[PendingFrame]:
        return [each for each in self._pending if each.state in states]

    def _overlapping(self, pending: PendingFrame) -> list[PendingFrame]:
        start, stop = pending.start, pending.stop
        near = [each for each in self._pending if each.start < stop and start < each.stop]
        return [each for each in near if each is not pending and each.overlaps(pending)]

    def _has_samples(self, pending: PendingFrame) -> bool:
        """Whether all of it is still in the history, with room for a search before it."""
        return pending.start > self._history.oldest + LOCK_DELAY_SYMBOLS * self._period

    def _is_overdue(self, pending: PendingFrame) -> bool:
        return self._history.end > min(pending.stop + HOLD_SYMBOLS * self._period, pending.start + self._kept)

    def _has_passed(self, pending: PendingFrame) -> bool:
        """Whether every frame that begins before its end has had the time to be found."""
        return pending.stop < self._history.end - self._lock_delay

    def _admit(self, sf_receiver: SfReceiver, locks: list[Lock]) -> None:
        known = [each for each in self._pending if each.sf_receiver is sf_receiver] if locks else []
        for lock in locks:
            same = next((each for each in known if lock.is_same_frame(each.lock)), None)
            if same is None:
                self._pending.append(PendingFrame(sf_receiver, lock))
            elif same.state is State.QUEUED:
                same.lock = lock  # it comes from cleaner samples

    def _read(self, sf_receiver: SfReceiver, settled: int, without_tail: bool) -> None:
        for pending in self._in_state(State.QUEUED):
            if pending.sf_receiver is sf_receiver:
                self._put_back(pending)
                settings = sf_receiver.settings
                pending.begin_reading(
                    Reception(pending.lock, settings, self._tuning, self._summary, for_cancelling=True)
                )
        sf_receiver.follow(settled, without_tail=without_tail)
        for pending in self._in_state(State.READING):
            reading = pending.reading
            if reading is None or reading.wanted:
                continue
            pending.finish_reading()
            if pending.state is State.VERIFIED:
                self._preamble_counter.stop_mirroring()
            if pending.frame:
                pending.cancelled = sum(each.is_subtracted for each in self._overlapping(pending))
            elif not (reading.has_sync_word or pending.lock.clear):
                self._pending.remove(pending)  # most likely noise, and otherwise it is found again

    def _subtract(self, without_tail: bool) -> bool:
        """Subtracts each frame whose turn it is. Tells whether there was any."""
        first_times, has_subtracted = [], False
        for pending in sorted(self._in_state(*_AWAITS_SUBTRACTION), key=_rank, reverse=True):
            if pending.state not in _AWAITS_SUBTRACTION:
                continue
            others = self._overlapping(pending)
            if any(map(pending.is_residue_of, others)):
                pending.result = None
                pending.close()
            elif self._has_turn(pending, others, without_tail):
                has_subtracted = True
                if pending.state is State.VERIFIED or pending.subtracted_symbols is None:
                    first_times.append(pending)
                self._subtract_one(pending, others)
        for sf_receiver in self._sf_receivers:
            _search_again(sf_receiver, [each for each in first_times if _can_hide(each, sf_receiver)])
        return has_subtracted

    def _has_turn(self, pending: PendingFrame, others: list[PendingFrame], without_tail: bool) -> bool:
        # It waits for the frames that overlap it, so that they are read once, and not at every block.
        is_early = not self._has_passed(pending) or any(each.state is State.READING for each in others)
        if not self._has_samples(pending) or (is_early and not (without_tail or self._is_overdue(pending))):
            return False
        # The wrong symbols of a frame without a good CRC are other frames' peaks, so those go first.
        return pending.state is State.VERIFIED or not any(
            each.state is State.QUEUED or (each.state in _AWAITS_SUBTRACTION and _rank(each) > _rank(pending))
            for each in others
        )

    def _subtract_one(self, pending: PendingFrame, others: list[PendingFrame]) -> None:
        is_verified = pending.state is State.VERIFIED
        others = [each for each in others if self._has_samples(each) and each.state is not State.CLOSED]
        # A fit takes some of every other frame with it. So the weaker and the tentative ones go back first.
        later = [each for each in others if is_verified and each.replica and _rank(each) < _rank(pending)]
        for each in later:
            self._put_back(each)
        for each in (pending, *sorted(later, key=_rank, reverse=True)):
            if each is pending or each.state is State.CANCELLED:
                self._fit_and_subtract(each)
        if not pending.note_subtraction():
            return
        for other in others:
            other.has_stale_fit |= is_verified and other.state is State.CANCELLED and other not in later
            if other.is_duplicate_of(pending):  # if it is another sender's, the search finds it again
                other.close()
                self._pending.remove(other)
            elif other.state is State.QUEUED and is_verified:
                other.result = None
            elif other.may_become(State.QUEUED) and (is_verified or other.retries < _MAX_RETRIES):
                other.retries += not is_verified
                other.queue(keeps_result=not is_verified)

    def _refit(self) -> bool:
        """Step 4. Tells whether it has queued a frame.

        A strong frame's fit takes in a part of each weaker one, which leaves a false peak once that one is
        subtracted too. Only a frame that is weaker still suffers from it, so most fits are never repeated.
        """
        failed: list[PendingFrame] = []
        neighbours: dict[PendingFrame, None] = {}  # a set would have no fixed order
        for pending in filter(self._has_samples, self._in_state(State.TENTATIVE, State.UNREADABLE)):
            others = self._overlapping(pending)
            cancelled = [each for each in others if each.state is State.CANCELLED and self._has_samples(each)]
            if any(each.has_stale_fit for each in cancelled):
                failed.append(pending)
                neighbours |= dict.fromkeys(cancelled)
        for each in sorted(neighbours, key=_rank, reverse=True):
            self._put_back(each)
            self._fit_and_subtract(each)
        for pending in failed:
            pending.queue(keeps_result=True)
        return bool(failed)

    def _fit_and_subtract(self, pending: PendingFrame) -> None:
        assert pending.result is not None
        replica = rebuild(self._history, pending.result, pending.sf_receiver.settings, self._tuning.tuned_hz)
        self._history.span(replica.start, replica.stop)[:] -= replica.wave
        pending.replica, pending.has_stale_fit = replica, False

    def _put_back(self, pending: PendingFrame) -> None:
        if pending.replica is not None:
            self._history.span(pending.replica.start, pending.replica.stop)[:] += pending.replica.wave
            pending.replica = None

    def _close_finished(self, without_tail: bool, is_last: bool) -> list[ReceivedFrame]:
        """Gives the frames that nothing can change any more, and those whose time is up."""

        def is_at_rest(pending: PendingFrame) -> bool:
            return pending.state in _AT_REST and self._has_passed(pending)

        frames = []
        for chain in _chains(self._pending):
            is_over = without_tail or all(map(is_at_rest, chain))
            for pending in chain:
                if pending.state is State.READING:
                    is_finished = is_last and pending.frame is not None  # an earlier reading stands
                elif pending.state is State.CANCELLED and not is_over:
                    around = pending, *self._overlapping(pending)
                    is_finished = self._is_overdue(pending) or all(map(is_at_rest, around))
                else:
                    is_finished = pending.state is not State.CLOSED and (is_over or self._is_overdue(pending))
                if is_finished:
                    frames += self._hand_out(pending)
        oldest = self._history.oldest  # a search can meet what is left of a frame as long as it has samples
        self._pending = [
            each for each in self._pending if each.state is not State.CLOSED or each.stop > oldest
        ]
        return frames

    def _hand_out(self, pending: PendingFrame) -> list[ReceivedFrame]:
        frames = pending.result.hand_out() if pending.result else []
        if frames:
            assert pending.result is not None
            snr_db, level_dbfs = frames[0].snr_db, frames[0].level_dbfs
            is_cleaner = sum(each.is_subtracted for each in self._overlapping(pending)) > pending.cancelled
            if is_cleaner and pending.replica and self._has_samples(pending):
                settings = pending.sf_receiver.settings
                snr_db, level_dbfs = snr_and_level_db(
                    self._history, pending.result, pending.replica, settings
                )
            frames = [
                dataclasses.replace(
                    frames[0], snr_db=snr_db, level_dbfs=level_dbfs, cancelled=pending.cancelled
                )
            ]
        pending.close()
        return frames


def _extra_preamble_len(settings: FrameSettings) -> int:
    return max(0, awaited_preamble_len(settings) - USUAL_PREAMBLE_LEN)


def _rank(pending: PendingFrame) -> tuple[bool, float]:
    """Frames with a good CRC are subtracted before the others, and strong ones before weak ones."""
    return pending.state in (State.VERIFIED, State.CANCELLED), pending.power


def _chains(frames: Sequence[PendingFrame]) -> Iterator[list[PendingFrame]]:
    """The groups of frames that are joined by overlaps."""
    chain: list[PendingFrame] = []
    stop = -math.inf
    for pending in sorted(frames, key=lambda each: each.start):
        if chain and pending.start >= stop:
            yield chain
            chain = []
        chain.append(pending)
        stop = max(stop, pending.stop)
    if chain:
        yield chain


def _can_hide(pending: PendingFrame, sf_receiver: SfReceiver) -> bool:
    # On its own spreading factor, however far under the noise, its downchirps can outdo another frame's.
    return pending.sf_receiver is sf_receiver or not pending.frame or pending.frame.snr_db > _HIDES_FROM_DB


def _search_again(sf_receiver: SfReceiver, subtracted: list[PendingFrame]) -> None:
    spans: list[list[int]] = []
    for pending in sorted(subtracted, key=lambda each: each.start):
        first = int(pending.start) - _SEARCH_BEFORE_SYMBOLS * sf_receiver.period
        last = int(pending.stop) + _SEARCH_AFTER_SYMBOLS * sf_receiver.period
        if spans and first < spans[-1][1] + _SEARCH_THROUGH_SAMPLES:
            spans[-1][1] = max(spans[-1][1], last)
        else:
            spans.append([first, last])
    for first, last in spans:
        sf_receiver.search.add_span(first, last)
