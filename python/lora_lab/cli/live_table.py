"""The monitor's tables of measured against predicted: redrawn on a terminal, appended to anywhere else."""

import collections
import shutil
import sys
import textwrap
import time

from ..link import Link
from ..metrics.display import columns
from ..metrics.display.curves import describe, subject_of
from ..metrics.display.latest_records import LatestRecords
from ..metrics.display.rates import default_rate_of
from ..metrics.display.table import WIDTH, Table, printable
from ..metrics.records.schema import Record, Subject

_REDRAW_S = 0.2
_MAX_LINKS = 8
_MAX_FRAMES = 5
_LOSSES = {"frames_missed": "missed", "frames_dropped": "dropped by the computer"}


def _frame_table(record: Record) -> Table:
    return Table(columns.frames(test=record.get("sequence") is not None, sf=True))


def _losses(records: list[Record]) -> list[str]:
    totals = {words: sum(record.get(key) or 0 for record in records) for key, words in _LOSSES.items()}
    return [f"{total:,} frames {words}" for words, total in totals.items() if total]


class ScrollingTable:
    """A row for each new count, and another when a point's prediction comes after its count.

    What the columns do not tell of a link stands above the header, which is repeated whenever that changes.
    """

    def __init__(self, latest: LatestRecords, rate: str | None) -> None:
        self._latest, self._rate = latest, rate
        self._head: list[str] = []

    def write(self, record: Record) -> None:
        if record["kind"] == "frame":
            self._print(_frame_table(record), record, "")
            return
        for row in self._latest.comparisons(record):
            subject = subject_of(row, "snr_db")
            in_columns = Link(subject.link.sf, sir_db=subject.link.sir_db)
            caption = "" if subject == Subject(in_columns) else ", ".join(describe(subject))
            rate = self._rate or default_rate_of([row])
            self._print(Table(columns.followed(rate, with_link=True)), row, caption)
            if losses := _losses([row]):
                print(f"    {', '.join(losses)}", flush=True)

    def _print(self, table: Table, row: Record, caption: str) -> None:
        head = [*textwrap.wrap(printable(caption), WIDTH), table.header()]
        if head != self._head:
            print(*[""] * bool(self._head), *head, sep="\n")
            self._head = head
        print(table.row(row), flush=True)


class LiveTable:
    """A table for each link, newest first, as far as the terminal has room.

    Attributes:
        warning: Shown under the heading, because text on standard error would be drawn over.
    """

    def __init__(self, latest: LatestRecords, endpoint: str, rate: str | None) -> None:
        self.warning = ""
        self._latest, self._endpoint, self._rate = latest, endpoint, rate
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
            lines += ["", *_frame_table(self._frames[-1]).lines(self._frames)]
        for subject in self._latest.subjects(_MAX_LINKS):
            lines += self._subject_lines(subject, room - len(lines) - 4)
        return lines[:room]

    def _subject_lines(self, subject: Subject, max_rows: int) -> list[str]:
        measured = [record for record in self._latest.records(subject) if record["kind"] == "measured"]
        counted_packets = [record for record in measured if record.get("packets")]
        rate = self._rate or default_rate_of(counted_packets or measured)
        measured = (counted_packets if rate == "per" else []) or measured
        measured = list({record.get("snr_db"): record for record in measured}.values())
        if not measured or max_rows < 1:
            return []
        rows = [self._latest.comparisons(record)[0] for record in measured[-max_rows:]]
        rows.sort(key=lambda row: (row.get("snr_db") is None, row.get("snr_db")))
        notes = [", ".join(describe(subject))]
        if methods := sorted({row["method"] for row in rows if row.get("method")}):
            notes.append(f"prediction: {' or '.join(methods)}")
        if len(rows) < len(measured):
            notes.append(f"newest {len(rows)} of {len(measured)}")
        heading = textwrap.wrap("; ".join(notes + _losses(measured)), WIDTH - 1)
        return ["", *heading, *Table(columns.followed(rate, with_link=False), WIDTH - 1).lines(rows)]
