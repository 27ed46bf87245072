"""The Qt widget of curve_plot. It polls the plot's model, so no other thread ever touches Qt."""

import html
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5 import QtCore, QtWidgets

# isort: split
import pyqtgraph as pg  # after PyQt5, so that it takes the binding that GNU Radio uses

from ...errors import LoraLabError
from ...metrics.display.curves import AXIS_LABELS, RATE_LABELS, Curve, title_and_labels
from ...metrics.records.schema import Subject
from ...text_files import replacing
from .curve_items import LOWEST_DECADE, CurveItems
from .plot_model import PlotModel
from .saving import ask_and_save

_REDRAW_MS = 100
_WINDOW_SIZE = QtCore.QSize(820, 600)
_COLOURS = ("#1f77b4", "#d62728", "#2ca02c", "#9467bd", "#ff7f0e", "#8c564b", "#e377c2", "#17becf")
_GREY = "#555555"
_DECADES_WITHOUT_POINTS = 6
_LEGEND_LINES = 6
_LINE_CHARACTERS = 76  # a longer line would widen the plot beyond its least width


def _as_html(texts: Iterable[str]) -> str:
    return "<br>".join(html.escape(line) for text in texts for line in textwrap.wrap(text, _LINE_CHARACTERS))


class CurveWidget(QtWidgets.QWidget):
    """The plot, over a row with the rate's switch, the newest counts and the export buttons.

    Args:
        model: What to show.
        catch_up: Brings the model up to date. It is called before each look at it.
    """

    def __init__(self, model: PlotModel, catch_up: Callable[[], None]) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise LoraLabError("curve_plot's widget needs a QApplication: make one first")
        super().__init__()
        self._model, self._catch_up = model, catch_up
        self._drawn: tuple[object, ...] = ()
        self._entries: list[tuple[Any, str]] = []
        self._left_out: list[str] = []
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
        decades = range(LOWEST_DECADE, 1)
        major = [(decade, f"1e{decade}" if decade else "1") for decade in decades]
        minor = [(decade + math.log10(step), "") for decade in decades[:-1] for step in range(2, 10)]
        plot.getAxis("left").setTicks([major, minor])
        plot.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("1e-10") * 2)
        plot.setLabel("bottom", AXIS_LABELS[self._model.latest.axis])
        plot.showGrid(x=True, y=True, alpha=0.2)
        # The automatic range follows this unseen line alone: a prediction falls for hundreds of decades.
        self._extent = plot.plot(pen=pg.mkPen((0, 0, 0, 0)))
        self._second_traces = [CurveItems(plot, colour, is_second_rate=True) for colour in _COLOURS]
        self._traces = [CurveItems(plot, colour) for colour in _COLOURS]
        self._key = CurveItems(plot, _GREY)  # for the legend only
        self._legend = pg.LegendItem(offset=(8, -8), labelTextColor="k", brush="#ffffffd8", verSpacing=-4)
        self._legend.setParentItem(plot.getViewBox())
        self._notes = pg.LabelItem("", parent=plot.getViewBox(), color=_GREY, italic=True, size="9pt")

    def _make_controls(self) -> None:
        self._switch = QtWidgets.QComboBox()
        self._switch.addItems(rate.upper() for rate in RATE_LABELS)
        self._switch.textActivated.connect(lambda text: self._model.set_rate(text.lower()))
        self._status = QtWidgets.QLabel()
        self._status.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
        row = QtWidgets.QHBoxLayout()
        row.addWidget(self._switch)
        row.addWidget(self._status, 1)
        tables = {
            "The curves on screen": partial(self._model.save_csv, shown_only=True),
            "Every link so far": partial(self._model.save_csv, shown_only=False),
        }
        for form, savers in (("png", {"The plot": self.save_png}), ("csv", tables)):
            button = QtWidgets.QPushButton(f"Save {form.upper()}…")
            button.clicked.connect(
                lambda _, form=form, savers=savers: ask_and_save(self, f"{self._model.rate}.{form}", savers)
            )
            row.addWidget(button)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._view, 1)
        layout.addLayout(row)

    def redraw(self) -> None:
        """Brings the plot up to date. A timer calls it."""
        model = self._model
        self._catch_up()
        if (state := model.state()) != self._drawn:
            self._drawn, rates, shown = state, model.rates(), model.shown()
            self._draw(shown, rates)
            self._left_out = model.left_out(len(shown))
            self._plot.setLabel("left", RATE_LABELS[rates[0]] if len(rates) == 1 else "Error rate")
            self._switch.setCurrentText(rates[0].upper())
            self._status.setText(model.newest_counts())
        if (notes := _as_html([*self._left_out, *model.notes()])) != self._notes.text:
            self._notes.setText(notes)
            self._notes.resize(self._notes.minimumSize())
            self._notes.anchor((1, 0), (1, 0), (-8, 2))

    def _draw(self, shown: dict[Subject, dict[str, list[Curve]]], rates: Sequence[str]) -> None:
        # A link keeps its colour for as long as it is drawn.
        unplaced = [subject for subject in shown if all(trace.subject != subject for trace in self._traces)]
        for trace in self._traces:
            if trace.subject not in shown:
                trace.subject = unplaced.pop(0) if unplaced else None
        width_db = self._set_extent(
            [each for own in shown.values() for same in own.values() for each in same]
        )
        shared, labels = title_and_labels(list(shown), self._model.latest.axis)
        label_of = dict(zip(shown, labels, strict=True))
        drawn = []
        for first, second in zip(self._traces, self._second_traces, strict=True):
            subject = first.subject
            own, label = (shown[subject], label_of[subject]) if subject else ({}, "")
            is_quick = bool(subject and self._model.is_quick(subject))
            for trace, rate in zip((first, second), (*rates, ""), strict=False):
                if meanings := trace.draw(own.get(rate, []), is_quick, width_db / 80):
                    name = ", ".join(filter(None, (label, rate.upper() if len(rates) > 1 else "")))
                    drawn.append((trace, name, meanings))
        self._set_legend(drawn)
        self._set_title(": ".join(filter(None, (self._model.title, shared))))

    def _set_legend(self, drawn: Sequence[tuple[CurveItems, str, list[str]]]) -> None:
        entries = [
            (trace.marks[meaning], f"{name}: {meaning}" if name else meaning)
            for trace, name, meanings in drawn
            for meaning in meanings
        ]
        if len(entries) > _LEGEND_LINES:  # then colours and marks are explained apart
            used = {meaning for _, _, meanings in drawn for meaning in meanings}
            entries = [(trace.marks[meanings[0]], name) for trace, name, meanings in drawn]
            entries += [(mark, meaning) for meaning, mark in self._key.marks.items() if meaning in used]
        if entries != self._entries:
            self._entries = entries
            self._legend.clear()
            for item, text in entries:
                self._legend.addItem(item, _as_html([text]))
            self._legend.resize(self._legend.minimumSize())

    def _set_title(self, title: str) -> None:
        text, label = _as_html([title]) or " ", self._plot.titleLabel
        if text != label.text:
            self._plot.setTitle(text, color="k")
            height = max(30, label.itemRect().height())  # setTitle leaves room for one line only
            label.setMaximumHeight(height)
            self._plot.layout.setRowFixedHeight(0, height)

    def _set_extent(self, curves: Sequence[Curve]) -> float:
        """Returns its width."""
        places = [x for curve in curves for x in curve.points] or [0.0]
        measured = [point for curve in curves if curve.method is None for point in curve.points.values()]
        lowest = min((value for point in measured for value in point if value), default=0.0)
        # Whole decades, so that the axis stays still while the points move.
        bottom = math.floor(math.log10(min(lowest, 1e-2))) if lowest else -_DECADES_WITHOUT_POINTS
        left, right = min(places) - 0.5, max(places) + 0.5
        self._extent.setData([left, right], [max(bottom, LOWEST_DECADE), 0])
        return right - left

    def save_png(self, path: Path) -> None:
        """Saves the plot as it is now."""
        self.redraw()
        image = QtCore.QBuffer()
        self._view.grab().save(image, "PNG")
        with replacing(path) as scratch:
            scratch.write_bytes(bytes(image.data()))
