"""Which frames of a sample to work out at one SNR and SIR, and under which fade of the wanted signal.

A rough guess of each frame's loss shares out the trials, and their weights undo the choice. So a poor guess
makes the numerical error larger, but does not bias the rate.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...link import Link
from ..arrays import Floats, Ints
from ..fading import fade_edges, fade_pdf
from ..noise import noise_peak
from ..sampling import REPLICATES
from .encounters import spread_points
from .windows import Sample, Singles

# Strata of the probability that a fade is deeper still. Deep fades are rare, and rule the tail.
FADE_STRATA = np.array([0, *np.geomspace(1e-10, 0.03, 16), 0.07, 0.15, 0.3, 0.5, 0.75, 1])
_WINDOW_STRATA = (0, 0.02, 0.15, 0.5, 1)  # of a frame's windows, the most threatened first
_DOUBT = 0.06  # of the guess, as a share of the wanted bin. It keeps the guess smooth with no noise.
_FEW_SYMBOLS = 4


class Trials(NamedTuple):
    """Arrays over the trials, in the order of their frames.

    Attributes:
        frames: Their numbers in the sample.
        heights: The wanted bin with its fade, over the noise's standard deviation in one real dimension.
        turns: A phase that all the interferers add, as a number of magnitude 1.
        weights: They add up to about 1.
    """

    frames: Ints
    heights: Floats
    turns: NDArray[np.complex64]
    weights: Floats

    def part(self, at: slice) -> Trials:
        return Trials(self.frames[at], self.heights[at], self.turns[at], self.weights[at])


def choose_trials(sample: Sample, height: float, scale: float, count: int) -> Trials:
    """`count` trials for a wanted bin of this mean `height`, and patterns that are multiplied by `scale`."""
    fades, mass = _fades(sample)
    wrong = _expected_errors(sample, height * fades, scale)
    # Which power of the symbol error rate a loss follows depends on the code and the level, so mix them.
    anywhere, close = np.minimum(wrong, 1), np.minimum(wrong * _FEW_SYMBOLS / sample.link.frame_len, 1)
    anywhere, close = anywhere / anywhere.max(), close / close.max()
    guesses = [mass * guess for guess in (1, np.sqrt(anywhere), anywhere, close**2, close**4)]
    chance = np.mean([guess / guess.sum() for guess in guesses], axis=0)

    # Evenly spaced picks, which take each stratum of each replicate in turn.
    order = np.arange(mass.size).reshape(len(mass), REPLICATES, -1).swapaxes(0, 1).ravel()
    picks = order[np.searchsorted(np.cumsum(chance.ravel()[order]), (np.arange(count) + 0.5) / count)]
    picks = picks[np.argsort(picks % mass.shape[1], kind="stable")]
    free = sample.link.phase is None and not sample.coherent  # real parts are ranked at their own phase
    turns = np.exp(2j * np.pi * free * spread_points(count, 1)[:, 0]).astype(np.complex64)
    weights = mass.take(picks) / chance.take(picks) / count
    return Trials(picks % mass.shape[1], height * fades.take(picks), turns, weights)


def _expected_errors(sample: Sample, heights: Floats, scale: float) -> Floats:
    """A guess at the number of wrong symbols for each of `heights` (stratum, frame)."""
    threats, counts = _threats(sample)
    rivals = np.hypot(scale * threats, np.float32(noise_peak(sample.link.n_chips, sample.coherent)))
    wanted = heights.astype(np.float32)[:, None]
    lead = np.maximum(wanted - rivals, 0) / np.hypot(2, np.float32(_DOUBT * 2**0.5) * wanted)
    return (counts @ np.exp(-np.minimum(lead * lead, 60))).astype(np.float64)


@functools.lru_cache(maxsize=3)
def _threats(sample: Sample) -> tuple[Singles, Singles]:
    """How far the interferers can close the wanted bin's lead, as (kind, frame), and how often a frame."""
    windows, length = sample.windows, sample.link.frame_len
    threats = np.maximum(windows.top + (-windows.own.real if sample.coherent else np.abs(windows.own)), 0)
    edges = np.unique(np.ceil(np.multiply(_WINDOW_STRATA, length)).astype(np.intp))
    ranked = -np.sort(-threats.reshape(len(threats), -1, length))[..., (edges[:-1] + edges[1:] - 1) // 2]
    counts = np.outer(sample.shares[0], np.diff(edges)).astype(np.float32)
    return ranked.swapaxes(1, 2).reshape(counts.size, -1), counts.ravel()


@functools.lru_cache(maxsize=3)
def _fades(sample: Sample) -> tuple[Floats, Floats]:
    """The wanted signal's fades and their probabilities, as (stratum, frame)."""
    if sample.link.fading == "none":
        return np.ones((1, len(sample.weight))), sample.weight[None]
    within = spread_points(len(sample.weight), 1)[:, 0]  # the scenes leave this dimension to the wanted fade
    widths = np.diff(FADE_STRATA)[:, None]
    return _fade_quantiles(sample.link, FADE_STRATA[:-1, None] + widths * within), widths * sample.weight


def _fade_quantiles(link: Link, probabilities: Floats) -> Floats:
    edges = fade_edges(link)
    even = np.interp(np.arange(32 * len(edges)) / 32, np.arange(len(edges)), edges)
    grid = np.union1d(even, np.geomspace(1e-9, 1, 500))
    density = fade_pdf(link, grid)
    below = np.cumsum(np.diff(grid) * (density[1:] + density[:-1]))
    seen = below > 0
    return np.exp(np.interp(np.log(probabilities), np.log(below[seen] / below[-1]), np.log(grid[1:][seen])))
