"""Error rates of received frames, binned by estimated SNR."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from ... import checks
from ...errors import ParameterError
from ...link import Link
from ...phy import FrameSettings, ReceivedFrame
from ..records.schema import Record, measured_record
from .counts import Counts
from .sent_frames import NumberedFrames, RepeatedPayload, Verdict
from .snr_levels import NEIGHBOURS, level_db

_LABELS = ("snr_db", "sir_db", "model", "overlap")
_FRAMES_TO_DOUBT_PERIOD = 10
_MAX_SNR_DB = 150.0  # a frame without noise reads anything


@dataclasses.dataclass(frozen=True)
class _Bin:
    counts: Counts = dataclasses.field(default_factory=Counts)
    payload_errors: int = 0
    missed: int = 0
    foreign: int = 0
    snr_sum_db: float = 0.0

    def __add__(self, other: _Bin) -> _Bin:
        return _Bin(*(value + getattr(other, name) for name, value in vars(self).items()))


@dataclasses.dataclass
class _Heard:
    """A frame of ours, with what came between it and the one before."""

    verdict: Verdict
    estimate_db: float
    missed: int
    foreign: int
    level_db: float = 0.0


class FrameErrorCounter:
    """Compares received frames with test frames, or with one known payload.

    As in simulation, `ser` and `fer` are of raw symbols, before any decoding. They cover the frames
    that were received. The others are `frames_missed`, which go to the weaker bin of the two frames
    around them; it is None where nothing tells of them.

    Args:
        settings: The receiver's. With `test_len`, the frames are test frames.
        payload: What every frame holds, if they are not.
        period_s: Time from the start of one frame with this payload to the next.
        snr_bin_db: Width of the SNR bins, which are centred on its multiples.
        labels: `sir_db`, `model` and `overlap` describe the bench in the records. `snr_db` is for a
            bench whose SNR is known: it puts all frames in one bin.
    """

    def __init__(
        self,
        settings: FrameSettings,
        payload: bytes | None = None,
        period_s: float | None = None,
        snr_bin_db: float = 0.5,
        **labels: Any,
    ) -> None:
        if (payload is None) == (settings.test_len == 0):
            raise ParameterError("say what is sent: give either the payload, or test_len for test frames")
        if payload is None and period_s is not None:
            raise checks.refuse(
                "period_s", period_s, "none for test frames, whose numbers tell what is missed"
            )
        for key in labels:
            checks.choice("a label", key, _LABELS)
        self._sent = (
            NumberedFrames(settings) if payload is None else RepeatedPayload(settings, payload, period_s)
        )
        self._has_payload = payload is not None
        self._bin_db = checks.real("snr_bin_db", snr_bin_db, 0.1, 20)
        self._link = Link(sf=settings.sf, frame_len=self._sent.frame_len, **labels)
        self.reset()

    def reset(self) -> None:
        """Forgets every count."""
        self._settled: dict[Link, _Bin] = {}
        self._recent: list[_Heard] = []  # the last NEIGHBOURS may still change their bin
        self._last: ReceivedFrame | None = None
        self._foreign = 0
        self._breaks = 0
        self._steps_divisor = 0

    def add(self, frame: ReceivedFrame) -> None:
        """Counts the stream's next frame."""
        verdict = self._sent.judge(frame)
        if verdict is None:
            self._foreign += 1
            return
        steps = 1
        if self._last is not None:
            steps = self._sent.steps(self._last, frame)
            is_near = abs(frame.time_s - self._last.time_s) < self._sent.duration_s / 2
            if is_near and frame.sequence == self._last.sequence:
                return  # an echo, decoded as well
            self._steps_divisor = math.gcd(self._steps_divisor, steps)
        self._last = frame
        self._breaks += steps == 0
        estimate_db = float(np.clip(np.nan_to_num(frame.snr_db), -_MAX_SNR_DB, _MAX_SNR_DB))
        self._recent.append(_Heard(verdict, estimate_db, max(0, steps - 1), self._foreign))
        self._foreign = 0
        if len(self._recent) > NEIGHBOURS:
            self._enter(len(self._recent) - 1 - NEIGHBOURS, self._settled)
            del self._recent[: -2 * NEIGHBOURS]

    def records(self, stop_reason: str | None = None, frames_sent: int | None = None) -> list[Record]:
        """One measured record for each bin, from the weakest.

        Args:
            stop_reason: For the records.
            frames_sent: How many were sent in all, once the run is over. Those not accounted for, such
                as before the first frame received and after the last, are missed in the weakest bin.
        """
        bins = self._bins()
        told = set(bins) if self._sent.tells_missed else set()
        if frames_sent is not None:
            unplaced = checks.whole("frames_sent", frames_sent, 0) - _accounted(bins)
            weakest = next(iter(bins))
            bins[weakest] += _Bin(missed=max(0, unplaced))
            # Without a period any bin may have lost them, so the others must not claim none.
            told |= {weakest} if unplaced > 0 else set(bins)
        return [self._record(link, part, stop_reason, link in told) for link, part in bins.items()]

    def settled_records(self) -> list[Record]:
        """For a live display: as `records`, without the last four frames, whose bins may still change."""
        return [
            self._record(link, part, None, self._sent.tells_missed) for link, part in self._settled.items()
        ]

    def doubts(self, frames_sent: int | None = None) -> list[str]:
        """Reasons to distrust the counts so far, each with its cure."""
        total = sum(self._bins().values(), _Bin())
        doubts = []
        if frames_sent is not None and frames_sent < total.counts.frames + total.missed:
            doubts.append(f"more frames were received or missed than the {frames_sent} said to be sent")
        if total.counts.symbol_errors > 0.7 * total.counts.symbols:
            doubts.append(
                "most symbols are wrong: see that the payload or test seed, SF and LDRO are the sender's"
            )
        if total.foreign and not total.counts.frames:
            doubts.append(
                "no frame holds the expected payload: those with another one are left out as foreign"
            )
        if self._has_payload and self._steps_divisor > 1 and total.counts.frames >= _FRAMES_TO_DOUBT_PERIOD:
            doubts.append(
                f"all frames came a multiple of {self._steps_divisor} periods apart: check the period"
            )
        if self._breaks and self._has_payload:
            doubts.append(
                "frames came off the period, and those missed there are not counted: check the period"
            )
        elif self._breaks:
            doubts.append(
                "the sequence number leapt, and frames missed there are not counted: "
                "the transmitter restarted, or two use one test seed"
            )
        return doubts

    def _bins(self) -> dict[Link, _Bin]:
        bins = dict(self._settled)
        link = self._link
        for index in range(len(self._recent))[-NEIGHBOURS:]:
            link = self._enter(index, bins)
        bins[link] = bins.get(link, _Bin()) + _Bin(foreign=self._foreign)
        return dict(sorted(bins.items(), key=lambda item: (item[0].snr_db or 0, item[0].frame_len)))

    def _enter(self, index: int, bins: dict[Link, _Bin]) -> Link:
        """Adds a recent frame, and what came before it, to `bins`."""
        heard = self._recent[index]
        heard.level_db = level_db([each.estimate_db for each in self._recent], index)
        symbols, errors, payload_wrong = heard.verdict
        link = self._link_of(heard)
        counts = Counts.of_frames(np.array([errors]), symbols)
        bins[link] = bins.get(link, _Bin()) + _Bin(counts, payload_wrong, 0, heard.foreign, heard.level_db)
        if heard.missed:
            weaker = min(self._recent[index - 1], heard, key=lambda each: each.level_db)
            bins[self._link_of(weaker)] += _Bin(missed=heard.missed)
        return link

    def _link_of(self, heard: _Heard) -> Link:
        snr_db = self._link.snr_db
        if snr_db is None:
            snr_db = round(math.floor(heard.level_db / self._bin_db + 0.5) * self._bin_db, 9)
        return self._link.replace(snr_db=snr_db, frame_len=heard.verdict.symbols)

    def _record(self, link: Link, part: _Bin, stop_reason: str | None, tells_missed: bool) -> Record:
        frames, sent = part.counts.frames, part.counts.frames + part.missed
        return measured_record(
            link,
            part.counts,
            stop_reason,
            frames_missed=part.missed if tells_missed else None,
            fer_with_missed=(part.counts.frame_errors + part.missed) / sent
            if tells_missed and sent
            else None,
            payload_errors=int(part.payload_errors) if self._has_payload else None,
            frames_foreign=part.foreign if self._has_payload else None,
            snr_mean_db=part.snr_sum_db / frames if frames else None,
        )


def _accounted(bins: dict[Link, _Bin]) -> int:
    return sum(part.counts.frames + part.missed for part in bins.values())
