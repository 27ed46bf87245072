"""The monitor's tables of measured against predicted: redrawn on a terminal, appended to anywhere else."""

import collections
import shutil
import sys
import time
from collections.abc import Iterable, Sequence

from ..link import Link, fields_of
from ..metrics.display.board import Board
from ..metrics.display.curves import describe
from ..metrics.records.formats import RecordWriter, printable, records_as_text
from ..metrics.records.schema import COUNT_KEYS, Record

_REDRAW_S = 0.2
_MAX_LINKS = 8
_MAX_FRAMES = 5
_FRAME_COLUMNS = ("time_s", "snr_db", "cfo_hz", "crc_ok", "payload")


def _rate_columns(rate: str) -> list[str]:
    errors, trials = COUNT_KEYS[rate]
    return [trials, errors, rate, f"{rate}_low", f"{rate}_high", f"{rate}_predicted"]


def _table_lines(records: Iterable[Record], columns: Sequence[str]) -> list[str]:
    return records_as_text(records, "table", columns).splitlines()


class ScrollingTable:
    """A row for each new count, and another when a point's prediction comes after its count."""

    def __init__(self, board: Board) -> None:
        self._board = board
        columns = [*fields_of(1), *_rate_columns("ser"), *_rate_columns("fer"), "frames_missed", "method"]
        self._points = RecordWriter(sys.stdout, "table", columns)
        self._frames = RecordWriter(sys.stdout, "table", _FRAME_COLUMNS)

    def write(self, record: Record) -> None:
        if record["kind"] == "frame":
            self._frames.write(record)
        elif row := self._board.comparison(record):
            self._points.write(row)


class LiveTable:
    """A table for each link, newest first, as far as the terminal has room.

    Attributes:
        warning: Shown under the heading, because text on standard error would be drawn over.
    """

    def __init__(self, board: Board, endpoint: str, rate: str | None) -> None:
        self.warning = ""
        self._board, self._endpoint, self._rate = board, endpoint, rate
        self._frames: collections.deque[Record] = collections.deque(maxlen=_MAX_FRAMES)
        self._received = 0
        self._received_s = self._drawn_s = 0.0
        self._height = 0

    def write(self, record: Record) -> None:
        self._received += 1
        self._received_s = time.monotonic()
        if record["kind"] == "frame":
            self._frames.append(record)

    def draw(self, at_once: bool = False) -> None:
        if not at_once and time.monotonic() < self._drawn_s + _REDRAW_S:
            return
        width, height = shutil.get_terminal_size()
        lines = [printable(line)[: width - 1] for line in self._lines(max(height - 1, 6))]
        back = f"\x1b[{self._height}F" if self._height else ""
        sys.stdout.write(back + "".join(f"\x1b[2K{line}\n" for line in lines) + "\x1b[J")
        sys.stdout.flush()
        self._height, self._drawn_s = len(lines), time.monotonic()

    def _lines(self, room: int) -> list[str]:
        age = f", the last {time.monotonic() - self._received_s:.0f} s ago" if self._received else ""
        lines = [f"{self._endpoint}: {self._received:,} records{age}", *filter(None, [self.warning])]
        if self._frames:
            lines += ["", *_table_lines(self._frames, _FRAME_COLUMNS)]
        for link in self._board.links(_MAX_LINKS):
            lines += self._link_lines(link, room - len(lines) - 3)
        return lines[:room]

    def _link_lines(self, link: Link, max_rows: int) -> list[str]:
        measured = [record for record in self._board.records(link) if record["kind"] == "measured"]
        if not measured or max_rows < 1:
            return []
        rows = [self._board.comparison(record) or record for record in measured[-max_rows:]]
        rows.sort(key=lambda row: (row.get("snr_db") is None, row.get("snr_db")))
        rate = self._rate or ("fer" if link.frame_len > 1 or rows[0].get("ser") is None else "ser")
        trials, errors, *rates = _rate_columns(rate)
        heading = ", ".join(describe(link))
        if methods := sorted({row["method"] for row in rows if row.get("method")}):
            heading += f"; prediction: {' or '.join(methods)}"
        if len(rows) < len(measured):
            heading += f"; newest {len(rows)} of {len(measured)}"
        if missed := sum(record.get("frames_missed") or 0 for record in measured):
            heading += f"; {missed:,} frames missed"
        # The short name keeps the table inside 80 columns.
        rows = [row | {" errors": row.get(errors)} for row in rows]
        return ["", heading, *_table_lines(rows, ["snr_db", trials, " errors", *rates])]
