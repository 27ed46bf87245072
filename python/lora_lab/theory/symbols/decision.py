"""The chance of a wrong bin, given a window's pattern: the paper's equations 28 to 31.

    P(ŝ ≠ s | s, y_I, ω) = 1 - ∫ f_Ri(y; v_s, 1) · Π_{k≠s} F_Ri(y; v_k, 1) dy,
    v_k = |h_I·R_k| / σ,      v_s = |h·N + |h_I·R_s|·e^(jω)| / σ.

The product is computed, and the integrals over y and ω take one draw each by importance sampling. For the
coherent detector the v are real parts, and f and F are Gaussian.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...link import Link
from .. import hazards
from ..arrays import Bools, Complexes, Floats, Ints, Singles, clamp
from ..interference.ranking import RankedWindows
from ..interference.sampler import Sample
from .awgn import noise_peak, peak_height
from .rice import bin_hazard, small_exp

SLICE_WINDOWS = 8192  # at a time, so that the temporaries stay in the cache

# No noise is the limit of weak noise, in which a tie between two bins is lost half the time. So the noise
# stays at most this far below the weaker signal, which is still well above the rounding of the patterns.
_HIGHEST = 1e4
_SURE_LEAD, _SURE_LOSS = 40.0, -8.0  # over the strongest rival, in standard deviations of the noise
_NEGLIGIBLE = 56.0  # a lead whose square is larger by this errs e^-14 times as often
_ROUGHNESS = 0.085  # of the wanted bin. It blurs the rough guess, which would be 0 or 1 with no noise.


class Heights(NamedTuple):
    """The mean wanted bin N/σ, and the height |h_I|·N/σ of a bin that holds all the interference."""

    wanted: float
    interference: float

    @classmethod
    def of(cls, link: Link) -> "Heights":
        height = peak_height(link.n_chips, link.snr_db)
        if link.sir_db is None:
            return cls(height, 0.0)
        gain = 10 ** (-link.sir_db / 20)
        height = min(height, _HIGHEST / min(gain, 1))
        return cls(height, height * gain)


def union_bound(link: Link, heights: Heights) -> float:
    """A frame error rate that no pattern can exceed.

    K interferers have at most the amplitude a = √K·|h_I|·N/σ, so by Parseval's theorem two bins hold at most
    √2·a together. Noise closes the remaining gap g with a probability below exp(-g²/4). An oversampled wanted
    signal narrows the gap by what it leaks into the other bin.
    """
    if link.fading != "none" and (link.snr_db, link.sir_db) != (None, None):
        return 1.0
    leakage = 0 if link.oversampling == 1 or link.sir_db is None else heights.wanted / math.sqrt(link.n_chips)
    gap = max(heights.wanted - math.sqrt(2 * link.interferers) * heights.interference - leakage, 0)
    if link.snr_db is None and gap:
        return 0.0
    return min(link.frame_len * link.n_chips * math.exp(-gap * gap / 4), 1.0)


def rough_chances(link: Link, threats: Singles, wanted: Singles, interference: float) -> Singles:
    """A cheap guess exp(-lead²/4) at the chance of an error. It only guides importance sampling."""
    floor = noise_peak(link.n_chips, link.detector == "coherent")
    rivals = np.sqrt(np.square(np.maximum(threats, 0) * np.float32(interference)) + np.float32(floor**2))
    return small_exp(np.square(np.maximum(wanted - rivals, 0)) / (-4 - np.square(_ROUGHNESS * wanted)))


def score(levels: Singles, noise: Singles, coherent: bool) -> Singles:
    """What the detector sees of bins with `noise` along their own phase and across it, on its first axis."""
    along = levels + noise[0]
    return along if coherent else np.sqrt(along * along + noise[1] * noise[1])


def wanted_level(heights: Singles, interference: Complexes, coherent: bool) -> Singles:
    """v_s at the pattern's own phase."""
    return score(heights, (interference.real, interference.imag), coherent)  # type: ignore[arg-type]


