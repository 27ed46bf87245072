"""Draws error rates against the SNR or the SIR, on a logarithmic axis."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ... import checks
from ...errors import InputError
from ..records.schema import Record, Subject
from .canvas import Canvas, colour, dashes, marker
from .curves import AXIS_LABELS, Curve, axis_of, curves_of, predicted_subject, title_and_labels
from .rates import RATE_LABELS, default_rate_of

MAX_CURVES = 200
_LOWEST_PREDICTION = 1e-9
_MEASURED = "measured, 95 % interval"
_BOUND_STYLES: dict[bool, dict[str, Any]] = {
    True: {"marker": "v", "markerfacecolor": "none", "linestyle": "none", "label": "no errors: upper bound"},
    False: {"marker": "1", "linestyle": "none", "label": "predicted: upper bound"},
}


def check_curve_count(count: int) -> None:
    if count > MAX_CURVES:
        raise InputError(f"the records hold {count:,} curves: plot fewer, the limit is {MAX_CURVES}")


def _named_curves(sources: Mapping[str, Sequence[Record]], rate: str, axis: str) -> list[tuple[str, Curve]]:
    """Each curve with its source's name. A prediction that several sources hold is there once."""
    named: list[tuple[str, Curve]] = []
    predicted: dict[tuple[Any, ...], Curve] = {}
    for name, records in sources.items():
        for curve in curves_of(records, rate, axis):
            first = predicted.setdefault((curve.subject, curve.method, curve.epsilon), curve)
            if curve.method is None or first is curve or not _agree(first, curve):
                named.append((name if len(sources) > 1 else "", curve))
            else:
                first.points |= curve.points
                named = [("" if other is first else its_name, other) for its_name, other in named]
        check_curve_count(len(named))
    return named


def _agree(one: Curve, other: Curve) -> bool:
    shared = one.points.keys() & other.points.keys()
    return all(abs(one.points[x][0] - other.points[x][0]) <= 0.01 * one.points[x][0] for x in shared)


def _inks(curves: Sequence[Curve], axis: str) -> list[str]:
    """A colour for each measured curve. A prediction has that of the first measurement that it belongs to."""
    owners: dict[Subject | None, object] = {}
    for position, curve in enumerate(curves):
        if curve.method is None:
            owners.setdefault(predicted_subject(curve.subject, axis), position)
    keys = [
        owners.get(curve.subject, curve.subject) if curve.method else place
        for place, curve in enumerate(curves)
    ]
    order = list(dict.fromkeys(keys))
    return [colour(order.index(key)) for key in keys]


def _draw(canvas: Canvas, curve: Curve, ink: str, index: int) -> Any:
    """`index` counts the curves of its kind. Returns the handle for the legend."""
    axes, style = canvas.axes, canvas.style
    x, rate, low, high = np.array([(x, *point) for x, point in sorted(curve.points.items())], dtype=float).T
    seen, is_measured = rate > 0, curve.method is None
    look: dict[str, Any] = {"color": ink, "markersize": style.marker_pt, "linewidth": style.line_pt}
    bounds = _BOUND_STYLES[is_measured] | look | {"markersize": 1.5 * style.marker_pt, "label": None}
    if (~seen & (high > 0)).any():
        axes.plot(x[~seen], high[~seen], markeredgewidth=0.7 * style.line_pt, **bounds)
    if not is_measured:
        cross = "x" if seen.sum() == 1 else "None"  # a line needs two points
        return axes.plot(x, np.where(seen, rate, np.nan), linestyle=dashes(index), marker=cross, **look)[0]
    bars = np.nan_to_num([rate - low, high - rate]).clip(0)
    look |= {"linewidth": 0.7 * style.line_pt, "markeredgewidth": 0.7 * style.line_pt}
    return axes.errorbar(
        x[seen], rate[seen], bars[:, seen], fmt=marker(index), capsize=0.6 * style.marker_pt, **look
    )


def _lowest_shown(curves: Sequence[Curve]) -> float:
    # A prediction falls for hundreds of decades, which would flatten the measured points.
    def lowest(measured: bool) -> float:
        points = [
            point for curve in curves if (curve.method is None) == measured for point in curve.points.values()
        ]
        return min((value for point in points for value in point if value), default=1.0)

    measured = lowest(measured=True)
    floor = _LOWEST_PREDICTION if measured == 1 else measured / 100
    return min(measured, max(lowest(measured=False), floor)) / 2


def _kind(curve: Curve) -> str:
    return (curve.method or _MEASURED) + (f", ε {curve.epsilon:.3g}" if curve.epsilon else "")


def _legend(drawn: Sequence[tuple[Any, str, str]]) -> tuple[list[tuple[Any, str]], str]:
    """Entries and a title, from each curve's handle, label and kind.

    Where each label has at most its points and one kind of line, the two share an entry.
    """
    handles: dict[str, list[Any]] = {}
    for handle, label, _ in drawn:
        handles.setdefault(label, []).append(handle)
    lines = {kind for _, _, kind in drawn} - {_MEASURED}
    is_paired = len({(label, kind) for _, label, kind in drawn}) == len(drawn) > len(handles) > 1
    if is_paired and len(lines) == 1 and all(handles):
        return [
            (tuple(own), label) for label, own in handles.items()
        ], f"points: {_MEASURED}; lines: {lines.pop()}"
    return [(handle, ", ".join(filter(None, (label, kind)))) for handle, label, kind in drawn], ""


def _bound_entries(curves: Sequence[Curve], lowest: float) -> list[tuple[Any, str]]:
    kinds = {
        curve.method is None
        for curve in curves
        for rate, _, high in curve.points.values()
        if not rate and (high or 0) >= lowest
    }
    return [
        (Line2D([], [], color="k", **look), look["label"])
        for kind, look in _BOUND_STYLES.items()
        if kind in kinds
    ]


def draw_rates(
    canvas: Canvas, sources: Mapping[str, Sequence[Record]], rate: str | None, title: str | None
) -> None:
    """Each curve has its own marker or dashes."""
    records = [record for group in sources.values() for record in group]
    rate = checks.choice("rate", default_rate_of(records) if rate is None else rate, tuple(RATE_LABELS))
    axis = axis_of(records)
    named = _named_curves(sources, rate, axis)
    if not named:
        cure = "use results with payload_len" if rate == "per" else "plot the results of simulate or predict"
        raise InputError(f"no record has both {axis} and {rate}: {cure}")
    if left_out := sum(record.get(axis) is None or record.get(rate) is None for record in records):
        logging.getLogger("lora_lab").warning(
            "%d records lack %s or %s, and are not drawn", left_out, axis, rate
        )

    curves = [curve for _, curve in named]
    shared, labels = title_and_labels([curve.subject for curve in curves], axis)
    inks = _inks(curves, axis)
    canvas.axes.set_yscale("log")
    drawn = []
    for position, ((name, curve), label, ink) in enumerate(zip(named, labels, inks, strict=True)):
        index = sum((other.method is None) == (curve.method is None) for other in curves[:position])
        handle = _draw(canvas, curve, ink, index)
        drawn.append((handle, ", ".join(filter(None, (name, label))), _kind(curve)))
    lowest = _lowest_shown(curves)
    canvas.axes.set_ylim(lowest, 1.3)
    canvas.label(AXIS_LABELS[axis], RATE_LABELS[rate], shared, title)
    canvas.grid()
    entries, legend_title = _legend(drawn)
    canvas.legend(entries + _bound_entries(curves, lowest), legend_title)
