"""The SNR or SIR at which a link meets a target error rate."""

from __future__ import annotations

import dataclasses
import functools
import logging
import math
from collections.abc import Callable
from typing import Any

from .. import checks
from ..errors import ParameterError
from ..link import Link
from .rates import Levels, evaluator, over_levels

_LOWEST_TARGET = 1e-30
_TOLERANCE_DB = 0.002

_log = logging.getLogger("lora_lab")


@dataclasses.dataclass(frozen=True)
class Target:
    """The most that `rate`, "ser", "fer" or "per", may be."""

    rate: str
    value: float

    @classmethod
    def of(cls, ser: float | None, fer: float | None, per: float | None = None) -> Target:
        """The one target that is given."""
        given = {rate: v for rate, v in (("ser", ser), ("fer", fer), ("per", per)) if v is not None}
        if len(given) != 1:
            raise ParameterError("give one target: ser or fer, or per for coded packets")
        ((rate, value),) = given.items()
        return cls(rate, checks.real(rate, value, _LOWEST_TARGET, 0.999))


def threshold(
    link: Link, name: str, target: Target, method: str, epsilon: float | None
) -> tuple[float, float]:
    """The level of `name`, snr_db or sir_db, that meets `target`, and the floor. See `level_for`."""
    near_db = 15 - 10 * math.log10(link.n_chips) if name == "snr_db" else 3.0
    return level_for(lambda level_db: link.replace(**{name: level_db}), target, near_db, method, epsilon)


def level_for(
    at_level: Callable[[float], Link],
    target: Target,
    near_db: float,
    method: str = "exact",
    epsilon: float | None = None,
) -> tuple[float, float]:
    """The level in dB at which the link `at_level(level)` meets `target`, and the floor of its rate.

    The level is inf if the floor is above the target, and -inf if every level meets it.
    """
    from scipy import optimize  # slow to import

    rates = evaluator(at_level(0.0), method, epsilon)

    @functools.cache
    def rate_at(level_db: float) -> float:
        return getattr(rates(at_level(level_db)), target.rate)()[0]

    def excess(level_db: float) -> float:
        # Against the level in dB, this is close to a straight line, which saves steps.
        depth, wanted = (
            math.sqrt(-math.log(max(rate, 1e-300))) for rate in (rate_at(level_db), target.value)
        )
        return wanted - depth

    floor = rate_at(checks.MAX_DB)
    if floor > target.value:
        return math.inf, floor
    step_db = math.copysign(2.0, excess(near_db) or -1)
    while True:
        far_db = min(max(near_db + step_db, -checks.MAX_DB), checks.MAX_DB)
        if excess(far_db) * step_db <= 0:
            return optimize.brentq(excess, near_db, far_db, xtol=_TOLERANCE_DB), floor
        if far_db == -checks.MAX_DB:
            return -math.inf, floor
        near_db, step_db = far_db, 2 * step_db


def _required(
    link: Link, name: str, levels_db: Levels, target: Target, method: str, epsilon: float | None
) -> Any:
    given = "sir_db" if name == "snr_db" else "snr_db"

    def compute(point: Link) -> float:
        level_db, floor = threshold(point, name, target, method, epsilon)
        if level_db == math.inf:
            goal = f"{target.rate.upper()} {target.value:g}"
            _log.warning(
                "%s is unreachable at %s=%s: the floor is %.3g", goal, given, getattr(point, given), floor
            )
        return level_db

    return over_levels(link, given, levels_db, 1, compute)[0]


def required_snr(
    sf: int,
    sir_db: Levels = None,
    model: str = "fractional",
    method: str = "exact",
    *,
    ser: float | None = None,
    fer: float | None = None,
    per: float | None = None,
    epsilon: float | None = None,
    **link: Any,
) -> Any:
    """The SNR in dB that meets a target `ser` or `fer`: a float, or an array shaped like `sir_db`.

    `link` takes frame_len, overlap, tau, phase and oversampling. Where the error floor lies above the
    target the result is inf, and a logged warning says "unreachable" and gives the floor, which is also
    the rate at an SNR of None. Where every SNR meets the target the result is -inf.

    >>> round(required_snr(7, ser=1.611e-3), 1)
    -8.0
    """
    point = Link(sf, None, None, model, **link)
    return _required(point, "snr_db", sir_db, Target.of(ser, fer, per), method, epsilon)


def required_sir(
    sf: int,
    snr_db: Levels = None,
    model: str = "fractional",
    method: str = "exact",
    *,
    ser: float | None = None,
    fer: float | None = None,
    per: float | None = None,
    epsilon: float | None = None,
    **link: Any,
) -> Any:
    """The SIR in dB that meets a target, in the manner of `required_snr`. Here the noise sets the floor."""
    point = Link(sf, None, None, model, **link)
    return _required(point, "sir_db", snr_db, Target.of(ser, fer, per), method, epsilon)
