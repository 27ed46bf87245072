"""The N - 1 bins that compete with the wanted one, reduced to a few levels.

The error depends on the rivals only through the sum of their hazards, Σ_k -log F_Ri(y; v_k, 1). The bins are
ranked and cut into pools. The strongest stand alone. Each larger pool is replaced by the two levels, with
fractional counts, that have its first three moments: a Gauss quadrature of that sum.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Ints, Singles


@dataclasses.dataclass(frozen=True)
class Rivals:
    """All N bins of each window, the wanted one included. Amplitudes are those of R_k / N.

    Attributes:
        levels: (level, window). The first two are the strongest and the second strongest bin.
        counts: The bins that each level stands for; (level, window).
        own_pool: The pool that holds the wanted bin; (place, window).
        pool_sizes: The bins in each pool.
        pool_levels: The levels of each pool.
    """

    levels: Singles
    counts: Singles
    own_pool: NDArray[np.int8]
    pool_sizes: tuple[int, ...]
    pool_levels: tuple[int, ...]

    def __getitem__(self, windows: Any) -> Rivals:
        arrays = self.levels[:, windows], self.counts[:, windows], self.own_pool[:, windows]
        return Rivals(*arrays, self.pool_sizes, self.pool_levels)

    @staticmethod
    def joined(parts: Sequence[Rivals]) -> Rivals:
        """The windows of all the parts, in order."""
        return dataclasses.replace(
            parts[0],
            levels=np.concatenate([part.levels for part in parts], axis=1),
            counts=np.concatenate([part.counts for part in parts], axis=1),
            own_pool=np.concatenate([part.own_pool for part in parts], axis=1),
        )

    def strongest(self) -> Singles:
        """The strongest bin but the wanted one; (place, window)."""
        return np.where(self.own_pool == 0, self.levels[1], self.levels[0])


def pool_rivals(
    ranked: NDArray[np.floating],
    edges: Sequence[int],
    own_rank: Ints,
    *,
    powers: bool = True,
    weak: Sequence[tuple[int, NDArray[np.floating]]] = (),
) -> Rivals:
    """The rivals of windows whose bins are `ranked`, (window, bin), strongest first.

    `edges` are the ranks at which the pools start and end. `ranked` holds squared magnitudes, or with
    `powers` off the real parts. `weak` adds pools of equal bins, each as its size and its power.
    """
    pools = [_two_levels(ranked[:, start:stop]) for start, stop in itertools.pairwise(edges)]
    pools += [(power[None], np.full((1, len(power)), size)) for size, power in weak]
    levels, counts = (np.concatenate(arrays).astype(np.float32) for arrays in zip(*pools, strict=True))
    return Rivals(
        levels=np.sqrt(np.maximum(levels, 0)) if powers else levels,
        counts=counts,
        own_pool=(np.searchsorted(edges, own_rank, side="right") - 1).astype(np.int8),
        pool_sizes=(*np.diff(edges).tolist(), *(size for size, _ in weak)),
        pool_levels=tuple(len(pool[0]) for pool in pools),
    )


def _two_levels(pool: NDArray[np.floating]) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """Levels and counts, as (level, window), with the mean, variance and skewness of each row of `pool`."""
    size = pool.shape[1]
    if size == 1:
        return pool.T, np.ones((1, len(pool)))
    mean = pool.mean(axis=1)
    departure = pool - mean[:, None]
    deviation = np.sqrt(np.einsum("ij,ij->i", departure, departure) / size) + 1e-18
    departure /= deviation[:, None]
    half_skew = np.einsum("ij,ij->i", departure * departure, departure) / (2 * size)
    root = np.sqrt(1 + half_skew**2)
    above, below = half_skew + root, half_skew - root
    return mean + deviation * np.stack([above, below]), size * np.stack([-below, above]) / (2 * root)
