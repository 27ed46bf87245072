"""A fixed sample of whole frames, with each window's pattern cut down to what decides a symbol.

That is its few strongest bins, the others in pools of like strength, and a few places of the wanted symbol.
Nothing here depends on the SNR or the SIR, so one sample serves every curve of a link.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...frame_layout import FIRST_BLOCK_SYMBOLS
from ...link import Link
from ...phy.frame.packets import PacketStream
from ..arrays import Floats, Ints
from ..sampling import REPLICATES
from .blocks import runs_of
from .encounters import choose_scenes, has_free_phases
from .patterns import (
    CELL,
    Patterns,
    cell_bins,
    frame_patterns,
    meeting_share,
    sends_real_symbols,
    window_cost_ns,
)

Singles = NDArray[np.float32]

LEADS = 6  # the strongest bins of a window, which are kept one by one
NEXT_BINS = 7  # as many as the soft decoder draws from the pools
_SLICE_NS = 1e7  # of patterns at a time, which bounds the memory
_SORTED_BINS = 64  # up to here a full sort is quicker than a partition


@dataclasses.dataclass(frozen=True)
class Windows:
    """The last axis of each array runs over all the windows of all the frames.

    Values are those of R_k / N at an SIR of 0 dB. A level is a magnitude, or for the coherent detector a
    real part. A window has one look, or two if the tones that meet have a sample of their own. A case is
    one look with one place of the wanted symbol.

    Attributes:
        lead_bins, lead_levels: The strongest bins, strongest first; (lead, look, window).
        pool_levels, pool_spreads: Each pool's level, and the standard deviation of the real parts in it;
            (pool, window).
        next_bins: Some bins of the first two pools; (bin, window).
        sent: The wanted symbol's bin; (case, window).
        own: The pattern in that bin; (case, window).
        top: The level of the strongest bin that reads as a wrong value; (case, window).
        beside: The levels of the three bins that round to it, if its block is reduced; (bin, case, window).
    """

    lead_bins: NDArray[np.int16]
    lead_levels: Singles
    pool_levels: Singles
    pool_spreads: Singles
    next_bins: NDArray[np.int16]
    sent: NDArray[np.int16]
    own: NDArray[np.complex64]
    top: Singles
    beside: Singles


class Cases(NamedTuple):
    """Those arrays of `Windows`, with the axes of look, case and window replaced by the caller's."""

    lead_bins: NDArray[np.int16]
    lead_levels: Singles
    sent: NDArray[np.int16]
    own: NDArray[np.complex64]
    beside: Singles


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """Frames of `link`. Each replicate is one run of them.

    Attributes:
        weight: Of each frame. They add up to 1.
        drawn: How many of the frames have patterns of their own. The others differ in their places only.
        free: Whether each window of the frame sees the interferers at an independent, uniform phase.
        pool_counts: The bins in each pool.
        shares: Each case's probability, in a full-rate and in a reduced-rate block; (2, case).
    """

    link: Link
    windows: Windows
    weight: Floats
    drawn: int
    free: NDArray[np.bool_]
    pool_counts: Singles
    shares: Floats

    @property
    def coherent(self) -> bool:
        return self.link.detector == "coherent"

    def cases(self, cases: Ints, at: Ints) -> Cases:
        """These cases of the windows `at`. The two broadcast."""
        windows = self.windows
        (n_cases, size), looks = windows.sent.shape, windows.lead_bins.shape[1]
        of_case, of_look = cases * size + at, cases // (n_cases // looks) * size + at
        bins = windows.lead_bins.reshape(LEADS, -1).take(of_look, axis=1)
        levels = windows.lead_levels.reshape(LEADS, -1).take(of_look, axis=1)
        beside = windows.beside.reshape(CELL - 1, -1).take(of_case, axis=1)
        return Cases(bins, levels, windows.sent.take(of_case), windows.own.take(of_case), beside)


