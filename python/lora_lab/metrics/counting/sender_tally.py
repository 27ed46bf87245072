"""One sender's frames, received and missed, in bins of SNR.

A missed frame has no SNR, so it takes a neighbour's. At a steady level it goes with the next frame that is
received. That is unbiased, where the weaker neighbour would move losses to the lower of two bins that share
one level. Where the level has stepped, it goes with the weaker neighbour.
"""

from __future__ import annotations

import copy
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ...phy import ReceivedFrame
from .counts import Counts
from .drops import Drop, frames_between, frames_hit
from .sent_frames import PERIOD_TOLERANCE, NumberedFrames, RepeatedPayload, Shape, Verdict
from .snr_levels import NEIGHBOURS, level_db

_MAX_SNR_DB = 150.0  # a frame without noise reads anything
_SAME_LEVEL_DB = 0.5
_JUMP_DB = 2.0  # between two frames' estimates: five times their scatter at the lowest useful SNR


class Point(NamedTuple):
    """The place of a bin. `snr_db` is None only while no frame was received."""

    snr_db: float | None
    shape: Shape


@dataclasses.dataclass(frozen=True)
class Bin:
    """What was counted at one point. `counts` and the two kinds of errors cover received frames only."""

    counts: Counts = dataclasses.field(default_factory=Counts)
    payload_errors: int = 0
    packet_errors: int = 0
    missed: int = 0
    dropped: int = 0
    foreign: int = 0
    snr_sum_db: float = 0.0

    def __add__(self, other: Bin) -> Bin:
        return Bin(*(value + getattr(other, name) for name, value in vars(self).items()))


@dataclasses.dataclass
class _Heard:
    """A frame of ours, with what came between it and the one before."""

    verdict: Verdict
    estimate_db: float
    missed: int
    dropped: int
    foreign: int
    level_db: float = 0.0


