"""Predicted error rates: the entry points over all methods."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .. import checks
from ..link import LINK_FIELDS, Link
from .levels import MAX_POINTS, Levels, check_size, level_grid, over_levels, over_points, points_of
from .methods import evaluator, warn_of_aliasing
from .prediction import Prediction
from .symbols.awgn import FORMULAS, NoiseRates

_NEGLIGIBLE_RATE = 1e-15  # a bound below this misleads nobody

_log = logging.getLogger("lora_lab")


def predict(
    link: Link | Iterable[Link],
    snr_db: Levels = None,
    method: str = "exact",
    epsilon: float | None = None,
    *,
    sir_db: Levels = None,
    quick: bool = False,
) -> Prediction:
    """All the error rates of one link or many, with their numerical errors. The result is deterministic.

    Args:
        link: One link, or many. Many give the result's arrays a first axis that runs over them.
        snr_db: One SNR in dB or an array, in place of the link's own.
        method: "exact" is the full expression, and "paper" the paper's approximation.
        epsilon: The step of τ in chips, for "paper". The default is 1/5, or 1 for the aligned model.
        sir_db: One SIR in dB or an array, in place of the link's own. It broadcasts against `snr_db`.
        quick: Takes a far smaller sample, and states the larger error that follows.

    Raises:
        NotPredictedError: The method does not cover the link.

    A link whose `receiver` is "real" or "cancelling" is predicted as the ideal receiver with soft decoding,
    and an "external" one as the ideal receiver with the link's `decoding`.

    >>> predict([Link(7, -8), Link(8, -8)]).ser.round(4).tolist()
    [0.0016, 0.0]
    >>> predict(Link(7), snr_db=[-10, -8, -6], sir_db=[[3], [6]], quick=True).ser.shape
    (2, 3)
    """
    links = _checked_links(link)
    given = {name: levels for name, levels in (("snr_db", snr_db), ("sir_db", sir_db)) if levels is not None}
    shape = next(iter(level_grid(**given).values())).shape if given else ()
    check_size("link by level", len(links) * math.prod(shape))
    points = np.empty((len(links), *shape), dtype=object)
    for index, one in enumerate(links):
        points[index, ...] = points_of(one, **({"snr_db": one.snr_db} | given))
    for one in dict.fromkeys([*links, *points.flat]):  # every refusal comes before any work
        evaluator(one, method, epsilon)
    warn_of_aliasing(points.ravel())

    def compute(point: Link) -> list[float]:
        rates = evaluator(point, method, epsilon, quick)(point)
        (ser_value, ser_error), (fer_value, fer_error) = rates.ser(), rates.fer()
        packets = (math.nan, math.nan) if point.payload_len is None else rates.per()
        return [ser_value, fer_value, ser_error, fer_error, *packets]

    columns = over_points(points[0, ...] if isinstance(link, Link) else points, 6, compute)
    return Prediction(*columns[: 6 if any(one.payload_len is not None for one in links) else 4])


def _checked_links(given: Link | Iterable[Link]) -> list[Link]:
    links: list[Any] = [given]
    if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        links = list(itertools.islice(given, MAX_POINTS + 1))
    for link in links:
        if not isinstance(link, Link):
            raise checks.refuse("link", link, "a Link, or a list of them")
    return links


def _rate(
    rate: str, snr_db: Levels, sir_db: Levels, method: str, epsilon: float | None, fields: dict[str, Any]
) -> Any:
    for name in fields.keys() - set(LINK_FIELDS):
        raise TypeError(f"{rate}() got an unexpected keyword argument {name!r}")
    link = Link(**fields)
    points = points_of(link, snr_db=snr_db, sir_db=sir_db)
    for one in dict.fromkeys([link, *points.flat]):
        evaluator(one, method, epsilon)
    warn_of_aliasing(points.ravel())
    values, errors = over_points(
        points, 2, lambda point: getattr(evaluator(point, method, epsilon)(point), rate)()
    )
    bounds = np.extract((values > _NEGLIGIBLE_RATE) & (values <= errors), values)
    if bounds.size:
        _log.warning(
            "the %s is only an upper bound at %d of %d points, up to %.2g: theory.predict tells which",
            rate.upper(),
            bounds.size,
            np.size(values),
            bounds.max(),
        )
    return values


def ser(
    sf: int,
    snr_db: Levels,
    sir_db: Levels = None,
    model: str = "fractional",
    method: str = "exact",
    *,
    frame_len: int = 1,
    overlap: str | int = "full",
    tau: float | None = None,
    phase: float | None = None,
    oversampling: int = 1,
    epsilon: float | None = None,
    **link: Any,
) -> Any:
    """The symbol error rate, as the mean over a frame: a float, or an array shaped like the levels.

    Args:
        sf: The spreading factor, 5 to 12.
        snr_db: Signal over noise in the LoRa band, in dB: one, or an array. None gives the error floor.
        sir_db: Signal over all interferers, in dB. It broadcasts against `snr_db`. None is no interferer.
        model: The interferer's waveform: "aligned", "fractional" or "continuous".
        method: "exact" is the full expression, and "paper" the paper's approximation.
        frame_len: Symbols per frame.
        overlap: "full", "random", or the number of symbols that the interferer hits.
        tau: The interferer's delay in chips. None is uniform.
        phase: The interferer's carrier phase in radians. None is uniform.
        oversampling: Samples per chip.
        epsilon: The step of τ in chips, for "paper".
        **link: Any other parameter of `Link`, such as `fading`, `interferers` or `interferer_sf`.

    >>> f"{ser(7, -8):.3e}"
    '1.611e-03'
    >>> ser(7, -6, sir_db=[3, 6]).round(3).tolist()
    [0.006, 0.0]
    """
    link |= {"sf": sf, "model": model, "frame_len": frame_len, "overlap": overlap}
    link |= {"tau": tau, "phase": phase, "oversampling": oversampling}
    return _rate("ser", snr_db, sir_db, method, epsilon, link)


def fer(
    sf: int,
    snr_db: Levels,
    sir_db: Levels = None,
    model: str = "fractional",
    method: str = "exact",
    *,
    frame_len: int = 1,
    overlap: str | int = "full",
    tau: float | None = None,
    phase: float | None = None,
    oversampling: int = 1,
    epsilon: float | None = None,
    **link: Any,
) -> Any:
    """The chance that a frame holds a wrong symbol: a float, or an array shaped like the levels.

    Coding repairs many such frames, so use `per` for the loss of packets.

    Args:
        sf: The spreading factor, 5 to 12.
        snr_db: Signal over noise in the LoRa band, in dB: one, or an array. None gives the error floor.
        sir_db: Signal over all interferers, in dB. It broadcasts against `snr_db`. None is no interferer.
        model: The interferer's waveform: "aligned", "fractional" or "continuous".
        method: "exact" is the full expression, and "paper" the paper's approximation.
        frame_len: Symbols per frame. They share the delays, phases and fades.
        overlap: "full", the number of symbols that are hit, or "random", which is the paper's FER.
        tau: The interferer's delay in chips. None is uniform.
        phase: The interferer's carrier phase in radians. None is uniform.
        oversampling: Samples per chip.
        epsilon: The step of τ in chips, for "paper".
        **link: Any other parameter of `Link`, such as `fading`, `interferers` or `interferer_sf`.

    >>> round(fer(7, -8, frame_len=10), 3)
    0.016
    """
    link |= {"sf": sf, "model": model, "frame_len": frame_len, "overlap": overlap}
    link |= {"tau": tau, "phase": phase, "oversampling": oversampling}
    return _rate("fer", snr_db, sir_db, method, epsilon, link)


def per(
    sf: int,
    snr_db: Levels,
    sir_db: Levels = None,
    model: str = "fractional",
    method: str = "exact",
    *,
    payload_len: int,
    **link: Any,
) -> Any:
    """The chance that a coded packet is lost: a float, or an array shaped like the levels.

    A rate too small to resolve is given as an upper bound, with a logged warning. `predict` gives the errors.

    Args:
        sf: The spreading factor, 5 to 12.
        snr_db: Signal over noise in the LoRa band, in dB: one, or an array. None gives the error floor.
        sir_db: Signal over all interferers, in dB. It broadcasts against `snr_db`. None is no interferer.
        model: The interferer's waveform: "aligned", "fractional" or "continuous".
        method: Only "exact", as the paper's approximation has no packets.
        payload_len: Payload bytes, 0 to 255.
        **link: Any other parameter of `Link`, such as `cr` ("4/5" to "4/8"), `decoding` or `overlap`.

    >>> round(per(7, -9, payload_len=16, cr="4/5"), 1)
    0.2
    """
    if payload_len is None:
        raise checks.refuse("payload_len", None, "0 to 255 bytes, as only packets have a PER")
    epsilon = link.pop("epsilon", None)
    link |= {"sf": sf, "model": model, "payload_len": payload_len}
    return _rate("per", snr_db, sir_db, method, epsilon, link)


def ser_awgn(sf: int, snr_db: Levels, formula: str = "exact") -> Any:
    """The symbol error rate in noise alone: a float, or an array shaped like `snr_db`.

    Args:
        sf: The spreading factor, 5 to 12.
        snr_db: Signal over noise in the LoRa band, in dB: one, or an array.
        formula: "exact", or one of the two approximations that the paper takes from Elshabrawy and Robert:
            "gaussian", which method="paper" uses, and the shorter "gumbel".

    >>> f"{ser_awgn(7, -8):.2e}"
    '1.61e-03'
    """
    checks.choice("formula", formula, FORMULAS)
    return over_levels(Link(sf=sf), "snr_db", snr_db, 2, lambda point: NoiseRates(point, formula).ser())[0]
