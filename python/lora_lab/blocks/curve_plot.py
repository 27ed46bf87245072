"""The curve_plot block."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from gnuradio import gr

from .. import checks
from ..errors import MissingDependencyError
from ..metrics.display.board import Board
from ..metrics.display.curves import RATE_LABELS
from ..metrics.records.formats import columns_of, write_records
from ..metrics.records.schema import Record
from .runtime.collector import Collector

if TYPE_CHECKING:
    from .qt.curve_widget import CurveWidget

MAX_LINKS = 8


class curve_plot(Collector, gr.basic_block):
    """A live semilog plot of the measured and predicted records on `metrics`. Add `qwidget()` to a layout.

    Args:
        rate: "ser" or "fer". The widget has a switch for it too.
        axis: What runs along the bottom: "snr_db" or "sir_db".
        max_links: How many links to draw at once, 1 to 8. The newest is always one of them.
        title: Shown before what the drawn links have in common.
    """

    def __init__(self, rate: str = "ser", axis: str = "snr_db", max_links: int = 4, title: str = "") -> None:
        self.set_rate(rate)
        self.set_max_links(max_links)
        self.set_title(title)
        self._board = Board(axis)
        self._widget: CurveWidget | None = None
        gr.basic_block.__init__(self, "curve_plot", None, None)
        self.listen()

    def set_rate(self, rate: str) -> None:
        self.rate = checks.choice("rate", rate, tuple(RATE_LABELS))

    def set_max_links(self, max_links: int) -> None:
        self.max_links = checks.whole("max_links", max_links, 1, MAX_LINKS)

    def set_title(self, title: str) -> None:
        self.title = str(title)

    def on_record(self, record: Record) -> None:
        self._board.add(record)

    def records(self) -> list[Record]:
        """The latest record of each point, drawn or not."""
        self.take_late()
        return self._board.records()

    def qwidget(self) -> "CurveWidget":
        """The plot, made on the first call. Call it on the GUI thread, once there is a QApplication."""
        if self._widget is None:
            try:
                from .qt.curve_widget import CurveWidget
            except ImportError as error:
                raise MissingDependencyError(
                    f"curve_plot needs PyQt5 and pyqtgraph ({error}): install python3-pyqtgraph"
                ) from error
            self._widget = CurveWidget(self, self._board)
        return self._widget

    def export_csv(self, path: str | os.PathLike[str]) -> None:
        """Saves `records()`, in a file that `lora-lab plot` reads."""
        write_records(Path(path), self.records(), "csv", columns_of("measured", "predicted"))

    def export_png(self, path: str | os.PathLike[str]) -> None:
        """Saves the plot as it is now. Call it on the GUI thread."""
        self.qwidget().save_png(Path(path))
