"""From the bins of a window to the few numbers that decide its symbol.

The strongest bins are kept one by one. The others matter only through the sum of their hazards, so they are
cut into pools by rank, and each pool becomes the two levels that have its first three moments: a Gauss
quadrature. The wanted symbol is drawn once from each stratum of ranks, since the strong bins rule the tail.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Complexes, Floats, Ints, Shorts, Singles

# Pools grow by this factor. Smaller ones cost time at every point of a curve, and larger ones the accuracy
# that benchmarks/theory_accuracy.py shows.
_POOL_GROWTH = 4


class RankedWindows(NamedTuple):
    """The last axis of each array runs over windows. A level is |R_k| / N, or Re R_k / N if coherent.

    Attributes:
        peak_bins, peak_levels: The strongest bins, strongest first; (peak, window).
        pool_levels, pool_counts: The nodes and weights that stand for all other bins; (node, window).
        sent: The wanted symbol's bin in each stratum; (stratum, window).
        in_sent: R_s / N, the pattern in that bin; (stratum, window).
        probability: Of each stratum; (stratum, window).
    """

    peak_bins: Shorts
    peak_levels: Singles
    pool_levels: Singles
    pool_counts: Singles
    sent: Shorts
    in_sent: Complexes
    probability: Singles

    def take(self, windows: Ints) -> "RankedWindows":
        """No index wraps, but that mode is the fastest."""
        arrays: list[Any] = [array.take(windows, axis=-1, mode="wrap") for array in self]
        return RankedWindows(*arrays)

    def take_cases(self, cases: Ints) -> "RankedWindows":
        """One stratum of each window, by flat indices into (stratum, window)."""
        windows = cases % self.sent.shape[1]
        arrays: list[Any] = [array.take(windows, axis=1, mode="wrap") for array in self[:4]]
        arrays += [array.take(cases)[None] for array in self[4:]]
        return RankedWindows(*arrays)


def pool_edges(n_bins: int, n_peaks: int, coherent: bool) -> list[int]:
    """The ranks at which pools start and end. Real parts of opposite signs must not share a pool."""
    growing = (n_peaks * _POOL_GROWTH**step for step in range(n_bins.bit_length()))
    inner = {n_peaks, *(edge for edge in growing if 2 * edge < n_bins), max(coherent * n_bins // 2, n_peaks)}
    return [*sorted(inner), n_bins]


def _strongest_first(levels: Singles) -> Ints:
    """The order of each row. NumPy sorts 16-bit keys by radix, which is several times as fast as floats."""
    highest, lowest = levels.max(axis=1, keepdims=True), levels.min(axis=1, keepdims=True)
    keys = (highest - levels) * (np.float32(65535) / (highest - lowest + np.float32(1e-30)))
    return keys.astype(np.uint16).argsort(axis=1, kind="stable")


def gauss_nodes(pool: Singles) -> tuple[Singles, Singles]:
    """Two nodes and their weights, as (node, row), with the mean, variance and skewness of each row."""
    size = pool.shape[1]
    mean = np.einsum("ij->i", pool) / size
    departure = pool - mean[:, None]
    deviation = np.sqrt(np.einsum("ij,ij->i", departure, departure) / size) + np.float32(1e-18)
    departure /= deviation[:, None]
    half_skew = np.einsum("ij,ij->i", departure * departure, departure) / (2 * size)
    root = np.sqrt(1 + half_skew**2)
    above, below = half_skew + root, half_skew - root
    return mean + deviation * np.stack([above, below]), size * np.stack([-below, above]) / (2 * root)


class Ranking:
    """The `pattern` in the `bins` of some windows, both (window, bin), put in order of level."""

    def __init__(self, pattern: Complexes, bins: Ints | None, n_peaks: int, coherent: bool) -> None:
        """`bins` may be None if the pattern has them all."""
        self._pattern, self._coherent = pattern, coherent
        scores = np.square(pattern.real) + np.square(pattern.imag)
        scores = np.ascontiguousarray(pattern.real) if coherent else np.sqrt(scores, out=scores)
        order = _strongest_first(scores)
        self._starts = np.arange(0, pattern.size, pattern.shape[1])
        self._order = order + self._starts[:, None]
        self._levels, self.bins = scores.take(self._order), order if bins is None else bins.take(self._order)
        self._edges = pool_edges(pattern.shape[1], n_peaks, coherent)

    def competitors(self) -> list[Any]:
        """The first four arrays of `RankedWindows`. Magnitudes are pooled as powers, in which H is smooth."""
        pools = (self._levels[:, start:stop] for start, stop in itertools.pairwise(self._edges))
        pairs = (gauss_nodes(pool if self._coherent else np.square(pool)) for pool in pools)
        nodes, counts = map(np.concatenate, zip(*pairs, strict=True))
        peaks = slice(self._edges[0])
        levels = nodes if self._coherent else np.sqrt(np.maximum(nodes, 0))
        return [self.bins[:, peaks].T.astype(np.int16), self._levels[:, peaks].T, levels, counts]

    def wanted(self, strata: list[int], uniform: Floats, allowed: Bools | None) -> list[Any]:
        """A bin from each stratum of ranks, its pattern, and the number of bins in the stratum.

        Ranks count from the bin that can cancel the most, and only the `allowed` ones, given in the order of
        `bins`. `uniform` and the results have the shape (..., stratum, window).
        """
        n_bins = self._pattern.shape[1]
        totals = np.full(len(self._starts), n_bins) if allowed is None else allowed.sum(axis=1)
        edges = np.minimum(np.array([*strata, n_bins])[:, None], totals)
        sizes = np.diff(edges, axis=0)
        ranks = edges[:-1] + (uniform * sizes).astype(np.intp)
        ranks = np.cumsum(totals) - (1 + ranks if self._coherent else totals - ranks)
        # An empty stratum has no probability, so any bin will do for it.
        where = np.arange(self._pattern.size) if allowed is None else np.append(np.flatnonzero(allowed), 0)
        at = where.take(ranks, mode="clip")
        return [
            self.bins.take(at),
            self._pattern.take(self._order.take(at)),
            np.broadcast_to(sizes, at.shape),
        ]
