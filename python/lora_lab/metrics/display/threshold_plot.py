"""Draws the levels that `required-snr` and `required-sir` find: as a heat map, or against what varies."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...errors import InputError
from ...link import PARAMETERS, Link
from ..records.schema import Record
from .canvas import Canvas
from .curves import AXIS_LABELS, method_label, phrases_of, split_shared
from .legends import Phrases, looks_of
from .rate_plot import check_curve_count
from .rates import RATE_LABELS

LEVEL_LABELS = {"snr_db": "Required SNR (dB)", "sir_db": "Required SIR (dB)"}

# What may run along the bottom. Of those with the most values, the first is taken.
_X_LABELS = AXIS_LABELS | {
    "payload_len": "Payload (bytes)",
    "sf": "Spreading factor",
    "interferer_sf": "Interferer's spreading factor",
    "interferers": "Number of interferers",
    "overlap": "Symbols hit",
    "cr": "Coding rate",
}
# Where no level was found: the word in a cell, the marker, and its height on the axes.
_NO_LEVEL = {"unreachable": ("never", "^", 0.97), "always": ("any", "v", 0.03)}
_MEANINGS = {"unreachable": "no level meets the target", "always": "any level meets the target"}


class _Threshold(NamedTuple):
    link: Link  # with the level that was sought left at 0 dB
    source: str
    goal: tuple[tuple[str, str], ...]  # the phrases of the target and the method
    level_db: float
    status: str

    def value(self, name: str) -> Any:
        return self.link.effective_interferer_sf if name == "interferer_sf" else getattr(self.link, name)


def is_threshold(record: Record) -> bool:
    return record["kind"] == "predicted" and record.get("status") in ("ok", *_NO_LEVEL)


def _sought(records: Sequence[Record]) -> str:
    levels = {record.get("sought") or "snr_db" for record in records}
    if len(levels) > 1 or not levels <= LEVEL_LABELS.keys():
        raise InputError("the records hold required SNRs and required SIRs: plot one kind at a time")
    has_no_snr = any(record["status"] == "ok" and record.get("snr_db") is None for record in records)
    return "sir_db" if has_no_snr else levels.pop()


def _threshold(source: str, record: Record, level: str) -> _Threshold:
    rate = next((rate for rate in reversed(RATE_LABELS) if record.get(rate) is not None), "rate")
    level_db = record.get(level) if record["status"] == "ok" else None
    link = Link.from_record(record | {level: 0.0})
    goal = {
        "target": f"{rate.upper()} {record.get('target') or 0:g}",
        "method": method_label(record.get("method") or "predicted", record.get("epsilon")),
    } | ({"snr_db": "no noise"} if link.snr_db is None else {})
    return _Threshold(
        link, source, tuple(goal.items()), np.nan if level_db is None else level_db, record["status"]
    )


def _labels(points: Sequence[_Threshold], hidden: Sequence[str]) -> tuple[str, list[Phrases]]:
    """The title and each point's phrases, which leave out the `hidden` parameters."""
    phrases = [
        own | dict(point.goal)
        for point, own in zip(
            points, phrases_of([point.link for point in points], hidden=hidden), strict=True
        )
    ]
    if len({(point.link, point.goal) for point in points}) < len({point[:3] for point in points}):
        phrases = [{"source": point.source} | own for point, own in zip(points, phrases, strict=True)]
    return split_shared(phrases)


