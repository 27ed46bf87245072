"""Reads a CSV table of numbers as people save it. A bad cell is named by its line."""

import itertools
import logging
import math
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks, values
from ..csv_files import csv_rows
from ..errors import InputError, ParameterError
from ..text_files import read_text

_BATCH_ROWS, _PART_CHARACTERS = 4096, 1 << 16
_DIGIT = re.compile(r"\d")
# Thousands that cannot be decimals: set off by a space or an apostrophe, or before the other mark.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([ '’])\d{3}(?:\1\d{3})*|([,.])\d{3}(?:\2\d{3})*(?=(?!\2)[,.]))")
_WITH_UNIT = re.compile(r"([-+\d.,eE]*\d) ?([a-zA-Z]+)")
_EITHER = {mark: re.compile(rf"(?m)^ *[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}(?!\d|[eE])") for mark in ",."}


class NumberColumn(NamedTuple):
    """The values that a column may hold.

    Attributes:
        low: The least value.
        high: The greatest.
        whole: Only whole numbers will do.
        unit: The unit of a bare number, as `values.number` knows it.
        optional: The column or a cell of it may be left out, which reads as NaN.
        default: The value of every row if the whole column is left out.
    """

    low: float
    high: float
    whole: bool = False
    unit: str | None = None
    optional: bool = False
    default: float | None = None

    def refusal(self, name: str, value: object) -> ParameterError:
        kind = "whole number" if self.whole else "number"
        return checks.refuse(name, value, f"a {kind} from {self.low:g} to {self.high:g}")

    def absent(self, rows: int) -> NDArray[np.float64]:
        """What a file without this column gives."""
        return np.full(rows, np.nan if self.default is None else float(self.default))

    def first_bad(self, numbers: NDArray[np.number]) -> int | None:
        """The index of the first value that this column may not hold."""
        is_good = (numbers >= self.low) & (numbers <= self.high)
        if numbers.dtype.kind == "f":
            if self.whole:
                is_good &= numbers == np.rint(numbers)
            if self.optional:
                is_good |= np.isnan(numbers)
        return None if is_good.all() else int(is_good.argmin())

    def checked(self, name: str, given: ArrayLike) -> NDArray[np.number]:
        """One number or a sequence of them, from Python, as a one-dimensional array."""
        try:
            numbers = np.atleast_1d(given)
        except ValueError:
            numbers = np.array([None])
        if numbers.ndim != 1 or numbers.dtype.kind not in "iuf":
            raise checks.refuse(name, given, "a number, or a flat sequence of numbers")
        if (bad := self.first_bad(numbers)) is not None:
            raise self.refusal(f"{name}[{bad}]" if np.ndim(given) else name, numbers[bad])
        return numbers


class _Cells:
    """Reads one file's cells. 1,234 and 1.234 are decimals only if the rest of the file bears that out."""

    def __init__(self) -> None:
        self._has_decimal_comma = False
        self._unit_sizes: dict[tuple[str, str], float] = {}
        self._doubts: dict[str, str] = {}

    def numbers(
        self, name: str, column: NumberColumn, cells: Sequence[str], lines: Sequence[int]
    ) -> NDArray[np.float64]:
        joined = "\n".join(cells)
        for mark, either in _EITHER.items():
            if mark not in self._doubts and mark in joined and either.search(joined):
                for line, cell in zip(lines, cells, strict=True):
                    if either.match(cell) and not _GROUPED.match(cell.strip()):
                        self._doubts.setdefault(mark, f"line {line}: {name} is {cell.strip()[:40]!r}")
        try:
            numbers = np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            numbers = np.array([self._number(name, column, *cell) for cell in zip(cells, lines, strict=True)])
        if (bad := column.first_bad(numbers)) is not None:
            raise InputError(f"line {lines[bad]}: {column.refusal(name, cells[bad])}")
        return numbers

    def _number(self, name: str, column: NumberColumn, cell: str, line: int) -> float:
        text = values.plain(cell).removeprefix("'")
        if not text:
            return math.nan
        if grouped := _GROUPED.match(text):
            text = grouped[0].replace(grouped[1] or grouped[2], "") + text[grouped.end() :]
        if "," in text and (grouped or not _EITHER[","].match(text)):
            self._has_decimal_comma = True
        try:
            if with_unit := _WITH_UNIT.fullmatch(text):
                # A unit is read once, so that a warning about it comes once.
                if (key := (name, with_unit[2])) not in self._unit_sizes:
                    self._unit_sizes[key] = values.number(name, f"1{with_unit[2]}", column.unit)
                return values.number(name, with_unit[1].replace(",", ".")) * self._unit_sizes[key]
            return values.number(name, text.replace(",", "."), column.unit)
        except ParameterError:
            raise InputError(f"line {line}: {column.refusal(name, cell)}") from None

    def refuse_doubts(self) -> None:
        if doubt := self._doubts.get("." if self._has_decimal_comma else ","):
            raise InputError(f"{doubt}: use a decimal point and no thousands separator: this could be either")


