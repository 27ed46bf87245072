"""The strongest of the pooled bins of a window, drawn from their order statistics.

If n bins exceed y with the mean probability U(y), the k-th strongest lies where U is the k-th smallest of
n uniform numbers. So a draw costs the same at every SF.
"""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...phy.frame.block_code import SHIFT_WEIGHTS
from .. import frames
from ..arrays import Ints
from . import bins
from .blocks import Run
from .windows import Sample, Singles

_RANKS = (24, 5, 0.7, 0.002)  # about this many bins exceed each node of the curve
_DRAWN = 6  # with the leads, enough that each value of each bit has a bin
_DRAWN_BESIDE = 2
_LUCK_STEPS, _LUCK_REACH = 256, 12  # of the table of a standard normal number


class Crowd:
    """For the windows `at`, y as a broken line over x = √(-log U). In noise alone it is the line √2·x."""

    def __init__(self, sample: Sample, at: Ints, scale: float) -> None:
        counts = sample.pool_counts
        self._size = float(counts.sum())
        distinct, inverse = np.unique(at, return_inverse=True)
        pools = bins.pool_levels(sample, distinct, scale)
        ranks = np.minimum(_RANKS, 0.7 * self._size)[:, None]
        # The nodes need only be near those ranks, since U is then worked out for each.
        above = -special.ndtri(np.minimum(ranks / np.cumsum(counts), 1))
        y = (pools + above[..., None]).max(axis=1)
        if not sample.coherent:
            y = np.maximum(y, np.sqrt(2 * np.log(self._size / ranks)))
        y = y.astype(np.float32)
        passing = [n * frames.rate(bins.hazards(sample, y, a)) for n, a in zip(counts, pools, strict=True)]
        x = np.sqrt(-np.log(np.clip(sum(passing) / self._size, 1e-30, 1)))
        # The share of the top that the first two pools hold beyond their due.
        held, due = sum(passing[:2])[1] / (sum(passing)[1] + 1e-30), counts[:2].sum() / self._size
        self._clustered = ((held - due) / max(1 - due, 0.01))[inverse.reshape(at.shape)]
        self._next_bins = sample.windows.next_bins.take(at, axis=1)
        slopes = np.diff(y, axis=0) / np.maximum(np.diff(x, axis=0), 1e-3)
        line = np.concatenate([y[:1], x[:-1], slopes]).astype(np.float32)
        line = line.take(inverse.reshape(at.shape), axis=1)
        self._start, self._nodes, self._slopes = line[0], line[1 : len(x)], line[len(x) :]

    def usual_top(self, reduced: bool) -> Singles:
        """The median of the best score."""
        return self._level(np.float32(np.log(2) * (1 + 3 * reduced) / self._size))

    def draw(self, luck: Singles, reduced: bool, rng: np.random.Generator) -> Singles:
        """The best scores on a new first axis, with the lowest last.

        `luck` is standard normal, and sets the best. In a reduced-rate block a quarter of the bins count in
        full, and half with the next weight. The last quarter, which counts least, is left out.
        """
        steps = np.clip((luck + _LUCK_REACH) * _LUCK_STEPS, 0, 2 * _LUCK_REACH * _LUCK_STEPS - 1)
        spacings = rng.standard_exponential((_DRAWN, *luck.shape), dtype=np.float32)
        spacings[0] = _exponentials().take(steps.astype(np.intp))
        if not reduced:
            return self._strongest(spacings, self._size)
        more = rng.standard_exponential((_DRAWN_BESIDE, *luck.shape), dtype=np.float32)
        beside = SHIFT_WEIGHTS[1] * self._strongest(more, self._size / 2)
        return np.concatenate([beside, self._strongest(spacings, self._size / 4)])

    def flips(
        self, run: Run, sent: NDArray[np.int16], count: int, rng: np.random.Generator
    ) -> NDArray[np.int16]:
        """The wrong bits of `count` drawn bins. Noise falls anywhere, but strong bins lie together."""
        anywhere = run.random_flips(rng, (count, *sent.shape))
        nearby = run.flips(self._next_bins[:count], sent)
        is_near = (rng.random(nearby.shape, dtype=np.float32) < self._clustered) & (nearby != 0)
        return np.where(is_near, nearby, anywhere)

    def _strongest(self, spacings: Singles, among: float) -> Singles:
        # Rényi: -log(1 - U_k) is the sum of the exponential spacings E_j / (n - j), for j up to k.
        for j, spacing in enumerate(spacings):
            spacing /= np.float32(among - j)
            if j:
                spacing += spacings[j - 1]
        return self._level(spacings)

    def _level(self, hazards: NDArray[np.float32] | np.float32) -> Singles:
        x = np.sqrt(-np.log(np.clip(-np.expm1(-hazards), 1e-37, 1)))
        y = self._start + self._slopes[0] * (np.minimum(x, self._nodes[1]) - self._nodes[0])
        y += self._slopes[1] * (np.minimum(np.maximum(x, self._nodes[1]), self._nodes[2]) - self._nodes[1])
        y += self._slopes[2] * np.maximum(x - self._nodes[2], 0)
        return y


@functools.cache
def _exponentials() -> Singles:
    """The standard exponential number of the same quantile as each step, falling."""
    luck = (np.arange(2 * _LUCK_REACH * _LUCK_STEPS) + 0.5) / _LUCK_STEPS - _LUCK_REACH
    return (-special.log_ndtr(luck)).astype(np.float32)
