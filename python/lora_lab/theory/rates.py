"""Predicted error rates: the entry points over both methods."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..errors import ParameterError
from ..link import Link
from . import frames
from .exact import ExactRates
from .noise import FORMULAS, noise_ser, peak_height
from .paper import PaperRates, checked_epsilon

# Levels in dB: one, or an array of them. None is no noise, or no interferer.
Levels: TypeAlias = "ArrayLike | Sequence[float | None] | None"

METHODS = ("exact", "paper")
MAX_POINTS = 100_000


@dataclasses.dataclass(frozen=True)
class Prediction:
    """Error rates, and estimates of their absolute numerical errors: floats, or arrays shaped like the SNRs.

    An error is about three standard errors of the integration. For the paper's method it is the error in
    evaluating the approximation, and says nothing of how good the approximation is.
    """

    ser: Any
    fer: Any
    ser_error: Any
    fer_error: Any


class Rates(Protocol):
    def ser(self) -> tuple[float, float]: ...

    def fer(self) -> tuple[float, float]: ...


class _NoiseRates:
    _RELATIVE_ERROR = 1e-9

    def __init__(self, link: Link, formula: str) -> None:
        self._ser = noise_ser(link.n_chips, peak_height(link.n_chips, link.snr_db), formula)
        self._frame_len = link.frame_len

    def ser(self) -> tuple[float, float]:
        return self._ser, self._ser * self._RELATIVE_ERROR

    def fer(self) -> tuple[float, float]:
        value = float(frames.rate(self._frame_len * frames.hazard(self._ser)))
        return value, value * self._RELATIVE_ERROR


def evaluator(link: Link, method: str, epsilon: float | None) -> Callable[[Link], Rates]:
    """The function that gives the rates of `link` at other SNRs and SIRs. Refuses at once what it cannot."""
    paper = checks.choice("method", method, METHODS) == "paper"
    if epsilon is not None and not paper:
        raise checks.refuse("epsilon", epsilon, "it with method paper only; exact has no step in tau")
    step = checked_epsilon(link, epsilon) if paper else None

    def rates(point: Link) -> Rates:
        if point.sir_db is None or point.overlap == 0:
            return _NoiseRates(point, "gaussian" if paper else "exact")
        return ExactRates(point) if step is None else PaperRates(point, step)

    return rates


def over_levels(
    link: Link, name: str, levels_db: Levels, width: int, compute: Callable[[Link], ArrayLike]
) -> list[Any]:
    """The `width` results of `compute` with field `name` at each level: floats, or arrays of that shape."""
    count = len(levels_db) if isinstance(levels_db, Sequence) else np.size(levels_db)  # type: ignore[arg-type]
    if count > MAX_POINTS:
        raise ParameterError(f"{name} has {count} values: use at most {MAX_POINTS}")
    levels = np.asarray(levels_db, dtype=object)
    points = [link.replace(**{name: level}) for level in levels.flat]
    with np.errstate(under="ignore"):
        results = np.array([compute(point) for point in points], dtype=np.float64).reshape(-1, width)
    return [column.reshape(levels.shape) if levels.ndim else float(column[0]) for column in results.T]


def predict(
    link: Link, snr_db: Levels = None, method: str = "exact", epsilon: float | None = None
) -> Prediction:
    """The SER and FER of `link`, at its own SNR or at `snr_db`, which may be an array.

    `method` is "exact", the paper's full expression, or "paper", its approximation with a step of `epsilon`
    chips in τ (1/5, or 1 for the aligned model). Both are deterministic.
    """
    rates = evaluator(link, method, epsilon)

    def compute(point: Link) -> list[float]:
        at_point = rates(point)
        (ser_value, ser_error), (fer_value, fer_error) = at_point.ser(), at_point.fer()
        return [ser_value, fer_value, ser_error, fer_error]

    return Prediction(*over_levels(link, "snr_db", link.snr_db if snr_db is None else snr_db, 4, compute))


def ser(
    sf: int,
    snr_db: Levels,
    sir_db: float | None = None,
    model: str = "fractional",
    method: str = "exact",
    *,
    frame_len: int = 1,
    overlap: str | int = "full",
    tau: float | None = None,
    phase: float | None = None,
    oversampling: int = 1,
    epsilon: float | None = None,
) -> Any:
    """The symbol error rate, as the mean over a frame: a float, or an array shaped like `snr_db`.

    An SNR of None is no noise, and gives the error floor. See `Link` and `predict` for the other arguments.

    >>> f"{ser(7, -8):.3e}"
    '1.611e-03'
    """
    link = Link(sf, None, sir_db, model, frame_len, overlap, oversampling, tau, phase)
    rates = evaluator(link, method, epsilon)
    return over_levels(link, "snr_db", snr_db, 2, lambda point: rates(point).ser())[0]


def fer(
    sf: int,
    snr_db: Levels,
    sir_db: float | None = None,
    model: str = "fractional",
    method: str = "exact",
    *,
    frame_len: int = 1,
    overlap: str | int = "full",
    tau: float | None = None,
    phase: float | None = None,
    oversampling: int = 1,
    epsilon: float | None = None,
) -> Any:
    """The chance that an uncoded frame holds a wrong symbol, with the arguments of `ser`.

    The paper's FER is that of overlap="random".
    """
    link = Link(sf, None, sir_db, model, frame_len, overlap, oversampling, tau, phase)
    rates = evaluator(link, method, epsilon)
    return over_levels(link, "snr_db", snr_db, 2, lambda point: rates(point).fer())[0]


def ser_awgn(sf: int, snr_db: Levels, formula: str = "exact") -> Any:
    """The symbol error rate in noise alone.

    `formula` is "exact", or one of the two approximations that the paper takes from Elshabrawy and Robert:
    "gaussian", which method="paper" uses, and the shorter "gumbel".
    """
    checks.choice("formula", formula, FORMULAS)
    return over_levels(Link(sf=sf), "snr_db", snr_db, 2, lambda point: _NoiseRates(point, formula).ser())[0]
