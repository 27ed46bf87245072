"""The paper's full expression: averages over a sample of collisions, for symbols and for frames.

The symbols of a frame share τ, so with F_i of its F symbols hit the paper has

    P(frame right | F_i, τ) = (1 - P(ŝ ≠ s | τ))^F_i · (1 - P^(N)(ŝ ≠ s))^(F - F_i),

where P^(N) is the rate in noise alone. Here a window that is partly hit is treated as such, and so is the
interfering symbol that two neighbouring windows share.
"""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..link import Link
from . import frames
from .arrays import Floats
from .collisions import Collisions, Part, sample_collisions
from .decision import SLICE_COLLISIONS, bin_heights, error_chance, error_chance_alone
from .estimates import SerEstimate
from .noise import noise_peak, noise_ser, peak_height
from .sampling import REPLICATES

_POOLING_ERROR = 3e-3
_SYMBOL_CLASSES = 8
_NEGLIGIBLE = 56.0  # a lead over the rival whose square is larger by this errs e^-14 times as often


class ExactRates:
    """The error rates at one operating point of the paper's link, each as (value, numerical error)."""

    def __init__(self, link: Link, quick: bool = False) -> None:
        self._link, self._quick = link, quick
        self._point = link.replace(frame_len=1, overlap="full")  # all that one window depends on
        self._clean = noise_ser(link.n_chips, peak_height(link.n_chips, link.snr_db))
        # The share of all symbols whose window is hit in each part.
        length = link.frame_len
        shares: dict[Part, float] = {"whole": frames.fixed_hits(link) / length}
        if link.overlap == "random":
            shares = {"whole": (length - 1) / (2 * length), "head": 0.5 / length, "tail": 0.5 / length}
        self._shares = shares
        added = np.zeros(REPLICATES + 1)
        for part, share in shares.items():
            if share:
                added += share * _mean_added(self._point, part, quick)
        doubt = added[-1] + abs(added[:-1].mean()) * _filter_doubt(self._point)
        self._ser = SerEstimate(self._clean, added[:-1], doubt, _POOLING_ERROR)

    def ser(self) -> tuple[float, float]:
        return self._ser.ser()

    def fer(self) -> tuple[float, float]:
        length = self._link.frame_len
        if length == 1:
            return self.ser()
        # Scatter in a frame's symbol error rate lowers the FER. Halves of the patterns show by how much.
        by_part = {part: _windows(self._point, part, self._quick) for part in self._shares}
        plain, *halves = (
            self._fer_by_replicate({part: by_part[part][i] for part in by_part}) for i in range(3)
        )
        bias = plain - sum(halves) / 2
        noise_only = float(frames.rate(length * frames.hazard(self._clean)))
        return self._ser.fer(plain + bias, abs(float(bias.mean())), noise_only, length)

    def _fer_by_replicate(self, windows: dict[Part, _Window]) -> Floats:
        weight = sample_collisions(self._link, "whole", framed=True, quick=self._quick).frame_weight
        symbol_rate = self._clean + sum(share * windows[part].added for part, share in self._shares.items())
        sums = [(weight * values).sum(axis=1) for values in (self._frame_rates(windows), symbol_rate, 1.0)]
        return self._ser.fer_by_replicate(np.array(sums), self._link.frame_len)

    def _frame_rates(self, windows: dict[Part, _Window]) -> Floats:
        """The chance of an error in each sampled frame, whose symbols share τ and phase."""
        length, whole, clean = self._link.frame_len, windows["whole"], frames.hazard(self._clean)
        first = self._hazard(whole)
        onward = self._pair_hazard(whole, whole) - first
        if self._link.overlap != "random":
            hits = frames.fixed_hits(self._link)
            return frames.rate(first + (hits - 1) * onward + (length - hits) * clean)
        # One window is partly hit: alone, or beside 1 ... length - 1 whole ones.
        head, tail = windows["head"], windows["tail"]
        others = frames.mixed_hazard(length - 2, onward, clean)
        alone = frames.rate(np.stack([self._hazard(head), self._hazard(tail)]) + (length - 1) * clean)
        beside = frames.rate(
            np.stack([self._pair_hazard(whole, head), self._pair_hazard(tail, whole)]) + others
        )
        return (alone + (length - 1) * beside).mean(axis=0) / length

    def _hazard(self, window: _Window) -> Floats:
        return frames.hazard(self._clean + window.added)

    def _pair_hazard(self, first: _Window, second: _Window) -> Floats:
        """The hazard of two windows in a row, which are tied: the first's s2 is the second's s1."""
        one, other = (frames.rate(self._hazard(window)) for window in (first, second))
        both = one * other + (first.by_s2 * second.by_s1).mean(axis=-1)
        return frames.hazard(one + other - np.clip(both, 0, np.minimum(one, other)))


