"""Reads records back from CSV or JSON Lines, also after a spreadsheet has saved them."""

import csv
import functools
import io
import json
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from ... import checks, values
from ...errors import InputError, ParameterError
from ...link import LATEST_VERSION, PARAMETERS, fields_of
from ...progress import Meter
from ...text_files import read_text
from .formats import PAYLOAD_COPY, PAYLOAD_PREFIX, TEXT_GUARDED, columns_for, columns_of
from .schema import COUNT_KEYS, KEYS, KINDS_WITHOUT_LINK, Rate, Record, checked_record

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 50
# No file of ours comes near these within 64 MiB. Beyond them, parsing would take gigabytes.
_MAX_LINES = 5_000_000
_MAX_LINE_CHARACTERS = 1_000_000
_MAX_JSON_OBJECTS = 1_000_000
_TYPES: dict[str, type] = (
    {"version": int, "kind": str}
    | {name: parameter.kind for name, parameter in PARAMETERS.items()}
    | {key: kind for types in KEYS.values() for key, kind in types.items()}
)
_MAY_BE_LEFT_OUT = ("tau", "phase", "oversampling")
_FREE_TEXT = ("text", "unmodelled", "device", "mtype", "dev_addr")  # other text is in lower case
_UNIT_OF_ENDING = {unit.lower(): unit for unit in ("dB", "dBm", "Hz", "s", "m")}  # a key ends in its unit
_GAP = re.compile(r"\s+|(#|//)[^\r\n]*")
_JSON_START = re.compile(r"\{|\[\s*[{\]]")
_HEX = re.compile(r"([0-9a-f]{2})*")
_NUMBER_LIKE = re.compile(r"[\d., ]*(e[+-]?\d+)?|inf|#num!")
_NULLS = ("", "null", "none", "na", "n/a", "#n/a", "nan", "-")
_BOOLEANS = {"true": True, "false": False, "yes": True, "no": False, "1": True, "0": False}
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})*")


