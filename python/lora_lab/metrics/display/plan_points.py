"""A plan without a received power still knows two points of its curve: the powers for 10 % and 1 % loss."""

import math
from collections.abc import Iterable

from ..records.schema import REQUIRED_POWERS, Record


def _points(record: Record) -> list[Record]:
    if record.get("power_dbm") is not None or record.get("noise_dbm") is None:
        return []
    points, other_dbm = [], record.get("interferer_power_dbm")
    for key, per in REQUIRED_POWERS.items():
        if (power_dbm := record.get(key)) is not None and math.isfinite(power_dbm):
            sir_db = None if other_dbm is None else power_dbm - other_dbm
            levels = {"power_dbm": power_dbm, "snr_db": power_dbm - record["noise_dbm"], "sir_db": sir_db}
            points.append(record | levels | {"per": per})
    return points


def with_required_powers(records: Iterable[Record]) -> list[Record]:
    """The records, with those two points in place of each such plan."""
    return [point for record in records for point in _points(record) or [record]]
