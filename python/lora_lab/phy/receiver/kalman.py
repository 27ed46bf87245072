"""The arithmetic of the tracker: what each symbol says of timing and carrier, and the Kalman update.

The state is the timing τ in chips, the carrier offset ε in bins, and the change of each in a symbol.
Errors in τ and ε show beside the peak of symbol s. To first order the correlation c obeys

    m·(-1)^m·exp(jπm²/N)·c[s + m]/c[s] = δτ - δε·exp(-2πj·m·s/N),

so varied symbols tell the two apart, and the clock need not follow the carrier.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .kernels import kernel

NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])

Floats = NDArray[np.float64]


@functools.cache
def side_factors(n_chips: int) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """The equation's factor for each neighbour m over m², and exp(2πj·m·s/N) as [s, m]."""
    m = NEIGHBOURS
    turns = np.exp(2j * np.pi * np.outer(np.arange(n_chips), m) / n_chips)
    return (-1.0) ** m * np.exp(1j * np.pi * m**2 / n_chips) / m, turns


@kernel
def side_equations(
    ratios: NDArray[np.complex128],
    snr: Floats,
    factors: NDArray[np.complex128],
    turns: NDArray[np.complex128],
) -> Floats:
    """Each symbol's normal equations in (δτ, δε), with the right side as a third column.

    `ratios` are c[s + m]/c[s], and `turns` the rows of `side_factors` for these symbols.
    """
    weights = np.abs(factors) ** 2
    # A neighbour above half the peak is beyond the first order, or is another user's peak.
    weighted = ratios * factors / np.maximum(1, 2 * np.abs(ratios))
    sums = np.empty((snr.size, 2, 3))
    sums[:, 0, 0] = sums[:, 1, 1] = weights.sum()
    sums[:, 0, 1] = sums[:, 1, 0] = -(turns.real @ weights)
    sums[:, 0, 2] = weighted.real.sum(axis=1)
    sums[:, 1, 2] = -(weighted * turns).real.sum(axis=1)
    return sums * (2 * snr)[:, None, None]


@kernel
def corrected(
    sums: Floats,
    sizes: NDArray[np.int64],
    pulls: Floats,
    covariances: Floats,
    elapsed: Floats,
    growth: Floats,
) -> tuple[Floats, Floats]:
    """Each track's change of state, and its covariance `elapsed` symbols later.

    Args:
        sums: The `side_equations` of all tracks' symbols, of which each track has `sizes`.
        pulls: Each track's prior less the state that was used to demodulate, [track, 4].
        covariances: Of the priors, [track, 4, 4].
        growth: The covariance that a symbol adds.
    """
    firsts = np.cumsum(sizes) - sizes
    ahead = np.arange(len(sums)) - np.repeat(firsts, sizes)
    moments = np.add.reduceat(sums[:, None] * (ahead[:, None] ** np.arange(3))[:, :, None, None], firsts)
    equations: NDArray[np.float64] = np.empty((sizes.size, 2, 2, 5))
    equations[..., :2] = moments[:, :2, :, :2]
    equations[..., 2:4] = moments[:, 1:, :, :2]
    equations[..., 4] = moments[:, :2, :, 2]
    equations = equations.reshape(-1, 4, 5)

    known = np.linalg.inv(covariances)
    now = np.linalg.inv(known + equations[..., :4])
    changes = (now @ (equations[..., 4:] + known @ pulls[..., None]))[..., 0]
    motion: Floats = np.eye(4) + elapsed[:, None, None] * np.eye(4, k=2)
    later: Any = motion @ (now + elapsed[:, None, None] * growth) @ motion.transpose(0, 2, 1)
    return changes, later
