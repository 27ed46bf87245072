"""The strongest of a window's pooled bins, drawn from their order statistics.

If n bins exceed y with the mean probability U(y), the k-th strongest lies where U is the k-th smallest of n
uniform numbers. By Rényi's representation, -log(1 - U_k) = Σ_{j<k} E_j / (n - j) with independent standard
exponential E_j. So a draw costs the same at every SF.
"""

import functools

import numpy as np
from scipy import special

from ...link import Link
from ...phy.frame.block_code import SHIFT_WEIGHTS
from .. import hazards
from ..arrays import Singles, clamp
from ..symbols.rice import bin_hazard

# About so many bins exceed each node of the broken line, and so many are drawn, and beside a reduced-rate
# symbol. More cost time, and fewer the accuracy that benchmarks/packet_accuracy.py shows.
_RANKS = (24, 5, 0.7, 0.002)
_DRAWN, _DRAWN_BESIDE = 6, 2
_NORMAL_STEPS, _NORMAL_REACH = 256, 12  # of the table of a standard normal number


class PooledMaxima:
    """y as a broken line over x = √(-log U), for each window. In noise alone it is the line √2·x."""

    def __init__(self, link: Link, levels: Singles, counts: Singles) -> None:
        """`levels` and `counts` are the nodes of the pools, on the first axis."""
        coherent = link.detector == "coherent"
        self._size = float(round(counts.reshape(len(counts), -1)[:, 0].sum()))
        ranks = np.minimum(_RANKS, 0.7 * self._size).reshape(-1, *[1] * (levels.ndim - 1))
        # The nodes need only be near those ranks, since U is then worked out for each.
        reached = np.cumsum(counts.reshape(len(counts), -1).mean(axis=1))
        y = functools.reduce(
            np.maximum,
            (
                v - special.ndtri(np.minimum(ranks / n, 1)).astype(np.float32)
                for v, n in zip(levels, reached, strict=True)
            ),
        )
        if not coherent:
            y = np.maximum(y, np.sqrt(2 * np.log(self._size / ranks)).astype(np.float32))
        passing = sum(
            n * hazards.rate(bin_hazard(y, v, coherent)) for n, v in zip(counts, levels, strict=True)
        )
        self._nodes = np.sqrt(-np.log(clamp(passing / np.float32(self._size), 1e-30, 1)))
        self._start, self._slopes = y[0], np.diff(y, axis=0) / np.maximum(np.diff(self._nodes, axis=0), 1e-3)

    def median(self, reduced: bool) -> Singles:
        """Of the best score."""
        return self._level(np.float32(np.log(2) * (1 + 3 * reduced) / self._size))

    def draw(self, normal: Singles, reduced: bool, generator: np.random.Generator) -> Singles:
        """The best scores on a new first axis, with the lowest last.

        The standard `normal` numbers set the best. In a reduced-rate block a quarter of the bins count in
        full, and half with the next weight. The last quarter, which counts least, is left out.
        """
        steps = clamp((normal + _NORMAL_REACH) * _NORMAL_STEPS, 0, 2 * _NORMAL_REACH * _NORMAL_STEPS - 1)
        spacings = -np.log1p(
            -generator.random((_DRAWN + reduced * _DRAWN_BESIDE, *normal.shape), dtype=np.float32)
        )
        spacings[0] = _exponentials().take(steps.astype(np.intp))
        if not reduced:
            return self._strongest(spacings, self._size)
        beside = SHIFT_WEIGHTS[1] * self._strongest(spacings[_DRAWN:], self._size / 2)
        return np.concatenate([beside, self._strongest(spacings[:_DRAWN], self._size / 4)])

    def _strongest(self, spacings: Singles, among: float) -> Singles:
        for j, spacing in enumerate(spacings):
            spacing /= np.float32(max(among - j, 1e-3))
            if j:
                spacing += spacings[j - 1]
        return self._level(spacings)

    def _level(self, hazard: Singles | np.float32) -> Singles:
        x = np.sqrt(-np.log(clamp(-np.expm1(-hazard), 1e-37, 1)))
        y = self._start + self._slopes[0] * (np.minimum(x, self._nodes[1]) - self._nodes[0])
        y += self._slopes[1] * (np.minimum(np.maximum(x, self._nodes[1]), self._nodes[2]) - self._nodes[1])
        y += self._slopes[2] * np.maximum(x - self._nodes[2], 0)
        return y


@functools.cache
def _exponentials() -> Singles:
    """The standard exponential number of the same quantile as each step, falling."""
    normal = (np.arange(2 * _NORMAL_REACH * _NORMAL_STEPS) + 0.5) / _NORMAL_STEPS - _NORMAL_REACH
    return (-special.log_ndtr(normal)).astype(np.float32)
