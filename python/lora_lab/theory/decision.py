"""The chance that the demodulator picks a wrong bin, given the interference in a window.

In the paper's notation, with bins scaled so that the noise has variance 1 in each real dimension,

    P(ŝ ≠ s | s, y_I, ω) = 1 - ∫ f_Ri(y; v_s, 1) · Π_{k≠s} F_Ri(y; v_k, 1) dy,
    v_k = |h_I·R_k| / σ,      v_s = |N + |h_I·R_s|·e^(jω)| / σ.

The product is computed from `Rivals`. The integral over y is left to the sample: each collision brings one
draw of the wanted bin's noise. For the coherent detector the v are real parts, and f and F are Gaussian.
"""

import dataclasses
import math

import numpy as np
from scipy import special

from ..link import Link
from . import frames
from .arrays import Floats, Singles
from .noise import noise_peak, peak_height
from .rice import flat_log_hazard
from .rivals import Rivals

SLICE_COLLISIONS = 8192  # at a time, so that the temporaries stay in the cache

# The noise never sinks further below the weaker signal than this. Patterns are held in single precision, and
# the noise must stay above their rounding if a tie between two bins is to be lost half the time.
_HIGHEST = 1e5
_SURE_LEAD, _SURE_LOSS = 40.0, -8.0  # the wanted bin's lead over its strongest rival
_SMALLEST_EXPONENT = -60.0  # keeps clear of subnormal numbers, which are slow
_EXTREME_WINDOWS = 32
_UNSEEN_WINDOWS = 3.0  # a kind of window that a sample lacks is rarer than this in it, with 95 % confidence


def bin_heights(link: Link) -> tuple[float, float]:
    """The wanted bin N/σ, and the height |h_I|·N/σ of a bin that holds all the interference."""
    assert link.sir_db is not None
    gain = 10 ** (-link.sir_db / 20)
    height = min(peak_height(link.n_chips, link.snr_db), _HIGHEST / min(gain, 1))
    return height, height * gain


def error_chance(link: Link, wanted: Floats, rivals: Rivals, scale: float, noise: Singles) -> Floats:
    """An unbiased estimate of the chance that a rival wins; (place, window).

    `wanted` is v_s, and v_k is `scale` times a rival's level. `noise` starts with an axis of two dimensions.
    """
    coherent, strongest = link.detector == "coherent", rivals.strongest()
    top = strongest.astype(np.float64) * scale
    y, weight = _noisy_bin(link, wanted, top, noise)
    lead = np.minimum(np.maximum(y - top, _SURE_LOSS), _SURE_LEAD).astype(np.float32)
    # Each hazard is taken relative to the strongest rival's Gaussian decay, which needs double precision.
    decay = np.square(np.maximum(lead, 0)) * np.float32(0.5)
    total, first = np.zeros(lead.shape, dtype=np.float32), 0
    for pool, (size, count) in enumerate(zip(rivals.pool_sizes, rivals.pool_levels, strict=True)):
        hazard = np.zeros_like(total)
        for level in range(first, first + count):
            excess = strongest - rivals.levels[level]
            np.maximum(excess, 0, out=excess)  # a stronger level is the wanted bin's, or rounding
            excess *= np.float32(scale)
            excess += lead
            location = None if coherent else rivals.levels[level] * np.float32(scale)
            hazard += _relative_hazard(excess, location, decay) * rivals.counts[level]
        total += hazard * (1 - (rivals.own_pool == pool).astype(np.float32) * np.float32(1 / size))
        first += count
    return weight * frames.rate(total * np.exp(-decay, dtype=np.float64))


def _relative_hazard(excess: Singles, location: Singles | None, decay: Singles) -> Singles:
    """The hazard times e^decay. This is the hottest loop, so it works in place and overwrites `excess`."""
    exponent = flat_log_hazard(excess, location)
    np.square(np.maximum(excess, 0, out=excess), out=excess)
    excess *= np.float32(0.5)
    exponent -= excess
    exponent += decay
    return np.exp(np.maximum(exponent, _SMALLEST_EXPONENT, out=exponent), out=exponent)


def error_chance_alone(link: Link, wanted: Floats | float, noise: Singles) -> Floats:
    """`error_chance` with no interferer. Its mean is known, so subtracting it removes much of the scatter."""
    y, weight = _noisy_bin(link, wanted, 0.0, noise)
    coherent = link.detector == "coherent"
    log_below = special.log_ndtr(y) if coherent else np.log1p(-np.exp(-y * y / 2 - 1e-12))
    return weight * frames.rate((1 - link.n_chips) * log_below)


def _noisy_bin(
    link: Link, wanted: Floats | float, top: Floats | float, noise: Singles
) -> tuple[Floats, Floats]:
    """A draw of y and its weight. The noise is pulled to where errors happen, halfway down to the rival."""
    coherent = link.detector == "coherent"
    pull = np.maximum(wanted - np.maximum((wanted + top) / 2, noise_peak(link.n_chips, coherent)), 0)
    push = noise[0].astype(np.float64)  # the rates go far below the range of single precision
    along = wanted - pull + push
    weight = np.exp(pull * (push - pull / 2))
    return (along if coherent else np.sqrt(along * along + noise[1] * noise[1])), weight


@dataclasses.dataclass(frozen=True)
class Unseen:
    """The windows that are too rare for a sample to hold. Far down the tail they can rule the error rate.

    A window's threat is its strongest rival, less the real part that it adds to the wanted bin.

    Attributes:
        threat: The most that such a window is taken to have.
        share: The most that they make up of all symbols.
    """

    threat: float
    share: float

    @classmethod
    def beyond(cls, threats: Floats, weights: Floats, n_chips: int) -> "Unseen":
        """From each window's threat and weight. The threats grow on as they did over the worst windows."""
        worst = np.argsort(threats)[-_EXTREME_WINDOWS:]
        share = _UNSEEN_WINDOWS * weights[worst].mean() / weights.sum() / n_chips
        return cls(float(2 * threats[worst[-1]] - threats[worst[0]]), float(share))

    def errors(self, wanted: Floats | float, scale: float) -> Floats:
        """The most that they add to the symbol error rate, for a wanted bin of this height."""
        hit, alone = (special.ndtr((threat - wanted) / math.sqrt(2)) for threat in (self.threat * scale, 0))
        return self.share * np.maximum(hit - alone, 0)
