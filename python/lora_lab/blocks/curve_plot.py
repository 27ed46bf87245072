"""The curve_plot block."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from gnuradio import gr

from .. import checks
from ..errors import MissingDependencyError
from ..metrics.display.curves import RATE_LABELS
from ..metrics.records.schema import Record
from .qt.plot_model import MAX_LINKS, PlotModel, PredictionStatus
from .runtime.collector import Collector

if TYPE_CHECKING:
    from .qt.curve_widget import CurveWidget


class curve_plot(Collector, gr.basic_block):
    """A live semilog plot of the measured and predicted records on `metrics`. Add `qwidget()` to a layout.

    Args:
        rate: "ser", "fer" or "per". The widget has a switch for it too.
        axis: What runs along the bottom: "snr_db" or "sir_db".
        max_links: How many links to draw at once, 1 to 8. The newest is always one of them.
        title: Shown before what the drawn links have in common.
        second_rate: Another rate to draw beside `rate`, in a paler colour. None is no other.

    >>> plot = curve_plot(rate="per", second_rate="fer", title="16 bytes")
    >>> plot.set_max_links(2)
    >>> plot.rate, plot.max_links, plot.records()
    ('per', 2, [])
    """

    def __init__(
        self,
        rate: str = "ser",
        axis: str = "snr_db",
        max_links: int = 4,
        title: str = "",
        second_rate: str | None = None,
    ) -> None:
        self._model = PlotModel(axis)
        self.set_rate(rate)
        self.set_second_rate(second_rate)
        self.set_max_links(max_links)
        self.set_title(title)
        self._widget: CurveWidget | None = None
        gr.basic_block.__init__(self, "curve_plot", None, None)
        self.listen()

    def set_rate(self, rate: str) -> None:
        """Draws "ser", "fer" or "per"."""
        self._model.set_rate(rate)

    def set_second_rate(self, second_rate: str | None) -> None:
        """Draws this rate as well. None is no other."""
        self._model.second_rate = checks.choice("second_rate", second_rate, (None, *RATE_LABELS))

    def set_max_links(self, max_links: int) -> None:
        """Draws up to this many links, 1 to 8."""
        self._model.max_links = checks.whole("max_links", max_links, 1, MAX_LINKS)

    def set_title(self, title: str) -> None:
        """Puts this text before what the drawn links have in common."""
        self._model.title = str(title)

    rate = property(lambda self: self._model.rate, set_rate)
    second_rate = property(lambda self: self._model.second_rate, set_second_rate)
    max_links = property(lambda self: self._model.max_links, set_max_links)
    title = property(lambda self: self._model.title, set_title)

    def on_record(self, record: Record) -> None:
        self._model.add(record)

    def note_progress(self, sender: str, progress: PredictionStatus | None) -> None:
        """Shows how far the `prediction` block `sender` is. None says that it has nothing more to do."""
        self._model.progress[sender] = progress

    def records(self) -> list[Record]:
        """The latest record of each point, drawn or not."""
        self.take_late()
        return self._model.latest.records()

    def qwidget(self) -> "CurveWidget":
        """The plot, made on the first call. Call it on the GUI thread, once there is a QApplication."""
        if self._widget is None:
            try:
                from .qt.curve_widget import CurveWidget
            except ImportError as error:
                raise MissingDependencyError(
                    f"curve_plot needs PyQt5 and pyqtgraph ({error}): install python3-pyqtgraph"
                ) from error
            self._widget = CurveWidget(self._model, self.take_late)
        return self._widget

    def export_csv(self, path: str | os.PathLike[str], shown_only: bool = False) -> None:
        """Saves `records()`, or with `shown_only` those on screen, in a file that `lora-lab plot` reads."""
        self.take_late()
        self._model.save_csv(Path(path), shown_only)

    def export_png(self, path: str | os.PathLike[str]) -> None:
        """Saves the plot as it is now. Call it on the GUI thread."""
        self.qwidget().save_png(Path(path))
