"""The paper's approximations under interference, with the readings that docs/approximation.md lists.

Only the interferer's strongest bin competes, and it is taken to be Gaussian (equations 55, 63 and 64):

    |R_kmax| ≈ |A_k,1| + |A_k,2|   at k = -round(τ),
    P^(I) ≈ ε / (N·N/2) · Σ_sI Σ_τ Q((N - |h_I|·|R_kmax|) / √(2σ²)),   τ = 0, ε, 2ε, ... < (N - 1)/2,
    P(ŝ ≠ s) ≈ P^(N) + (1 - P^(N))·P^(I),

where P^(N) is the rate in noise alone. For the FER, the symbols of a frame share τ (equations 65 to 68).
"""

import functools
import math

import numpy as np
from scipy import special

from ... import checks
from ...link import Link
from .. import hazards
from ..arrays import Floats
from ..monte_carlo import Estimate
from ..refusals import not_predicted
from ..symbols.awgn import noise_sers, peak_height
from ..symbols.raw_rates import fixed_hits
from .pattern import half_step_rad

DEFAULT_EPSILON = 0.2
_MAX_OFFSETS = 1 << 16
_STEPS = 128  # values of s1 - s2 summed for each τ: all of them up to SF7
_THINNING_ERROR = 5e-4  # allowed for summing fewer than all


def checked_epsilon(link: Link, epsilon: float | None) -> float:
    """The step of τ in chips, after refusing what the approximation cannot express."""
    if epsilon is not None:
        epsilon = checks.real("epsilon", epsilon, link.n_chips / (2 * _MAX_OFFSETS), 1)
    if link.sir_db is not None:
        for name in ("tau", "phase"):
            if getattr(link, name) is not None:
                raise not_predicted(name, getattr(link, name), "method exact; the paper's cannot fix it")
        if link.model == "continuous":
            raise not_predicted("model", link.model, "method exact; the paper's has no fold")
        if link.effective_model == "continuous":
            cure = "method exact; an oversampled interferer folds, and the paper's does not"
            raise not_predicted("oversampling", link.oversampling, cure)
    if link.model == "aligned":
        if epsilon not in (None, 1):
            raise checks.refuse("epsilon", epsilon, "1 with the aligned model, or the fractional model")
        return 1.0
    return DEFAULT_EPSILON if epsilon is None else epsilon


class PaperRates:
    """The approximate rates at one operating point with an interferer."""

    def __init__(self, link: Link, epsilon: float) -> None:
        assert link.sir_db is not None
        self._link = link
        height = peak_height(link.n_chips, link.snr_db)
        self._clean = float(noise_sers(link.n_chips, height, "gaussian"))
        peaks, shares = _strongest_bins(link.n_chips, epsilon)
        gain, slope = 10 ** (-link.sir_db / 20), height / math.sqrt(2)
        # The chance that the interferer's strongest bin wins, for each τ.
        self._beaten = special.ndtr(peaks * (gain * slope) - slope) @ shares
        self._covered = 2 * epsilon * len(peaks) / link.n_chips

    def ser(self) -> Estimate:
        length = self._link.frame_len
        hits = (length + 1) / 2 if self._link.overlap == "random" else fixed_hits(self._link)
        return self._with_noise(self._clean, self._beaten * hits / length)

    def fer(self) -> Estimate:
        length, each = self._link.frame_len, hazards.hazard(self._beaten)
        if self._link.overlap == "random":
            total = each + mixed_hazard(length - 1, each)
        else:
            total = each * fixed_hits(self._link)
        return self._with_noise(
            float(hazards.rate(length * hazards.hazard(self._clean))), hazards.rate(total)
        )

    def _with_noise(self, noise_only: float, by_offset: Floats) -> Estimate:
        added = (1 - noise_only) * self._covered * float(by_offset.mean())
        return Estimate(min(noise_only + added, 1.0), added * _THINNING_ERROR * (self._link.n_chips > _STEPS))


def mixed_hazard(n_symbols: int, hit: Floats) -> Floats:
    """The hazard of `n_symbols` of which 0, 1, ... or all are hit, each count as likely (equation 68)."""
    terms = n_symbols + 1
    # The mean of a geometric series, and where that would cancel, the start of its expansion.
    wide = np.maximum(hit, 1e-300)
    closed = -np.log(np.expm1(-terms * wide) / (terms * np.expm1(-wide)))
    return np.where(terms * hit < 1e-3, n_symbols * hit / 2 - (terms**2 - 1) * hit**2 / 24, closed)


@functools.lru_cache(maxsize=2)
def _strongest_bins(n_chips: int, epsilon: float) -> tuple[Floats, Floats]:
    """(|A1| + |A2|) / N at bin -round(τ), by τ and step s1 - s2, and the share of steps that each stands for.

    By the two propositions s2 is 0, and τ stays below (N - 1) / 2.
    """
    tau = np.round(epsilon * np.arange(math.ceil((n_chips - 1) / (2 * epsilon) - 1e-9)), 9)[:, None]
    # Large steps differ little, so above SF7 one stands for its neighbours: another one at each τ.
    count = min(_STEPS, n_chips)
    ramp = np.arange(count // 2 + 1)
    edges = ramp + np.rint((n_chips - count) / 2 * (ramp / ramp[-1]) ** 6)
    edges = np.concatenate([-edges[:0:-1], edges])
    widths = np.diff(edges)
    generator = np.random.default_rng(0)
    border, detuning = np.ceil(tau), np.floor(tau + 0.5) - tau
    angle = half_step_rad(detuning, n_chips)
    peaks = np.repeat(np.abs(np.sin(angle * (n_chips - border)) / np.sin(angle)), count, axis=1)
    for start in range(0, len(tau), 512):
        at = slice(start, start + 512)
        steps = edges[:-1] + np.floor(widths * generator.random(peaks[at].shape))
        angle = half_step_rad(steps + detuning[at], n_chips)
        peaks[at] += np.abs(np.sin(angle * border[at]) / np.sin(angle))
    peaks /= n_chips
    return peaks, widths / n_chips
