"""Draws one of the paper's plots from its series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..metrics.display.canvas import Canvas, dashes, marker
from ..metrics.display.curves import AXIS_LABELS
from ..metrics.display.rates import RATE_LABELS
from ..metrics.display.threshold_plot import LEVEL_LABELS
from .experiments import Plot, Series

_LOWEST_RATE = {"ser": 1e-5, "fer": 1e-4}
_NAMED_AT_RATE = 0.12  # here the curves of one group still run together
_NAME_SLANT_DEG = -65  # along the curves, so that the names of neighbours do not overlap


def _column(series: Series, key: str) -> np.ndarray:
    return np.array([record[key] for record in series.records], dtype=float)


def _looks(canvas: Canvas, all_series: Sequence[Series]) -> dict[tuple[str, str], dict[str, Any]]:
    """The dashes or the marker of each source and variant."""
    line_pt, marker_pt = canvas.style.line_pt, canvas.style.marker_pt
    kinds = dict.fromkeys((series.source, series.variant) for series in all_series)
    looks: dict[tuple[str, str], dict[str, Any]] = {}
    for index, kind in enumerate(
        sorted((kind for kind in kinds if kind[0] != "simulated"), key=lambda k: k[0])
    ):
        looks[kind] = {
            "linestyle": dashes(index),
            "linewidth": line_pt * (1.15 if kind[0] == "exact" else 0.85),
        }
    for index, kind in enumerate(kind for kind in kinds if kind[0] == "simulated"):
        looks[kind] = {"linestyle": "none", "marker": marker(index), "markersize": marker_pt}
        looks[kind] |= {"markeredgewidth": 0.6 * line_pt} | ({"markerfacecolor": "none"} if index else {})
    return looks


def _name_curve(canvas: Canvas, name: str, snrs_db: np.ndarray, rates: np.ndarray, ink: Any) -> None:
    """Writes a group's name on its curve, so that it can be found without colour."""
    snr_db = np.interp(-np.log(_NAMED_AT_RATE), -np.log(rates.clip(1e-300)), snrs_db)
    canvas.axes.annotate(
        name,
        (snr_db, _NAMED_AT_RATE),
        ha="center",
        va="center",
        rotation=_NAME_SLANT_DEG,
        fontsize=canvas.style.font_pt - 1.5,
        bbox={"boxstyle": "round,pad=0.12", "facecolor": "w", "edgecolor": ink, "linewidth": 0.5},
    )


def draw(plot: Plot, all_series: Sequence[Series], style: str = "screen") -> Figure:
    """A group has a colour, and a name or a marker on its curves. Dashes tell the source and the variant."""
    canvas = Canvas.of(style)
    axes, looks = canvas.axes, _looks(canvas, all_series)
    is_rate = plot.quantity in RATE_LABELS
    x_key = "snr_db" if is_rate else "sir_db"
    groups = list(dict.fromkeys(series.group for series in all_series))
    inks = dict(zip(groups, colormaps["plasma"](np.linspace(0, 0.75, len(groups))), strict=True))
    legend = [
        (Line2D([], [], color="k", **look), ", ".join(filter(None, kind))) for kind, look in looks.items()
    ]

    for series in all_series:
        x, y = _column(series, x_key), _column(series, plot.quantity)
        look = {"color": inks[series.group], **looks[series.source, series.variant]}
        mark: dict[str, Any] = {}
        if not is_rate:  # these groups lie too close together for names
            mark = {"marker": marker(groups.index(series.group)), "markersize": canvas.style.marker_pt}
            mark |= {"markerfacecolor": "w", "markeredgewidth": 0.6, "markevery": max(1, len(x) // 10)}
        if series.source == "simulated":
            low, high = (_column(series, f"{plot.quantity}_{end}") for end in ("low", "high"))
            axes.errorbar(
                x, y, np.clip([y - low, high - y], 0, None), elinewidth=0.6 * canvas.style.line_pt, **look
            )
        else:
            axes.plot(x, y, **look, **mark)
        if not is_rate and np.isnan(y).any() and np.isfinite(y).any():
            first = np.isfinite(y).argmax()
            axes.plot(
                x[first], y[first], "x", color=look["color"], markersize=2 * canvas.style.marker_pt, zorder=3
            )
        if series is not next(other for other in all_series if other.group == series.group):
            continue
        if is_rate:
            _name_curve(canvas, series.group, x, y, look["color"])
        else:
            legend.append((Line2D([], [], color=look["color"], linestyle="none", **mark), series.group))
    if is_rate:
        axes.set(yscale="log", ylim=(_LOWEST_RATE[plot.quantity], 1.2))
    elif any(record["status"] == "unreachable" for series in all_series for record in series.records):
        legend.append((Line2D([], [], color="k", linestyle="none", marker="x"), "unreachable at lower SIR"))
    y_label = RATE_LABELS[plot.quantity] if is_rate else LEVEL_LABELS[plot.quantity]
    canvas.label(AXIS_LABELS[x_key], y_label, plot.title, None)
    canvas.grid()
    canvas.legend(legend, outside=True)
    figure: Any = axes.figure
    return figure