@functools.lru_cache(maxsize=1024)
def _key(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", values.plain(cell).strip('"').lower())


def _number(key: str, text: str, kind: type) -> float | int:
    unit = PARAMETERS[key].unit if key in PARAMETERS else _UNIT_OF_ENDING.get(key.rpartition("_")[2])
    if kind is int:  # a count has no decimals, so 1,024 and 1.024 are both a thousand and more
        if _GROUPED.fullmatch(text):
            return int(re.sub(r"\D", "", text))
        return values.integer(key, text.replace(",", "."), unit)
    if kind is Rate and text.endswith("%"):
        return values.number(key, text[:-1].replace(",", ".")) / 100
    if key in ("tau", "cfo_hz", "time_s") and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise checks.refuse(key, text, "a decimal point and no thousands separator: this could be either")
    return values.number(key, text.replace(",", "."), unit)


def _read(key: str, text: str, read: Callable[[str, str], Any]) -> Any:
    try:
        return read(key, text)
    except ParameterError as error:
        raise ParameterError(f"{error}, and keep a spreadsheet from making it a date") from None


def _payload(cells: dict[str, str]) -> str | None:
    """From the copy, if a spreadsheet may have taken the plain hex for a number."""
    copy = values.plain(cells.get(PAYLOAD_COPY, "")).lower()
    plain = _value("payload", cells.get("payload", ""))
    is_trusted = copy.startswith(PAYLOAD_PREFIX) and _NUMBER_LIKE.fullmatch(plain or "")
    payload = copy.removeprefix(PAYLOAD_PREFIX) if is_trusted else plain
    if payload and not _HEX.fullmatch(payload):
        raise checks.refuse(
            "payload", payload, "pairs of hex digits, and keep a spreadsheet from making it a number"
        )
    return payload


@functools.lru_cache(maxsize=1 << 14)  # most cells repeat
def _value(key: str, cell: str) -> Any:
    text, kind = cell if key in _FREE_TEXT else values.plain(cell), _TYPES[key]
    if "\ufffd" in text and key != "text":
        raise InputError(f"{key} holds text in a legacy code page: save the file as UTF-8")
    if text.startswith("'") and text[1:].startswith(TEXT_GUARDED):
        text = text[1:]
    if key in _FREE_TEXT:
        return text if text.strip() or (text and key == "text") else None
    if key in PARAMETERS and text.lower() in PARAMETERS[key].words:
        return text.lower()
    if text.lower() in _NULLS:
        return None
    if kind is bool:
        return _BOOLEANS.get(text.lower(), text)
    if key in PARAMETERS and (read := PARAMETERS[key].read):
        return _read(key, text, read)
    if kind is str:
        return text.lower()
    return (
        text if key in PARAMETERS and PARAMETERS[key].words and text.isalpha() else _number(key, text, kind)
    )


def _require_columns(version: int, header: Collection[str]) -> None:
    if lost := [key for key in fields_of(version) if key not in header and key not in _MAY_BE_LEFT_OUT]:
        raise InputError(f"the column {lost[0]} is missing: keep the columns that describe the link")


def _csv_record(cells: dict[str, str]) -> Record:
    """A row holds the columns of its own version and kind. In version 1 a user may have added `receiver`."""
    version, kind = _value("version", cells.get("version", "")), _value("kind", cells["kind"])
    record = {key: _value(key, cells[key]) for key in _own_keys(version, kind, tuple(cells))}
    if kind == "frame" and "payload" in cells:
        record["payload"] = _payload(cells)
    if "\ufffd" in (record.get("text") or ""):  # a legacy code page, while the payload has the true bytes
        record["text"] = bytes.fromhex(record.get("payload") or "").decode(errors="replace") or None
    return record


@functools.lru_cache(maxsize=16)
def _own_keys(version: int | None, kind: str | None, header: tuple[str, ...]) -> tuple[str, ...]:
    version = version if version is not None and 1 <= version <= LATEST_VERSION else 1
    if kind not in KINDS_WITHOUT_LINK:
        _require_columns(version, header)
    known = {*columns_of(kind, version=version)} if kind in KEYS else {"version", "kind"}
    # As released, the columns of another kind are read too. They are empty in a file of ours.
    known |= {*columns_for([], *KEYS)} - PARAMETERS.keys()
    if "payload" in header:
        known.add("cr")  # a frame's column, which became a parameter only later
    return tuple(key for key in header if key in known)


def _is_header(cells: list[str]) -> bool:
    keys = set(map(_key, cells))
    return "kind" in keys and not keys.isdisjoint(("sf", "version"))


def _is_units(cells: dict[str, str]) -> bool:
    """Whether a row holds units, such as dB or [Hz]. It has no kind and no number, so it is no record."""
    return _key(cells["kind"]) not in KEYS and not any(
        re.match(r"\s*-?[\d.,]+\s*$", cell) for cell in cells.values()
    )


def _find_header(lines: list[str]) -> tuple[int, str]:
    for index, line in enumerate(lines[:_HEADER_SEARCH_LINES]):
        for delimiter in _DELIMITERS:
            if _is_header(line.split(delimiter)):
                return index, delimiter
    raise InputError("no header row with the columns kind and sf: use a file from --output or --format csv")


def _header(row: list[str]) -> tuple[list[str], int]:
    """The keys, and how many cells a row needs."""
    header = [_key(cell) for cell in row]
    if twice := [key for key in _TYPES if header.count(key) > 1]:
        raise InputError(f"the column {twice[0]} stands twice: delete one")
    return header, max(index for index, key in enumerate(header) if key) + 1


def _csv_rows(text: str) -> Iterator[tuple[int, Any]]:
    if max(text.count("\n"), text.count("\r")) > _MAX_LINES:
        raise InputError(f"it has over {_MAX_LINES:,} lines, which is the limit: split the file")
    lines = io.StringIO(text, newline=None).readlines()
    if max(map(len, lines), default=0) > _MAX_LINE_CHARACTERS:
        raise InputError(
            f"a line has over {_MAX_LINE_CHARACTERS:,} characters, which is the limit: delete it"
        )
    first, delimiter = _find_header(lines)
    rows = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        header, width = _header(next(rows))
        units_line = rows.line_num + 1
        for row in rows:
            if not "".join(row).strip() or row[0].startswith("#"):
                continue
            if "kind" in "".join(row).lower() and _is_header(row):
                header, width = _header(row)  # files were joined, or a stream gained columns
                continue
            cells = dict.fromkeys(header, "") | dict(zip(header, row, strict=False))
            if rows.line_num == units_line and _is_units(cells):
                continue
            if len(row) < width or "".join(row[len(header) :]).strip():
                raise InputError(
                    f"the row has {len(row)} cells and the header {width}: mend or delete the row"
                )
            yield first + rows.line_num, _csv_record(cells)
    except (csv.Error, ValueError) as error:
        raise InputError(f"line {first + rows.line_num}: {error}") from None


def _after_comments(text: str, position: int = 0) -> int:
    while gap := _GAP.match(text, position):
        position = gap.end()
    return position


def _json_rows(text: str) -> Iterator[tuple[int, Any]]:
    if text.count("{") + text.count("[") > _MAX_JSON_OBJECTS:
        raise InputError(
            f"it has over {_MAX_JSON_OBJECTS:,} JSON objects, which is the limit: split the file"
        )
    # One value after another, so that indented JSON and an array of records open too.
    decoder, position, line = json.JSONDecoder(), 0, 1
    while (start := _after_comments(text, position)) < len(text):
        line += text.count("\n", position, start)
        try:
            value, position = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            raise InputError(f"line {line}: this is not JSON: mend or delete it") from None
        yield from ((line, item) for item in (value if isinstance(value, list) else [value]))
        line += text.count("\n", start, position)


def _checked_against_counts(record: Record) -> Record:
    """A spreadsheet saves numbers as it shows them, so 4.6e-5 may come back as 0.00. The counts tell."""
    for rate, (errors, trials) in COUNT_KEYS.items():
        if record.get(trials) and record.get(errors) is not None and record.get(rate) is not None:
            counted = record[errors] / record[trials]
            if abs(record[rate] - counted) > 0.01 * counted or record.get(f"{rate}_high") == 0:
                raise InputError(
                    f"{rate} is {record[rate]:g} (up to {record.get(f'{rate}_high')}), but the counts give "
                    f"{counted:.3g}: save the numbers with all their digits"
                )
    return record


def read_records(path: str | Path, *, progress: bool = False) -> list[Record]:
    """Every record in a results file.

    Args:
        path: A file of up to 64 MiB. Its content tells CSV from JSON, not its name.
        progress: Shows on standard error how far a long read has come.

    Raises:
        InputError: Something in the file is unclear. The message names the line.
    """
    text = read_text(Path(path), lenient=True)
    records, done = [], 0
    try:
        with Meter(f"reading {path}", text.count("\n") or None, "lines", is_shown=progress) as meter:
            is_json = _JSON_START.match(text, _after_comments(text))
            for line, row in _json_rows(text) if is_json else _csv_rows(text):
                try:
                    records.append(_checked_against_counts(checked_record(row)))
                except InputError as error:
                    raise InputError(f"line {line}: {error}") from None
                meter.advance(line - done)
                done = line
    except InputError as error:
        cause = error if text.strip() else "the file is empty: name a results file"
        raise InputError(f"{path}: {cause}") from None
    if not records:
        raise InputError(f"{path} holds no records: name a results file")
    return records
