"""The chance that the demodulator picks a wrong bin, for each collision of a sample."""

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from . import frames
from .arrays import Floats
from .collisions import Collisions
from .noise import noise_peak, peak_height
from .rice import rice_hazard

_SLICE = 8192  # collisions at a time, so that the temporaries stay in the cache
_NEGLIGIBLE = 56.0  # a lead over the rival whose square is larger by this errs e^-14 times as often


def added_errors(link: Link, sample: Collisions) -> Floats:
    """For each collision, an unbiased estimate of what the interferer adds to the chance of an error.

    The same noise is also tried with no interferer, so the estimate's scatter fades with the interferer.
    """
    assert link.sir_db is not None
    n_chips, height = link.n_chips, peak_height(link.n_chips, link.snr_db)
    scale = height * 10 ** (-link.sir_db / 20)
    own, turn, locked = sample.own.ravel(), sample.turn.ravel(), sample.locked.ravel()
    rivals = sample.rivals.reshape(-1, own.size)
    noise = np.repeat(sample.noise.reshape(2, -1), sample.own.shape[-1], axis=1)
    hit = np.empty(own.size)
    for start in range(0, own.size, _SLICE):
        at = slice(start, start + _SLICE)
        levels = scale * rivals[:, at]
        top = np.maximum(levels[0], noise_peak(n_chips))
        wanted, share = _wanted_bin(height, scale * own[at], top, turn[at], locked[at])
        hit[at] = share * _error_chance(wanted, levels, sample.rival_counts, noise[:, at], n_chips)
    alone = _error_chance(height, np.zeros((1, 1)), np.array([n_chips - 1.0]), sample.noise, n_chips)
    return hit.reshape(sample.own.shape) - alone[..., None]


def _wanted_bin(
    height: float, own: Floats, rival: Floats, turn: Floats, locked: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """The wanted bin with the interferer's part added, and the share of all phases that it stands for.

    A free phase is drawn only from the arc round full cancellation on which an error is not negligible.
    """
    lowest = np.abs(height - own)
    highest = rival + np.sqrt(np.maximum(lowest - rival, 0) ** 2 + _NEGLIGIBLE)
    room, swing = np.maximum(highest**2 - lowest**2, 0), 4 * height * own
    arc_rad = np.arcsin(
        np.sqrt(np.divide(room, swing, out=np.ones(own.shape), where=(room < swing) & ~locked))
    )
    return np.sqrt(lowest**2 + swing * np.sin(arc_rad * turn) ** 2), arc_rad / (np.pi / 2)


def _error_chance(
    wanted: Floats | float, levels: Floats, counts: Floats, noise: Floats, n_chips: int
) -> Floats:
    """An unbiased estimate of the chance that a rival wins, from one draw of the wanted bin's noise.

    The draw is moved to where errors happen, and weighted for that. The rivals' noise is integrated out.
    """
    pull = np.maximum(wanted - np.maximum((wanted + levels[0]) / 2, noise_peak(n_chips)), 0)
    magnitude = np.sqrt((wanted - pull + noise[0]) ** 2 + noise[1] ** 2)
    beaten = frames.rate(
        sum(count * rice_hazard(magnitude, level) for count, level in zip(counts, levels, strict=True))
    )
    return beaten * np.exp(pull * (noise[0] - pull / 2))
