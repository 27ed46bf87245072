"""Prints records as an aligned table that fits a terminal. `columns` says what each table shows."""

import dataclasses
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TextIO

from ..records.schema import KEYS, Rate, Record

WIDTH = 80

_INDENT = "    "
_RATE_KEYS = {key for types in KEYS.values() for key, kind in types.items() if kind is Rate}
_WIDTHS = {"model": 10, "symbols": 11, "frames": 10, "stop_reason": 11} | dict.fromkeys(_RATE_KEYS, 9)


def printable(text: str) -> str:
    """Text from a socket or from the air must not steer the terminal."""
    return "".join(char if char.isprintable() else "?" for char in text)


def table_cell(key: str, value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.3e}" if key in _RATE_KEYS and value else f"{value:.6g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


@dataclasses.dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        heading: What stands above it.
        width: Of its widest cell, in characters. 0 is a last column of any length, aligned on the left,
            which gets all the room that the others can give up. A longer cell goes on the next lines.
        cell: Gives the text for a record.
        narrow: The same column in less room, for a table that would be too wide.
        spare: Above 0, a table that is still too wide leaves it out. The highest goes first.
    """

    heading: str
    width: int
    cell: Callable[[Record], str]
    narrow: "Column | None" = None
    spare: int = 0

    @property
    def room(self) -> int:
        return max(self.width, len(self.heading))


def column_of(key: str) -> Column:
    """Any key of a record, under its own name."""
    return Column(key, _WIDTHS.get(key, 1), lambda record: table_cell(key, record.get(key)))


def _cut(text: str, width: int) -> list[str]:
    """Pieces that each fill at most `width` cells of a terminal, where some scripts take two for a letter."""
    pieces, used = [""], 0
    for letter in text:
        room = 2 if unicodedata.east_asian_width(letter) in "WF" else 1
        if used + room > width:
            pieces, used = [*pieces, ""], 0
        pieces[-1] += letter
        used += room
    return pieces


def _layouts(columns: Sequence[Column]) -> Iterator[tuple[Sequence[Column], int]]:
    """Columns and the gap between them, from the most generous to the tightest."""
    narrow = [dataclasses.replace(column.narrow or column, spare=column.spare) for column in columns]
    for shown in (columns, narrow):
        yield shown, 2
        yield shown, 1
    for spare in sorted({column.spare for column in columns} - {0}, reverse=True):
        kept = [column for column in narrow if column.spare < spare]
        yield kept, 2
        yield kept, 1


class Table:
    """Lines of text for records. A row is final once it is printed, so the widths are fixed beforehand."""

    def __init__(self, columns: Sequence[Column], width: int | None = WIDTH) -> None:
        self._width = width
        for self._columns, self._gap in _layouts(columns):
            if width is None or (len(self.header()) <= width and all(column.width for column in columns)):
                break

    def _line(self, cells: Iterable[str]) -> str:
        padded = (
            cell.rjust(column.room) if column.width else cell
            for cell, column in zip(cells, self._columns, strict=True)
        )
        return (" " * self._gap).join(padded)

    def header(self) -> str:
        return self._line(column.heading for column in self._columns)

    def row(self, record: Record) -> str:
        """One line, or more if its last cell is too long for it."""
        cells = [printable(column.cell(record)) for column in self._columns]
        line = self._line(cells)
        if self._width is None or self._columns[-1].width or len(_cut(line, self._width)) == 1:
            return line
        room = self._width - len(_INDENT)
        parts = cells[-1:] if len(_cut(cells[-1], room)) == 1 else cells[-1].split("  ", 1)
        rest = [_INDENT + piece for part in parts for piece in _cut(part, room)]
        return "\n".join([self._line([*cells[:-1], ""]).rstrip(), *rest])

    def lines(self, records: Iterable[Record]) -> list[str]:
        """The header, and the lines of each record."""
        return [self.header(), *(line for record in records for line in self.row(record).split("\n"))]


class TableWriter:
    """Writes each record's row at once, after the header."""

    def __init__(self, stream: TextIO, columns: Sequence[Column]) -> None:
        self._stream, self._table = stream, Table(columns)
        self._is_headed = False

    def write(self, record: Record) -> None:
        lines = [self._table.row(record)] if self._is_headed else self._table.lines([record])
        self._is_headed = True
        encoding = self._stream.encoding or "utf-8"
        print("\n".join(lines).encode(encoding, "replace").decode(encoding), file=self._stream, flush=True)
