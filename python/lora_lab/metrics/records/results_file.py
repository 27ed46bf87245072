"""Reads records back from CSV or JSON Lines, also after a spreadsheet has saved them."""

import functools
import json
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from ... import checks, values
from ...csv_files import csv_rows
from ...errors import InputError, ParameterError
from ...link import LATEST_VERSION, PARAMETERS, fields_of
from ...progress import Meter
from ...text_files import read_text
from .formats import PAYLOAD_COPY, PAYLOAD_PREFIX, TEXT_GUARDED, columns_for, columns_of
from .schema import COUNT_KEYS, KEYS, KINDS_WITHOUT_LINK, Rate, Record, checked_record

# No file of ours comes near this within 64 MiB. Beyond it, parsing would take gigabytes.
_MAX_JSON_OBJECTS = 1_000_000
_TYPES: dict[str, type] = (
    {"version": int, "kind": str}
    | {name: parameter.kind for name, parameter in PARAMETERS.items()}
    | {key: kind for types in KEYS.values() for key, kind in types.items()}
)
_MAY_BE_LEFT_OUT = ("tau", "phase", "oversampling")
_FREE_TEXT = ("text", "unmodelled", "device", "mtype", "dev_addr", "region")  # other text is in lower case
_UNIT_OF_ENDING = {unit.lower(): unit for unit in ("dB", "dBm", "Hz", "s", "m")}  # a key ends in its unit
_GAP = re.compile(r"\s+|(#|//)[^\r\n]*")
_JSON_START = re.compile(r"\{|\[\s*[{\]]")
_HEX = re.compile(r"([0-9a-f]{2})*")
_NUMBER_LIKE = re.compile(r"[\d., ]*(e[+-]?\d+)?|inf|#num!")
_NULLS = ("", "null", "none", "na", "n/a", "#n/a", "nan", "-")
_BOOLEANS = {"true": True, "false": False, "yes": True, "no": False, "1": True, "0": False}
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})*")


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


@functools.lru_cache(maxsize=16)
def _refuse_doubled(header: tuple[str, ...]) -> None:
    if twice := [key for key in _TYPES if header.count(key) > 1]:
        raise InputError(f"the column {twice[0]} stands twice: delete one")


def _csv_rows(text: str) -> Iterator[tuple[int, Any]]:
    for line, header, row in csv_rows(text, {"kind", "version"}, "use a file from --output or --format csv"):
        try:
            _refuse_doubled(header)
            record = _csv_record(dict(zip(header, row, strict=False)))
        except ValueError as error:
            raise InputError(f"line {line}: {error}") from None
        yield line, record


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
