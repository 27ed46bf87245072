"""Required levels as records."""

import math
from typing import Any

from ..link import Link
from ..metrics.records.schema import Record, predicted_record
from ..theory.thresholds import Target, threshold


def required_record(
    link: Link, target: Target, method: str, epsilon: float | None = None, level: str = "snr_db"
) -> Record:
    """The predicted point at which `link` meets `target`, found along `level`: "snr_db" or "sir_db".

    Where there is none, it is the point with no noise, or with no interferer.
    """
    level_db, floor = threshold(link, level, target, method, epsilon)
    found = math.isfinite(level_db)
    rates: dict[str, Any] = {"ser": None, "fer": None, target.rate: target.value if found else floor}
    sought: dict[str, Any] = {} if level == "snr_db" else {"sought": level}
    return predicted_record(
        link.replace(**{level: round(level_db, 2) if found else None}),
        method,
        **rates,
        epsilon=epsilon,
        target=target.value,
        floor=floor,
        status="ok" if found else "unreachable" if level_db > 0 else "always",
        **sought,
    )
