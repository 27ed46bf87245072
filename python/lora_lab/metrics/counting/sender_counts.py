"""What has been counted of one sender. The counts of separate streams add with `+`."""

from __future__ import annotations

import collections
import dataclasses
from math import gcd
from typing import NamedTuple

from .counts import Counts
from .sent_frames import FrameFormat


class BinKey(NamedTuple):
    """Names a bin. `snr_db` is None only while no frame was received."""

    snr_db: float | None
    format: FrameFormat


@dataclasses.dataclass(frozen=True)
class SnrBin:
    """The frames of one bin. `counts` and the two kinds of errors cover received frames only."""

    counts: Counts = dataclasses.field(default_factory=Counts)
    payload_errors: int = 0
    packet_errors: int = 0
    missed: int = 0
    dropped: int = 0
    foreign: int = 0
    snr_sum_db: float = 0.0
    longest_miss: int = 0  # the most frames that were missed in a row

    def __add__(self, other: SnrBin) -> SnrBin:
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        return SnrBin(**sums | {"longest_miss": max(self.longest_miss, other.longest_miss)})


@dataclasses.dataclass
class SenderCounts:
    """The bins, and the signs that their counts may be wrong.

    Attributes:
        bins: Those that hold a frame.
        payload_lens: How many frames came with each length of payload.
        unbinned_foreign: Other senders' frames in streams without a frame of ours.
        maybe_ours: Damaged frames that were taken for foreign.
        misnumbered: Good frames whose number did not fit among the others.
        repeats: Good frames that were left out, because their period or number had one already.
        off_period: Frames that came off the period, so that the number missed before them is unknown.
        restarts: Frames whose number does not follow from the one before.
        number_jumps: Those of them whose number is too high for a restart.
        missed_without_time: Missed frames between two that came too soon after each other to hold them.
        unknown_gaps: Pairs of received frames with a gap of unknown length between them.
        maybe_missed: Frames between those pairs that the link may have lost too.
        dropped_at_edges: The most frames that gaps before the first frame and after the last can hide.
        gaps_hide_any: Some gap hides a number of frames that nothing tells.
        due_at_edges: Frames that were due before the first one received and after the last.
        streams_with_edges: The streams for which that is known.
        snr_jumps: Frames whose SNR is far from that of the frame before.
        steps_divisor: The greatest common divisor of the periods or numbers between received frames.
    """

    bins: dict[BinKey, SnrBin] = dataclasses.field(default_factory=dict)
    payload_lens: collections.Counter[int] = dataclasses.field(default_factory=collections.Counter)
    unbinned_foreign: int = 0
    maybe_ours: int = 0
    misnumbered: int = 0
    repeats: int = 0
    off_period: int = 0
    restarts: int = 0
    number_jumps: int = 0
    missed_without_time: int = 0
    unknown_gaps: int = 0
    maybe_missed: int = 0
    dropped_at_edges: int = 0
    gaps_hide_any: bool = False
    due_at_edges: int = 0
    streams_with_edges: int = 0
    snr_jumps: int = 0
    steps_divisor: int = 0

    @property
    def total(self) -> SnrBin:
        """All bins together."""
        return sum(self.bins.values(), SnrBin())

    def count(self, key: BinKey, part: SnrBin) -> None:
        self.bins[key] = self.bins.get(key, SnrBin()) + part

    def copy(self) -> SenderCounts:
        return dataclasses.replace(self, bins=dict(self.bins), payload_lens=self.payload_lens.copy())

    def __add__(self, other: SenderCounts) -> SenderCounts:
        sums = {name: value + getattr(other, name) for name, value in vars(self).items() if name != "bins"}
        sums["gaps_hide_any"] = self.gaps_hide_any or other.gaps_hide_any
        sums["steps_divisor"] = gcd(self.steps_divisor, other.steps_divisor)
        both = SenderCounts(dict(self.bins), **sums)
        for key, part in other.bins.items():
            both.count(key, part)
        return both
