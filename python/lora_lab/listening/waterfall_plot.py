"""Draws a waterfall with Matplotlib, with a box around each frame."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from ..metrics.display.canvas import Canvas
from .waterfall import FrameMark, Waterfall

_KINDS = {True: ("good CRC", "#009e73"), False: ("failed CRC", "#d55e00"), None: ("no CRC", "#0072b2")}
_NO_SAMPLES, _GAP = "#f7ecc8", "#cc79a7"
_RANGE_DB = (10.0, 60.0)  # the least and the most that the shades cover
_MAX_LABELS = 40


def plot_waterfall(waterfall: Waterfall, centre_hz: float | None = None, *, style: str = "screen") -> Figure:
    """The figure. With `centre_hz`, the radio's first frequency, the axis shows frequencies."""
    canvas = Canvas.of(style)
    axes, size_pt = canvas.axes, canvas.style.font_pt
    figure: Any = axes.figure
    zero_hz, unit_hz, name = (centre_hz, 1e6, "Frequency, MHz") if centre_hz else (0.0, 1e3, "Offset, kHz")

    def height(offset_hz: float) -> float:
        return (zero_hz + offset_hz) / unit_hz

    levels = waterfall.levels_dbfs()
    low_hz, high_hz = np.subtract(waterfall.band_hz, np.ptp(waterfall.band_hz) / levels.shape[1] / 2)
    low_db, high_db = _shades_db(levels)
    image = axes.imshow(
        levels.T,
        origin="lower",
        aspect="auto",
        extent=(0, len(levels) * waterfall.column_s, height(low_hz), height(high_hz)),
        cmap=mpl.colormaps["Greys"].with_extremes(bad=_NO_SAMPLES),
        vmin=low_db,
        vmax=high_db,
    )
    bar = figure.colorbar(image, ax=axes, pad=0.02)
    bar.set_label("Power in one bandwidth, dBFS", fontsize=size_pt)
    bar.ax.tick_params(labelsize=size_pt)
    axes.set_autoscale_on(False)
    axes.ticklabel_format(axis="y", useOffset=False)
    marks, bw_hz = waterfall.marks, waterfall.settings.bw
    boxes = [
        Rectangle((mark.time_s, height(mark.offset_hz - bw_hz / 2)), mark.duration_s, bw_hz / unit_hz)
        for mark in marks
    ]
    axes.add_collection(
        PatchCollection(
            boxes,
            facecolors="none",
            edgecolors=[_KINDS[mark.is_good][1] for mark in marks],
            linestyles=["--" if mark.inverted else "-" for mark in marks] or "-",
            linewidths=canvas.style.line_pt,
        )
    )
    if len(marks) <= _MAX_LABELS and len({mark.sf for mark in marks}) > 1:
        for mark in marks:
            place = (max(0, mark.time_s + mark.duration_s / 2), height(mark.offset_hz + bw_hz / 2))
            look: dict[str, Any] = {
                "fontsize": size_pt - 2,
                "color": _KINDS[mark.is_good][1],
                "ha": "center",
                "va": "bottom",
            }
            axes.annotate(f"SF{mark.sf}", place, (0, 2), textcoords="offset points", rotation=90, **look)
    axes.vlines(waterfall.unknown_gaps_s, height(low_hz), height(high_hz), colors=_GAP, linestyles=":")
    shown = f", of which {len(marks):,} are marked" if len(marks) < waterfall.frames else ""
    canvas.label("Time, s", name, f"{waterfall.frames:,} frame{'s' * (waterfall.frames != 1)}{shown}", None)
    if entries := _legend_entries(marks, bool(waterfall.unknown_gaps_s), bool(np.isnan(levels).any())):
        look = {"loc": "upper center", "frameon": False, "fontsize": size_pt - 1}
        ncol = 2 if canvas.style.is_for_print else 3
        axes.legend(handles=entries, bbox_to_anchor=(0.5, -0.2 if ncol == 2 else -0.11), ncol=ncol, **look)
    return figure


def _shades_db(levels: np.ndarray) -> tuple[float, float]:
    """From the noise floor to the strongest signal."""
    known = levels[~np.isnan(levels)]
    if not known.size:
        return -_RANGE_DB[0], 0.0
    floor_db, top_db = float(np.percentile(known, 25)), float(known.max())
    floor_db = max(floor_db, top_db - _RANGE_DB[1])
    return floor_db, max(top_db, floor_db + _RANGE_DB[0])


def _legend_entries(marks: list[FrameMark], has_unknown_gaps: bool, has_holes: bool) -> list[Any]:
    kinds = {mark.is_good for mark in marks}
    entries: list[Any] = [
        Patch(fill=False, edgecolor=colour, label=label)
        for kind, (label, colour) in _KINDS.items()
        if kind in kinds
    ]
    if any(mark.inverted for mark in marks):
        entries.append(Patch(fill=False, linestyle="--", label="inverted IQ"))
    if has_holes:
        entries.append(Patch(color=_NO_SAMPLES, label="no samples"))
    if has_unknown_gaps:
        entries.append(Line2D([], [], color=_GAP, linestyle=":", label="gap of unknown length"))
    return entries
