"""Draws one of the paper's plots from its series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..metrics.display.curves import AXIS_LABELS, RATE_LABELS
from .experiments import Plot, Series

_LOWEST_RATE = {"ser": 1e-5, "fer": 1e-4}
_DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv"


def _column(series: Series, key: str) -> np.ndarray:
    return np.array([record[key] for record in series.records], dtype=float)


def _style(source: str, variant_index: int, dash_index: int) -> dict[str, Any]:
    if source == "simulated":
        hollow = {"markerfacecolor": "none", "markersize": 6} if variant_index else {}
        return {"linestyle": "none", "marker": _MARKERS[variant_index], "markersize": 4, **hollow}
    return {"linestyle": _DASHES[dash_index], "linewidth": 1.6 if source == "exact" else 1.0}


def draw(plot: Plot, all_series: Sequence[Series]) -> Figure:
    """A colour for each group, a dash or marker for each variant and source, and a legend of both."""
    figure = Figure(figsize=(7.5, 5))
    is_rate = plot.quantity in RATE_LABELS
    x_key = "snr_db" if is_rate else "sir_db"
    y_label = RATE_LABELS[plot.quantity] if is_rate else "Required SNR (dB)"
    axes = figure.add_subplot(title=plot.title, xlabel=AXIS_LABELS[x_key], ylabel=y_label)
    colours = {group: f"C{i}" for i, group in enumerate(dict.fromkeys(series.group for series in all_series))}
    variants = list(dict.fromkeys(series.variant for series in all_series))
    kinds = sorted(
        dict.fromkeys((series.source, series.variant) for series in all_series), key=lambda kind: kind[0]
    )
    styles = {kind: _style(kind[0], variants.index(kind[1]), i) for i, kind in enumerate(kinds)}
    legend = [Line2D([], [], color=colour, linewidth=5, label=group) for group, colour in colours.items()]
    legend += [
        Line2D([], [], color="k", label=", ".join(filter(None, kind)), **styles[kind]) for kind in kinds
    ]

    for series in all_series:
        x, y = _column(series, x_key), _column(series, plot.quantity)
        style = {"color": colours[series.group], **styles[series.source, series.variant]}
        if series.source == "simulated":
            low, high = (_column(series, f"{plot.quantity}_{end}") for end in ("low", "high"))
            axes.errorbar(x, y, np.clip([y - low, high - y], 0, None), elinewidth=0.8, **style)
        else:
            axes.plot(x, y, **style)
        if not is_rate and np.isnan(y).any() and np.isfinite(y).any():
            first = np.isfinite(y).argmax()
            axes.plot(x[first], y[first], "x", color=style["color"])
    if is_rate:
        axes.set(yscale="log", ylim=(_LOWEST_RATE[plot.quantity], 1.2))
    elif any(record["status"] == "unreachable" for series in all_series for record in series.records):
        legend.append(
            Line2D(
                [], [], color="k", linestyle="none", marker="x", label="unreachable at the\nnext lower SIR"
            )
        )
    axes.grid(which="major", alpha=0.5)
    axes.grid(which="minor", alpha=0.15)
    axes.legend(handles=legend, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9, handlelength=3)
    return figure
