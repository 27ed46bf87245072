"""Prints records as an aligned table that fits a terminal. `columns` says what each table shows."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TextIO

from ...link import Link
from ..records.formats import RecordWriter, printable
from ..records.schema import Record

WIDTH = 80


@dataclasses.dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        heading: What stands above it.
        width: Of its widest cell, in characters. 0 is a last column of any length, aligned on the left,
            which gets all the room that the others can give up.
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

    def __init__(self, columns: Sequence[Column], width: int = WIDTH) -> None:
        for self._columns, self._gap in _layouts(columns):
            if len(self.header()) <= width and all(column.width for column in columns):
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
        # Text from a socket or from the air must not steer the terminal.
        return printable(self._line(column.cell(record) for column in self._columns))

    def lines(self, records: Iterable[Record]) -> list[str]:
        """The header, and a row for each record."""
        return [self.header(), *map(self.row, records)]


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


def writer_for(
    stream: TextIO, form: str, columns: Sequence[Column], links: Sequence[Link] = ()
) -> TableWriter | RecordWriter:
    """Writes the records of `links` as a table of `columns`, or whole as "csv" or "json"."""
    return TableWriter(stream, columns) if form == "table" else RecordWriter(stream, form, links=links)
