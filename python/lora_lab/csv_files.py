"""Finds the header and the rows of a CSV file, also after a spreadsheet has saved it."""

import csv
import functools
import io
import re
from collections.abc import Iterator, Set

from . import values
from .errors import InputError

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 50
# No real table comes near these within 64 MiB. Beyond them, parsing would take gigabytes.
_MAX_LINES = 5_000_000
_MAX_LINE_CHARACTERS = 1_000_000
_SPREADSHEET_ERROR = re.compile(r"#{3,}|#[^\s\d.+-][^\sa-z]+")  # such as #N/A, #DIV/0! and #WERT!


@functools.lru_cache(maxsize=1024)
def column_key(heading: str) -> str:
    """The key that a column's heading stands for.

    >>> column_key(" Power (dBm) ")
    'power_dbm'
    """
    return re.sub(r"[\s\-()\[\]_]+", "_", values.plain(heading).strip('"').lower()).strip("_")


def _lines(text: str) -> list[str]:
    if max(text.count("\n"), text.count("\r")) > _MAX_LINES:
        raise InputError(f"it has over {_MAX_LINES:,} lines, which is the limit: split the file")
    lines = io.StringIO(text, newline=None).readlines()
    if max(map(len, lines), default=0) > _MAX_LINE_CHARACTERS:
        raise InputError(
            f"a line has over {_MAX_LINE_CHARACTERS:,} characters, which is the limit: delete it"
        )
    return lines


def _find_header(lines: list[str], needed: Set[str], cure: str) -> tuple[int, str]:
    """The index of the header's line, and the delimiter."""
    nearest: Set[str] = set()
    for index, line in enumerate(lines[:_HEADER_SEARCH_LINES]):
        for delimiter in _DELIMITERS:
            found = needed & set(map(column_key, line.split(delimiter)))
            if found == needed:
                return index, delimiter
            nearest = max(nearest, found, key=len)
    if 2 * len(nearest) > len(needed):
        raise InputError(f"the column {min(needed - nearest)} is missing: {cure}")
    raise InputError(f"no header row with the columns {' and '.join(sorted(needed))}: {cure}")


def _is_comment(row: list[str]) -> bool:
    """Code fences count as comments. A row that starts with a spreadsheet's error does not."""
    if not row[0].startswith(("#", "```")):
        return False
    return not (_SPREADSHEET_ERROR.fullmatch(row[0]) and "".join(row[1:]).strip())


def csv_rows(text: str, needed: Set[str], cure: str) -> Iterator[tuple[int, tuple[str, ...], list[str]]]:
    """The line number, the header's keys and the cells of each row.

    Titles above the header, a row of units below it, empty rows and comments are skipped. A later header
    replaces the first, as where files were joined.

    Args:
        text: The whole file.
        needed: The keys by which a header is known.
        cure: What to tell a user whose file has no such header.
    """
    lines = _lines(text)
    first, delimiter = _find_header(lines, needed, cure)
    rows = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True, strict=True)
    word = max(sorted(needed), key=len).partition("_")[0]  # a quick test that few rows of data pass
    header: tuple[str, ...] = ()
    width = header_line = 0
    try:
        for row in rows:
            joined = "".join(row)
            if word in joined.lower() and needed <= set(map(column_key, row)):
                header = tuple(map(column_key, row))
                width = max(index for index, key in enumerate(header) if key) + 1
                header_line = rows.line_num
            elif rows.line_num == header_line + 1 and not re.search(r"\d", joined):
                continue  # a row of units
            elif joined.strip() and not _is_comment(row):
                if len(row) < width or (len(row) > len(header) and "".join(row[len(header) :]).strip()):
                    raise csv.Error(
                        f"the row has {len(row)} cells and the header {width}: mend or delete the row"
                    )
                yield first + rows.line_num, header, row
    except csv.Error as error:
        raise InputError(f"line {first + rows.line_num}: {error}") from None
