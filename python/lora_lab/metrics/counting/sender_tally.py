"""Puts one sender's frames of one stream, received and missed, in bins of SNR.

A missed frame has no SNR, so it takes a neighbour's. At a steady level it goes with the next frame that is
received. That is unbiased, where the weaker neighbour would move losses to the lower of two bins that share
one level. Where the level has stepped, it goes with the weaker neighbour.
"""

from __future__ import annotations

import bisect
import copy
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ...phy import ReceivedFrame
from .counter_steps import is_jump, steps_that_fit
from .counts import Counts
from .events import Gap
from .gaps import MAX_KEPT_GAPS, append_gap, frames_between, frames_hit, missed_across_gaps
from .sender_counts import BinKey, SenderCounts, SnrBin
from .sent_frames import FrameFormat, JudgedFrame, SentFrames, Verdict
from .snr_levels import NEIGHBOURS, level_db

_MAX_SNR_DB = 150.0  # a frame without noise reads anything
_SAME_LEVEL_DB = 0.5
_SPARE_STEPS = 4  # a sender with random pauses can make a few steps in a short time
_JUMP_DB = 2.0  # between two frames' estimates: five times their scatter at the lowest useful SNR


@dataclasses.dataclass
class _UnbinnedFrame:
    """A frame of ours, with the frames that came between it and the one before."""

    verdict: Verdict
    estimate_db: float
    missed: int
    dropped: int
    foreign: int
    level_db: float = 0.0


class _PairAcrossGap(NamedTuple):
    """Two received frames with a gap of unknown length between them. `unheard` is what their numbers tell."""

    gaps: list[Gap]
    last_s: float
    next_s: float
    duration_s: float
    unheard: int | None


