"""How many dB a measured curve lies from the theory, at a packet error rate of 10 %."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import checks, theory
from ..link import Link
from ..metrics.records.schema import Record

TARGET_PER = 0.1

_NEAR_PERS = (0.03, 0.3)  # one point in this range will do, where no two lie on either side of the target
_NEAR_DB = 1.5  # further points join the fit if they are this close to the crossing
_MAX_LOSS_DB = 32.0
_STEP_DB = 0.01
_CHI_SQUARE_95 = 3.84
_RESOLVED = 1e-9


class ImplementationLoss(NamedTuple):
    """Of one curve.

    Attributes:
        level: What varies along it: "snr_db" or "sir_db".
        records: Its points.
        loss_db: How much more of that the device needs than the theory, or None.
        error_db: Half the width of the 95 % interval.
        lack: Why there is no figure, where `loss_db` is None.
    """

    level: str
    records: list[Record]
    loss_db: float | None = None
    error_db: float | None = None
    lack: str | None = None


def implementation_losses(records: Sequence[Record]) -> Iterator[ImplementationLoss]:
    """One for each predicted curve with counts. Curves run along the SNR, unless only the SIR varies."""
    usable = [record for record in records if record["packets"] and record.get("per_predicted") is not None]
    n_snrs, n_sirs = (len({record[name] for record in usable}) for name in ("snr_db", "sir_db"))
    level = "sir_db" if n_snrs == 1 and (n_sirs > 1 or usable[0]["snr_db"] is None) else "snr_db"
    curves: dict[Link, list[Record]] = {}
    for record in usable:
        if record[level] is not None:
            curves.setdefault(Link.from_record(record).replace(**{level: None}), []).append(record)
    for link, points in curves.items():
        yield _of_curve(link, level, sorted(points, key=lambda record: record[level]))


def _of_curve(link: Link, level: str, records: list[Record]) -> ImplementationLoss:
    """Shifts the predicted curve until the counts round the crossing are likeliest."""
    levels_db, lost, sent = (
        np.array([r[key] for r in records]) for key in (level, "packet_errors", "packets")
    )
    near = _near_the_crossing(levels_db, lost, sent)
    if near is None:
        return ImplementationLoss(level, records, lack="no point is near it, and no two lie on either side")
    crossing_db, chosen = near
    known = {record[level]: record["per_predicted"] for record in records}

    def per_at(level_db: float) -> float:
        if level_db not in known:
            within_db = min(max(level_db, -checks.MAX_DB), checks.MAX_DB)
            known[level_db] = theory.predict(link.replace(**{level: within_db})).per
        return known[level_db]

    rough_db = _rough_loss_db(per_at, round(crossing_db))
    if rough_db is None:
        return ImplementationLoss(level, records, lack="the predicted curve does not cross it")
    levels_db, lost, sent = levels_db[chosen], lost[chosen], sent[chosen]
    reach_db = 1 + max(np.ptp(levels_db) / 2, 0.5)
    for _ in range(4):  # a flat curve, as under fading, leaves a wide interval
        losses_db = rough_db + np.arange(-reach_db, reach_db, _STEP_DB)
        pers = _interpolated(per_at, levels_db[:, None] - losses_db)
        deviances = _deviances(lost[:, None], sent[:, None], pers).sum(axis=0)
        # Points that fit no shift well, as when the slopes differ, widen the interval.
        misfit = max(1.0, deviances.min() / max(len(levels_db) - 1, 1))
        is_likely = deviances <= deviances.min() + _CHI_SQUARE_95 * misfit
        if not (is_likely[0] or is_likely[-1]):
            low_db, high_db = losses_db[is_likely][[0, -1]].tolist()
            return ImplementationLoss(
                level, records, (low_db + high_db) / 2, (high_db - low_db + _STEP_DB) / 2
            )
        reach_db *= 2
    return ImplementationLoss(level, records, lack="the curve is too flat there for so few packets")


def _near_the_crossing(
    levels_db: NDArray[Any], lost: NDArray[Any], sent: NDArray[Any]
) -> tuple[float, NDArray[np.bool_]] | None:
    """Roughly where the measured curve crosses the target, and the points that tell of it."""
    pers = lost / sent
    logits = special.logit((lost + 0.5) / (sent + 1)) - special.logit(TARGET_PER)
    falls = np.flatnonzero((pers[:-1] > TARGET_PER) & (pers[1:] <= TARGET_PER))
    if falls.size:
        pair = falls[len(falls) // 2] + np.arange(2)
        crossing_db = float(np.interp(0, -logits[pair], levels_db[pair]))
    else:
        pair = np.array([np.argmin(np.abs(logits))])
        crossing_db = float(levels_db[pair[0]])
        if not _NEAR_PERS[0] <= pers[pair[0]] <= _NEAR_PERS[1]:
            return None
    chosen = np.abs(levels_db - crossing_db) <= _NEAR_DB
    chosen[pair] = True
    return crossing_db, chosen


def _rough_loss_db(per_at: Callable[[float], float], crossing_db: float) -> float | None:
    """To a dB or so, by steps that double and then halve."""
    sign = 1 if per_at(crossing_db) <= TARGET_PER else -1

    def is_beyond(distance_db: float) -> bool:
        return (per_at(crossing_db - sign * distance_db) > TARGET_PER) == (sign > 0)

    near_db, far_db = 0.0, 1.0
    while not is_beyond(far_db):
        near_db, far_db = far_db, 2 * far_db
        if far_db > _MAX_LOSS_DB:
            return None
    while far_db - near_db > 1:
        middle_db = (near_db + far_db) / 2
        near_db, far_db = (near_db, middle_db) if is_beyond(middle_db) else (middle_db, far_db)
    return sign * (near_db + far_db) / 2


def _interpolated(per_at: Callable[[float], float], levels_db: NDArray[Any]) -> NDArray[Any]:
    """From predictions at whole dB. The normal quantile of a rate is close to a straight line in dB."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    step_db = math.ceil(np.ptp(levels_db) / 12)
    nodes_db = step_db * np.arange(
        math.floor(levels_db.min() / step_db), math.ceil(levels_db.max() / step_db) + 1
    )
    pers = np.clip([per_at(float(level_db)) for level_db in nodes_db], _RESOLVED, 1 - _RESOLVED)
    return special.ndtr(PchipInterpolator(nodes_db, special.ndtri(pers))(levels_db))


def _deviances(lost: NDArray[Any], sent: NDArray[Any], pers: NDArray[Any]) -> NDArray[Any]:
    return 2 * (special.rel_entr(lost, sent * pers) + special.rel_entr(sent - lost, sent * (1 - pers)))