@dataclasses.dataclass(frozen=True)
class _Window:
    """What the interferer adds to the error rate in each frame, and the departures by class of s1 and s2."""

    added: Floats
    by_s1: Floats
    by_s2: Floats


def _filter_doubt(point: Link) -> float:
    """The share by which oversampling may change what the interferer adds.

    The closed form holds at one sample per chip. The matched filter of an oversampled link moves a peak by up
    to one chip's worth, 1/N, so the doubt is what an interferer that much stronger would add.
    """
    if point.oversampling == 1 or point.sir_db is None:
        return 0.0
    stronger = point.replace(
        sir_db=max(point.sir_db - 20 * math.log10(1 + 1 / point.n_chips), -checks.MAX_DB)
    )
    given, moved = (_mean_added(link, "whole", True)[:-1].mean() for link in (point, stronger))
    return abs(moved / given - 1) if given else 0.0


# These two are cached so that the overlaps and frame lengths of one operating point share the work.
@functools.lru_cache(maxsize=5)
def _mean_added(point: Link, part: Part, quick: bool) -> Floats:
    """What the interferer adds to the SER in each replicate, and last, the most that unseen windows add."""
    sample = sample_collisions(point, part, framed=False, quick=quick)
    errors, weight = _added_errors(point, sample), _by_window(sample, sample.weight)
    unseen = sample.unseen.errors(*bin_heights(point))
    return np.append(errors.sum(axis=(1, 2)) / weight.sum(axis=(1, 2)), unseen)


@functools.lru_cache(maxsize=3)
def _windows(point: Link, part: Part, quick: bool) -> tuple[_Window, ...]:
    """From all of each frame's patterns, from their first half, and from their second."""
    sample = sample_collisions(point, part, framed=True, quick=quick)
    errors, weight = _added_errors(point, sample), _by_window(sample, sample.weight)
    half = errors.shape[-1] // 2
    parts = (slice(None), slice(half), slice(half, None))
    return tuple(_window(sample, errors, weight[..., at], at, point.n_chips) for at in parts)


def _window(sample: Collisions, errors: Floats, weight: Floats, at: slice, n_chips: int) -> _Window:
    total = weight.sum(axis=-1, keepdims=True)
    mean = errors[..., at].sum(axis=-1, keepdims=True) / total
    departure = _SYMBOL_CLASSES * (errors[..., at] - weight * mean) / total
    first_class = _SYMBOL_CLASSES * np.arange(mean.size).reshape(mean.shape)

    def by_class(symbols: NDArray[np.intp]) -> NDArray:
        classes = first_class + symbols[..., at] * _SYMBOL_CLASSES // n_chips
        sums = np.bincount(classes.ravel(), departure.ravel(), mean.size * _SYMBOL_CLASSES)
        return sums.reshape(REPLICATES, -1, _SYMBOL_CLASSES)

    return _Window(mean[..., 0], by_class(sample.s1), by_class(sample.s2))


def _by_window(sample: Collisions, by_place: Floats) -> Floats:
    return by_place.sum(axis=0).reshape(sample.s1.shape)


def _added_errors(point: Link, sample: Collisions) -> Floats:
    """What the interferer adds to the chance of an error, times the weight; (replicate, frame, pattern)."""
    height, scale = bin_heights(point)
    added = np.empty(sample.own.shape)
    step = SLICE_COLLISIONS // len(added)
    for start in range(0, added.shape[1], step):
        at = slice(start, start + step)
        rivals, noise = sample.rivals[at], sample.noise[:, at]
        top = np.maximum(rivals.strongest().astype(np.float64) * scale, noise_peak(point.n_chips))
        wanted, share = _wanted_bin(
            height, scale * sample.own[:, at], top, sample.turn[:, at], sample.locked[at]
        )
        hit = share * error_chance(point, wanted, rivals, scale, noise)
        added[:, at] = sample.weight[:, at] * (hit - error_chance_alone(point, height, noise))
    return _by_window(sample, added)


def _wanted_bin(
    height: float, own: Floats, rival: Floats, turn: NDArray[np.float32], locked: NDArray[np.bool_]
) -> tuple[Floats, NDArray[np.float32]]:
    """v_s = √(N² + |h_I·R_s|² + 2N·|h_I·R_s|·cos ω) / σ, and the share of all ω that it stands for.

    A free ω is drawn only from the arc round full cancellation on which an error is not negligible.
    """
    lowest = np.abs(height - own)
    highest = rival + np.sqrt(np.maximum(lowest - rival, 0) ** 2 + _NEGLIGIBLE)
    room, swing = np.maximum(highest**2 - lowest**2, 0), 4 * height * own
    sine = np.sqrt(np.minimum(room / (swing + 1e-100), 1).astype(np.float32))
    arc_rad = np.arcsin(np.maximum(sine, locked))
    return np.sqrt(lowest**2 + swing * np.sin(arc_rad * turn) ** 2), arc_rad / np.float32(np.pi / 2)
