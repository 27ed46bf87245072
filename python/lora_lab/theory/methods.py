"""Which computation gives the rates of a link."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Protocol

from .. import checks
from ..frame_layout import FIRST_BLOCK_SYMBOLS
from ..link import PARAMETERS, Link
from . import packets
from .channels import ChannelRates
from .exact import ExactRates
from .noise import NoiseRates
from .paper import PaperRates, checked_epsilon
from .refusals import not_predicted
from .sampling import is_bound, rate_or_bound

METHODS = ("exact", "paper")

_LOWEST_CLOSED_FORM_SF = 7  # with fewer bins, those round the two tones are nearly all
# For packets that have only reduced-rate blocks. Counts have differed by up to 4 %, and by up to 54 %.
_FIXED_BITS_DOUBT = 0.06
_FIXED_BITS_DOUBT_AT_FIXED_TAU_AND_PHASE = 0.9
_MOST_LEAKAGE = 0.9  # reached only far below any rate that can be counted


class SymbolRates(Protocol):
    def ser(self) -> tuple[float, float]: ...

    def fer(self) -> tuple[float, float]: ...


class Rates:
    """The rates at one operating point, each as (value, numerical error). Each is computed when asked for."""

    def __init__(self, link: Link, epsilon: float | None, quick: bool) -> None:
        self._link, self._epsilon, self._quick = link, epsilon, quick

    def ser(self) -> tuple[float, float]:
        return self._widened(*self._symbols.ser(), _fixed_bits_doubt(self._link))

    def fer(self) -> tuple[float, float]:
        return self._widened(*self._symbols.fer(), _fixed_bits_doubt(self._link))

    def per(self) -> tuple[float, float]:
        value, error = packets.packet_error_rate(self._link.replace(receiver="ideal"), quick=self._quick)
        if not is_bound(value, error):
            return self._widened(value, error)
        # A packet whose symbols are all right is not lost, and the FER is resolved much further down.
        bound = min(value, sum(Rates(self._link, None, quick=True).fer()) or value)
        return bound, bound

    def _widened(self, value: float, error: float, doubt: float = 0.0) -> tuple[float, float]:
        """With the relative `doubt`, and that of oversampling."""
        doubt += self._leakage_doubt
        return rate_or_bound(value, error + doubt * value * (1 - value)) if doubt else (value, error)

    @functools.cached_property
    def _leakage_doubt(self) -> float:
        """What oversampling does to the noise's share of the errors."""
        if self._link.oversampling == 1 or self._epsilon is not None:
            return 0.0
        noise, (ser, _) = NoiseRates(self._link), self._symbols.ser()
        return min(noise.leakage(), _MOST_LEAKAGE) * min(noise.ser()[0] / ser, 1) if ser else 0.0

    @functools.cached_property
    def _symbols(self) -> SymbolRates:
        link = _simplified(self._link)
        if link.sir_db is None:
            return NoiseRates(link, "exact" if self._epsilon is None else "gaussian")
        if self._epsilon is not None:
            return PaperRates(link, self._epsilon)
        return (ExactRates if _has_closed_form(link) else ChannelRates)(link, self._quick)


def evaluator(link: Link, method: str, epsilon: float | None, quick: bool = False) -> Callable[[Link], Rates]:
    """The function that gives the rates of `link` at other SNRs and SIRs. Refuses at once what it cannot."""
    paper = checks.choice("method", method, METHODS) == "paper"
    if epsilon is not None and not paper:
        raise checks.refuse("epsilon", epsilon, "it with method paper only; exact has no step in tau")
    if paper and link.payload_len is not None:
        raise not_predicted("method", method, "method exact for packets; the paper's has no PER")
    for name in _beyond_the_paper(link) if paper else ():
        raise not_predicted(name, getattr(link, name), "method exact; the paper's does not cover it")
    return functools.partial(Rates, epsilon=checked_epsilon(link, epsilon) if paper else None, quick=quick)


def _fixed_bits_doubt(link: Link) -> float:
    """The share by which a packet's SER and FER may differ from those of uniform symbols.

    A reduced-rate block sends only one symbol in four, and the header's are fixed. The interferer harms some
    symbols more than others, most of all at a fixed τ and phase.
    """
    if link.payload_len is None or link.sir_db is None:
        return 0.0
    reduced = 1.0 if link.layout.ldro else FIRST_BLOCK_SYMBOLS / link.frame_len
    is_fixed = link.tau is not None and link.phase is not None
    return reduced * (_FIXED_BITS_DOUBT_AT_FIXED_TAU_AND_PHASE if is_fixed else _FIXED_BITS_DOUBT)


def _simplified(link: Link) -> Link:
    """The same raw symbols on the same channel, with all that has no effect at its default."""
    link = link.uncoded()
    if link.sir_db is None or link.overlap == 0:
        return link.replace(**{name: p.default for name, p in PARAMETERS.items() if p.about == "interferer"})
    return link.replace(interferer_sf=None) if link.interferer_sf == link.sf else link


def _has_closed_form(link: Link) -> bool:
    """Whether the paper's R_k serves. Oversampling changes it a little; a mean over τ evens that out."""
    is_filtered = link.oversampling > 1 and (link.tau is not None or link.phase is not None)
    return link.sf >= _LOWEST_CLOSED_FORM_SF and not is_filtered and not _beyond_the_paper(link)


def _beyond_the_paper(link: Link) -> list[str]:
    """The parameters that make the channel another than the paper's."""
    plain = _simplified(link)
    return [name for name, p in PARAMETERS.items() if p.since > 1 and getattr(plain, name) != p.default]
