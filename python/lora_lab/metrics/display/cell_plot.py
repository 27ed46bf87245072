"""Draws the records of a cell: against distance, nodes or load if they vary, and else by SF and cause."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from ... import values
from ...errors import InputError
from ..records.schema import Record
from .canvas import N_COLOURS, N_DASHES, Canvas, colour, dashes, marker, set_text

_CAUSES = {"weak": "too weak", "collision": "collision", "busy": "receiver busy", "paths": "no free path"}
_NEEDED = ("packets", "per", "per_low", "per_high", *(f"lost_{cause}" for cause in _CAUSES))
_LOSS = "Packets lost (%)"
# What tells one cell from another, and how to say it.
_PHRASES: dict[str, Callable[[Any], str]] = {
    "nodes": lambda nodes: f"{nodes:,} node{'s' * (nodes != 1)}",
    "receiver": str,
    "region": str,
    "radius_m": lambda radius_m: f"radius {radius_m / 1e3:g} km",
    "path_loss": str,
    "power_dbm": "{:g} dBm".format,
    "payload_len": "{} bytes".format,
    "period_s": "every {:g} s".format,
    "channels": lambda channels: f"{channels} channel{'s' * (channels != 1)}",
}
# These are said only where they differ.
_DETAILS: dict[str, Callable[[Any], str]] = {
    "fading": "fading {}".format,
    "cr": lambda cr: f"CR {values.spelt_coding_rate(cr)}",
    "source": str,
    **{
        key: f"{key} {{}}".format
        for key in (
            *("paths", "noise_figure_db", "bw_hz", "preamble_len", "ldro", "crc", "implicit_header"),
            *("rice_k_db", "margin_db", "tx_power_dbm", "shadowing_db", "frequency_hz", "gateway_height_m"),
            *("node_height_m", "path_loss_exponent", "reference_m", "reference_loss_db"),
        )
    },
}


def _cells(sources: Mapping[str, Sequence[Record]], axis: str | None) -> tuple[dict[str, list[Record]], str]:
    """The records of each cell by what tells it from the others, and what all of them share."""
    records = [record | {"source": name} for name, group in sources.items() for record in group]
    phrases = {key: say for key, say in (_PHRASES | _DETAILS).items() if key != axis}

    def said(record: Record, keys: Sequence[str]) -> str:
        return ", ".join(phrases[key](record[key]) for key in keys if record.get(key) not in (None, ""))

    differing = [key for key in phrases if len({record.get(key) for record in records}) > 1]
    for keys in ([key for key in differing if key != "source"], differing):
        cells: dict[str, list[Record]] = {}
        for record in records:
            cells.setdefault(said(record, keys), []).append(record)
        if all(len({record["source"] for record in cell}) == 1 for cell in cells.values()):
            break
    if len(cells) > N_COLOURS * N_DASHES:
        raise InputError(f"the records describe {len(cells)} cells: plot at most {N_COLOURS * N_DASHES}")
    shared = said(records[0], [key for key in _PHRASES if key in phrases and key not in differing])
    if len(sfs := {record.get("sf") for record in records} - {None}) == 1:
        shared = ", ".join(filter(None, (f"SF{sfs.pop()}", shared)))
    return cells, shared


def _curve(
    canvas: Canvas, records: Sequence[Record], x_key: str, index: int, *, scale: float = 1, **look: Any
) -> Line2D:
    """The loss in its interval, or against the load the delivery."""
    rows = sorted([each[key] for key in (x_key, "per", "per_low", "per_high")] for each in records)
    x, shares = np.array(rows)[:, 0] * scale, np.array(rows)[:, 1:].T
    percent = 100 * (1 - shares if x_key == "load" else shares)
    look = {
        "color": colour(index),
        "marker": marker(index) if len(x) <= 25 else None,
        "markersize": canvas.style.marker_pt,
        "linestyle": dashes(index // N_COLOURS),
        "linewidth": canvas.style.line_pt,
    } | look
    canvas.axes.fill_between(x, *percent[1:], color=look["color"], alpha=0.18, linewidth=0)
    return canvas.axes.plot(x, percent[0], **look)[0]


def _totals(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if record.get("sf") is None] or list(records)


def _by_sf(records: Sequence[Record]) -> dict[int, list[Record]]:
    sfs = sorted({record["sf"] for record in records if record.get("sf") is not None})
    return {sf: [record for record in records if record.get("sf") == sf] for sf in sfs}


def _bars(canvas: Canvas, cells: Mapping[str, Sequence[Record]]) -> list[tuple[Any, str]]:
    """The loss of each SF, or of each of several cells, stacked by cause."""
    bars = [(name, record) for name, records in cells.items() for record in _totals(records)]
    if len(cells) == 1:
        bars = [(f"SF{each['sf']}" if each.get("sf") else "all", each) for each in next(iter(cells.values()))]
    x, below, entries = np.arange(len(bars)), np.zeros(len(bars)), []
    for index, (cause, label) in enumerate(_CAUSES.items()):
        heights = np.array([100 * record[f"lost_{cause}"] / record["packets"] for _, record in bars])
        entries.append(
            (canvas.axes.bar(x, heights, 0.6, bottom=below, color=colour(index + 5), zorder=2), label)
        )
        below += heights
    ends = np.array([[100 * record[key] for _, record in bars] for key in ("per_low", "per_high")])
    canvas.axes.errorbar(x, below, np.abs(ends - below), fmt="none", color="black", capsize=3, zorder=3)
    canvas.axes.set_xticks(x)
    labels = canvas.axes.set_xticklabels(["-"] * len(bars))
    for tick_label, (name, _) in zip(labels, bars, strict=True):
        set_text(tick_label, name, 14)
    canvas.axes.set_xticklabels([label.get_text() for label in labels])
    return entries


def draw_cell(canvas: Canvas, sources: Mapping[str, Sequence[Record]], title: str | None) -> None:
    """Records of rings are drawn against the distance. Several numbers of nodes are drawn against that
    number, or as delivery against the load if several receivers are compared.
    """
    records = [record for group in sources.values() for record in group]
    if any(record.get(key) is None for record in records for key in _NEEDED) or not all(
        record["packets"] for record in records
    ):
        raise InputError("these records of a cell have no counts: plot those of a run without --each-packet")
    are_rings = {record.get("distance_m") is not None for record in records}
    if len(are_rings) > 1:
        raise InputError("the records give the loss both by distance and by SF: plot one kind at a time")
    counts = {record.get("nodes") for record in records}
    is_sweep = are_rings == {False} and len(counts) > 1 and None not in counts
    cells, shared = _cells(sources, "nodes" if is_sweep else None)
    entries: list[tuple[Any, str]]
    if are_rings == {True}:
        labels = "Distance (km)", _LOSS
        entries = [
            (_curve(canvas, rings, "distance_m", index, scale=1e-3), name)
            for index, (name, rings) in enumerate(cells.items())
        ]
    elif is_sweep:
        compares = len({record.get("receiver") for record in records}) > 1
        x_key = "load" if compares and all(record.get("load") is not None for record in records) else "nodes"
        labels = "Nodes", _LOSS
        if x_key == "load":
            labels = "Load (mean number of frames on the air in a channel)", "Packets delivered (%)"
            canvas.axes.set_ylim(0, 102)
        else:
            canvas.axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        entries = [
            (_curve(canvas, _totals(cell), x_key, index), name or "all")
            for index, (name, cell) in enumerate(cells.items())
        ]
        if len(cells) == 1 and len(of_sf := _by_sf(records)) > 1:
            thin: dict[str, Any] = {
                "linewidth": 0.7 * canvas.style.line_pt,
                "linestyle": dashes(1),
                "marker": None,
            }
            entries += [
                (_curve(canvas, own, x_key, index, **thin), f"SF{sf}")
                for index, (sf, own) in enumerate(of_sf.items(), 1)
            ]
    else:
        labels, entries = ("", _LOSS), _bars(canvas, cells)
    if labels[0]:
        canvas.axes.set_xlim(left=0)
    canvas.axes.set_ylim(0, min(canvas.axes.get_ylim()[1], 102))
    canvas.label(*labels, shared, title)
    canvas.grid()
    if len(entries) > 1:
        canvas.legend(entries, outside=not labels[0])
