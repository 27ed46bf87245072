"""Seeded quasi-random points, weighted draws, and the error that their replicates show."""

import numpy as np

from .arrays import Floats, Ints

REPLICATES = 8  # independent scrambles, whose spread gives the numerical error
_STANDARD_ERRORS = 3.0


def draw_index(uniform: Floats, mass: Floats, favour: Floats) -> tuple[Ints, Floats]:
    """Indices drawn in proportion to mass·favour, and the weights that restore `mass`."""
    cumulative = np.cumsum(mass * favour)
    index = np.searchsorted(cumulative, uniform * cumulative[-1])
    return index, cumulative[-1] / mass.sum() / favour[index]
