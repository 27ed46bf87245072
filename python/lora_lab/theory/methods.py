"""Which computation gives the rates of a link."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Protocol

from .. import checks
from ..link import PARAMETERS, Link
from . import packets
from .channels import ChannelRates
from .exact import ExactRates
from .noise import NoiseRates
from .paper import PaperRates, checked_epsilon
from .refusals import not_predicted

METHODS = ("exact", "paper")

_LOWEST_CLOSED_FORM_SF = 7  # with fewer bins, those round the two tones are nearly all


class SymbolRates(Protocol):
    def ser(self) -> tuple[float, float]: ...

    def fer(self) -> tuple[float, float]: ...


class Rates:
    """The rates at one operating point, each as (value, numerical error). Each is computed when asked for."""

    def __init__(self, link: Link, epsilon: float | None, quick: bool) -> None:
        self._link, self._epsilon, self._quick = link, epsilon, quick

    def ser(self) -> tuple[float, float]:
        return self._symbols.ser()

    def fer(self) -> tuple[float, float]:
        return self._symbols.fer()

    def per(self) -> tuple[float, float]:
        return packets.packet_error_rate(self._link.replace(receiver="ideal"), quick=self._quick)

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