def draw_thresholds(canvas: Canvas, sources: Mapping[str, Sequence[Record]], title: str | None) -> None:
    """A heat map if only the two spreading factors vary, and lines otherwise."""
    level = _sought([record for records in sources.values() for record in records])
    points = [_threshold(name, record, level) for name, records in sources.items() for record in records]
    values = {name: {point.value(name) for point in points} for name in _X_LABELS if name != level}
    if not any(point.link.interferer_sf for point in points):
        del values["interferer_sf"]  # it only follows the other
    shared, labels = _labels(points, (level, "sf", "interferer_sf"))
    if not any(labels) and len(values["sf"]) > 1 and len(values.get("interferer_sf", ())) > 1:
        _draw_map(canvas, points, level)
        canvas.label(_X_LABELS["interferer_sf"], "Wanted spreading factor", shared, title)
        return
    counts = {name: sum(isinstance(value, int | float) for value in own) for name, own in values.items()}
    x_name = max(counts, key=counts.__getitem__) if max(counts.values()) > 1 else "sf"
    drawn = [point for point in points if isinstance(point.value(x_name), int | float)]
    if len(drawn) < len(points):
        logging.getLogger("lora_lab").warning(
            "%d records have no number for %s, and are not drawn", len(points) - len(drawn), x_name
        )
    shared, labels = _labels(drawn, (level, x_name))
    canvas.label(_X_LABELS[x_name], LEVEL_LABELS[level], shared, title)
    _draw_lines(canvas, drawn, labels, x_name)


def _draw_map(canvas: Canvas, points: Sequence[_Threshold], level: str) -> None:
    axes, size_pt = canvas.axes, canvas.style.font_pt
    rows, columns = (sorted({point.value(name) for point in points}) for name in ("sf", "interferer_sf"))
    cells = {
        (rows.index(point.link.sf), columns.index(point.value("interferer_sf"))): point for point in points
    }
    levels_db = np.full((len(rows), len(columns)), np.nan)
    for place, point in cells.items():
        levels_db[place] = point.level_db
    # Its lightness rises evenly, so the map reads the same in greyscale.
    image = axes.imshow(np.ma.masked_invalid(levels_db), colormaps["viridis"], aspect="auto")
    for (row, column), point in cells.items():
        is_found = point.status not in _NO_LEVEL
        text = (
            f"{round(point.level_db, 1) + 0.0:.1f}".replace("-", "−")
            if is_found
            else _NO_LEVEL[point.status][0]
        )
        ink = "w" if is_found and image.norm(point.level_db) < 0.6 else "k"
        axes.text(column, row, text, color=ink, fontsize=size_pt - 1, ha="center", va="center")
    axes.set_xticks(range(len(columns)), [str(sf) for sf in columns])
    axes.set_yticks(range(len(rows)), [str(sf) for sf in rows])
    bar = axes.figure.colorbar(image, ax=axes)
    bar.set_label(LEVEL_LABELS[level], fontsize=size_pt)
    bar.ax.tick_params(labelsize=size_pt)


def _draw_lines(canvas: Canvas, points: Sequence[_Threshold], labels: Sequence[Phrases], x_name: str) -> None:
    axes, style = canvas.axes, canvas.style
    lines: dict[tuple[tuple[str, str], ...], dict[float, _Threshold]] = {}
    for point, label in zip(points, labels, strict=True):
        lines.setdefault(tuple(label.items()), {})[point.value(x_name)] = point
    check_curve_count(len(lines))
    drawn = [True] * len(lines)
    looks, entries = looks_of([dict(label) for label in lines], drawn, style, has_line=drawn)
    for index, (own, line) in enumerate(zip(looks, lines.values(), strict=True)):
        look: dict[str, Any] = {
            "color": own.colour,
            "markersize": style.marker_pt,
            "linewidth": style.line_pt,
        }
        places = sorted(line)
        axes.plot(places, [line[x].level_db for x in places], linestyle=own.dashes, marker=own.marker, **look)
        for status, (_, shape, height) in _NO_LEVEL.items():
            if lacking := [x for x in places if line[x].status == status]:
                heights = [height + (0.5 - height) * 0.07 * (index % 6)] * len(lacking)
                axes.plot(lacking, heights, shape, mfc="none", transform=axes.get_xaxis_transform(), **look)
    for status in _NO_LEVEL.keys() & {point.status for point in points}:
        entries.append(
            (Line2D([], [], color="k", marker=_NO_LEVEL[status][1], mfc="none", ls="none"), _MEANINGS[status])
        )
        axes.margins(y=0.2)
    if x_name == "cr":
        axes.set_xticks(range(1, 5), [PARAMETERS["cr"].spell(cr) for cr in range(1, 5)])
    elif PARAMETERS[x_name].kind is int:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    canvas.grid()
    if entries:
        canvas.legend(entries)