def _needed(columns: Mapping[str, NumberColumn]) -> set[str]:
    return {name for name, column in columns.items() if not column.optional and column.default is None}


def _lines_in_parts(text: str, start: int) -> Iterator[list[str]]:
    """All lines at once, or a StringIO, would take several times the memory of the text."""
    while start < len(text):
        end = text.find("\n", start + _PART_CHARACTERS) + 1 or len(text)
        yield text[start:end].split("\n")
        start = end


def _plain_table(text: str, columns: Mapping[str, NumberColumn]) -> dict[str, NDArray[np.float64]] | None:
    """A faultless table as programs write it, read ten times faster. None leaves it to `_batches`."""
    start = text.find("\n") + 1
    header = text[:start].rstrip().split(",")
    if not (_needed(columns) <= set(header) <= columns.keys() and len(set(header)) == len(header)):
        return None
    if not _DIGIT.search(text, start):
        return None
    try:
        lines = itertools.chain.from_iterable(_lines_in_parts(text, start))
        table = np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
        found = dict(zip(header, table.T.copy(), strict=True))
    except ValueError:
        return None
    if any(columns[name].first_bad(numbers) is not None for name, numbers in found.items()):
        return None
    return {
        name: found[name] if name in found else column.absent(len(table)) for name, column in columns.items()
    }


def _batches(
    text: str, columns: Mapping[str, NumberColumn]
) -> Iterator[tuple[Sequence[int], dict[str, Sequence[str]]]]:
    """Line numbers, and the cells of each column that is there."""
    cure = f"start the table with a row such as {','.join(columns)}"
    for header, rows in itertools.groupby(csv_rows(text, _needed(columns), cure), operator.itemgetter(1)):
        if twice := [name for name in columns if header.count(name) > 1]:
            raise InputError(f"the column {twice[0]} stands twice: delete one")
        if unknown := [key for key in header if key and key not in columns]:
            # It may be a misspelt optional column, or a setting that the user believes to count.
            logging.getLogger("lora_lab").warning(
                "the column %.60r is not used: only %s are", unknown[0], ", ".join(columns)
            )
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            lines, _, cells = zip(*batch, strict=True)
            yield lines, dict(zip(header, zip(*cells, strict=False), strict=False))


def read_table(path: str | Path, columns: Mapping[str, NumberColumn]) -> dict[str, NDArray[np.float64]]:
    """The named columns of a CSV file of up to 64 MiB, in the order of its rows.

    Raises:
        InputError: Something in the file is unclear. The message names the line.
    """
    text, reader = read_text(Path(path), lenient=True), _Cells()
    if table := _plain_table(text, columns):
        return table
    parts: dict[str, list[NDArray[np.float64]]] = {name: [] for name in columns}
    try:
        for lines, cells in _batches(text, columns):
            for name, column in columns.items():
                parts[name].append(
                    reader.numbers(name, column, cells[name], lines)
                    if name in cells
                    else column.absent(len(lines))
                )
        reader.refuse_doubts()
    except InputError as error:
        raise InputError(f"{path}: {error if text.strip() else 'the file is empty: name a table'}") from None
    if not any(parts.values()):
        raise InputError(f"{path} has no rows below its header: add one")
    return {name: np.concatenate(arrays) for name, arrays in parts.items()}
