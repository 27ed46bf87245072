"""Numbers as people type them: 125k, 1e6, 0x34, 4/5, SF9, 3dB, 10%, a Unicode minus, lists and ranges."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from . import checks

MAX_POINTS = 10_000
ANY_NUMBER = "a finite number such as -7.5, 1e6, 125k or 2.4M"

_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}
_NUMBER = re.compile(
    r"([+-]?(?:\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE][+-]?\d{1,3})?) ?([kKMG]?)"
    r"(?i:hz|s/s|sps|db|bytes?)?",
    re.ASCII,
)
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_SECONDS = re.compile(r"(.*[\d.]) ?(m?)s")
_DBM = re.compile(r"(?<=[\d.]) ?dbm\b", re.IGNORECASE)


def plain(text: str) -> str:
    """`text` trimmed, with typographic minus signs and spaces made ASCII."""
    return " ".join(text.translate(_MINUS_SIGNS).split())


def _decimal(name: str, text: str) -> Decimal:
    cleaned = plain(text)
    if name.endswith("sf"):
        cleaned = re.sub(r"(?i)^sf ?", "", cleaned)
    if _DBM.search(cleaned) and ("snr" in name or "sir" in name):
        raise checks.refuse(name, text, "a ratio in dB: `lora-lab plan` takes powers in dBm")
    if name.endswith("cfo") and cleaned.lower().endswith("hz"):
        raise checks.refuse(name, text, "a number of bins, which is Hz · 2^SF / bandwidth")
    if name.endswith(("period", "duration")) and (time := _SECONDS.fullmatch(cleaned)):
        return _decimal(name, time[1]) / (1000 if time[2] else 1)
    if _HEX.fullmatch(cleaned):
        return Decimal(int(cleaned, 16))
    match = _NUMBER.fullmatch(cleaned)
    if not match or abs(Decimal(match[1])) > Decimal("1e290"):
        raise checks.refuse(name, text, ANY_NUMBER)
    return Decimal(match[1]) * _PREFIXES[match[2]]


def number(name: str, text: str) -> float:
    """A finite number, with k, M or G and a unit if wanted. `name` is for the error message."""
    return float(_decimal(name, text))


def optional_number(name: str, text: str | None) -> float | None:
    """As `number`, for a flag that may be left out."""
    return None if text is None else number(name, text)


def rate(name: str, text: str) -> float:
    """A probability, as a fraction or in per cent.

    >>> rate("--per", "10%"), rate("--per", "1e-3")
    (0.1, 0.001)
    """
    cleaned = plain(text)
    if "," in cleaned or ":" in cleaned:
        raise checks.refuse(name, text, "one rate, such as 0.1, 1e-3 or 10%")
    return float(_decimal(name, cleaned[:-1]) / 100 if cleaned.endswith("%") else _decimal(name, text))


def integer(name: str, text: str) -> int:
    """A whole number, in decimal or with 0x in hexadecimal."""
    value = _decimal(name, text)
    if value != value.to_integral_value():
        raise checks.refuse(name, text, "a whole number")
    return int(value)


def coding_rate(name: str, text: str) -> int:
    """1 to 4, from that or from 4/5 to 4/8."""
    spellings = {spelling: cr for cr in range(1, 5) for spelling in (f"{cr}", f"4/{4 + cr}")}
    cleaned = plain(text).replace(" ", "").replace("\u2044", "/").lower().removeprefix("cr")
    if cleaned not in spellings:
        raise checks.refuse(name, text, "4/5, 4/6, 4/7 or 4/8, or 1 to 4 for the same")
    return spellings[cleaned]


def checked_coding_rate(name: str, value: Any) -> int:
    """As `coding_rate`, for an argument in Python, which may also be the number itself."""
    if isinstance(value, float) and 0 < value < 1:
        raise checks.refuse(name, value, 'text in quotes, such as "4/5", or 1 to 4 for the same')
    return coding_rate(name, value) if isinstance(value, str) else checks.whole(name, value, 1, 4)


def _span(name: str, text: str, room: int) -> list[Decimal]:
    parts = [_decimal(name, part) for part in text.split(":")]
    if len(parts) > 3:
        raise checks.refuse(name, text, "a value, a comma list or start:stop:step")
    start, stop = parts[0], parts[:2][-1]
    step = parts[2] if len(parts) == 3 else Decimal(1)
    if step == 0 or (stop - start) / step < 0:
        raise checks.refuse(name, text, "a step that leads from start to stop: this range is empty")
    steps = (stop - start) / step
    if steps >= room:
        raise checks.refuse(name, text, f"fewer points: the limit is {MAX_POINTS:,}")
    return [start + index * step for index in range(int(steps) + 1)]


def numbers(name: str, text: str) -> list[float]:
    """A value, an inclusive start:stop:step (the step defaults to 1), or a comma list of them.

    Steps are decimal, so 0:1:0.1 holds 0.3 and ends on 1. Repeats are dropped.
    """
    points: list[Decimal] = []
    for item in plain(text).split(","):
        points += _span(name, item, MAX_POINTS - len(points))
    return list(dict.fromkeys(float(point) + 0.0 for point in points))


def powers_dbm(name: str, text: str) -> list[float]:
    """As `numbers`, where each value may carry the unit dBm.

    >>> powers_dbm("--power", "-125dBm,-120 dBm")
    [-125.0, -120.0]
    """
    return numbers(name, _DBM.sub("", plain(text)))


def levels_db(name: str, given: Any, limit: int = MAX_POINTS) -> tuple[float, ...]:
    """A block's list of levels in dB, from a sequence, an array, one number, or text as for `numbers`."""
    if isinstance(given, str):
        given = numbers(name, given)
    is_list = isinstance(given, Sequence) or getattr(given, "ndim", 0) > 0  # doctor runs without NumPy
    points = given if is_list else [given]
    if not 0 < len(points) <= limit:
        raise checks.refuse(name, given, f"a list of 1 to {limit:,} values in dB")
    return tuple(checks.decibels(name, point) for point in points)
