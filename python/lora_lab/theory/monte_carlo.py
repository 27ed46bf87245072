"""Randomised quasi-Monte Carlo: seeded points, importance sampling, and a mean with its numerical error.

A sample consists of independent replicates, each from its own scramble of a Sobol sequence. Their mean is the
estimate, and their spread gives its error.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints
from .sobol import scrambled_points

REPLICATES = 8  # more would steady the stated error, but each Sobol sequence would be shorter and less even
_STUDENT_T = 3.5  # for 99 %, with 7 degrees of freedom


class Estimate(NamedTuple):
    """A rate and its absolute numerical error. If the two are equal, the rate is only an upper bound."""

    value: float
    error: float

    @classmethod
    def of(cls, value: float, error: float) -> "Estimate":
        """A rate that its error swamps becomes an upper bound."""
        value = min(max(float(value), 0.0), 1.0)
        return cls(value, float(error)) if error < value else cls.bound(value + error)

    @classmethod
    def bound(cls, value: float) -> "Estimate":
        return cls(min(float(value), 1.0), min(float(value), 1.0))

    @property
    def is_bound(self) -> bool:
        return 0 < self.value <= self.error


class UniformSource:
    """Hands out uniform numbers for `count` frames, in replicates. The first ones are the most even."""

    def __init__(self, count: int) -> None:
        self.count, self.generator = count, np.random.default_rng(0)
        runs = [scrambled_points(count // REPLICATES, self.generator) for _ in range(REPLICATES)]
        self._sobol = np.concatenate(runs)

    def take(self, columns: int = 1) -> Floats:
        """(frame, column). A request that the remaining Sobol dimensions cannot meet gets random numbers."""
        if columns > self._sobol.shape[1] // 2:
            return self.generator.random((self.count, columns))
        taken, self._sobol = self._sobol[:, :columns], self._sobol[:, columns:]
        return taken


def even_against(keys: NDArray[np.floating], generator: np.random.Generator) -> Floats:
    """A uniform number for each key, independent of it. In a replicate, like keys get unlike ones.

    It is the key's rank times the golden ratio, plus a random shift: an even lattice over both.
    """
    ranks = keys.reshape(REPLICATES, -1).argsort(axis=1).argsort(axis=1)
    return np.mod(generator.random((REPLICATES, 1)) + ranks * (math.sqrt(5) - 1) / 2, 1.0).ravel()


def importance_draw(uniform: Floats, density: Floats) -> tuple[Ints, Floats]:
    """Indices drawn in proportion to `density`, and the likelihood ratios that make them uniform again."""
    cumulative = np.cumsum(density)
    index = np.searchsorted(cumulative, uniform * cumulative[-1])
    return index, density.mean() / density[index]


def pick_rows(weights: NDArray[np.floating], uniform: NDArray[np.floating]) -> Ints:
    """A row for each column, drawn in proportion to `weights` by inverting their distribution."""
    left = uniform * weights.sum(axis=0)
    row = np.zeros(left.shape, dtype=np.int8)
    for weight in weights[:-1]:
        left -= weight
        row += (left > 0).view(np.int8)
    return row.astype(np.intp)


def replicate_means(values: Floats) -> Floats:
    return values.reshape(REPLICATES, -1).mean(axis=1)


def regression_slope(values: Floats, control: Floats) -> float:
    """β = Cov(values, control) / Var(control), the best factor for a control variate. 0 if it is constant."""
    departure = control - control.mean()
    size = np.abs(departure).max()  # the squares of tiny rates would underflow
    if not size > 1e-9 * np.abs(control).max():
        return 0.0
    departure /= size
    return float((values * departure).sum() / (departure * departure).sum() / size)


def weighted_terms(values: Floats, weights: Floats) -> Floats:
    """w·x - β·(w - 1), whose mean is that of x. The weights have the mean 1, and are a control variate."""
    return weights * values - regression_slope(weights * values, weights) * (weights - 1)


def confidence_radius(replicates: Floats) -> float:
    """Half the width of the 99 % confidence interval for the mean of the replicates."""
    size = float(np.abs(replicates).max()) or 1.0
    return _STUDENT_T * size * float((replicates / size).std(ddof=1)) / math.sqrt(REPLICATES)
