"""Plots any records with Matplotlib."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import checks
from ...errors import InputError
from ..records.schema import Record
from .canvas import Canvas, image_format, save_figure
from .rate_plot import draw_rates
from .threshold_plot import draw_thresholds, is_threshold

__all__ = ["image_format", "plot_axes", "plot_records", "save_figure"]


def _sources(records: Any) -> dict[str, list[Record]]:
    if isinstance(records, Mapping):
        groups = {"": [records]} if isinstance(records.get("kind"), str) else records
    else:
        groups = {"": records}
    sources = {}
    for name, group in groups.items():
        is_one = isinstance(group, str) or dataclasses.is_dataclass(group) or not isinstance(group, Iterable)
        listed: list[Any] = [group] if is_one else list(group)
        for record in listed:
            if not isinstance(record, dict) or "kind" not in record:
                raise checks.refuse(
                    "a record", record, "the records of sweep.simulate, read_records or predicted_record"
                )
        sources[str(name)] = [record for record in listed if record["kind"] != "frame"]
    return sources


def plot_axes(
    records: Iterable[Record] | Mapping[str, Iterable[Record]],
    ax: Axes | None = None,
    *,
    rate: str | None = None,
    title: str | None = None,
    style: str = "screen",
) -> Axes:
    """Draws records, and returns the Matplotlib axes for further changes.

    Measured and predicted rates are drawn against the SNR, or against the SIR if only that was swept.
    Required levels are drawn against what varies, or as a heat map over the two spreading factors.

    Args:
        records: The records, or several sets of them by name.
        ax: The axes to draw on. By default a new figure is made, without pyplot.
        rate: "ser", "fer" or "per". The default is the last of these that applies to every record.
        title: The default is what all the links share, or none in the column style.
        style: "screen", or "column" for a printed column that is 3.5 inches (89 mm) wide.

    >>> from gnuradio.lora_lab import Link, metrics
    >>> records = [metrics.predicted_record(Link(7, -9 + n), "exact", 0.1**n, None) for n in (1, 2)]
    >>> axes = plot_axes(records)
    >>> axes.get_title(), axes.get_ylabel()
    ('SF7, no interferer', 'Symbol error rate')
    """
    sources, canvas = _sources(records), Canvas.of(style, ax)
    kinds = {is_threshold(record) for group in sources.values() for record in group}
    if kinds == {True, False}:
        raise InputError("the records hold both required levels and error rates: plot one kind at a time")
    if kinds == {True}:
        draw_thresholds(canvas, sources, title)
    else:
        draw_rates(canvas, sources, rate, title)
    return canvas.axes


def plot_records(
    sources: Mapping[str, Sequence[Record]],
    rate: str | None = None,
    title: str | None = None,
    *,
    style: str = "screen",
) -> Figure:
    """Overlays sets of records, each under its name, and returns the figure.

    Args:
        sources: The records of each name.
        rate: "ser", "fer" or "per". The default is the last of these that applies to every record.
        title: The default is what all the links share, or none in the column style.
        style: "screen" or "column".
    """
    figure: Any = plot_axes(sources, rate=rate, title=title, style=style).figure
    return figure
