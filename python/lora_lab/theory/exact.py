"""The paper's full expression, integrated over a sample of collisions."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from . import frames
from .collisions import REPLICATES, Collisions, Part, sample_collisions
from .noise import noise_peak, noise_ser, peak_height
from .rice import rice_hazard

Floats = NDArray[np.float64]

_SLICE = 4096  # collisions at a time, so that the temporaries stay in the cache
_NEGLIGIBLE = 56.0  # a lead over the rival whose square is larger by this errs e^-14 times as often
_SYMBOL_CLASSES = 8
_STANDARD_ERRORS = 3.0
_POOLING_ERROR = 2e-3  # allowed for pooling the rivals and interpolating their hazard


class ExactRates:
    """The error rates at one operating point with an interferer, each as (value, numerical error)."""

    def __init__(self, link: Link) -> None:
        assert link.sir_db is not None
        self._link = link
        self._height = peak_height(link.n_chips, link.snr_db)
        self._gain = 10 ** (-link.sir_db / 20)
        self._clean = noise_ser(link.n_chips, self._height)
        # The share of a frame's symbols that each part of a window is hit in.
        length = link.frame_len
        self._shares: dict[Part, float] = {"whole": frames.fixed_hits(link) / length}
        if link.overlap == "random":
            self._shares = {"whole": (length - 1) / (2 * length), "head": 0.5 / length, "tail": 0.5 / length}
        self._ser = np.full(REPLICATES, self._clean)
        for part, share in self._shares.items():
            if share:
                sample = sample_collisions(link, part, framed=False)
                added = (self._added_errors(sample) * sample.weight).sum(axis=(1, 2, 3))
                self._ser += share * added / sample.weight.sum(axis=(1, 2, 3))

    def ser(self) -> tuple[float, float]:
        return _summary(self._ser, self._clean)

    def fer(self) -> tuple[float, float]:
        link = self._link
        if link.frame_len == 1:
            return self.ser()
        samples = {part: sample_collisions(link, part, framed=True) for part in self._shares}
        added = {part: self._added_errors(sample) for part, sample in samples.items()}

        def estimate(half: int | None) -> Floats:
            windows = {part: self._by_frame(samples[part], added[part], half) for part in samples}
            return self._frame_errors(windows, samples["whole"].frame_weight)

        # Scatter in a frame's symbol error rate lowers the FER. Half the patterns show by how much.
        plain = estimate(None)
        bias = plain - (estimate(0) + estimate(1)) / 2
        value, error = _summary(plain + bias, float(frames.rate(link.frame_len * frames.hazard(self._clean))))
        return value, error + abs(float(bias.mean()))

    def _added_errors(self, sample: Collisions) -> Floats:
        """For each collision, an unbiased estimate of what the interferer adds to the chance of an error.

        The same noise is also tried with no interferer, so the estimate's scatter fades with the interferer.
        """
        height, scale, n_chips = self._height, self._height * self._gain, self._link.n_chips
        own, turn, locked = sample.own.ravel(), sample.turn.ravel(), sample.locked.ravel()
        rivals, noise = sample.rivals.reshape(-1, own.size), sample.noise.reshape(2, -1)
        added = np.empty(own.size)
        for start in range(0, own.size, _SLICE):
            at = slice(start, start + _SLICE)
            levels = scale * rivals[:, at]
            top = np.maximum(levels[0], noise_peak(n_chips))
            wanted, share = _wanted_bin(height, scale * own[at], top, turn[at], locked[at])
            hit = _error_chance(wanted, levels, sample.rival_counts, noise[:, at], n_chips)
            alone = _error_chance(height, np.zeros((1, 1)), np.array([n_chips - 1.0]), noise[:, at], n_chips)
            added[at] = share * hit - alone
        return added.reshape(sample.own.shape)

    def _by_frame(self, sample: Collisions, added: Floats, half: int | None) -> _Window:
        """A window's error rates in each frame, from all of its patterns or from one half of them."""
        size = added.shape[2] // 2
        at = np.s_[:, :, :] if half is None else np.s_[:, :, half * size : (half + 1) * size]
        weight, errors = sample.weight[at].sum(axis=-1), (added[at] * sample.weight[at]).sum(axis=-1)
        mean = errors.sum(axis=-1) / weight.sum(axis=-1)
        residual = (errors - weight * mean[..., None]) / weight.sum(axis=-1, keepdims=True)
        first_class = _SYMBOL_CLASSES * np.arange(mean.size).reshape(*mean.shape, 1)

        def by_class(symbols: NDArray[np.intp]) -> Floats:
            classes = first_class + symbols[at] * _SYMBOL_CLASSES // self._link.n_chips
            sums = np.bincount(classes.ravel(), residual.ravel(), mean.size * _SYMBOL_CLASSES)
            return _SYMBOL_CLASSES * sums.reshape(*mean.shape, _SYMBOL_CLASSES)

        return _Window(np.clip(self._clean + mean, 0, 1), by_class(sample.s1), by_class(sample.s2))

    def _frame_errors(self, windows: dict[Part, _Window], weight: Floats) -> Floats:
        """The FER of each replicate: symbols are combined within a frame, and only then are frames averaged."""
        length, whole, clean = self._link.frame_len, windows["whole"], frames.hazard(self._clean)
        onward = _pair_hazard(whole, whole) - frames.hazard(whole.rate)
        if self._link.overlap == "random":
            lost = np.zeros(weight.shape)
            head, tail = windows["head"], windows["tail"]
            for edge, pair in ((head, _pair_hazard(whole, head)), (tail, _pair_hazard(tail, whole))):
                lost += frames.rate(frames.hazard(edge.rate) + (length - 1) * clean) / (2 * length)
                lost += (
                    frames.rate(pair + frames.mixed_hazard(length - 2, onward, clean)) * self._shares["whole"]
                )
        else:
            hits = frames.fixed_hits(self._link)
            lost = frames.rate(frames.hazard(whole.rate) + (hits - 1) * onward + (length - hits) * clean)

        # These few frames give an SER too. How far it is from the finer one corrects their FER.
        symbol_rate = self._clean + sum(
            share * (windows[part].rate - self._clean) for part, share in self._shares.items()
        )
        fer, ser = (np.average(values, axis=1, weights=weight) for values in (lost, symbol_rate))
        pooled_fer, pooled_ser = fer.mean(), ser.mean()
        if pooled_ser <= 0:
            return frames.rate(length * frames.hazard(self._ser))
        pooled = frames.hazard(pooled_fer)
        corrected = pooled * self._ser.mean() / pooled_ser
        # Each replicate's share, to first order, so that their spread is that of the corrected rate.
        spread = (fer - pooled_fer) + (1 - pooled_fer) * pooled * (
            self._ser - self._ser.mean() - (ser - pooled_ser) * self._ser.mean() / pooled_ser
        ) / pooled_ser
        return frames.rate(corrected) + spread


@dataclasses.dataclass(frozen=True)
class _Window:
    """A window's error rate in each frame, and how it departs from that for each class of s1 and of s2."""

    rate: Floats
    by_s1: Floats
    by_s2: Floats


def _pair_hazard(first: _Window, second: _Window) -> Floats:
    """The hazard of two windows in a row. The s2 of the first is the s1 of the second, which ties them."""
    both = first.rate * second.rate + (first.by_s2 * second.by_s1).mean(axis=-1)
    either = first.rate + second.rate - np.clip(both, 0, np.minimum(first.rate, second.rate))
    return frames.hazard(either)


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


def _summary(replicates: Floats, noise_only: float) -> tuple[float, float]:
    mean = float(replicates.mean())
    size = float(np.abs(replicates).max()) or 1.0  # the squares of tiny rates would underflow
    scatter = size * float((replicates / size).std(ddof=1)) / math.sqrt(REPLICATES)
    return min(max(mean, 0.0), 1.0), _STANDARD_ERRORS * scatter + _POOLING_ERROR * abs(mean - noise_only)
