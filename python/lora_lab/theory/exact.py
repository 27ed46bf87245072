"""The paper's full expression: averages over a sample of collisions, for symbols and for frames."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from . import frames
from .arrays import Floats
from .collisions import REPLICATES, Collisions, Part, sample_collisions
from .decision import added_errors
from .noise import noise_ser, peak_height

_SYMBOL_CLASSES = 8
_STANDARD_ERRORS = 3.0
_POOLING_ERROR = 3e-3  # allowed for pooling the rivals and interpolating their hazard


class ExactRates:
    """The error rates at one operating point with an interferer, each as (value, numerical error)."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._point = link.replace(frame_len=1, overlap="full")  # all that one window depends on
        self._clean = noise_ser(link.n_chips, peak_height(link.n_chips, link.snr_db))
        # The share of all symbols whose window is hit in each part.
        length = link.frame_len
        self._shares: dict[Part, float] = {"whole": frames.fixed_hits(link) / length}
        if link.overlap == "random":
            self._shares = {"whole": (length - 1) / (2 * length), "head": 0.5 / length, "tail": 0.5 / length}
        self._ser = np.full(REPLICATES, self._clean)
        for part, share in self._shares.items():
            if share:
                self._ser += share * _mean_added(self._point, part)

    def ser(self) -> tuple[float, float]:
        return _summary(self._ser, self._clean)

    def fer(self) -> tuple[float, float]:
        length = self._link.frame_len
        if length == 1:
            return self.ser()
        # Scatter in a frame's symbol error rate lowers the FER. Halves of the patterns show by how much.
        by_part = {part: _windows(self._point, part) for part in self._shares}
        plain, *halves = (
            self._fer_by_replicate({part: by_part[part][i] for part in by_part}) for i in range(3)
        )
        bias = plain - sum(halves) / 2
        value, error = _summary(plain + bias, float(frames.rate(length * frames.hazard(self._clean))))
        ser = self.ser()[0]
        return min(max(value, ser), length * ser), error + abs(float(bias.mean()))

    def _fer_by_replicate(self, windows: dict[Part, _Window]) -> Floats:
        """The FER of the sampled frames, corrected by how far their SER is from the finer estimate of it."""
        length, weight = (
            self._link.frame_len,
            sample_collisions(self._link, "whole", framed=True).frame_weight,
        )
        symbol_rate = self._clean + sum(share * windows[part].added for part, share in self._shares.items())
        sums = [(weight * values).sum(axis=1) for values in (self._frame_rates(windows), symbol_rate, 1.0)]
        # Column 0 has all the replicates and each other one lacks one, for the jackknife.
        kept = np.concatenate([np.ones((REPLICATES, 1)), 1 - np.eye(REPLICATES)], axis=1)
        lost, wrong, total = np.array(sums) @ kept
        fine_ser = self._ser @ kept / kept.sum(axis=0)
        seen = wrong > 1e-290
        gain = np.where(seen, frames.hazard(lost / total) * total / np.where(seen, wrong, 1), length)
        fer = frames.rate(gain * np.maximum(fine_ser, 0))
        return fer[0] + (REPLICATES - 1) * (fer[1:].mean() - fer[1:])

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


# These two are cached so that the overlaps and frame lengths of one operating point share the work.
@functools.lru_cache(maxsize=3)
def _mean_added(point: Link, part: Part) -> Floats:
    sample = sample_collisions(point, part, framed=False)
    return np.average(added_errors(point, sample), axis=(1, 2, 3), weights=sample.weight)


@functools.lru_cache(maxsize=3)
def _windows(point: Link, part: Part) -> tuple[_Window, ...]:
    """From all of each frame's patterns, from their first half, and from their second."""
    sample = sample_collisions(point, part, framed=True)
    errors = (added_errors(point, sample) * sample.weight).sum(axis=-1)
    half = errors.shape[-1] // 2
    return tuple(
        _window(sample, errors, at, point.n_chips) for at in (slice(None), slice(half), slice(half, None))
    )


def _window(sample: Collisions, errors: Floats, at: slice, n_chips: int) -> _Window:
    weight = sample.weight[:, :, at].sum(axis=-1)
    total = weight.sum(axis=-1, keepdims=True)
    mean = errors[..., at].sum(axis=-1, keepdims=True) / total
    departure = _SYMBOL_CLASSES * (errors[..., at] - weight * mean) / total
    first_class = _SYMBOL_CLASSES * np.arange(mean.size).reshape(mean.shape)

    def by_class(symbols: NDArray[np.intp]) -> NDArray:
        classes = first_class + symbols[..., at] * _SYMBOL_CLASSES // n_chips
        sums = np.bincount(classes.ravel(), departure.ravel(), mean.size * _SYMBOL_CLASSES)
        return sums.reshape(REPLICATES, -1, _SYMBOL_CLASSES)

    return _Window(mean[..., 0], by_class(sample.s1), by_class(sample.s2))


def _summary(replicates: Floats, noise_only: float) -> tuple[float, float]:
    mean = float(replicates.mean())
    size = float(np.abs(replicates).max()) or 1.0  # the squares of tiny rates would underflow
    scatter = size * float((replicates / size).std(ddof=1)) / math.sqrt(REPLICATES)
    return min(max(mean, 0.0), 1.0), _STANDARD_ERRORS * scatter + _POOLING_ERROR * abs(mean - noise_only)