class Decisions:
    """Some windows of a sample at one operating point. Arrays have the shape (stratum, window).

    Attributes:
        ranked: The windows.
        peaks, pools: The v_k of the strongest bins and of the pools' nodes; (peak or node, window).
        heights: The wanted signal's h·N/σ; (window,).
    """

    def __init__(
        self, sample: Sample, ranked: RankedWindows, at: Ints, heights: Singles, interference: float
    ) -> None:
        self.ranked, self.heights, self._scale = ranked, heights, np.float32(interference)
        self.peaks, self.pools = self._scale * self.ranked.peak_levels, self._scale * self.ranked.pool_levels
        self._n_chips, self._coherent = sample.link.n_chips, sample.link.detector == "coherent"
        self._floor = np.float32(noise_peak(self._n_chips, self._coherent))
        self._has_uniform_phase = sample.has_uniform_phase[at // (sample.shape[1] * sample.shape[2])]

    def errors(
        self, is_rival: Bools, noise: Singles, right_bins: int = 1, least: Singles | None = None
    ) -> tuple[Floats, Singles]:
        """An unbiased estimate of P(stratum and error), and the score y that the rivals had to beat.

        `is_rival` says which peaks count as wrong; (peak, stratum, window). `right_bins` read as the sent
        value, and y is at least their score `least`.
        """
        top = (self.peaks[:, None] * is_rival).max(axis=0)
        wanted, share = self._wanted_on_arc(np.maximum(top, self._floor), noise[2])
        y, log_weight = self._noisy(wanted, top, noise)
        if least is not None:
            y = np.maximum(y, least)
        lead = clamp(y - top, _SURE_LOSS, _SURE_LEAD)
        decay = np.square(np.maximum(lead, 0)) * np.float32(0.5)
        total = functools.reduce(
            np.add, self.rival_hazards(np.minimum(y, top + lead), is_rival, right_bins, decay)
        )
        return self.ranked.probability * share * _weighted_rate(total, decay, log_weight), y

    def errors_in_noise(self, noise: Singles) -> Floats:
        """`errors` with no interferer and the same noise. Its mean is known, so it is a control variate."""
        y, log_weight = self._noisy(self.heights, np.float32(0), noise)
        y = np.minimum(y, _SURE_LEAD)
        decay = np.square(np.maximum(y, 0)) * np.float32(0.5)
        total = bin_hazard(y, np.zeros(1, np.float32), self._coherent, decay) * np.float32(self._n_chips - 1)
        return self.ranked.probability * _weighted_rate(total, decay, log_weight)

    def rival_hazards(
        self,
        y: Singles,
        is_rival: Bools,
        right_bins: int,
        gain: Singles | float = 0.0,
        at: Ints | None = None,
    ) -> list[Singles]:
        """The hazard of each peak in the windows `at`, and last that of all the pools."""
        arrays = self.peaks, self.pools, self.ranked.pool_counts
        peaks, pools, counts = arrays if at is None else (array.take(at, axis=1) for array in arrays)
        each = [bin_hazard(y, v, self._coherent, gain) * on for v, on in zip(peaks, is_rival, strict=True)]
        pooled = sum(bin_hazard(y, v, self._coherent, gain) * n for v, n in zip(pools, counts, strict=True))
        in_pools = np.float32(self._n_chips - right_bins) - is_rival.sum(axis=0, dtype=np.int8)
        return [*each, pooled * in_pools / np.float32(self._n_chips - len(peaks))]

    def _wanted_on_arc(self, rival: Singles, uniform: Singles) -> tuple[Singles, Singles | float]:
        """v_s, and the share of all ω that it stands for.

        At an angle θ from full cancellation, v_s² = (v - a)² + 4·v·a·sin²(θ/2). A uniform ω is drawn only
        from the arc on which an error is not negligible.
        """
        in_sent, is_uniform = self._scale * self.ranked.in_sent, self._has_uniform_phase
        as_drawn = wanted_level(self.heights, in_sent, self._coherent)
        if not is_uniform.any():
            return as_drawn, 1.0
        size = np.sqrt(np.square(in_sent.real) + np.square(in_sent.imag))
        lowest, swing = np.abs(self.heights - size), 4 * self.heights * size + np.float32(1e-20)
        highest = rival + np.sqrt(np.square(np.maximum(lowest - rival, 0)) + np.float32(_NEGLIGIBLE))
        room = np.maximum((highest - lowest) * (highest + lowest), 0)
        arc_rad = np.arcsin(np.maximum(np.sqrt(np.minimum(room, swing) / swing), ~is_uniform))
        on_arc = np.sqrt(np.square(lowest) + swing * np.square(np.sin(arc_rad * uniform)))
        return np.where(is_uniform, on_arc, as_drawn), arc_rad / np.float32(np.pi / 2)

    def _noisy(self, wanted: Singles, top: Singles | np.float32, noise: Singles) -> tuple[Singles, Singles]:
        """A draw of y and the log of its likelihood ratio.

        The noise's mean is moved by μ to where errors happen, halfway down to the rival. For a standard
        normal z the ratio is then exp(μ·z - μ²/2).
        """
        shift = clamp(wanted - np.maximum((wanted + top) / 2, self._floor), 0, _SURE_LEAD)
        return score(wanted - shift, noise, self._coherent), shift * (noise[0] - shift / 2)


def _weighted_rate(total: Singles, decay: Singles, log_weight: Singles) -> Floats:
    """(1 - e^-H) times the weight, for H = total·e^-decay. Only the product needs double precision."""
    hazard = total * small_exp(-decay) + np.float32(1e-30)
    exponent = np.maximum(log_weight - decay, -700)
    return total * (hazards.rate(hazard) / hazard) * np.exp(exponent, dtype=np.float64) * (exponent > -700)
