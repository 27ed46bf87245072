"""Draws error rates against the SNR or the SIR, on a logarithmic axis."""

import collections
import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from ... import checks
from ...errors import InputError
from ..bit_errors import ber_from_ser
from ..records.schema import Record, Subject
from .canvas import Canvas, checked_limits
from .curves import (
    AXIS_LABELS,
    POWER_LABELS,
    Curve,
    axis_of,
    curves_of,
    method_label,
    phrases_of,
    predicted_subject,
    split_shared,
)
from .legends import Look, looks_of
from .rates import PLOTTED_RATES, default_rate_of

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
            first = predicted.setdefault((curve.subject, curve.method, curve.epsilon, curve.budget), curve)
            if curve.method is None or first is curve or not _agree(first, curve):
                named.append((name, curve))
            else:
                first.points |= curve.points
        check_curve_count(len(named))
    return named


def _agree(one: Curve, other: Curve) -> bool:
    shared = one.points.keys() & other.points.keys()
    return all(abs(one.points[x][0] - other.points[x][0]) <= 0.01 * one.points[x][0] for x in shared)


def _kind(curve: Curve) -> str:
    return method_label(curve.method or _MEASURED, curve.epsilon)


def _owners(named: Sequence[tuple[str, Curve]], axis: str) -> list[int]:
    """For each curve, the place of the one whose label it takes: a prediction takes its measurement's."""
    first: dict[tuple[str | None, Subject | None], int] = {}
    for place, (name, curve) in enumerate(named):
        if curve.method is None:
            for source in (name, None):
                first.setdefault((source, predicted_subject(curve.subject, axis)), place)
    return [
        first.get((name, curve.subject), first.get((None, curve.subject), place)) if curve.method else place
        for place, (name, curve) in enumerate(named)
    ]


def _labelled(named: Sequence[tuple[str, Curve]], axis: str) -> tuple[str, list[dict[str, str]], str]:
    """The title, each curve's phrases, and what points and lines stand for."""
    curves, owners = [curve for _, curve in named], _owners(named, axis)
    phrases = phrases_of([curves[owner].subject for owner in owners], axis)
    phrases = [own | dict(curve.budget) for own, curve in zip(phrases, curves, strict=True)]
    told = [(curve.method is None, curve.subject, curve.budget, _kind(curve)) for curve in curves]
    if len(set(told)) < len(told):
        sources = [
            named[owner if told.count(own) == 1 else place][0]
            for place, (own, owner) in enumerate(zip(told, owners, strict=True))
        ]
        phrases = [{"source": source} | own for source, own in zip(sources, phrases, strict=True)]
    title, phrases = split_shared(phrases)
    methods = list(dict.fromkeys(_kind(curve) for curve in curves if curve.method))
    if len(methods) > 1:
        phrases = [
            own | ({"method": _kind(curve)} if curve.method else {})
            for own, curve in zip(phrases, curves, strict=True)
        ]
    lines = methods[0] if len(methods) == 1 else "predicted"
    if any(
        curve.link.receiver != curves[owner].link.receiver
        for curve, owner in zip(curves, owners, strict=True)
    ):
        lines += ", ideal receiver"
    return title, phrases, lines


def _columns(curve: Curve) -> Any:
    """Place, rate, low and high, in the order of the places."""
    return np.array([(x, *point) for x, point in sorted(curve.points.items())], dtype=float).T


def _beside(is_set: Any) -> Any:
    """Which points have a neighbour that is set."""
    return np.r_[False, is_set[:-1]] | np.r_[is_set[1:], False]


def _bounds(curve: Curve) -> list[tuple[float, float]]:
    """Place and height of the upper bounds that are marked. In a row of them, the first says it all."""
    x, rate, _, high = _columns(curve)
    is_marked = (rate == 0) & (high > 0) & (_beside(rate > 0) if rate.any() else x == x[0])
    return list(zip(x[is_marked], high[is_marked], strict=True))


def _draw_bounds(
    canvas: Canvas, curves: Sequence[Curve], looks: Sequence[Look], lowest: float
) -> list[tuple[Any, str]]:
    """Returns their entries for the legend. Marks at one place stand side by side."""
    axes, size_pt = canvas.axes, 1.5 * canvas.style.marker_pt
    places = collections.defaultdict(list)
    for curve, look in zip(curves, looks, strict=True):
        for x, high in _bounds(curve):
            if curve.method is None or high >= lowest:
                height = max(high, 1.3 * lowest)  # still an upper bound, and on the axes
                places[x, round(4 * np.log10(height))].append((height, look.colour, curve.method is None))
    for (x, _), marks in places.items():
        for index, (height, ink, is_measured) in enumerate(marks):
            figure: Any = axes.figure
            aside = offset_copy(
                axes.transData, figure, size_pt * (index - (len(marks) - 1) / 2), units="points"
            )
            style = _BOUND_STYLES[is_measured] | {
                "label": None,
                "markeredgewidth": 0.7 * canvas.style.line_pt,
            }
            axes.plot([x], [height], color=ink, markersize=size_pt, transform=aside, **style)
    kinds = {mark[2] for marks in places.values() for mark in marks}
    return [
        (Line2D([], [], color="k", **style), style["label"])
        for kind, style in _BOUND_STYLES.items()
        if kind in kinds
    ]


