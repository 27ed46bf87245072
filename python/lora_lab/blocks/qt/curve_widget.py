"""The Qt widget of curve_plot. It polls the block, so no other thread ever touches Qt."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

# isort: split
import pyqtgraph as pg  # after PyQt5, so that it takes the binding that GNU Radio uses

from ...errors import LoraLabError
from ...link import Link
from ...metrics.display.board import Board
from ...metrics.display.curves import AXIS_LABELS, RATE_LABELS, Curve, curves_of, title_and_labels
from ...metrics.records.schema import COUNT_KEYS
from ...text_files import replacing

if TYPE_CHECKING:
    from ..curve_plot import curve_plot

_REDRAW_MS = 200
_WINDOW_SIZE = QtCore.QSize(820, 600)
_COLOURS = ("#1f77b4", "#d62728", "#2ca02c", "#9467bd", "#ff7f0e", "#8c564b", "#e377c2", "#17becf")
_LOWEST_DECADE = -20
_DECADES_WITHOUT_POINTS = 6


def _log_columns(curve: Curve | None) -> Any:
    """The places, and the decimal logarithms of rate, low and high. Zero is -inf, and null is NaN."""
    rows = [(x, *point) for x, point in sorted(curve.points.items())] if curve else []
    columns = np.array(rows, dtype=float).reshape(-1, 4).T
    with np.errstate(divide="ignore"):
        return columns[0], *np.log10(columns[1:])


class _Trace:
    """The items that draw one link. They are reused, so that no other thread collects one as garbage."""

    def __init__(self, plot: Any, colour: str) -> None:
        self.link: Link | None = None
        self.lines = {
            "exact": pg.PlotDataItem(pen=pg.mkPen(colour, width=1.6), antialias=True),
            "paper": pg.PlotDataItem(pen=pg.mkPen(colour, width=1.2, dash=(5, 4)), antialias=True),
        }
        self.bars = pg.ErrorBarItem(pen=pg.mkPen(colour))
        self.points = pg.ScatterPlotItem(symbol="o", size=7, pen=colour, brush=colour, antialias=True)
        self.bounds = pg.ScatterPlotItem(symbol="t", size=10, pen=colour, brush="w", antialias=True)
        for item in (*self.lines.values(), self.bars, self.points, self.bounds):
            plot.addItem(item, ignoreBounds=True)

    def draw(self, curves: Sequence[Curve], beam: float) -> list[tuple[Any, str]]:
        """Returns the legend's entries."""
        by_method = {curve.method: curve for curve in curves}
        x, rate, low, high = _log_columns(by_method.get(None))
        seen, bounded = np.isfinite(rate), np.isinf(rate) & np.isfinite(high)
        self.points.setData(x[seen], rate[seen])
        self.bounds.setData(x[bounded], high[bounded])
        above, below = np.nan_to_num([high[seen] - rate[seen], rate[seen] - low[seen]]).clip(
            0, -_LOWEST_DECADE
        )
        self.bars.setData(x=x[seen], y=rate[seen], top=above, bottom=below, beam=beam)
        entries = [(self.points, "measured, 95 % interval")] if seen.any() else []
        entries += [(self.bounds, "no errors: upper bound")] if bounded.any() else []
        for method, line in self.lines.items():
            x, rate = _log_columns(by_method.get(method))[:2]
            # A line needs two points, so a lone prediction gets a cross.
            line.setData(x, rate.clip(2 * _LOWEST_DECADE), symbol="x" if len(x) == 1 else None)
            entries += [(line, method)] if len(x) else []
        return entries


