"""A cell's records as a table for people, with what they assume."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from ... import values
from ...metrics.display.table import WIDTH, Column, column_of
from ...metrics.records.schema import Record
from ..path_loss import distance_text
from ..report import DATASHEET_GAP_DB, RAYLEIGH_COST_DB
from .fate_counts import CAUSES
from .receivers import BY_SAMPLES
from .scenario import Cell


def _percent(share: float) -> str:
    return f"{100 * share:.{4 if share > 0.99 else 3}g}" if not 0 < share < 1e-5 else f"{100 * share:.5f}"


def _cause(cause: str) -> Column:
    return Column(cause, 5, lambda row: f"{100 * row[f'lost_{cause}'] / row['packets']:.2f}"[:5])


def summary_columns(first: Record, *, several_receivers: bool) -> list[Column]:
    """For records like `first`."""
    if "distance_m" in first:
        group = Column("km", 6, lambda row: f"{row['distance_m'] / 1e3:.4g}")
    else:
        group = Column("sf", 3, lambda row: str(row["sf"] or "all"))
    return [
        *[Column("nodes", 7, lambda row: f"{row['nodes']:,}")] * (first["nodes"] is not None),
        *[Column("receiver", 10, lambda row: row["receiver"])] * several_receivers,
        group,
        Column("load", 6, lambda row: f"{row['load']:.3f}", spare=1),
        Column("packets", 9, lambda row: f"{row['packets']:,}", spare=2),
        Column("loss_%", 6, lambda row: _percent(row["per"])),
        Column("95%_interval", 15, lambda row: f"{_percent(row['per_low'])}-{_percent(row['per_high'])}"),
        *map(_cause, CAUSES.values()),
    ]


def packet_columns(*, several_receivers: bool) -> list[Column]:
    return [
        *[Column("receiver", 10, lambda row: row["receiver"])] * several_receivers,
        Column("time_s", 17, lambda row: f"{row['time_s']:.6f}"),
        *map(column_of, ("sf", "channel", "power_dbm", "payload_len", "delivered")),
        Column("cause", 9, lambda row: row["cause"] or "-"),
    ]


def capacity_sentence(record: Record) -> str:
    high = "more" if record["nodes_high"] is None else f"{record['nodes_high']:,}"
    return (
        f"With the receiver {record['receiver']}, up to {record['nodes']:,} nodes "
        f"({record['nodes_low']:,} to {high}) together lose at most {100 * record['target']:g} %."
    )


def _traffic_sentences(first: Record, cell: Cell) -> list[str]:
    size = "its payload" if first["payload_len"] is None else f"{first['payload_len']} bytes on air"
    period = "its period" if first["period_s"] is None else f"{first['period_s']:g} s"
    channels = "one channel" if first["channels"] == 1 else f"{first['channels']} channels"
    said = [f"A node sends {size} at random times, once in {period} on average, on {channels}."]
    if "path_loss" in first:
        disc = f"lie in a disc of {distance_text(cell.radius_m)} radius, and " if cell.radius_m else ""
        shadowing = f"{cell.shadowing_db:g} dB of" if cell.shadowing_db else "no"
        said.append(
            f"The nodes {disc}radiate {cell.sent_dbm:g} dBm. The path loss is {cell.model.phrase()}, "
            f"and there is {shadowing} shadowing."
        )
        reach_m = cell.model.distance_m(cell.sent_dbm - cell.needed_dbm(cell.sfs[-1]))
        if reach_m < (cell.radius_m or 0):
            said.append(f"With no margin, SF{cell.sfs[-1]} reaches only about {distance_text(reach_m)}.")
    if first["margin_db"] is not None:
        said.append(f"A node without an SF takes the lowest that has a margin of {cell.margin_db:g} dB.")
    return said


def closing_lines(records: Sequence[Record], cell: Cell) -> list[str]:
    """What follows the table."""
    first, receivers = records[0], {record["receiver"]: record for record in records}
    lines = [capacity_sentence(record) for record in receivers.values() if "target" in record]
    said = ["The causes are in % of the packets. The load is a channel's mean number of frames at once."]
    said += _traffic_sentences(first, cell) if first["nodes"] is not None else []
    fading = "no fading" if cell.fading == "none" else f"{cell.fading.title()} fading"
    said.append(
        f"Frames have {first['bw_hz'] / 1e3:g} kHz, CR {values.spelt_coding_rate(first['cr'])} and {fading}, "
        f"and the noise is {cell.noise_dbm:.1f} dBm."
    )
    if locking := [name for name in receivers if name in ("gateway", "node")]:
        said.append(
            f"The receiver {' or '.join(locking)} has {cell.paths} path{'s' * (cell.paths > 1)}, and locks "
            "on to a frame by a rule that was checked on real chips at SF6 and SF7 only."
        )
    if set(receivers) - set(BY_SAMPLES):
        said.append(f"In noise alone, the SX1272's datasheet asks for up to {DATASHEET_GAP_DB:g} dB more.")
    if cell.fading == "none":
        said.append(f"Rayleigh fading costs about {RAYLEIGH_COST_DB:g} dB at 1 % loss.")
    said.append(f"There is one gateway, with uplinks only and no retries. The seed is {first['seed']}.")
    return [line for text in (*lines, " ".join(said)) for line in ("", *textwrap.wrap(text, WIDTH))]
