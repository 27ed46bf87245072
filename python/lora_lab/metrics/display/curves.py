"""Groups records into the labelled curves of a plot."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

from ...link import Link
from ..records.schema import Record

AXIS_LABELS = {"snr_db": "SNR in the LoRa band (dB)", "sir_db": "SIR (dB)"}
RATE_LABELS = {"ser": "Symbol error rate", "fer": "Frame error rate"}


@dataclasses.dataclass
class Curve:
    """The points of one link along one axis, by their place on it.

    `method` is None for a measured curve. A point is (rate, low, high), where a prediction has no
    bounds, and a rate of 0 means that only `high` is known.
    """

    link: Link
    method: str | None
    epsilon: float | None = None
    points: dict[float, tuple[float, float | None, float | None]] = dataclasses.field(default_factory=dict)


def axis_of(records: Sequence[Record]) -> str:
    """SNR, unless the records sweep the SIR at fewer SNRs."""
    snrs, sirs = ({record.get(key) for record in records} - {None} for key in AXIS_LABELS)
    return "sir_db" if len(snrs) <= 1 and len(sirs) > len(snrs) else "snr_db"


def curves_of(records: Iterable[Record], rate: str = "ser", axis: str = "snr_db") -> list[Curve]:
    """The `rate` curves in `records`. Counts are cumulative, so a point's last record holds."""
    curves: dict[tuple[Link, str | None, float | None], Curve] = {}

    def add(record: Record, method: str | None, point: tuple[Any, Any, Any]) -> None:
        if point[0] is not None and record.get(axis) is not None:
            key = (Link.from_record(record | {axis: None}), method, record.get("epsilon"))
            curves.setdefault(key, Curve(*key)).points[record[axis]] = point

    for record in records:
        method = record.get("method") or "predicted"
        if record["kind"] == "measured":
            add(record, None, (record.get(rate), record.get(f"{rate}_low"), record.get(f"{rate}_high")))
            add(record, method, (record.get(f"{rate}_predicted"), None, None))
        elif record["kind"] == "predicted":
            add(record, method, (record.get(rate), None, None))
    return list(curves.values())


def describe(link: Link, axis: str = "snr_db") -> list[str]:
    """Short phrases for what sets `link` apart, such as "SF7" and "SIR 3 dB"."""
    return link.phrases(interferer=True if axis == "sir_db" else None)


def title_and_labels(links: Sequence[Link], axis: str = "snr_db") -> tuple[str, list[str]]:
    """What all `links` share, and for each the rest."""
    phrases = [describe(link, axis) for link in links]
    shared = [phrase for phrase in (phrases[0] if phrases else ()) if all(phrase in own for own in phrases)]
    return ", ".join(shared), [", ".join(phrase for phrase in own if phrase not in shared) for own in phrases]
