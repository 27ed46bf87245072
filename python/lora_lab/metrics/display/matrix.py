"""Thresholds over the wanted and the interfering spreading factor, as network simulators take them."""

import textwrap
from collections.abc import Sequence

from ...link import Link
from ..records.schema import COUNT_KEYS, Record
from .table import WIDTH

_CELL = 7
_NO_LEVEL = {"unreachable": "inf", "always": "-inf"}
_NOTES = {
    "unreachable": "inf: the noise alone loses more than the target.",
    "always": "-inf: every SIR meets the target.",
}


def _conditions(record: Record) -> str:
    link = Link.from_record(record).replace(sir_db=None, interferer_sf=None, tau=None)
    phrases = link.phrases(interferer=True)[1:]  # without the spreading factor
    phrases += [] if record.get("tau") is None else [f"τ {record['tau']:g}"]
    rate = next(rate for rate in COUNT_KEYS if rate == "per" or record.get(rate) is not None)
    noise = ["no noise"] * (link.snr_db is None)
    return f"SIR in dB for a {rate.upper()} of {record['target']:g}: {', '.join(noise + phrases)}"


def _cell(record: Record) -> str:
    return _NO_LEVEL.get(record["status"]) or f"{round(record['sir_db'], 1) + 0.0:.1f}"


def matrix_lines(records: Sequence[Record]) -> list[str]:
    """A matrix for each set of conditions in the records of `required-sir`. Its rows are the wanted SF."""
    matrices: dict[str, dict[int, dict[int, str]]] = {}
    for record in records:
        row = matrices.setdefault(_conditions(record), {}).setdefault(record["sf"], {})
        row[Link.from_record(record).effective_interferer_sf] = _cell(record)
    lines = []
    for conditions, rows in matrices.items():
        heading = "wanted \\ interferer"
        columns = next(iter(rows.values()))
        lines += [
            *textwrap.wrap(conditions, WIDTH),
            heading + "".join(f"SF{sf}".rjust(_CELL) for sf in columns),
        ]
        for sf, cells in rows.items():
            lines.append(
                f"SF{sf}".ljust(len(heading)) + "".join(cell.rjust(_CELL) for cell in cells.values())
            )
        lines.append("")
    statuses = {record["status"] for record in records}
    return lines[:-1] + [note for status, note in _NOTES.items() if status in statuses]
