"""Writes records as an aligned table, CSV or JSON Lines."""

import csv
import functools
import io
import json
import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from ... import checks
from ...link import LATEST_VERSION, Link, fields_of
from ...text_files import write_text
from ..display.table import Table, column_of
from .schema import COMMON_KEYS, KEYS, KINDS_WITHOUT_LINK, Record

FORMATS = ("table", "csv", "json")

# A spreadsheet runs text that starts so as a formula. A leading apostrophe keeps it text.
TEXT_GUARDED = ("=", "+", "-", "@", "\t", "\r", "'", " ")
# Spreadsheets and pandas take a payload such as 001e10 for a number. This column, which only a CSV has,
# repeats it in a form that stays text. `payload` itself keeps the plain hex that programs expect.
PAYLOAD_COPY, PAYLOAD_PREFIX = "payload_hex", "hex:"
_ALTERED_AS_NUMBER = re.compile(r"0\d+|\d+e\d+|\d{16,}")

# The last key of each kind in the release of each version. Released keys keep their places in a CSV.
_LAST_RELEASED = {
    1: {"measured": "snr_mean_db", "predicted": "status", "frame": "sequence"},
    2: {"measured": "compared_len", "predicted": "sought", "frame": "text"},
}
_PACKET_KEY = re.compile(r"per(_|$)|packet")


def record_to_json(record: Mapping[str, Any]) -> str:
    return json.dumps(record, allow_nan=False)


def format_for(path: Path) -> str:
    """The format that a results file's name asks for: JSON Lines for .json, .jsonl and .ndjson, else CSV."""
    return "json" if path.suffix.lower() in (".json", ".jsonl", ".ndjson") else "csv"


def _has_link(kinds: Sequence[str]) -> bool:
    return not kinds or bool(set(kinds) - set(KINDS_WITHOUT_LINK))


def _released_keys(kinds: Sequence[str], release: int) -> list[str]:
    keys = list(COMMON_KEYS) if _has_link(kinds) else ["version", "kind"]
    for kind in kinds:
        own, last = list(KEYS[kind]), _LAST_RELEASED[release].get(kind)
        keys += own[: own.index(last) + 1] if last else []
    return keys


def columns_of(*kinds: str, version: int = LATEST_VERSION) -> list[str]:
    """Every key that records of these kinds can hold, up to this version, in the order of their releases."""
    link_keys = fields_of(version) if _has_link(kinds) else ()
    keys = []
    for release in _LAST_RELEASED:
        keys += [*_released_keys(kinds, release), *(key for key in fields_of(release) if key in link_keys)]
    keys += [*(key for kind in kinds for key in KEYS[kind]), *link_keys]
    return [key for key in dict.fromkeys(keys) if version > 1 or not _PACKET_KEY.match(key)]


def columns_for(records: Iterable[Record], *kinds: str) -> list[str]:
    """The first release's columns of these kinds, and then whatever else the records hold."""
    return list(dict.fromkeys([*_released_keys(kinds, 1), *keys_in(records)]))


@functools.lru_cache(maxsize=8)
def _with_payload_copy(columns: tuple[str, ...]) -> list[str]:
    """The copy was the second release's last column, so the keys that came later follow it."""
    later = set(columns_of(*KEYS)) - {*_released_keys(tuple(KEYS), 2), *fields_of(2)}
    place = next((index for index, key in enumerate(columns) if key in later), len(columns))
    return [*columns[:place], PAYLOAD_COPY, *columns[place:]]


def keys_in(records: Iterable[Record]) -> list[str]:
    """The keys of all these records, in the order first met."""
    return list(dict.fromkeys(key for record in records for key in record))


def csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.startswith(TEXT_GUARDED):
        return f"'{value}"
    return value


def _version_of(record: Record) -> int:
    version = record.get("version")
    return version if isinstance(version, int) else 1


class RecordWriter:
    """Writes each record at once, after a header where the format has one.

    Args:
        stream: An open text file.
        form: "table", "csv" or "json". JSON always holds the whole record.
        columns: The keys that a table or CSV shows; give `columns_of(...)` where kinds are mixed. The
            default is the first record's keys. Should a record of a later version follow, a CSV then
            starts again with a wider header, which `read_records` understands.
        links: The links whose records will follow, if known, so that one default header serves them all.

    >>> import sys
    >>> RecordWriter(sys.stdout, "csv", ["sf", "ser"]).write({"sf": 7, "snr_db": -8, "ser": 0.0016})
    sf,ser
    7,0.0016
    """

    def __init__(
        self,
        stream: TextIO,
        form: str = "table",
        columns: Sequence[str] | None = None,
        *,
        links: Iterable[Link] = (),
    ) -> None:
        self._stream = stream
        self._columns = list(columns or ())
        self._chooses_columns = not columns
        self._version = max((link.version for link in links), default=1)
        self._rows = 0
        self._has_warned = False
        writers: dict[str, Callable[[Record], None]] = {
            "table": self._table,
            "csv": self._csv,
            "json": self._json,
        }
        self._write = writers[checks.choice("format", form, FORMATS)]

    def write(self, record: Record) -> None:
        if self._chooses_columns and (not self._columns or _version_of(record) > self._version):
            self._choose_columns(record)
        self._write(record)
        self._rows += 1
        self._stream.flush()

    def _json(self, record: Record) -> None:
        self._stream.write(record_to_json(record) + "\n")

    def _choose_columns(self, record: Record) -> None:
        keys = [*self._columns, *record]
        if self._version > 1 and record.get("kind") in KEYS:
            keys += columns_of(record["kind"], version=self._version)
        self._version = max(self._version, _version_of(record))
        self._columns, self._rows = list(dict.fromkeys(keys)), 0

    def _csv(self, record: Record) -> None:
        writer, columns = csv.writer(self._stream, lineterminator="\n"), self._columns
        if "kind" in columns and "payload" in columns and PAYLOAD_COPY not in columns:
            columns = _with_payload_copy(tuple(columns))
            record = record | {PAYLOAD_COPY: self._payload_copy(record.get("payload"))}
        if not self._rows:
            writer.writerow(map(csv_cell, columns))
        writer.writerow(csv_cell(record.get(key)) for key in columns)

    def _payload_copy(self, payload: str | None) -> str | None:
        if payload and not self._has_warned and _ALTERED_AS_NUMBER.fullmatch(payload):
            self._has_warned = True
            logging.getLogger("lora_lab").warning(
                "a spreadsheet or pandas may take the payload %.16s for a number: use the column %s there",
                payload,
                PAYLOAD_COPY,
            )
        return None if payload is None else PAYLOAD_PREFIX + payload

    def _table(self, record: Record) -> None:
        table = Table([column_of(key) for key in self._columns], width=None)
        lines = [table.row(record)] if self._rows else table.lines([record])
        self._stream.write("\n".join(lines) + "\n")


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
