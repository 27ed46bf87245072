"""Required levels as records."""

import math

from ..link import Link
from ..metrics.records.schema import Record, predicted_record
from ..theory.thresholds import Target, threshold


def required_record(link: Link, target: Target, method: str, epsilon: float | None = None) -> Record:
    """The predicted point at which `link` meets `target`. Where there is none, the point with no noise."""
    snr_db, floor = threshold(link, "snr_db", target, method, epsilon)
    found = math.isfinite(snr_db)
    rates = {"ser": None, "fer": None, target.rate: target.value if found else floor}
    return predicted_record(
        link.replace(snr_db=round(snr_db, 2) if found else None),
        method,
        **rates,
        epsilon=epsilon,
        target=target.value,
        floor=floor,
        status="ok" if found else "unreachable" if snr_db > 0 else "always",
    )