class CurveWidget(QtWidgets.QWidget):
    """The plot, over a row with the SER/FER switch, the newest counts and the export buttons."""

    def __init__(self, block: curve_plot, board: Board) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise LoraLabError("curve_plot's widget needs a QApplication: make one first")
        super().__init__()
        self._block, self._board = block, board
        self._drawn: tuple[Any, ...] = ()
        self._entries: list[tuple[Any, str]] = []
        self._make_plot()
        self._make_controls()
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.redraw)
        self._timer.start(_REDRAW_MS)
        self.redraw()

    def showEvent(self, event: Any) -> None:
        # Companion's windows scroll rather than grow, and would open with most of the plot hidden.
        window = self.window() or self
        QtCore.QTimer.singleShot(0, lambda: window.resize(window.size().expandedTo(_WINDOW_SIZE)))
        super().showEvent(event)

    def _make_plot(self) -> None:
        self._view = pg.PlotWidget(background="w", enableMenu=False)
        self._view.setMinimumSize(640, 400)
        self._plot = plot = self._view.getPlotItem()
        for side in ("left", "bottom"):
            plot.getAxis(side).setPen("k")
            plot.getAxis(side).setTextPen("k")
            plot.getAxis(side).enableAutoSIPrefix(False)
        # pyqtgraph's log mode leaves error bars out, so we plot logarithms and label the decades.
        decades = range(_LOWEST_DECADE, 1)
        major = [(decade, f"1e{decade}" if decade else "1") for decade in decades]
        minor = [(decade + math.log10(step), "") for decade in decades[:-1] for step in range(2, 10)]
        plot.getAxis("left").setTicks([major, minor])
        plot.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("1e-10") * 2)
        plot.setLabel("bottom", AXIS_LABELS[self._board.axis])
        plot.showGrid(x=True, y=True, alpha=0.2)
        # The automatic range follows this unseen line alone: a prediction falls for hundreds of decades.
        self._extent = plot.plot(pen=pg.mkPen((0, 0, 0, 0)))
        self._traces = [_Trace(plot, colour) for colour in _COLOURS]
        self._legend = pg.LegendItem(offset=(8, -8), labelTextColor="k", brush="#ffffffd8", verSpacing=-4)
        self._legend.setParentItem(plot.getViewBox())

    def _make_controls(self) -> None:
        self._switch = QtWidgets.QComboBox()
        self._switch.addItems(rate.upper() for rate in RATE_LABELS)
        self._switch.textActivated.connect(lambda text: self._block.set_rate(text.lower()))
        self._status = QtWidgets.QLabel()
        self._status.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
        row = QtWidgets.QHBoxLayout()
        row.addWidget(self._switch)
        row.addWidget(self._status, 1)
        for form, export in (("png", self._block.export_png), ("csv", self._block.export_csv)):
            button = QtWidgets.QPushButton(f"Save {form.upper()}…")
            button.clicked.connect(lambda _, form=form, export=export: self._ask_and_save(form, export))
            row.addWidget(button)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._view, 1)
        layout.addLayout(row)

    def redraw(self) -> None:
        """Brings the plot up to date. A timer calls it."""
        block, board = self._block, self._board
        block.take_late()
        state = board.changes, block.rate, block.max_links, block.title
        if state == self._drawn:
            return
        self._drawn, rate = state, block.rate
        links = board.links(block.max_links)
        curves = {link: curves_of(board.records(link), rate, board.axis) for link in links}
        self._draw({link: own for link, own in curves.items() if own})
        self._plot.setLabel("left", RATE_LABELS[rate])
        self._switch.setCurrentText(rate.upper())
        self._status.setText(self._newest_counts(links[:1], rate))

    def _draw(self, curves: dict[Link, list[Curve]]) -> None:
        # A link keeps its colour for as long as it is drawn.
        unplaced = [link for link in curves if all(trace.link != link for trace in self._traces)]
        for trace in self._traces:
            if trace.link not in curves:
                trace.link = unplaced.pop(0) if unplaced else None
        width_db = self._set_extent([curve for own in curves.values() for curve in own])
        shared, labels = title_and_labels(list(curves), self._board.axis)
        label_of = dict(zip(curves, labels, strict=True))
        entries = []
        for trace in self._traces:
            own, label = (curves[trace.link], label_of[trace.link]) if trace.link else ([], "")
            entries += [
                (item, f"{label}: {text}" if label else text) for item, text in trace.draw(own, width_db / 80)
            ]
        if entries != self._entries:
            self._entries = entries
            self._legend.clear()
            for item, text in entries:
                self._legend.addItem(item, text)
        self._plot.setTitle(
            html.escape(": ".join(filter(None, (self._block.title, shared)))) or " ", color="k"
        )

    def _set_extent(self, curves: Sequence[Curve]) -> float:
        """Returns its width."""
        places = [x for curve in curves for x in curve.points] or [0.0]
        measured = [point for curve in curves if curve.method is None for point in curve.points.values()]
        lowest = min((value for point in measured for value in point if value), default=0.0)
        # Whole decades, so that the axis stays still while the points move.
        bottom = math.floor(math.log10(min(lowest, 1e-2))) if lowest else -_DECADES_WITHOUT_POINTS
        left, right = min(places) - 0.5, max(places) + 0.5
        self._extent.setData([left, right], [max(bottom, _LOWEST_DECADE), 0])
        return right - left

    def _newest_counts(self, links: Sequence[Link], rate: str) -> str:
        records = [record for link in links for record in self._board.records(link)]
        newest = next((record for record in reversed(records) if record["kind"] == "measured"), None)
        if newest is None:
            return "Waiting for measurements"
        errors, trials = (newest.get(key) for key in COUNT_KEYS[rate])
        name, place = self._board.axis[:3].upper(), newest.get(self._board.axis)
        where = f"No {name}, so not drawn" if place is None else f"{name} {place:g} dB"
        missed = f"; {newest['frames_missed']:,} frames missed" if newest.get("frames_missed") else ""
        return f"{where}: {errors or 0:,} errors in {trials or 0:,} {COUNT_KEYS[rate][1]}{missed}"

    def save_png(self, path: Path) -> None:
        self.redraw()
        image = QtCore.QBuffer()
        self._view.grab().save(image, "PNG")
        with replacing(path) as scratch:
            scratch.write_bytes(bytes(image.data()))

    def _ask_and_save(self, form: str, export: Callable[[str], None]) -> None:
        name, _ = QtWidgets.QFileDialog.getSaveFileName(
            self, "Save", f"{self._block.rate}.{form}", f"*.{form}"
        )
        try:
            if name:
                export(name)
        except OSError as error:  # PyQt would abort the program, and the counts with it
            QtWidgets.QMessageBox.warning(self, "Not saved", f"{error.filename}: {error.strerror}")
