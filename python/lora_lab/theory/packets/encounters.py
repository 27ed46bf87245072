"""The scenes of a sample: evenly spread, with the dangerous ones drawn more often than their due."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from ...link import Link
from ..arrays import Floats
from ..noise import noise_peak
from ..sampling import REPLICATES, draw_index
from ..scenes import Scenes, draw_scenes, scene_dimensions
from .patterns import has_tones

_CANDIDATES = 16  # for each scene that is kept, where there are several interferers
_MOST_DRAWS = 1 << 18  # of candidates times interferers, which bounds the memory
_MOMENTS = 6  # of a frame, at which its danger is judged
_SPECIAL_CHIPS = 1.5
_STEEPNESS = 8  # a frame's worst moment counts most


def spread_points(count: int, dimensions: int) -> Floats:
    """A Kronecker sequence in the unit cube, (point, dimension). Any run of it is evenly spread."""
    primes = (n for n in range(2, 1000) if n != 5 and all(n % k for k in range(2, math.isqrt(n) + 1)))
    steps = [(1 + math.sqrt(5)) / 2] + [math.sqrt(next(primes)) for _ in range(dimensions - 1)]
    return (np.random.default_rng(1).random(dimensions) + np.outer(np.arange(count), steps)) % 1.0


def choose_scenes(link: Link, count: int) -> Scenes:
    """`count` weighted scenes. Each replicate is one run of them."""
    if link.interferers == 1:
        return draw_scenes(link, spread_points(count, scene_dimensions(link)), favour=link.sir_db is not None)
    # Several interferers have too many dimensions to spread evenly. So rank many scenes by their danger,
    # and spread the ranks.
    many = min(_CANDIDATES * count, max(_MOST_DRAWS // link.interferers, 2 * count))
    scenes = draw_scenes(link, np.random.default_rng(1).random((many, scene_dimensions(link))), favour=True)
    order = np.argsort(-_danger(link, scenes), kind="stable")
    mass = scenes.weight[order]
    evenly = (np.arange(count).reshape(-1, REPLICATES).T.ravel() + 0.5) / count
    picks, weight = draw_index(evenly, mass, 1 + 0.3 / (np.cumsum(mass) / mass.sum() + 0.01))
    keys = np.random.default_rng(2).integers(1 << 63, size=(count, link.interferers), dtype=np.uint64)
    return dataclasses.replace(scenes[order[picks]], weight=weight, keys=keys)


def has_free_phases(link: Link, scenes: Scenes) -> NDArray[np.bool_]:
    """Whether the symbols of each frame see independent, uniform phases of the pattern in their own bins.

    The phase of a spread pattern changes from bin to bin. That of a tone turns by s·τ/N cycles with the
    interferer's symbol s, which scatters it unless τ is near 0 or N/2, or is fixed at some such value.
    """
    if link.detector == "coherent" or not has_tones(link):
        locked = link.detector == "coherent" or (link.tau is not None and link.phase is not None)
        return np.full(len(scenes), not locked)
    from_special = np.abs((scenes.tau_chips + link.n_chips / 4) % (link.n_chips / 2) - link.n_chips / 4)
    return np.asarray((from_special > _SPECIAL_CHIPS).all(axis=1) & (link.tau is None))


def _danger(link: Link, scenes: Scenes) -> Floats:
    """A guess at how much of the wanted bin's lead each scene can take: its floor, and its two best tones."""
    sizes, danger = np.abs(scenes.gain), np.zeros(len(scenes))
    lengths = np.stack([scenes.tau_chips, link.n_chips - scenes.tau_chips]) / link.n_chips
    off_bins = (scenes.cfo_bins - scenes.tau_chips + 0.5) % 1 - 0.5
    tones = has_tones(link) * sizes * lengths * np.sinc(off_bins * lengths)
    for moment in (np.arange(_MOMENTS) + 0.5) / _MOMENTS:
        # Moments count back from the frame's end, which every whole number of symbols that are hit includes.
        span = link.overlap if isinstance(link.overlap, int) else link.frame_len
        chips = (link.frame_len - moment * span) * link.n_chips
        heard = (scenes.start_chips <= chips) & (chips < scenes.stop_chips)
        floor = np.sqrt((heard * sizes**2).sum(axis=1) / link.n_chips)
        best = np.sort(np.hstack(list(heard * tones)), axis=1)[:, -2:].sum(axis=1)
        danger += (best + noise_peak(link.n_chips) * floor) ** _STEEPNESS
    return danger
