"""The error rates on the channels beyond the paper: averages over a sample of windows.

The wanted bin of a window holds  h·N + h_I·R_s,  where h is the magnitude of the wanted signal's fade and R_k
is the pattern of all the interferers together. `decision` gives the chance p of an error in that window.
Given everything that a frame draws, its windows fail independently, so

    SER = E[p],      FER = E[1 - Π (1 - p)],  with the product over the windows of one frame.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..link import Link
from . import frames
from .arrays import Floats
from .decision import SLICE_COLLISIONS, bin_heights, error_chance, error_chance_alone
from .estimates import SerEstimate
from .fading import draw_fades
from .noise import NoiseRates, noise_peak, noise_sers
from .sampling import REPLICATES, scatter
from .windows import Effort, Windows, sample_windows, unseen_windows

_POOLING_ERROR = 1e-2  # flat patterns have many near-equal bins, which pools fit less well than two tones
_SER_TOLERANCE, _FER_TOLERANCE = 0.04, 0.06  # a larger relative error calls for the larger sample
_EXTRAPOLATION_ERROR = 0.5  # of what is added for the windows of a long frame that are not computed
_PILOT_WINDOWS = 32  # whose rough error rate says which fades matter


class ChannelRates:
    """The error rates at one operating point with interference, each as (value, numerical error)."""

    def __init__(self, link: Link, quick: bool = False) -> None:
        self._link, self._quick = link, quick
        self._height, self._scale = bin_heights(link)
        self._noise = NoiseRates(link)
        self._ser = self._ser_estimate("quick" if quick else "full")
        if self._needs_more(self._ser.ser(), _SER_TOLERANCE):
            self._ser = self._ser_estimate("fine")

    def ser(self) -> tuple[float, float]:
        return self._ser.ser()

    def fer(self) -> tuple[float, float]:
        if self._link.frame_len == 1:
            return self.ser()
        fer = self._fer("quick" if self._quick else "full")
        return self._fer("fine") if self._needs_more(fer, _FER_TOLERANCE) else fer

    def _needs_more(self, rate: tuple[float, float], tolerance: float) -> bool:
        """Whether to take the larger sample. A bound lies too far down the tail for that to help."""
        value, error = rate
        return not self._quick and tolerance * value < error < value

    def _ser_estimate(self, effort: Effort) -> SerEstimate:
        link, sample = self._link, sample_windows(self._link, effort, framed=False)
        heights, fade_weight = self._wanted_heights(sample, 1)
        added = self._error_chances(sample, heights, less_alone=True).reshape(REPLICATES, -1) * fade_weight
        share = frames.fixed_hits(link) / link.frame_len
        unseen = float(np.mean(fade_weight * unseen_windows(link, effort).errors(heights, self._scale)))
        mean_added = np.average(added, axis=1, weights=sample.frame_weight)
        return SerEstimate(self._noise.ser()[0], share * mean_added, share * unseen, _POOLING_ERROR)

    def _fer(self, effort: Effort) -> tuple[float, float]:
        length, hits = self._link.frame_len, frames.fixed_hits(self._link)
        sample = sample_windows(self._link, effort, framed=True)
        heights, fade_weight = self._wanted_heights(sample, length)
        chances = self._error_chances(sample, heights).reshape(*heights.shape, -1)
        clean = _clean_ser(self._link, heights)
        silent = (sample.rivals.levels[0] == 0).reshape(chances.shape)
        chances = np.where(silent, clean[..., None], chances)
        hazards, spared = frames.hazard(chances), (length - hits) * frames.hazard(clean)
        wrong = (hits * chances.mean(axis=-1) + (length - hits) * clean) / length

        def sums_from_every(stride: int) -> Floats:
            # The mean over the `stride` ways to take every stride-th window of each frame.
            mean_hazard = hazards.reshape(*heights.shape, -1, stride).mean(axis=2)
            lost = frames.rate(hits * mean_hazard + spared[..., None]).mean(axis=-1)
            terms = (fade_weight * lost, fade_weight * wrong, 1.0)
            return np.array([(sample.frame_weight * term).sum(axis=1) for term in terms])

        is_partial = chances.shape[-1] < hits
        sums = [sums_from_every(stride) for stride in ((1, 2, 4) if is_partial else (1,))]
        # The finer SER steadies the FER where errors come singly, and adds scatter where they cluster.
        plain = np.array([lost / total for lost, _, total in sums])
        steadied = np.array([self._ser.fer_by_replicate(one, length) for one in sums])
        by_stride = plain if _is_better(plain[0], steadied[0]) else steadied
        rest = 0.0
        if is_partial:
            rest = _still_to_come(-np.diff(by_stride.mean(axis=1)), math.log2(hits / chances.shape[-1]))
        doubt = abs(rest) * (1.0 if self._quick else _EXTRAPOLATION_ERROR)
        return self._ser.fer(by_stride[0] + rest, doubt, self._noise.fer()[0], length)

    def _wanted_heights(self, sample: Windows, n_symbols: int) -> tuple[Floats, Floats]:
        """h·N/σ for each frame, and its weight. Fades are drawn where `n_symbols` tend to hold an error."""
        if self._link.fading == "none":
            return np.full(sample.u_fade.shape, self._height), np.ones(sample.u_fade.shape)
        pilot = np.argsort(sample.threats)[
            np.linspace(0, len(sample.threats) - 1, _PILOT_WINDOWS).astype(int)
        ]
        floor = noise_peak(self._link.n_chips, self._link.detector == "coherent")
        tops = np.maximum(self._scale * sample.rivals[pilot].strongest().astype(np.float64), floor)
        limits = tops - self._scale * sample.own[:, pilot].real.astype(np.float64)

        def rough_rate(fades: Floats) -> Floats:
            leads = np.maximum(self._height * fades[:, None, None] - limits, 0)
            ser = np.exp(-(leads**2) / 4).mean(axis=-1) @ sample.place_weight
            return np.minimum(n_symbols * ser, 1)

        fades, weight = draw_fades(self._link, sample.u_fade, rough_rate, floor / self._height)
        return self._height * fades, weight

    def _error_chances(self, sample: Windows, heights: Floats, *, less_alone: bool = False) -> Floats:
        """The chance of an error in each window, as the mean over the wanted symbol."""
        link, (n_places, n_windows) = self._link, sample.own.shape
        heights = heights.ravel().repeat(n_windows // heights.size)
        chances, step = np.empty(n_windows), SLICE_COLLISIONS // n_places
        for start in range(0, n_windows, step):
            at = slice(start, start + step)
            own, noise = sample.own[:, at], sample.noise[..., at]
            wanted = heights[at] + self._scale * own.real.astype(np.float64)
            if link.detector != "coherent":
                wanted = np.sqrt(wanted**2 + (self._scale * own.imag.astype(np.float64)) ** 2)
            by_place = error_chance(link, wanted, sample.rivals[at], self._scale, noise)
            if less_alone:
                by_place -= error_chance_alone(link, heights[at], noise)
            chances[at] = np.einsum("p,pw->w", sample.place_weight, by_place)
        return chances


def _is_better(plain: Floats, steadied: Floats) -> bool:
    """Whether the first replicates scatter less than the second, and not because they miss rare errors."""
    agree = abs(plain.mean() - steadied.mean()) <= scatter(steadied) < steadied.mean() / 3
    return bool(agree and scatter(plain) < scatter(steadied))


def _still_to_come(gains: Floats, doublings: float) -> float:
    """What the FER gains when each frame's windows are doubled so many times more, from the last two gains.

    A frame that is judged by only some of its windows seems to fail less often. The gains halve when errors
    are frequent, and double when they are so rare that most go unseen.
    """
    last, before = gains
    ratio = min(max(last / before, 0.5), 2.0) if before > 0 else 0.5
    terms = doublings if math.isclose(ratio, 1) else ratio * (ratio**doublings - 1) / (ratio - 1)
    return float(last * terms)


def _clean_ser(link: Link, heights: Floats) -> Floats:
    """The symbol error rate in noise alone at these heights of the wanted bin."""
    grid, flat_log = _clean_ser_table(link.n_chips, link.detector == "coherent")
    return np.exp(np.interp(heights, grid, flat_log) - heights**2 / 4)


@functools.cache
def _clean_ser_table(n_chips: int, coherent: bool) -> tuple[Floats, Floats]:
    heights = np.concatenate([np.arange(0, 12, 0.02), np.arange(12, 50, 0.25)])
    return heights, np.log(noise_sers(n_chips, heights, coherent=coherent)) + heights**2 / 4