class SenderTally:
    """Takes one sender's frames in the order of time.

    Attributes:
        settled: The bins, without the last frames, whose places may still change.
        foreign: Other senders' frames that are in no bin yet.
        breaks: Gaps in which the number of frames could not be told.
        blind_gaps: Gaps with a drop of unknown length, across which missed frames were counted.
        maybe_missed: Frames in those gaps that the link may have lost too.
        maybe_ours: Damaged frames that were taken for foreign.
        due_at_edges: Frames that were due before the first one received and after the last.
        repeats: Good frames that were left out, because their slot had one already.
        jumps: Frames whose SNR is far from that of the frame before.
        steps_divisor: The greatest common divisor of the steps from one received frame to the next.
        longest_runs: For each bin, the most frames that were missed in a row.
    """

    def __init__(self, sent: NumberedFrames | RepeatedPayload, bin_db: float, snr_db: float | None) -> None:
        self.sent = sent
        self.settled: dict[Point, Bin] = {}
        self.breaks = self.repeats = self.jumps = self.steps_divisor = 0
        self.blind_gaps = self.maybe_missed = self.maybe_ours = self.due_at_edges = 0
        self.longest_runs: dict[Point, int] = {}
        self._bin_db, self._known_snr_db = bin_db, snr_db
        self._recent: list[_Heard] = []  # the last NEIGHBOURS may still change their bin
        self._first_s = 0.0
        self._last: ReceivedFrame | None = None
        self._point = Point(snr_db, sent.shape)  # of the last frame that was entered
        self._proven_shape: Shape | None = None
        self._spacing_s = sent.period_s
        self.foreign = 0
        self._drops: list[Drop] = []  # since the last frame
        self._edge_drops: list[tuple[ReceivedFrame | None, Drop]] = []  # before the first, after the last

    def drop(self, drop: Drop) -> None:
        self._drops.append(drop)

    def add(self, frame: ReceivedFrame, verdict: Verdict | None) -> None:
        """Counts a frame as `sent` has judged it."""
        # A damaged header passes its short check now and then, and would pass for a link of its own.
        if verdict is None or (verdict.packet_lost and self._proven_shape not in (None, verdict.shape)):
            self.foreign += 1
            return
        if not verdict.packet_lost:
            self._proven_shape = verdict.shape
        if self._shares_slot(frame):
            self._keep_better(frame, verdict)
            return
        if verdict.packet_lost and self._is_stray(frame, verdict):
            self.foreign += 1
            self.maybe_ours += 1
            return
        missed, dropped = self._unheard_before(frame)
        if self._last is None:
            self._first_s = frame.time_s
        self._last = frame
        self._recent.append(_Heard(verdict, _estimate_db(frame), missed, dropped, self.foreign))
        self.foreign = 0
        if len(self._recent) > NEIGHBOURS:
            self._enter(len(self._recent) - 1 - NEIGHBOURS)
            del self._recent[: -2 * NEIGHBOURS]

    def end_stream(self, end_s: float | None = None) -> None:
        """Settles every frame. The next one belongs to a new stream, with its own time and level."""
        for index in range(len(self._recent))[-NEIGHBOURS:]:
            self._enter(index)
        if self.settled:
            self._count(self._point, Bin(foreign=self.foreign))
            self.foreign = 0
        self._edge_drops += [(self._last, drop) for drop in self._drops]
        if end_s is not None:
            self.due_at_edges += self._due_at_edges(end_s)
        self._recent, self._last, self._drops = [], None, []

    def copy(self) -> SenderTally:
        twin = copy.copy(self)
        for name in ("settled", "longest_runs", "_drops", "_edge_drops"):
            setattr(twin, name, copy.copy(getattr(self, name)))
        twin._recent = [copy.copy(heard) for heard in self._recent]
        return twin

    def dropped_at_edges(self) -> int | None:
        """The most frames that drops before the first frame and after the last can hide. None is any."""
        if not self._edge_drops:
            return 0
        if not self._spacing_s:
            return None
        total = 0
        for frame in {frame for frame, _ in self._edge_drops}:
            drops = [drop for anchor, drop in self._edge_drops if anchor is frame]
            if frame is None or any(drop.is_blind for drop in drops):
                return None
            first_s = frame.time_s % self._spacing_s
            count = math.ceil(max(drop.to_s for drop in drops) / self._spacing_s) + 1
            total += frames_hit(drops, first_s, self._spacing_s, self.sent.duration_s(frame), count)
        return total

    def _due_at_edges(self, end_s: float) -> int:
        last, spacing_s = self._last, self._spacing_s
        if last is None or not spacing_s:
            return 0
        duration_s = self.sent.duration_s(last)
        drops = [drop for _, drop in self._edge_drops if not drop.is_blind]
        before = max(0, math.floor(self._first_s / spacing_s))
        after = max(0, math.floor((end_s - last.time_s - duration_s) / spacing_s))
        runs = (self._first_s - before * spacing_s, before), (last.time_s + spacing_s, after)
        return sum(count - frames_hit(drops, from_s, spacing_s, duration_s, count) for from_s, count in runs)

    def _follows_blind_drop(self, frame: ReceivedFrame) -> bool:
        return any(drop.is_blind and drop.from_s <= frame.time_s for drop in self._drops)

    def _is_at(self, frame: ReceivedFrame, time_s: float) -> bool:
        return abs(frame.time_s - time_s) < self.sent.duration_s(frame) / 4

    def _shares_slot(self, frame: ReceivedFrame) -> bool:
        """Whether at most one of this frame and the last was sent by us. The other may be an echo."""
        last, period_s = self._last, self.sent.period_s
        if last is None or frame.sequence != last.sequence:
            return False
        if period_s and abs(frame.time_s - last.time_s) <= PERIOD_TOLERANCE * period_s:
            return not self._follows_blind_drop(frame)
        return self._is_at(frame, last.time_s)

    def _keep_better(self, frame: ReceivedFrame, verdict: Verdict) -> None:
        assert self._last is not None
        heard, is_echo = self._recent[-1], self._is_at(frame, self._last.time_s)
        best, other = sorted((heard.verdict, verdict), key=lambda one: (one.packet_lost, one.symbol_errors))
        self.foreign += other.is_unlike or not is_echo
        self.repeats += not (other.packet_lost or is_echo)
        if best is not heard.verdict:
            heard.verdict, heard.estimate_db, self._last = verdict, _estimate_db(frame), frame

    def _is_stray(self, frame: ReceivedFrame, verdict: Verdict) -> bool:
        """Whether a damaged frame is another's. One that is unlike ours counts only just when ours is due."""
        last, period_s = self._last, self.sent.period_s
        if last is None or not period_s or self._follows_blind_drop(frame):
            return verdict.is_unlike
        steps = self.sent.steps(last, frame)
        return not steps or (verdict.is_unlike and not self._is_at(frame, last.time_s + steps * period_s))

    def _unheard_before(self, frame: ReceivedFrame) -> tuple[int, int]:
        """The frames since the last one that the link lost, and those that the computer dropped."""
        drops = [drop for drop in self._drops if drop.from_s <= frame.time_s]
        self._drops = [drop for drop in self._drops if drop.from_s > frame.time_s]
        if self._last is None or not self.sent.tells_missed:
            self._edge_drops += [(frame, drop) for drop in drops]
            return 0, 0
        steps = self.sent.steps(self._last, frame)
        if any(drop.is_blind for drop in drops) and (steps or self.sent.period_s):
            return self._unheard_across(drops, self._last, frame, steps)
        if not steps:
            self.breaks += 1
            self._edge_drops += [(None, drop) for drop in drops]
            return 0, 0
        self.steps_divisor = math.gcd(self.steps_divisor, steps)
        spacing_s = (frame.time_s - self._last.time_s) / steps
        self._spacing_s = self.sent.period_s or max(spacing_s, 0.0)
        first_s = self._last.time_s + spacing_s
        dropped = frames_hit(drops, first_s, spacing_s, self.sent.duration_s(frame), steps - 1)
        return steps - 1 - dropped, dropped

    def _unheard_across(
        self, drops: list[Drop], last: ReceivedFrame, frame: ReceivedFrame, steps: int
    ) -> tuple[int, int]:
        """The same across a drop of unknown length: the link lost those due in the samples that came."""
        duration_s = self.sent.duration_s(frame)
        spacing_s = self._spacing_s or duration_s
        missed, unsure = frames_between(drops, last.time_s, frame.time_s, spacing_s, duration_s)
        if not self._spacing_s:  # so that is only the most that fit
            missed, unsure = 0, missed + unsure
        self.blind_gaps += 1
        if self.sent.period_s:
            self._edge_drops += [(None, drop) for drop in drops]
            self.maybe_missed += unsure
            return missed, 0
        missed = min(missed, steps - 1)
        self.maybe_missed += min(unsure, steps - 1 - missed)
        return missed, steps - 1 - missed

    def _enter(self, index: int) -> None:
        """Settles a recent frame, and what came before it."""
        heard = self._recent[index]
        heard.level_db = level_db([each.estimate_db for each in self._recent], index)
        self.jumps += index > 0 and abs(heard.estimate_db - self._recent[index - 1].estimate_db) > _JUMP_DB
        shape, errors, payload_wrong, packet_lost, _ = heard.verdict
        counts = Counts.of_frames(np.array([errors]), shape.compared_len)
        self._point = self._point_of(heard)
        own = Bin(counts, payload_wrong, packet_lost, 0, heard.dropped, heard.foreign, heard.level_db)
        self._count(self._point, own)
        if heard.missed:
            before = self._recent[index - 1]
            point = self._point_of(before if before.level_db < heard.level_db - _SAME_LEVEL_DB else heard)
            self._count(point, Bin(missed=heard.missed))
            self.longest_runs[point] = max(heard.missed, self.longest_runs.get(point, 0))

    def _count(self, point: Point, part: Bin) -> None:
        self.settled[point] = self.settled.get(point, Bin()) + part

    def _point_of(self, heard: _Heard) -> Point:
        snr_db = self._known_snr_db
        if snr_db is None:
            snr_db = round(math.floor(heard.level_db / self._bin_db + 0.5) * self._bin_db, 9)
        return Point(snr_db, heard.verdict.shape)


def _estimate_db(frame: ReceivedFrame) -> float:
    return float(np.clip(np.nan_to_num(frame.snr_db), -_MAX_SNR_DB, _MAX_SNR_DB))