class SenderTally:
    """Takes a stream's frames and gaps for one sender.

    Args:
        sent: What it sends.
        bin_db: The width of the bins.
        snr_db: The SNR of all frames, if it is known.
        reordered: How many frames may overtake an earlier one.

    Attributes:
        counts: Without the last frames, whose places may still change.
    """

    def __init__(self, sent: SentFrames, bin_db: float, snr_db: float | None, reordered: int = 0) -> None:
        self.sent = sent
        self.counts = SenderCounts()
        self._bin_db, self._known_snr_db, self._reordered = bin_db, snr_db, reordered
        self._period_s = None if sent.is_numbered else sent.period_s  # where only the time tells the steps
        self._spacing_s = sent.period_s
        self._waiting: list[JudgedFrame] = []  # for those that they may have overtaken
        self._recent: list[_UnbinnedFrame] = []  # the last NEIGHBOURS may still change their bin
        self._first: ReceivedFrame | None = None
        self._last: ReceivedFrame | None = None
        self._proven_format: FrameFormat | None = None
        self._foreign = 0  # since the last frame
        self._gaps: list[Gap] = []  # since the last frame
        self._gaps_before_first: list[Gap] = []
        self._pairs_across_gaps: list[_PairAcrossGap] = []  # that wait until the spacing is known

    def add_gap(self, gap: Gap) -> None:
        append_gap(self._gaps, gap)

    def add_frame(self, frame: ReceivedFrame) -> None:
        judged = JudgedFrame(frame, self.sent.judge(frame))
        bisect.insort(self._waiting, judged, key=lambda each: each.frame.time_s)
        if len(self._waiting) > self._reordered:
            self._place(self._waiting.pop(0))

    def final_counts(self, end_s: float | None = None) -> SenderCounts:
        """The counts if the stream ends now, at `end_s` if that is known. The tally itself can go on."""
        clone = copy.copy(self)
        clone.sent, clone.counts = copy.copy(self.sent), self.counts.copy()
        clone._recent, clone._pairs_across_gaps = (
            list(map(copy.copy, self._recent)),
            list(self._pairs_across_gaps),
        )
        clone._end(end_s)
        return clone.counts

    def _end(self, end_s: float | None) -> None:
        counts = self.counts
        for judged in (*self._waiting, None):
            self._place(judged)
        for index in range(len(self._recent))[-NEIGHBOURS:]:
            self._bin(index)
        if self._recent:
            _, dropped = self._unheard_across_gaps(is_last=True)
            counts.count(self._key_of(self._recent[-1]), SnrBin(dropped=dropped, foreign=self._foreign))
        else:
            counts.unbinned_foreign = self._foreign
        counts.misnumbered = self.sent.misnumbered
        self._count_edges(end_s)

    def _count_edges(self, end_s: float | None) -> None:
        """What the time before the first frame and after the last may hide."""
        counts, spacing_s, gaps = self.counts, self._spacing_s, self._gaps_before_first + self._gaps
        if not (self._first and self._last and spacing_s):
            counts.gaps_hide_any |= bool(gaps)
            return
        counts.gaps_hide_any |= any(gap.is_of_unknown_length for gap in gaps)
        known, duration_s = [gap for gap in gaps if gap.to_s > gap.from_s], self.sent.duration_s(self._last)

        def hit(first_s: float, count: int) -> int:
            return frames_hit(known, first_s, spacing_s, duration_s, count)

        before, after_s = max(0, math.floor(self._first.time_s / spacing_s)), self._last.time_s + spacing_s
        before_s = self._first.time_s - before * spacing_s
        if known:
            reach = max(0, math.ceil((max(gap.to_s for gap in known) - after_s) / spacing_s))
            counts.dropped_at_edges = hit(before_s, before) + hit(after_s, reach)
        if end_s is not None:
            after = max(0, math.floor((end_s - self._last.time_s - duration_s) / spacing_s))
            counts.due_at_edges = before - hit(before_s, before) + after - hit(after_s, after)
            counts.streams_with_edges = 1

    def _place(self, judged: JudgedFrame | None) -> None:
        for frame, verdict in self.sent.placed(judged):
            self._count(frame, verdict)

    def _count(self, frame: ReceivedFrame, verdict: Verdict | None) -> None:
        # A damaged header passes its short check now and then, and would pass for a link of its own.
        if verdict is None or (verdict.packet_lost and self._proven_format not in (None, verdict.format)):
            self._foreign += 1
            return
        gaps = self._gaps_before(frame)
        if verdict.packet_lost and any(gap.to_s > frame.time_s for gap in gaps):
            return  # a gap took a part of its preamble, so it is no loss of the link
        if not verdict.packet_lost:
            self._proven_format = verdict.format
        keeps_time = not any(gap.is_of_unknown_length for gap in gaps)
        if self._is_second_of_one(frame, keeps_time):
            self._keep_better(frame, verdict)
        elif verdict.packet_lost and self._is_stray(frame, verdict, keeps_time):
            self._foreign += 1
            self.counts.maybe_ours += 1
        else:
            self._gaps = [gap for gap in self._gaps if gap.from_s >= self._last_symbol_s(frame)]
            self._count_ours(frame, verdict, gaps)

    def _last_symbol_s(self, frame: ReceivedFrame) -> float:
        return frame.time_s + self.sent.duration_s(frame) - self.sent.settings.symbol_s

    def _gaps_before(self, frame: ReceivedFrame) -> list[Gap]:
        """A frame is received even if a gap took the start of its preamble, or the end of its last symbol."""
        last_symbol_s = self._last_symbol_s(frame)
        return [gap for gap in self._gaps if gap.from_s < last_symbol_s]

    def _count_ours(self, frame: ReceivedFrame, verdict: Verdict, gaps: list[Gap]) -> None:
        missed = dropped = 0
        if self._last is None:
            self._first, self._gaps_before_first = frame, gaps
        elif self.sent.is_numbered or self._period_s:
            missed, dropped = self._unheard_between(self._last, frame, verdict, gaps)
        else:
            self.counts.gaps_hide_any |= bool(gaps)
        self._last = frame
        self.counts.payload_lens[len(frame.payload)] += 1
        self._recent.append(_UnbinnedFrame(verdict, _estimate_db(frame), missed, dropped, self._foreign))
        self._foreign = 0
        if len(self._recent) > NEIGHBOURS:
            self._bin(len(self._recent) - 1 - NEIGHBOURS)
            del self._recent[: -2 * NEIGHBOURS]

    def _is_at(self, frame: ReceivedFrame, time_s: float) -> bool:
        return abs(frame.time_s - time_s) < self.sent.duration_s(frame) / 4

    def _is_second_of_one(self, frame: ReceivedFrame, keeps_time: bool) -> bool:
        """Whether at most one of this frame and the last was a new one of ours. The other may be an echo."""
        last = self._last
        if last is None or frame.sequence != last.sequence or not (keeps_time or self.sent.is_numbered):
            return False
        return self.sent.is_repeat(last, frame) or self._is_at(frame, last.time_s)

    def _keep_better(self, frame: ReceivedFrame, verdict: Verdict) -> None:
        assert self._last is not None
        kept, is_echo = self._recent[-1], self._is_at(frame, self._last.time_s)
        best, other = sorted((kept.verdict, verdict), key=lambda one: (one.packet_lost, one.symbol_errors))
        self._foreign += other.is_unlike or not is_echo
        self.counts.repeats += not (other.packet_lost or is_echo)
        if best is not kept.verdict:
            kept.verdict, kept.estimate_db, self._last = verdict, _estimate_db(frame), frame

    def _is_stray(self, frame: ReceivedFrame, verdict: Verdict, keeps_time: bool) -> bool:
        """Whether a damaged frame is another's. One that is unlike ours counts only just when ours is due."""
        last, period_s = self._last, self._period_s
        if last is None or not period_s or not keeps_time:
            return verdict.is_unlike
        steps = self.sent.steps(last, frame)
        return not steps or (verdict.is_unlike and not self._is_at(frame, last.time_s + steps * period_s))

    def _unheard_between(
        self, last: ReceivedFrame, frame: ReceivedFrame, verdict: Verdict, gaps: list[Gap]
    ) -> tuple[int, int]:
        """The frames between two received ones that the link lost, and those that the computer dropped."""
        counts, steps, duration_s = self.counts, self.sent.steps(last, frame), self.sent.duration_s(frame)
        if any(gap.is_of_unknown_length for gap in gaps) and (steps or self._period_s):
            counts.unknown_gaps += 1
            unheard = None if self._period_s else steps - 1
            self._pairs_across_gaps.append(
                _PairAcrossGap(gaps, last.time_s, frame.time_s, duration_s, unheard)
            )
            counts.gaps_hide_any |= bool(self._period_s)
            return self._unheard_across_gaps()
        if not steps:
            counts.restarts += self.sent.is_numbered
            counts.number_jumps += is_jump(self.sent.number_in(frame))
            counts.off_period += not self.sent.is_numbered
            counts.gaps_hide_any |= bool(gaps)
            return 0, 0
        elapsed_s = frame.time_s - last.time_s
        spacing_s = elapsed_s / steps
        counts.steps_divisor = math.gcd(counts.steps_divisor, steps)
        if steps > steps_that_fit(elapsed_s, self._spacing_s, duration_s) + _SPARE_STEPS:
            counts.missed_without_time += steps - 1
        elif spacing_s > 0 and not (
            self._period_s or verdict.packet_lost or self._recent[-1].verdict.packet_lost
        ):
            self._spacing_s = spacing_s
        dropped = frames_hit(gaps, last.time_s + spacing_s, spacing_s, duration_s, steps - 1)
        missed_earlier, dropped_earlier = self._unheard_across_gaps()
        return steps - 1 - dropped + missed_earlier, dropped + dropped_earlier

    def _unheard_across_gaps(self, *, is_last: bool = False) -> tuple[int, int]:
        """The same across gaps of unknown length: the link lost those due in the samples that came."""
        if not (self._spacing_s or is_last or len(self._pairs_across_gaps) >= MAX_KEPT_GAPS):
            return 0, 0
        missed = dropped = 0
        for gaps, last_s, next_s, duration_s, unheard in self._pairs_across_gaps:
            if unheard is None:
                sure, unsure = frames_between(gaps, last_s, next_s, self._spacing_s, duration_s)
            else:
                sure, unsure = missed_across_gaps(gaps, last_s, next_s, self._spacing_s, duration_s, unheard)
                dropped += unheard - sure
            missed += sure
            self.counts.maybe_missed += unsure
        self._pairs_across_gaps = []
        return missed, dropped

    def _bin(self, index: int) -> None:
        """Settles a recent frame, and what came before it."""
        recent, counts = self._recent, self.counts
        own, before = recent[index], recent[max(0, index - 1)]
        own.level_db = level_db([each.estimate_db for each in recent], index)
        counts.snr_jumps += abs(own.estimate_db - before.estimate_db) > _JUMP_DB
        form, errors, payload_wrong, packet_lost, _ = own.verdict
        symbols = Counts.of_frames(np.array([errors]), form.compared_len)
        part = SnrBin(symbols, payload_wrong, packet_lost, 0, own.dropped, own.foreign, own.level_db)
        counts.count(self._key_of(own), part)
        if own.missed:
            weaker = before if before.level_db < own.level_db - _SAME_LEVEL_DB else own
            counts.count(self._key_of(weaker), SnrBin(missed=own.missed, longest_miss=own.missed))

    def _key_of(self, frame: _UnbinnedFrame) -> BinKey:
        snr_db = self._known_snr_db
        if snr_db is None:
            snr_db = round(math.floor(frame.level_db / self._bin_db + 0.5) * self._bin_db, 9)
        return BinKey(snr_db, frame.verdict.format)


def _estimate_db(frame: ReceivedFrame) -> float:
    return float(np.clip(np.nan_to_num(frame.snr_db), -_MAX_SNR_DB, _MAX_SNR_DB))
