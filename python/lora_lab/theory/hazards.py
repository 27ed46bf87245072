"""The cumulative hazard H = -log P(no error). Those of independent events add, and small rates stay exact."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats


def hazard(rate: ArrayLike) -> Floats:
    return -np.log1p(-np.clip(rate, 0, 1 - 1e-16))


def rate(total_hazard: ArrayLike) -> Floats:
    return -np.expm1(-np.asarray(total_hazard))


def any_of(rates: Floats) -> Floats:
    """1 - Π (1 - p) over the first axis. It is unbiased if the p are independent and unbiased."""
    return functools.reduce(lambda so_far, more: so_far + more * (1 - so_far), rates)
