"""The points and lines that draw one rate of one link."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui

# isort: split
import pyqtgraph as pg  # after PyQt5, so that it takes the binding that GNU Radio uses

from ...link import Link
from ...metrics.display.curves import Curve
from ...metrics.records.schema import Subject

LOWEST_DECADE = -20

_QUICK = "first estimate"
_PENS: dict[str, dict[str, Any]] = {
    "exact": {"width": 1.6},
    _QUICK: {"width": 1.6, "style": QtCore.Qt.PenStyle.DotLine},
    "paper": {"width": 1.2, "dash": (5, 4)},
}


def _log_columns(curve: Curve | None) -> Any:
    """The places, and the decimal logarithms of rate, low and high. Zero is -inf, and null is NaN."""
    rows = [(x, *point) for x, point in sorted(curve.points.items())] if curve else []
    columns = np.array(rows, dtype=float).reshape(-1, 4).T
    with np.errstate(divide="ignore"):
        return columns[0], *np.log10(columns[1:])


def _has_data(item: Any) -> bool:
    places = item.getData()[0]
    return places is not None and len(places) > 0


def _paler(colour: str) -> str:
    own = QtGui.QColor(colour)
    return QtGui.QColor(*((2 * 255 + 3 * part) // 5 for part in (own.red(), own.green(), own.blue()))).name()


class CurveItems:
    """Its items are reused for the next link, so that no other thread collects one as garbage.

    Attributes:
        subject: What it draws, or None while it is free.
        marks: The items that a legend can show, by what they mean.
    """

    def __init__(self, plot: Any, colour: str, is_second_rate: bool = False) -> None:
        self.subject: Subject | None = None
        colour, symbol = (_paler(colour), "s") if is_second_rate else (colour, "o")
        self.lines = {
            name: pg.PlotDataItem(pen=pg.mkPen(colour, **pen), antialias=True) for name, pen in _PENS.items()
        }
        self.bars = pg.ErrorBarItem(pen=pg.mkPen(colour))
        self.points = pg.ScatterPlotItem(symbol=symbol, size=7, pen=colour, brush=colour, antialias=True)
        self.bounds = pg.ScatterPlotItem(symbol="t", size=10, pen=colour, brush="w", antialias=True)
        self.predicted_bounds = pg.ScatterPlotItem(symbol="t", size=6, pen=colour, brush=colour)
        self.marks = {
            "measured, 95 % interval": self.points,
            "no errors: upper bound": self.bounds,
            **self.lines,
            "predicted upper bound": self.predicted_bounds,
        }
        for item in (self.bars, *reversed(self.marks.values())):
            plot.addItem(item, ignoreBounds=True)
        self._is_blank = False

    @property
    def link(self) -> Link | None:
        return self.subject.link if self.subject else None

    def draw(self, curves: Sequence[Curve], is_quick: bool, beam_db: float) -> list[str]:
        """Returns the meanings of the marks in use. `is_quick` says that the exact curve is not refined."""
        if self._is_blank and not curves:
            return []  # most traces are, and drawing takes the interpreter from the graph
        self._is_blank = not curves
        named = {_QUICK if is_quick and curve.method == "exact" else curve.method: curve for curve in curves}
        self._draw_counts(named.get(None), beam_db)
        bounds: list[tuple[float, float]] = []
        for name, line in self.lines.items():
            x, rate, _, high = _log_columns(named.get(name))
            bounded = np.isfinite(high)
            bounds += zip(x[bounded], high[bounded], strict=True)
            x, rate = x[~bounded], rate[~bounded]
            # A line needs two points, so a lone prediction gets a cross.
            line.setData(x, rate.clip(2 * LOWEST_DECADE), symbol="x" if len(x) == 1 else None)
        self.predicted_bounds.setData(*np.reshape(bounds, (-1, 2)).T)
        return [name for name, mark in self.marks.items() if _has_data(mark)]

    def _draw_counts(self, curve: Curve | None, beam_db: float) -> None:
        x, rate, low, high = _log_columns(curve)
        seen, bounded = np.isfinite(rate), np.isinf(rate) & np.isfinite(high)
        self.points.setData(x[seen], rate[seen])
        self.bounds.setData(x[bounded], high[bounded])
        spans = np.nan_to_num([high[seen] - rate[seen], rate[seen] - low[seen]]).clip(0, -LOWEST_DECADE)
        self.bars.setData(x=x[seen], y=rate[seen], top=spans[0], bottom=spans[1], beam=beam_db)
