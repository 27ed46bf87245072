"""Writes records as an aligned table, CSV or JSON Lines."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from ... import checks
from ...link import LATEST_VERSION, fields_of
from ...text_files import write_text
from .schema import COMMON_KEYS, KEYS, Rate, Record

FORMATS = ("table", "csv", "json")

# A spreadsheet runs text that starts so as a formula. A leading apostrophe keeps it text.
TEXT_GUARDED = ("=", "+", "-", "@", "\t", "\r", "'")

_RATE_KEYS = {key for types in KEYS.values() for key, kind in types.items() if kind is Rate}
_TABLE_WIDTHS = {"model": 10, "symbols": 11, "frames": 10, "stop_reason": 11} | dict.fromkeys(_RATE_KEYS, 9)


def record_to_json(record: Mapping[str, Any]) -> str:
    return json.dumps(record, allow_nan=False)


def format_for(path: Path) -> str:
    """The format that a results file's name asks for: JSON Lines for .json, .jsonl and .ndjson, else CSV."""
    return "json" if path.suffix.lower() in (".json", ".jsonl", ".ndjson") else "csv"


def columns_of(*kinds: str, version: int = LATEST_VERSION) -> list[str]:
    """Every key that records of these kinds can hold, up to this version."""
    keys = [key for kind in kinds for key in KEYS[kind]]
    # Later parameters go last, so that the released columns keep their places.
    return list(dict.fromkeys([*COMMON_KEYS, *keys, *fields_of(version)]))


def keys_in(records: Iterable[Record]) -> list[str]:
    """The keys of all these records, in the order first met."""
    return list(dict.fromkeys(key for record in records for key in record))


def csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.startswith(TEXT_GUARDED):
        return f"'{value}"
    return value


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in text)


def table_cell(key: str, value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.3e}" if key in _RATE_KEYS and value else f"{value:.6g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return printable(str(value))  # text from a socket must not steer the terminal


class RecordWriter:
    """Writes each record at once, after a header where the format has one.

    `columns` are the keys that a table or CSV shows. The default is the first record's keys; give
    `columns_of(...)` where kinds are mixed. JSON always holds the whole record.
    """

    def __init__(self, stream: TextIO, form: str = "table", columns: Sequence[str] | None = None) -> None:
        self._stream = stream
        self._columns = list(columns or ())
        self._rows = 0
        writers: dict[str, Callable[[Record], None]] = {
            "table": self._table,
            "csv": self._csv,
            "json": self._json,
        }
        self._write = writers[checks.choice("format", form, FORMATS)]

    def write(self, record: Record) -> None:
        self._columns = self._columns or list(record)
        self._write(record)
        self._rows += 1
        self._stream.flush()

    def _json(self, record: Record) -> None:
        self._stream.write(record_to_json(record) + "\n")

    def _csv(self, record: Record) -> None:
        writer = csv.writer(self._stream, lineterminator="\n")
        if not self._rows:
            writer.writerow(map(csv_cell, self._columns))
        writer.writerow(csv_cell(record.get(key)) for key in self._columns)

    def _table(self, record: Record) -> None:
        if not self._rows:
            self._table_line(self._columns)
        self._table_line([table_cell(key, record.get(key)) for key in self._columns])

    def _table_line(self, cells: Sequence[str]) -> None:
        widths = (max(len(key), _TABLE_WIDTHS.get(key, 0)) for key in self._columns)
        self._stream.write(
            "  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True)) + "\n"
        )


def records_as_text(records: Iterable[Record], form: str, columns: Sequence[str] | None = None) -> str:
    text, records = io.StringIO(), list(records)
    writer = RecordWriter(text, form, columns or keys_in(records))
    for record in records:
        writer.write(record)
    return text.getvalue()


def write_records(
    path: Path, records: Iterable[Record], form: str | None = None, columns: Sequence[str] | None = None
) -> None:
    """Replaces `path` in one step. The default format is the one that its name asks for."""
    write_text(path, records_as_text(records, form or format_for(path), columns))
