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
from .drops import Drop, frames_hit
from .sent_frames import NumberedFrames, RepeatedPayload, Shape, Verdict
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
        jumps: Frames whose SNR is far from that of the frame before.
        steps_divisor: The greatest common divisor of the steps from one received frame to the next.
        longest_runs: For each bin, the most frames that were missed in a row.
    """

    def __init__(self, sent: NumberedFrames | RepeatedPayload, bin_db: float, snr_db: float | None) -> None:
        self.sent = sent
        self.settled: dict[Point, Bin] = {}
        self.breaks = self.jumps = self.steps_divisor = 0
        self.longest_runs: dict[Point, int] = {}
        self._bin_db, self._known_snr_db = bin_db, snr_db
        self._recent: list[_Heard] = []  # the last NEIGHBOURS may still change their bin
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
        if self._is_echo(frame):
            return
        if not verdict.packet_lost:
            self._proven_shape = verdict.shape
        missed, dropped = self._unheard_before(frame)
        self._last = frame
        estimate_db = float(np.clip(np.nan_to_num(frame.snr_db), -_MAX_SNR_DB, _MAX_SNR_DB))
        self.jumps += bool(self._recent) and abs(estimate_db - self._recent[-1].estimate_db) > _JUMP_DB
        self._recent.append(_Heard(verdict, estimate_db, missed, dropped, self.foreign))
        self.foreign = 0
        if len(self._recent) > NEIGHBOURS:
            self._enter(len(self._recent) - 1 - NEIGHBOURS)
            del self._recent[: -2 * NEIGHBOURS]

    def end_stream(self) -> None:
        """Settles every frame. The next one belongs to a new stream, with its own time and level."""
        for index in range(len(self._recent))[-NEIGHBOURS:]:
            self._enter(index)
        if self.settled:
            self._count(self._point, Bin(foreign=self.foreign))
            self.foreign = 0
        self._edge_drops += [(self._last, drop) for drop in self._drops]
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
            if frame is None or any(drop.from_s == drop.to_s for drop in drops):
                return None
            first_s = frame.time_s % self._spacing_s
            count = math.ceil(max(drop.to_s for drop in drops) / self._spacing_s) + 1
            total += frames_hit(drops, first_s, self._spacing_s, self.sent.duration_s(frame), count)
        return total

    def _is_echo(self, frame: ReceivedFrame) -> bool:
        last = self._last
        if last is None or frame.sequence != last.sequence:
            return False
        return abs(frame.time_s - last.time_s) < self.sent.duration_s(frame) / 4

    def _unheard_before(self, frame: ReceivedFrame) -> tuple[int, int]:
        """The frames since the last one that the link lost, and those that the computer dropped."""
        drops = [drop for drop in self._drops if drop.from_s <= frame.time_s]
        self._drops = [drop for drop in self._drops if drop.from_s > frame.time_s]
        if self._last is None or not self.sent.tells_missed:
            self._edge_drops += [(frame, drop) for drop in drops]
            return 0, 0
        steps = self.sent.steps(self._last, frame)
        has_blind_drop = any(drop.from_s == drop.to_s for drop in drops)
        if not steps or (has_blind_drop and self.sent.period_s):
            self.breaks += not has_blind_drop
            self._edge_drops += [(None, drop) for drop in drops]
            return 0, 0
        self.steps_divisor = math.gcd(self.steps_divisor, steps)
        spacing_s = (frame.time_s - self._last.time_s) / steps
        if not has_blind_drop:
            self._spacing_s = self.sent.period_s or max(spacing_s, 0.0)
        first_s = self._last.time_s + spacing_s
        dropped = frames_hit(drops, first_s, spacing_s, self.sent.duration_s(frame), steps - 1)
        return steps - 1 - dropped, dropped

    def _enter(self, index: int) -> None:
        """Settles a recent frame, and what came before it."""
        heard = self._recent[index]
        heard.level_db = level_db([each.estimate_db for each in self._recent], index)
        shape, errors, payload_wrong, packet_lost = heard.verdict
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