def _draw(canvas: Canvas, curve: Curve, look: Look) -> None:
    axes, style = canvas.axes, canvas.style
    x, rate, low, high = _columns(curve)
    seen = rate > 0
    ink: dict[str, Any] = {"color": look.colour, "markersize": style.marker_pt, "linewidth": style.line_pt}
    if curve.method:
        cross = "x" if seen.sum() == 1 else "None"  # a line needs two points
        axes.plot(x, np.where(seen, rate, np.nan), linestyle=look.dashes, marker=cross, **ink)
    else:
        bars = np.nan_to_num([rate - low, high - rate]).clip(0)
        ink |= {"linewidth": 0.7 * style.line_pt, "markeredgewidth": 0.7 * style.line_pt}
        axes.errorbar(
            x[seen], rate[seen], bars[:, seen], fmt=look.marker, capsize=0.6 * style.marker_pt, **ink
        )


def _lowest_shown(curves: Sequence[Curve]) -> float:
    """A prediction falls for hundreds of decades, which would flatten the measured points."""
    points = [(curve.method is None, point) for curve in curves for point in curve.points.values()]
    counted = [value for is_measured, point in points if is_measured and point[0] for value in point if value]
    counted = counted or [high for curve in curves if curve.method is None for _, high in _bounds(curve)]
    predicted = [value for is_measured, point in points if not is_measured for value in point if value]
    floor = min(counted) / 100 if counted else _LOWEST_PREDICTION
    return min([*counted, max(min(predicted, default=1.0), floor)]) / 2


def _span_shown(curves: Sequence[Curve], lowest: float) -> tuple[float, float] | None:
    """From the first to the last place where anything can be seen."""
    places = []
    for curve in curves:
        x, rate, _, _ = _columns(curve)
        places += [*x[(rate >= lowest) | _beside(rate >= lowest)], *(x for x, _ in _bounds(curve))]
    if len(set(places)) < 2:
        return None
    margin = 0.05 * (max(places) - min(places))
    return min(places) - margin, max(places) + margin


def _as_bits(curves: Sequence[Curve]) -> None:
    for curve in curves:
        factor = ber_from_ser(1.0, curve.link.sf)
        for x, (rate, low, high) in curve.points.items():
            curve.points[x] = factor * rate, low and factor * low, high and factor * high
    if any(curve.link.payload_len is not None or curve.link.receiver != "ideal" for curve in curves):
        _warn("this bit error rate is that of uncoded symbols at an ideal receiver, not of a decoded payload")


def _warn(text: str) -> None:
    logging.getLogger("lora_lab").warning(text)


def draw_rates(
    canvas: Canvas, sources: Mapping[str, Sequence[Record]], rate: str | None, title: str | None
) -> None:
    """Points are measured, and lines predicted."""
    records = [record for group in sources.values() for record in group]
    rate = checks.choice("rate", default_rate_of(records) if rate is None else rate, tuple(PLOTTED_RATES))
    axis, key = axis_of(records), "ser" if rate == "ber" else rate
    named = _named_curves(sources, key, axis)
    if not named:
        cure = "use results with payload_len" if rate == "per" else "plot the results of simulate or predict"
        raise InputError(f"no record has both {axis} and {key}: {cure}")
    curves = [curve for _, curve in named]
    if left_out := sum(record.get(axis) is None or record.get(key) is None for record in records):
        _warn(f"{left_out} records lack {axis} or {key}, and are not drawn")
    if zeros := sum(point == (0, None, None) for curve in curves for point in curve.points.values()):
        _warn(f"a logarithmic axis cannot show a rate of 0, so {zeros} of the predicted points are not drawn")
    if rate == "ber":
        _as_bits(curves)

    axes = canvas.axes
    earlier = [axes.get_xlim(), axes.get_ylim()] if axes.has_data() and axes.get_yscale() == "log" else None
    shared, phrases, lines = _labelled(named, axis)
    looks, entries = looks_of(phrases, [curve.method is None for curve in curves], canvas.style)
    axes.set_yscale("log")
    for curve, look in zip(curves, looks, strict=True):
        _draw(canvas, curve, look)
    lowest = min(checked_limits("ylim", canvas.ylim, is_log=True)) if canvas.ylim else _lowest_shown(curves)
    bounds = _draw_bounds(canvas, curves, looks, lowest)
    axes.set_ylim(min(lowest, earlier[1][0]) if earlier else lowest, 1.3)
    if span := _span_shown(curves, lowest):
        ends = [*span, *(earlier[0] if earlier else ())]
        axes.set_xlim(min(ends), max(ends))
    canvas.label((AXIS_LABELS | POWER_LABELS)[axis], PLOTTED_RATES[rate], shared, title)
    canvas.grid()
    kinds = {curve.method is None for curve in curves}
    meanings = [
        (is_measured, text)
        for is_measured, text in ((True, _MEASURED), (False, lines))
        if is_measured in kinds
    ]
    if entries:
        note = "\n".join(f"{'points' if is_measured else 'lines'}: {text}" for is_measured, text in meanings)
        canvas.legend(entries + bounds, note)
    else:
        canvas.legend(
            [(looks[0].handle(canvas.style, points=kind, line=not kind), text) for kind, text in meanings]
            + bounds
        )
