"""Error rates in noise alone. The wanted bin has the height v = √(2·N·SNR), times its fade's magnitude h."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ...link import Link
from ...phy import fft
from ...phy.chirp import upchirp
from .. import hazards
from ..arrays import Floats
from ..monte_carlo import Estimate
from .fades import fade_nodes
from .rice import rice_pdf

FORMULAS = ("exact", "gaussian", "gumbel")

# No noise is the limit of little noise, in which a tie between two bins is lost half the time.
# At this height the noise is still well above the rounding of a float64.
_NOISELESS_HEIGHT = 1e9
_UNDERFLOW_HEIGHT = 60.0
_REACH = 9.0  # standard deviations integrated on each side
_LEAKAGE_MARGIN = 3.0  # counts rise by more than I₀ alone gives: see benchmarks/oversampling_loss.py


class NoiseRates:
    """The rates with no interferer.

    A frame of F symbols shares its fade, so FER = E_h[1 - (1 - SER(h·v))^F].
    """

    def __init__(self, link: Link, formula: str = "exact") -> None:
        height = math.inf if link.snr_db is None else _height(link.n_chips, link.snr_db)
        fades, self._weights = fade_nodes(link, height, _UNDERFLOW_HEIGHT)
        self._link, self._heights = link, fades * height
        self._ser = noise_sers(link.n_chips, self._heights, formula, coherent=link.detector == "coherent")
        self._relative_error = 1e-9 if link.fading == "none" else 1e-5

    def ser(self) -> Estimate:
        return self._mean(self._ser)

    def fer(self) -> Estimate:
        return self._mean(hazards.rate(self._link.frame_len * hazards.hazard(self._ser)))

    def leakage(self) -> float:
        """The share by which oversampling may raise these rates.

        Oversampled chirps are not quite orthogonal. A rival whose chirp correlates by ρ with the wanted one
        wins about I₀(v²·|ρ|/4) times as often.
        """
        link, errors = self._link, self._weights * self._ser
        if link.oversampling == 1 or not errors.sum():
            return 0.0
        exponents = np.outer(np.minimum(self._heights, _UNDERFLOW_HEIGHT) ** 2 / 4, chirp_correlations(link))
        return _LEAKAGE_MARGIN * float(errors @ (special.i0(exponents).mean(axis=1) - 1) / errors.sum())

    def _mean(self, by_fade: Floats) -> Estimate:
        value = min(float(self._weights @ by_fade), 1.0)
        return Estimate(value, value * self._relative_error)


def chirp_correlations(link: Link) -> Floats:
    """|ρ| between a symbol's chirp and each other one. They are 0 at one sample per chip."""
    power = np.abs(fft.fft(upchirp(link.sf, link.oversampling), norm="forward")) ** 2
    return np.abs(fft.fft(power)[link.oversampling :: link.oversampling])


def _height(n_chips: int, snr_db: float) -> float:
    return math.sqrt(2 * n_chips * 10 ** (snr_db / 10))


def peak_height(n_chips: int, snr_db: float | None) -> float:
    """The wanted bin over the noise's standard deviation in one real dimension: √(2·N·SNR)."""
    return _NOISELESS_HEIGHT if snr_db is None else min(_height(n_chips, snr_db), _NOISELESS_HEIGHT)


def noise_peak(n_chips: int, coherent: bool = False) -> float:
    """The usual height of the largest of N bins of noise: of their magnitudes, or their real parts."""
    return float(-special.ndtri(1 / n_chips)) if coherent else math.sqrt(2 * math.log(n_chips))


def interpolated_sers(link: Link, heights: Floats) -> Floats:
    """`noise_sers` from a table, for many heights. Without its decay exp(-v²/4) the log is nearly flat."""
    grid, flat_log = _ser_table(link.n_chips, link.detector == "coherent")
    return np.exp(np.interp(heights, grid, flat_log) - heights**2 / 4)


@functools.cache
def _ser_table(n_chips: int, coherent: bool) -> tuple[Floats, Floats]:
    heights = np.concatenate([np.arange(0, 12, 0.02), np.arange(12, 50, 0.25)])
    return heights, np.log(noise_sers(n_chips, heights, coherent=coherent)) + heights**2 / 4


def noise_sers(n_chips: int, heights: ArrayLike, formula: str = "exact", *, coherent: bool = False) -> Floats:
    """The chance that one of N - 1 bins of noise beats a wanted bin of each height v.

    Noncoherent, it is  P = ∫ f_Ri(y; v, 1) · (1 - F_Ra(y; 1)^(N-1)) dy,  with the Rice density f_Ri and the
    Rayleigh distribution F_Ra: the paper's equation 16, integrated by parts. Coherent, it is
    P = ∫ φ(y - v) · (1 - Φ(y)^(N-1)) dy. The formulas "gaussian" and "gumbel" are its equations 17 and 18.
    """
    heights = np.asarray(heights, dtype=np.float64)
    if formula == "gaussian":
        harmonic = special.digamma(n_chips) + np.euler_gamma
        root = math.sqrt(harmonic**2 - math.pi**2 / 12)
        return special.ndtr((math.sqrt(root) - heights / math.sqrt(2)) / math.sqrt(harmonic - root + 0.5))
    if formula == "gumbel":
        return special.ndtr(math.sqrt(2 * (math.log(n_chips) + np.euler_gamma)) - heights)
    # Errors happen where the wanted bin sinks halfway, or to the top of the noise.
    v = np.minimum(heights, _UNDERFLOW_HEIGHT)[..., None]
    low = v / 2 - _REACH if coherent else np.maximum(v / 2 - _REACH, 0)
    span = np.maximum(v / 2, noise_peak(n_chips)) + _REACH - low
    nodes, weights = _gauss_legendre()
    y = low + span * nodes
    if coherent:
        density, log_below = np.exp(-((y - v) ** 2) / 2) / math.sqrt(2 * math.pi), special.log_ndtr(y)
    else:
        density, log_below = rice_pdf(y - v, v), np.log1p(-np.exp(-y * y / 2))
    return (span * density * -np.expm1((n_chips - 1) * log_below)) @ weights


@functools.cache
def _gauss_legendre() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return special.roots_sh_legendre(200)
