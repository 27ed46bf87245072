"""Seeded quasi-random points, weighted draws, and the numerical error that a sample leaves."""

import math

import numpy as np

from .arrays import Floats, Ints

REPLICATES = 8  # independent scrambles, whose spread gives the numerical error
_STANDARD_ERRORS = 3.5  # Student's t for 99 %, with 7 degrees of freedom


def sobol_points(dimensions: int, count: int) -> Floats:
    """Seeded points inside the unit cube, as (replicate, point, dimension). `count` is a power of two."""
    from scipy.stats import qmc  # slow to import, and the noise-only rates do without it

    points = np.empty((REPLICATES, count, dimensions))
    for seed, replicate in enumerate(points):
        np.clip(qmc.Sobol(dimensions, seed=seed).random(count), 1e-10, 1 - 1e-10, out=replicate)
    return points


def draw_index(uniform: Floats, mass: Floats, favour: Floats) -> tuple[Ints, Floats]:
    """Indices drawn in proportion to mass·favour, and the weights that restore `mass`."""
    cumulative = np.cumsum(mass * favour)
    index = np.searchsorted(cumulative, uniform * cumulative[-1])
    return index, cumulative[-1] / mass.sum() / favour[index]


def closeness(n_chips: int, decay: float = 1.7) -> Floats:
    """A favour, of mean 1, for small steps between two tones. Entry i is for a step of i - N/2 bins."""
    favour = (1.0 + np.abs(np.arange(n_chips) - n_chips // 2)) ** -decay
    return favour / favour.mean()


def scatter(replicates: Floats) -> float:
    """Half the width of the 99 % interval for the mean of the replicates."""
    size = float(np.abs(replicates).max()) or 1.0  # the squares of tiny rates would underflow
    return _STANDARD_ERRORS * size * float((replicates / size).std(ddof=1)) / math.sqrt(REPLICATES)


def is_bound(value: float, error: float) -> bool:
    """Whether a rate with this error is only an upper bound."""
    return 0 < value <= error


def rate_or_bound(value: float, error: float) -> tuple[float, float]:
    """A rate and its error. One that the error swamps becomes an upper bound, with an error as large."""
    value = min(max(value, 0.0), 1.0)
    if error < value:
        return value, error
    bound = min(value + error, 1.0)
    return bound, bound
