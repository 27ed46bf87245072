"""Which computation gives the rates of a link."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Callable, Iterable

from .. import checks
from ..frame_layout import FIRST_BLOCK_SYMBOLS
from ..link import PARAMETERS, Link
from . import packets
from .monte_carlo import Estimate
from .paper.approximation import PaperRates, checked_epsilon
from .refusals import not_predicted
from .symbols.awgn import NoiseRates, chirp_correlations
from .symbols.raw_rates import SampledRates

METHODS = ("exact", "paper")

# With a random τ the header's fixed bits are taken as random. This share of the first block's rate is allowed
# for that, which benchmarks/theory_accuracy.py checks.
_FIXED_BITS_ERROR = 0.06
_MOST_LEAKAGE = 0.9  # reached only far below any rate that can be counted
_HARMLESS_ALIASING = 0.02  # of the band. The interferer's peak is then at most 0.2 dB too high.

_log = logging.getLogger("lora_lab")


class Rates:
    """The rates at one operating point. Each is computed when it is asked for."""

    def __init__(self, link: Link, epsilon: float | None, quick: bool) -> None:
        self._link, self._epsilon, self._quick = _simplified(link), epsilon, quick

    def ser(self) -> Estimate:
        return self._widened(self._symbols.ser(), self._fixed_bits_error)

    def fer(self) -> Estimate:
        return self._widened(self._symbols.fer(), self._fixed_bits_error)

    def per(self) -> Estimate:
        per = packets.packet_error_rate(self._link, quick=self._quick)
        if not per.is_bound:
            return self._widened(per)
        # A packet whose symbols are all right is not lost, and the FER is resolved much further down.
        return Estimate.bound(min(per.value, sum(Rates(self._link, None, quick=True).fer()) or per.value))

    def _widened(self, rate: Estimate, share: float = 0.0) -> Estimate:
        """With this relative error, and that of oversampling."""
        share += self._leakage_error
        return Estimate.of(rate.value, rate.error + share * rate.value * (1 - rate.value)) if share else rate

    @property
    def _fixed_bits_error(self) -> float:
        link = self._link
        is_ignored = link.payload_len is not None and link.sir_db is not None and link.tau is None
        return is_ignored * _FIXED_BITS_ERROR * FIRST_BLOCK_SYMBOLS / link.frame_len

    @functools.cached_property
    def _leakage_error(self) -> float:
        """The share by which the rates may move, as an oversampled wanted signal leaks into other bins."""
        if self._link.oversampling == 1 or self._epsilon is not None:
            return 0.0
        noise, ser = NoiseRates(self._link), self._symbols.ser().value
        if not ser:
            return 0.0
        in_noise = min(noise.leakage(), _MOST_LEAKAGE) * min(noise.ser().value / ser, 1)
        return max(in_noise, min(_leakage_as_noise(self._link), _MOST_LEAKAGE))

    @functools.cached_property
    def _symbols(self) -> NoiseRates | PaperRates | SampledRates:
        if self._link.sir_db is None:
            return NoiseRates(self._link, "exact" if self._epsilon is None else "gaussian")
        if self._epsilon is not None:
            return PaperRates(self._link, self._epsilon)
        return SampledRates(self._link.replace(decoding="hard"), self._quick)


def _leakage_as_noise(link: Link) -> float:
    """The share by which the SER changes with noise of the leakage's mean power, N·E[|ρ|²] of the signal's.

    An interferer gives the leakage a random phase, so that it acts as noise does. Fades smooth it away.
    """
    if link.sir_db is None or link.fading != "none":
        return 0.0
    noise = link.n_chips * float((chirp_correlations(link) ** 2).mean())
    noise += 0 if link.snr_db is None else 10 ** (-link.snr_db / 10)
    noisier = link.replace(snr_db=max(-10 * math.log10(noise), -checks.MAX_DB))
    before, after = (SampledRates(one.replace(decoding="hard"), True).ser().value for one in (link, noisier))
    return abs(after / before - 1) if before else 0.0


def evaluator(link: Link, method: str, epsilon: float | None, quick: bool = False) -> Callable[[Link], Rates]:
    """The function that gives the rates of `link` at other SNRs and SIRs. Refuses at once what it cannot."""
    paper = checks.choice("method", method, METHODS) == "paper"
    if epsilon is not None and not paper:
        raise checks.refuse("epsilon", epsilon, "it with method paper only; exact has no step in tau")
    if paper and link.payload_len is not None:
        raise not_predicted("method", method, "method exact for packets; the paper's has no PER")
    for name, parameter in PARAMETERS.items() if paper else ():
        if parameter.since > 1 and getattr(_simplified(link), name) != parameter.default:
            raise not_predicted(name, getattr(link, name), "method exact; the paper's does not cover it")
    return functools.partial(Rates, epsilon=checked_epsilon(link, epsilon) if paper else None, quick=quick)


def warn_of_aliasing(links: Iterable[Link]) -> None:
    """Logs each carrier offset that the link's sample rate wraps back into the band."""
    offsets = ((one.sf, one.oversampling, one.interferer_cfo) for one in links if one.sir_db is not None)
    for sf, oversampling, cfo in dict.fromkeys(offsets):
        needed = 0.0 if isinstance(cfo, str) else 1 + abs(cfo) / (1 << sf)
        if needed - oversampling > _HARMLESS_ALIASING:
            cure = f"use oversampling {math.ceil(needed)} for the rate behind a receiver's filter"
            _log.warning(
                "interferer_cfo is %g bins, which aliases at SF%d with oversampling %d, so what a radio "
                "would filter out wraps back into the band: %s",
                *(cfo, sf, oversampling),
                cure if needed <= checks.MAX_OVERSAMPLING else "leave out an interferer that is so far away",
            )


@functools.lru_cache(maxsize=8)
def _simplified(link: Link) -> Link:
    """The same channel with the ideal receiver, and with all that has no effect at its default."""
    link = link.replace(receiver="ideal")
    if link.sir_db is None or link.overlap == 0:
        return link.without_interferer()
    same_sf = link.interferer_sf == link.sf
    return link.replace(model=link.effective_model, interferer_sf=None if same_sf else link.interferer_sf)
