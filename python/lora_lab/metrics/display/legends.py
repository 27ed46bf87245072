"""Chooses each curve's colour, marker and dashes, and the legend that explains them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .canvas import N_COLOURS, N_DASHES, colour, dashes, marker
from .styles import Style

Phrases = dict[str, str]


class Look(NamedTuple):
    """How one curve is drawn."""

    colour: str
    marker: str
    dashes: Any

    @classmethod
    def numbered(cls, ink: int | None, shape: int) -> "Look":
        """None is grey, for an entry of the legend that stands for all colours."""
        return cls("0.35" if ink is None else colour(ink), marker(shape), dashes(shape))

    def handle(self, style: Style, *, points: bool, line: bool) -> Line2D:
        """Its sample for a legend."""
        shape: dict[str, Any] = {
            "marker": self.marker if points else "None",
            "ls": self.dashes if line else "none",
        }
        return Line2D([], [], color=self.colour, markersize=style.marker_pt, linewidth=style.line_pt, **shape)


def _label(phrases: Phrases, names: Sequence[str]) -> str:
    return ", ".join(phrases[name] for name in names if phrases.get(name))


def _factors(phrases: Sequence[Phrases]) -> list[list[str]]:
    """The names that vary freely, most values first. Each comes with those that follow from it."""
    names = list(dict.fromkeys(name for own in phrases for name in own))

    def values(*some: str) -> int:
        return len({tuple(own.get(name) for name in some) for own in phrases})

    factors: list[list[str]] = []
    for name in sorted(names, key=values, reverse=True):
        if leader := next((each for each in factors if values(each[0], name) == values(each[0])), None):
            leader.append(name)
        else:
            factors.append([name])
    # A method is always told by its dashes, as measured points have none.
    return sorted((sorted(each, key=names.index) for each in factors), key=lambda each: "method" in each)


def looks_of(
    phrases: Sequence[Phrases],
    has_points: Sequence[bool],
    style: Style,
    has_line: Sequence[bool] | None = None,
) -> tuple[list[Look], list[tuple[Any, str]]]:
    """Each curve's look, and the legend's entries, which name each value once.

    With one varied parameter, colour, marker and dashes all show it, so that the plot reads in greyscale.
    With more, colour shows the one with the most values, and marker and dashes show the others.

    Args:
        phrases: What sets each curve apart, by parameter. Curves with the same phrases share an entry.
        has_points: Whether each curve is drawn with markers.
        style: Gives the sizes.
        has_line: Whether each is drawn with a line. By default those are the ones without markers.
    """
    lined = [not points for points in has_points] if has_line is None else has_line
    first, *others = _factors(phrases) or [[]]
    inks = [_label(own, first) for own in phrases]
    shapes = [_label(own, [name for each in others for name in each]) for own in phrases]
    if not others or len(set(inks)) > N_COLOURS or len(set(shapes)) > N_DASHES:
        inks = shapes = [", ".join(filter(None, own.values())) for own in phrases]
    ink_order, shape_order = list(dict.fromkeys(inks)), list(dict.fromkeys(shapes))
    looks = [
        Look.numbered(ink_order.index(ink), shape_order.index(shape))
        for ink, shape in zip(inks, shapes, strict=True)
    ]

    def shape_entry(index: int, label: str) -> tuple[Any, str]:
        own = [place for place, shape in enumerate(shapes) if shape == label]
        look = Look.numbered(index if inks is shapes else None, index)
        points, line = (any(drawn[place] for place in own) for drawn in (has_points, lined))
        return look.handle(style, points=points, line=line), label

    entries = (
        []
        if inks is shapes
        else [(Patch(color=colour(index)), label) for index, label in enumerate(ink_order)]
    )
    entries += [shape_entry(index, label) for index, label in enumerate(shape_order)]
    return looks, [entry for entry in entries if entry[1]]
