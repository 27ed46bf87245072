"""Semilog plots of records, as image files."""

import itertools
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ... import checks
from ...errors import InputError
from ...text_files import replacing
from ..records.formats import printable
from ..records.schema import Record
from .curves import AXIS_LABELS, RATE_LABELS, Curve, axis_of, curves_of, title_and_labels

__all__ = ["plot_records", "save_figure"]

MAX_CURVES = 200
_IMAGE_FORMATS = ("png", "pdf", "svg")
_MARKERS = "osD^Pph"
_MAX_LEGEND_ROWS_INSIDE = 8
_MAX_LEGEND_ROWS = 30
_LOWEST_PREDICTION = 1e-9


def image_format(path: Path) -> str:
    """The format that `path` asks for, or an error. Call it before long work."""
    form = path.suffix.lower().removeprefix(".")
    if form not in _IMAGE_FORMATS:
        raise checks.refuse("the plot's file", str(path), "a name that ends in .png, .pdf or .svg")
    return form


def save_figure(figure: Figure, path: Path) -> None:
    form = image_format(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=form, dpi=130, bbox_inches="tight")


def _literal(text: str) -> str:
    # Matplotlib reads $...$ as maths, and cannot draw control characters.
    return printable(text).replace("$", r"\$")


def _columns(curve: Curve) -> Any:
    return np.array([(x, *point) for x, point in sorted(curve.points.items())], dtype=float).T


def _draw_measured(axes: Any, curve: Curve, colour: Any, marker: str) -> Any:
    x, rate, low, high = _columns(curve)
    seen = rate > 0
    bars = np.nan_to_num([rate - low, high - rate]).clip(0)
    axes.plot(x[~seen], high[~seen], "v", color=colour, markerfacecolor="none")
    return axes.errorbar(
        x[seen], rate[seen], bars[:, seen], fmt=marker, color=colour, markersize=4, capsize=3
    )


def _draw_predicted(axes: Any, curve: Curve, colour: Any) -> Any:
    x, rate = _columns(curve)[:2]
    style = ("--" if curve.method == "paper" else "-") if len(x) > 1 else "x"
    return axes.plot(x, np.where(rate > 0, rate, np.nan), style, color=colour, linewidth=1.3)[0]


def _lowest_shown(curves: Sequence[Curve]) -> float:
    # A prediction falls for hundreds of decades, which would flatten the measured points.
    def lowest(measured: bool) -> float:
        points = [
            point for curve in curves if (curve.method is None) == measured for point in curve.points.values()
        ]
        return min((value for point in points for value in point if value), default=1.0)

    measured = lowest(measured=True)
    return (
        min(measured, max(lowest(measured=False), _LOWEST_PREDICTION if measured == 1 else measured / 100))
        / 2
    )


def plot_records(
    sources: Mapping[str, Sequence[Record]], rate: str | None = None, title: str | None = None
) -> Figure:
    """Overlays sets of records, each under its name.

    `rate` is "ser" or "fer"; by default the FER where every link has frames of several symbols.
    """
    records = [record for group in sources.values() for record in group if record["kind"] != "frame"]
    if rate is None:
        framed = all(
            (record.get("frame_len") or 1) > 1 and record.get("fer") is not None for record in records
        )
        rate = "fer" if framed else "ser"
    if any(record.get("status") for record in records):
        raise InputError(
            "these are thresholds from required-snr, not curves: plot the results of simulate or predict"
        )
    axis = axis_of(records)
    rate = checks.choice("rate", rate, tuple(RATE_LABELS))
    named = [(name, curve) for name, group in sources.items() for curve in curves_of(group, rate, axis)]
    if not named:
        raise InputError(f"no record has both {axis} and {rate}: plot the results of simulate or predict")
    if left_out := sum(record.get(axis) is None or record.get(rate) is None for record in records):
        logging.getLogger("lora_lab").warning(
            "%d records lack %s or %s, and are not drawn", left_out, axis, rate
        )
    if len(named) > MAX_CURVES:
        raise InputError(f"the records hold {len(named):,} curves: plot fewer, the limit is {MAX_CURVES}")

    curves = [curve for _, curve in named]
    shared, labels = title_and_labels([curve.link for curve in curves], axis)
    figure = Figure(figsize=(7.5, 5))
    axes = figure.add_subplot(yscale="log", xlabel=AXIS_LABELS[axis], ylabel=RATE_LABELS[rate])
    links = dict.fromkeys(curve.link for curve in curves)
    colours = dict(zip(links, itertools.cycle(colormaps["tab10"](range(10)))))
    markers = dict(zip(sources, itertools.cycle(_MARKERS)))
    legend = []
    for (name, curve), label in zip(named, labels, strict=True):
        if curve.method is None:
            handle = _draw_measured(axes, curve, colours[curve.link], markers[name])
        else:
            handle = _draw_predicted(axes, curve, colours[curve.link])
        step = f"ε {curve.epsilon:.3g}" if curve.epsilon else ""
        parts = (name if len(sources) > 1 else "", label, curve.method or "measured, 95 % interval", step)
        legend.append((handle, _literal(", ".join(filter(None, parts)))))
    if any(curve.method is None and point[0] == 0 for curve in curves for point in curve.points.values()):
        legend.append((axes.plot([], [], "kv", markerfacecolor="none")[0], "no errors: upper bound"))

    axes.set_title(_literal(shared if title is None else title), fontsize=11)
    axes.set_ylim(_lowest_shown(curves), 1.3)
    axes.grid(which="major", alpha=0.5)
    axes.grid(which="minor", alpha=0.15)
    outside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncol": 1 + len(legend) // _MAX_LEGEND_ROWS}
    place: dict[str, Any] = outside if len(legend) > _MAX_LEGEND_ROWS_INSIDE else {"loc": "best"}
    # Set afterwards, because Matplotlib drops a label that starts with an underscore.
    drawn = axes.legend([handle for handle, _ in legend], ["-"] * len(legend), fontsize=9, **place)
    for text, (_, label) in zip(drawn.get_texts(), legend, strict=True):
        text.set_text(label)
    return figure
