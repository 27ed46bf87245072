"""Plots any records. Importing it loads Matplotlib."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from .display.canvas import Canvas, save_figure
from .display.cell_plot import draw_cell
from .display.plan_points import with_required_powers
from .display.rate_plot import draw_rates
from .display.threshold_plot import draw_thresholds, is_threshold
from .records.data_frames import listed_records
from .records.schema import Record

__all__ = ["plot_axes", "plot_records", "save_figure"]


def _sources(records: Any) -> dict[str, list[Record]]:
    is_named = isinstance(records, Mapping) and not isinstance(records.get("kind"), str)
    groups = {
        str(name): listed_records(group) for name, group in (records if is_named else {"": records}).items()
    }
    return {
        name: with_required_powers(record for record in group if record["kind"] not in ("frame", "device"))
        for name, group in groups.items()
    }


def _subject(record: Record) -> str:
    if record["kind"] == "cell":
        return "a cell's losses"
    return "required levels" if is_threshold(record) else "error rates"


def plot_axes(
    records: Iterable[Record] | Mapping[str, Iterable[Record]],
    ax: Axes | None = None,
    *,
    rate: str | None = None,
    title: str | None = None,
    style: str = "screen",
    xlim: Sequence[float] | None = None,
    ylim: Sequence[float] | None = None,
) -> Axes:
    """Draws records, and returns the Matplotlib axes for further changes.

    Measured and predicted rates are drawn against the SNR, or against the SIR if only that was swept.
    A plan's are drawn against the power in dBm.
    A cell's losses are drawn against the distance, the nodes or the load, or as bars by SF and cause.
    Required levels are drawn against what varies, or as a heat map over the two spreading factors.

    Args:
        records: The records or a pandas DataFrame of them, or several such sets by name. A name is shown
            only where nothing else tells curves apart.
        ax: The axes to draw on. By default a new figure is made, without pyplot.
        rate: "ber", "ser", "fer" or "per". The default is the last of these that applies to every record.
        title: The default is what all the links share, or none in the column style.
        style: "screen", or "column" for a printed column that is 3.5 inches (89 mm) wide.
        xlim: The two ends of the bottom axis.
        ylim: The two ends of the side axis.

    >>> from gnuradio.lora_lab import Link, metrics
    >>> records = [metrics.predicted_record(Link(7, -9 + n), "exact", 0.1**n, None) for n in (1, 2)]
    >>> axes = plot_axes(records)
    >>> axes.get_title(), axes.get_ylabel()
    ('SF7, no interferer', 'Symbol error rate')
    """
    sources, canvas = _sources(records), dataclasses.replace(Canvas.of(style, ax), xlim=xlim, ylim=ylim)
    kinds = {_subject(record) for group in sources.values() for record in group}
    if len(kinds) > 1:
        raise InputError(
            f"the records hold both {' and '.join(sorted(kinds)[::-1])}: plot one kind at a time"
        )
    if kinds == {"a cell's losses"}:
        draw_cell(canvas, sources, title)
    elif kinds == {"required levels"}:
        draw_thresholds(canvas, sources, title)
    else:
        draw_rates(canvas, sources, rate, title)
    canvas.limit()
    return canvas.axes


def plot_records(
    sources: Mapping[str, Sequence[Record]],
    rate: str | None = None,
    title: str | None = None,
    *,
    style: str = "screen",
    xlim: Sequence[float] | None = None,
    ylim: Sequence[float] | None = None,
) -> Figure:
    """As `plot_axes`, for sets of records by name. Returns the figure.

    Args:
        sources: The records of each name.
        rate: "ber", "ser", "fer" or "per". The default is the last of these that applies to every record.
        title: The default is what all the links share, or none in the column style.
        style: "screen" or "column".
        xlim: The two ends of the bottom axis.
        ylim: The two ends of the side axis.
    """
    figure: Any = plot_axes(sources, rate=rate, title=title, style=style, xlim=xlim, ylim=ylim).figure
    return figure