@functools.lru_cache(maxsize=3)  # a quick and a full one, and one to spare
def sample_frames(link: Link, drawn: int, repeats: int) -> Sample:
    """`drawn` frames, each with `repeats` sets of places. Of the levels, only `sir_db is None` matters."""
    assert drawn % REPLICATES == 0
    rng = np.random.default_rng(0)
    scenes = choose_scenes(link, drawn)
    reduced = np.zeros(link.frame_len, dtype=bool)
    for run in runs_of(link.layout):
        reduced[run.positions] = run.reduced

    parts = []
    step = math.ceil(_SLICE_NS / window_cost_ns(link) / link.frame_len)
    for first in range(0, drawn, step):
        looks = frame_patterns(link, scenes[first : first + step], rng)
        parts.append(_cut_down(link, looks, reduced, repeats, rng))
    windows = Windows(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    meeting = meeting_share(link)
    places = [np.diff(_place_edges(link, looks[0], stride)) * stride / link.n_chips for stride in (1, CELL)]
    shares = np.array([np.outer([1 - meeting, meeting][: len(looks)], share).ravel() for share in places])
    weight, free = np.repeat(scenes.weight, repeats), np.repeat(has_free_phases(link, scenes), repeats)
    pool_counts = np.diff(_pool_edges(link, looks[0])).astype(np.float32)
    return Sample(link, windows, weight / weight.sum(), drawn, free, pool_counts, shares)


def _near_bins(patterns: Patterns) -> int:
    """How many of the bins are ranked: all but those of a far cell."""
    return CELL * (patterns.cells.shape[1] - (patterns.far_power is not None))


def _pool_edges(link: Link, patterns: Patterns) -> Ints:
    """The ranks at which pools start and end. Each pool doubles the rank, and the far bins are one."""
    near = _near_bins(patterns)
    doubling = LEADS << np.arange(link.sf)
    return np.unique([*doubling[doubling < near], near, link.n_chips])


def _place_edges(link: Link, patterns: Patterns, stride: int) -> Ints:
    """Strata of the ranks of every `stride`th bin. The two worst places have one each, as have far bins."""
    near, whole = _near_bins(patterns) // stride, link.n_chips // stride
    inner = max(3, link.sf // 2) if near == whole else 2 + (_near_bins(patterns) > 8 * CELL)
    return np.unique([0, 1, *np.rint(np.geomspace(2, near, inner)).astype(np.intp), whole])


def _ranked(keys: Singles, edges: Ints) -> Ints:
    """Each row's columns by rising key, as far as it takes to split them at these ranks."""
    if keys.shape[1] <= _SORTED_BINS:
        return keys.argsort(axis=1)
    return keys.argpartition(edges[edges < keys.shape[1]], axis=1)


def _cut_down(
    link: Link, looks: list[Patterns], reduced: NDArray[np.bool_], repeats: int, rng: np.random.Generator
) -> list[NDArray]:
    """The arrays of `Windows` for the patterns of whole frames."""
    frames = np.arange(len(looks[0].cells)).reshape(-1, link.frame_len)
    rows, reduced = np.repeat(frames, repeats, axis=0).ravel(), np.tile(reduced, len(frames))
    cuts = [_Cut(link, patterns) for patterns in looks]
    leads = [np.stack(arrays, axis=1) for arrays in zip(*(cut.leads() for cut in cuts), strict=True)]
    places = zip(*(cut.places(rows, reduced, rng) for cut in cuts), strict=True)
    rivals = [array.take(rows, axis=-1) for array in (*leads, *cuts[0].pools(), cuts[0].next_bins())]
    return rivals + [np.concatenate(arrays, axis=-2) for arrays in places]


def _with_real_symbols(link: Link, columns: Ints, rng: np.random.Generator) -> Ints:
    """Places among all the bins of whole frames, with those of the first and last block from real packets."""
    position = np.arange(columns.shape[1]) % link.frame_len
    real = (position < FIRST_BLOCK_SYMBOLS) | (position >= link.frame_len - 4 - link.cr)
    sent = PacketStream(link, int(rng.integers(1 << 62))).symbols(columns.size).reshape(columns.shape)
    column_of_bin = np.argsort(cell_bins(np.arange(link.n_chips // CELL), link.n_chips).ravel())
    return np.where(real, column_of_bin[sent], columns)


class _Cut:
    """One look at a run of windows, with its bins ranked."""

    def __init__(self, link: Link, patterns: Patterns) -> None:
        self._link, self._patterns = link, patterns
        self._coherent = link.detector == "coherent"
        self._values = patterns.values.reshape(len(patterns.values), -1)
        self._levels = self._values.real if self._coherent else np.abs(self._values)
        self._near = self._levels[:, : _near_bins(patterns)]
        edges = np.union1d(_pool_edges(link, patterns), _place_edges(link, patterns, 1))
        self._order = _ranked(-self._near, np.union1d(np.arange(LEADS), edges))

    def _bins(self, rows: Ints, columns: Ints) -> NDArray[np.int16]:
        cells = self._patterns.cells[rows, columns // CELL]
        offsets = cell_bins(np.array(0), self._link.n_chips)[columns % CELL]
        return ((CELL * cells + offsets) & self._link.n_chips - 1).astype(np.int16)

    def leads(self) -> tuple[NDArray[np.int16], Singles]:
        rows, columns = np.arange(len(self._order)), self._order[:, :LEADS].T
        return self._bins(rows, columns), self._levels[rows, columns]

    def next_bins(self) -> NDArray[np.int16]:
        ranks = np.linspace(LEADS, min(4 * LEADS, self._order.shape[1]) - 1, NEXT_BINS).astype(np.intp)
        return self._bins(np.arange(len(self._order)), self._order[:, ranks].T)

    def pools(self) -> tuple[Singles, Singles]:
        ranked = np.take_along_axis(self._near, self._order, axis=1)
        edges = _pool_edges(self._link, self._patterns)
        starts, counts = edges[edges < ranked.shape[1]], np.diff(edges)[:, None]
        sums, squares = (np.add.reduceat(terms, starts, axis=1).T for terms in (ranked, ranked**2))
        if self._patterns.far_power is not None:
            sums = np.vstack([sums, np.zeros(len(ranked))])
            squares = np.vstack([squares, self._patterns.far_power / (1 + self._coherent)])
        levels = sums / counts if self._coherent else np.sqrt(squares / counts)
        spreads = np.sqrt(np.maximum(squares / counts - levels**2, 0)) * self._coherent
        return levels.astype(np.float32), spreads.astype(np.float32)

    def places(self, rows: Ints, reduced: NDArray[np.bool_], rng: np.random.Generator) -> list[NDArray]:
        """One place from each stratum for each of `rows`. A strong or negative bin is a bad place."""
        by_stride = []
        for stride in (1, CELL):
            edges = _place_edges(self._link, self._patterns, stride)
            order = self._order
            if self._coherent or stride > 1:
                order = stride * _ranked(self._near[:, ::stride] * (1 if self._coherent else -1), edges)
            ranks = rng.integers(edges[:-1, None], edges[1:, None], (len(edges) - 1, len(rows)))
            far = self._near.shape[1] + ranks * stride % CELL
            by_stride.append(np.where(ranks < order.shape[1], order[rows, ranks % order.shape[1]], far))
        columns = np.where(reduced[rows], by_stride[1], by_stride[0])
        if sends_real_symbols(self._link):
            columns = _with_real_symbols(self._link, columns, rng)
        beside = columns // CELL * CELL + np.arange(1, CELL)[:, None, None]
        # The first lead that is neither the wanted bin nor, in a reduced-rate block, in its cell.
        top, group = np.zeros(columns.shape, dtype=np.intp), np.where(reduced[rows], CELL, 1)
        for lead in self._order[rows, CELL::-1].T:
            top = np.where(lead // group != columns // group, lead, top)
        levels = self._levels
        return [
            self._bins(rows, columns),
            self._values[rows, columns],
            levels[rows, top],
            levels[rows, beside],
        ]
