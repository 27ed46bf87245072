"""The SNR or SIR at which a link meets a target error rate."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Callable
from typing import Any

from .. import checks
from ..errors import ParameterError
from ..link import Link
from .levels import Levels, over_levels
from .methods import evaluator, warn_of_aliasing
from .monte_carlo import Estimate
from .refusals import not_predicted

_LOWEST_TARGET = 1e-30
_FIRST_STEP_DB = 2.0
_TOLERANCE_DB = 0.002
_CLEARANCE = 0.15  # of the bracket
# A PER is slow to compute, so its quick form finds the level first, and the full one only refines that.
_QUICK_TOLERANCE_DB = 0.05
_REFINING_STEP_DB = 0.15
_PER_TOLERANCE_DB = 0.02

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


class _Curve:
    """A rate that falls as a level in dB rises, and where it crosses the target."""

    def __init__(self, rate_at: Callable[[float], Estimate], target: Target) -> None:
        self._rate_at, self._target = rate_at, target
        self._known: dict[float, Estimate] = {}

    def _estimate(self, level_db: float) -> Estimate:
        if level_db not in self._known:
            self._known[level_db] = self._rate_at(level_db)
        return self._known[level_db]

    def rate(self, level_db: float) -> float:
        return self._estimate(level_db).value

    def is_bound(self, level_db: float) -> bool:
        return self._estimate(level_db).is_bound

    def largest_bound(self) -> float:
        return max(self.rate(level_db) for level_db in self._known if self.is_bound(level_db))

    def nearest_miss_db(self) -> float | None:
        """The highest level so far whose rate is above the target."""
        return max((db for db in self._known if self.rate(db) > self._target.value), default=None)

    def crossing(self, near_db: float, step_db: float, tolerance_db: float) -> float:
        """The level that meets the target. It is inf if none does, and -inf if all do."""
        if self.rate(checks.MAX_DB) > self._target.value:
            return math.inf
        step_db = math.copysign(step_db, self._excess(near_db) or -1)
        while True:
            far_db = min(max(near_db + step_db, -checks.MAX_DB), checks.MAX_DB)
            if self._excess(far_db) * step_db <= 0:
                return self._between(min(near_db, far_db), max(near_db, far_db), tolerance_db)
            if far_db == -checks.MAX_DB:
                return -math.inf
            near_db, step_db = far_db, 2 * step_db

    def _between(self, miss_db: float, met_db: float, tolerance_db: float) -> float:
        """Regula falsi, which ends as soon as the bracket is straight enough to interpolate.

        SciPy's solvers would go on to confirm the root, and each rate is costly.
        """
        while True:
            width_db, rise = met_db - miss_db, self._excess(miss_db) - self._excess(met_db)
            share = self._excess(miss_db) / rise if rise else 0.5
            # A line through ends that are this close misses the curve by about width · rise.
            if width_db * min(rise, 1) <= tolerance_db:
                return miss_db + share * width_db
            # Keeping clear of the ends makes the bracket shrink from both sides.
            level_db = miss_db + min(max(share, _CLEARANCE), 1 - _CLEARANCE) * width_db
            miss_db, met_db = (level_db, met_db) if self._excess(level_db) > 0 else (miss_db, level_db)

    def _excess(self, level_db: float) -> float:
        # Against the level in dB, √(-log rate) is close to a straight line, which saves steps.
        depth, wanted = (
            math.sqrt(-math.log(max(rate, 1e-300))) for rate in (self.rate(level_db), self._target.value)
        )
        return wanted - depth


def threshold(
    link: Link, name: str, target: Target, method: str, epsilon: float | None
) -> tuple[float, float]:
    """The level of `name`, snr_db or sir_db, that meets `target`, and the floor. See `level_for`."""
    gain_db = 10 * math.log10(link.n_chips)
    near_db = 3.0 if link.effective_interferer_sf == link.sf else 10 - gain_db

    def at_level(level_db: float) -> Link:
        # With no noise or no interferer at all, a PER's floor is resolved much further down.
        absent = target.rate == "per" and level_db == checks.MAX_DB
        return link.replace(**{name: None if absent else level_db})

    return level_for(at_level, target, 15 - gain_db if name == "snr_db" else near_db, method, epsilon)


def level_for(
    at_level: Callable[[float], Link],
    target: Target,
    near_db: float,
    method: str = "exact",
    epsilon: float | None = None,
) -> tuple[float, float]:
    """The level in dB at which a link meets `target`, and the floor that its rate tends to.

    Args:
        at_level: The link at a level within ±200 dB. Its rate must fall as the level rises.
        target: The rate to meet.
        near_db: Where the search starts.
        method, epsilon: As for `predict`.

    Returns:
        The level is inf if the floor is above the target, and -inf if every level meets it. The floor is
        nan if it is below the target, but too small to resolve.

    Raises:
        NotPredictedError: The target is below what the prediction resolves.
    """

    def curve_of(quick: bool) -> _Curve:
        rates = evaluator(at_level(0.0), method, epsilon, quick)
        return _Curve(lambda level_db: getattr(rates(at_level(level_db)), target.rate)(), target)

    warn_of_aliasing([at_level(near_db)])
    curve, step_db, tolerance_db = curve_of(quick=False), _FIRST_STEP_DB, _TOLERANCE_DB
    if target.rate == "per":
        rough_db = curve_of(quick=True).crossing(near_db, step_db, _QUICK_TOLERANCE_DB)
        tolerance_db = _PER_TOLERANCE_DB
        if math.isfinite(rough_db):
            near_db, step_db = rough_db, _REFINING_STEP_DB
    level_db = curve.crossing(near_db, step_db, tolerance_db)

    # A bound under the target shows that it is met. One above it does not show that it is missed.
    miss_db = curve.nearest_miss_db()
    if miss_db is not None and curve.is_bound(miss_db):
        cure = f"a target well above {curve.largest_bound():.1g}, as less is not resolved on this link"
        raise not_predicted(target.rate, target.value, cure)
    floor = curve.rate(checks.MAX_DB)
    if curve.is_bound(checks.MAX_DB):
        floor = 0.0 if floor < _LOWEST_TARGET else math.nan
    return level_db, floor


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
    """The SNR in dB that meets a target error rate: a float, or an array shaped like `sir_db`.

    Where the error floor lies above the target the result is inf, and a logged warning says "unreachable"
    and gives the floor, which is also the rate at an SNR of None. Where every SNR meets the target the
    result is -inf. A target below what the prediction resolves raises a `NotPredictedError`.

    Args:
        sf: Spreading factor, 5 to 12.
        sir_db: Signal over all interferers in dB, one or an array. None is no interferer.
        model: The interferer's waveform: "aligned", "fractional" or "continuous".
        method: "exact", or "paper" for the paper's approximation, which has no PER.
        ser, fer, per: The target rate of wrong symbols, wrong uncoded frames or lost packets, from 1e-30 to
            0.999. Give one. `per` needs a `payload_len`.
        epsilon: The paper's step in τ, in chips.
        link: Any other parameter of `Link`, such as payload_len, cr, overlap or fading.

    >>> round(required_snr(7, ser=1.611e-3), 1)
    -8.0
    >>> round(required_snr(7, per=0.1, payload_len=16), 1)
    -8.6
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
    """The SIR in dB that meets a target error rate: a float, or an array shaped like `snr_db`.

    Here the noise sets the floor. Where that lies above the target the result is inf, with a logged
    warning. Where every SIR meets the target the result is -inf. A target below what the prediction
    resolves raises a `NotPredictedError`.

    Args:
        sf: Spreading factor, 5 to 12.
        snr_db: Signal over the noise in the LoRa band in dB, one or an array. None is no noise.
        model: The interferer's waveform: "aligned", "fractional" or "continuous".
        method: "exact", or "paper" for the paper's approximation, which has no PER.
        ser, fer, per: The target rate of wrong symbols, wrong uncoded frames or lost packets, from 1e-30 to
            0.999. Give one. `per` needs a `payload_len`.
        epsilon: The paper's step in τ, in chips.
        link: Any other parameter of `Link`, such as payload_len, cr, interferer_sf or overlap.

    >>> round(required_sir(7, -6, ser=1e-2))
    3
    """
    point = Link(sf, None, None, model, **link)
    return _required(point, "sir_db", snr_db, Target.of(ser, fer, per), method, epsilon)
