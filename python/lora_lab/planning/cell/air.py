"""The frames of a trace with their times and levels, and which of them overlap."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...frame_layout import FIRST_BLOCK_SYMBOLS, MAX_PAYLOAD_LEN, PacketLayout
from ...lists import as_list
from ...phy import FrameSettings
from ...phy.frame.waveform import head_symbols
from ...traffic import Trace

_TOUCH_CHIPS = 0.05  # frames that overlap by less only touch, whatever the rounding of their times
# Of a frame, times one more than the frames that overlap it. Larger arrays cost page faults.
_BATCH_SYMBOLS = 1 << 19

Ints = NDArray[np.intp]
Floats = NDArray[np.floating]


def ranges(first: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For runs of `counts` numbers from `first` on: the run of each number, and the number."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) + (first - np.cumsum(counts) + counts).take(run)


def _earliest_first(trace: Trace) -> Ints:
    """Of frames that start together, the stronger comes first, whatever the order of the rows."""
    rows = np.argsort(trace.time_s, kind="stable")
    is_tied = np.diff(trace.time_s[rows]) == 0
    at = np.flatnonzero(np.append(is_tied, False) | np.append(False, is_tied))
    tied = trace[rows[at]]
    rows[at] = rows[at][np.lexsort((tied.payload_len, tied.sf, -tied.power_dbm, tied.time_s))]
    return rows


class Overlaps(NamedTuple):
    """Some of the frames, and each pair of one of them with another frame that overlaps it."""

    frames: slice
    wanted: Ints
    other: Ints


class Air:
    """The frames of a trace, in order of channel and then of time.

    Attributes:
        rows: Each frame's row in the trace.
        snr: Its power over the noise, as a ratio.
        layouts, layout: The layouts that occur, and the index of each frame's.
        symbols: Its data symbols.
        start_s, data_s, end_s: When its preamble starts, when its data start, and when it ends.
    """

    def __init__(self, trace: Trace, settings: FrameSettings, noise_dbm: float) -> None:
        self.settings = settings
        by_time = _earliest_first(trace)
        self.rows = by_time[np.argsort(trace.channel[by_time], kind="stable")]
        self.sf, self.channel = (column[self.rows].astype(np.intp) for column in (trace.sf, trace.channel))
        self.snr = np.exp((trace.power_dbm[self.rows] - noise_dbm) * (np.log(10) / 10))
        kinds = self.sf * (MAX_PAYLOAD_LEN + 1) + trace.payload_len[self.rows]
        occurs = np.bincount(kinds) > 0
        self.layout = (np.cumsum(occurs) - 1)[kinds]
        pairs = [divmod(kind, MAX_PAYLOAD_LEN + 1) for kind in as_list(np.flatnonzero(occurs))]
        self.sfs = sorted({sf for sf, _ in pairs})
        of_sf = {sf: settings.replace(sf=sf) for sf in self.sfs}
        self.layouts: list[PacketLayout] = [of_sf[sf].layout(length) for sf, length in pairs]
        self.symbols = np.array([layout.symbols for layout in self.layouts])[self.layout]
        self.symbol_s = (1 << self.sf) / settings.bw
        heads = np.array([head_symbols(sf, settings.preamble_len) for sf, _ in pairs])
        self.start_s = trace.time_s[self.rows] - trace.time_s[by_time[0]]
        self.data_s = self.start_s + heads[self.layout] * self.symbol_s
        self.end_s = self.data_s + self.symbols * self.symbol_s
        self._reach = self._first_after()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def first_block_end_s(self) -> Floats:
        return self.data_s + FIRST_BLOCK_SYMBOLS * self.symbol_s

    def channels(self) -> list[slice]:
        """The frames of each channel."""
        edges = [0, *as_list(np.flatnonzero(np.diff(self.channel)) + 1), len(self)]
        return [slice(first, end) for first, end in itertools.pairwise(edges)]

    def _first_after(self) -> Ints:
        """For each frame, the first one of its channel that starts after its end."""
        end_s = self.end_s - _TOUCH_CHIPS / self.settings.bw
        return np.concatenate(
            [at.start + np.searchsorted(self.start_s[at], end_s[at]) for at in self.channels()]
        )

    def on_air(self) -> Ints:
        """How many frames its channel holds as each frame starts, itself included."""
        return np.cumsum(1 - np.bincount(self._reach, minlength=len(self) + 1)[:-1])

    def batches(self) -> Iterator[Overlaps]:
        """All the frames, in batches of bounded work."""
        reach, later = self._reach, self._reach - np.arange(len(self)) - 1
        work = np.cumsum((self.on_air() + later) * self.symbols) // _BATCH_SYMBOLS
        edges = [0, *as_list(np.flatnonzero(np.diff(work)) + 1), len(self)]
        furthest = np.maximum.accumulate(reach)
        for first, end in itertools.pairwise(edges):
            early, late = ranges(np.arange(first, end) + 1, later[first:end])
            before = np.arange(np.searchsorted(furthest, first, side="right"), end)
            hit_from = np.maximum(before + 1, first)
            hitting, hit = ranges(hit_from, np.maximum(np.minimum(reach[before], end) - hit_from, 0))
            yield Overlaps(
                slice(first, end),
                np.concatenate([early + first, hit]),
                np.concatenate([late, before[hitting]]),
            )
