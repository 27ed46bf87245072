"""The points and lines that draw one rate of one link."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui

# isort: split
import pyqtgraph as pg  # after PyQt5, so that it takes the binding that GNU Radio uses

from ...metrics.display.curves import Curve
from ...metrics.records.schema import Subject

LOWEST_DECADE = -20

_LINES = {"exact": {"width": 1.6}, "paper": {"width": 1.2, "dash": (5, 4)}}
_ROUGH_LINE = {"width": 1.6, "style": QtCore.Qt.DotLine}


def _log_columns(curve: Curve | None) -> Any:
    """The places, and the decimal logarithms of rate, low and high. Zero is -inf, and null is NaN."""
    rows = [(x, *point) for x, point in sorted(curve.points.items())] if curve else []
    columns = np.array(rows, dtype=float).reshape(-1, 4).T
    with np.errstate(divide="ignore"):
        return columns[0], *np.log10(columns[1:])


def _paler(colour: str) -> str:
    return QtGui.QColor(*((2 * 255 + 3 * part) // 5 for part in QtGui.QColor(colour).getRgb()[:3])).name()


class Trace:
    """Its items are reused for the next link, so that no other thread collects one as garbage."""

    def __init__(self, plot: Any, colour: str, is_second_rate: bool = False) -> None:
        self.subject: Subject | None = None
        self._colour = colour = _paler(colour) if is_second_rate else colour
        symbol = "s" if is_second_rate else "o"
        self.lines = {method: pg.PlotDataItem(antialias=True) for method in _LINES}
        self.bars = pg.ErrorBarItem(pen=pg.mkPen(colour))
        self.points = pg.ScatterPlotItem(symbol=symbol, size=7, pen=colour, brush=colour, antialias=True)
        self.bounds = pg.ScatterPlotItem(symbol="t", size=10, pen=colour, brush="w", antialias=True)
        self.predicted_bounds = pg.ScatterPlotItem(symbol="t", size=6, pen=colour, brush=colour)
        for item in (*self.lines.values(), self.predicted_bounds, self.bars, self.points, self.bounds):
            plot.addItem(item, ignoreBounds=True)

    @property
    def link(self) -> Any:
        return self.subject and self.subject.link

    def draw(self, curves: Sequence[Curve], rough: Collection[str], beam_db: float) -> list[tuple[Any, str]]:
        """Returns the legend's entries. `rough` names the methods whose curves are not refined."""
        by_method = {curve.method: curve for curve in curves}
        entries = self._draw_counts(by_method.get(None), beam_db)
        bounds: list[tuple[float, float]] = []
        for method, line in self.lines.items():
            x, rate, _, high = _log_columns(by_method.get(method))
            bounded = np.isfinite(high)
            bounds += zip(x[bounded], high[bounded], strict=True)
            x, rate = x[~bounded], rate[~bounded]
            pen = pg.mkPen(self._colour, **(_ROUGH_LINE if method in rough else _LINES[method]))
            # A line needs two points, so a lone prediction gets a cross.
            line.setData(x, rate.clip(2 * LOWEST_DECADE), pen=pen, symbol="x" if len(x) == 1 else None)
            entries += [(line, f"{method}, rough" if method in rough else method)] if len(x) else []
        self.predicted_bounds.setData(*np.reshape(bounds, (-1, 2)).T)
        return entries + ([(self.predicted_bounds, "predicted upper bound")] if bounds else [])

    def _draw_counts(self, curve: Curve | None, beam_db: float) -> list[tuple[Any, str]]:
        x, rate, low, high = _log_columns(curve)
        seen, bounded = np.isfinite(rate), np.isinf(rate) & np.isfinite(high)
        self.points.setData(x[seen], rate[seen])
        self.bounds.setData(x[bounded], high[bounded])
        spans = np.nan_to_num([high[seen] - rate[seen], rate[seen] - low[seen]]).clip(0, -LOWEST_DECADE)
        self.bars.setData(x=x[seen], y=rate[seen], top=spans[0], bottom=spans[1], beam=beam_db)
        entries = [(self.points, "measured, 95 % interval")] if seen.any() else []
        return entries + ([(self.bounds, "no errors: upper bound")] if bounded.any() else [])
