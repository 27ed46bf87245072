"""Numbers as people type them: 125k, 1e6, 0x34, 4/5, SF9, 3dB, 10%, a Unicode minus, lists and ranges."""

import logging
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from . import checks

MAX_POINTS = 10_000
ANY_NUMBER = "a finite number such as -7.5, 1e6, 125k or 2.4M"

_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}
# What may follow a number, in lower case: the unit that it belongs to, and its size in that unit.
_SUFFIXES = {
    **{unit.lower(): (unit, "1") for unit in ("dB", "dBm", "Hz", "s", "m", "rad", "ppm")},
    **{word: (f"{one}s", "1") for one in ("byte", "chip", "bin", "symbol") for word in (one, f"{one}s")},
    **dict.fromkeys(("s/s", "sps"), ("Hz", "1")),
    "ms": ("s", "0.001"),
    "min": ("s", "60"),
    "h": ("s", "3600"),
}
# Released flags took these after any number. So in the wrong place they get a warning, and others an error.
_TOLERATED = ("dB", "Hz", "bytes")
# (typed, wanted): mistakes that would give a believable but wrong result.
_CONFUSED = {
    ("dBm", "dB"): "a ratio in dB: `lora-lab plan` takes powers in dBm",
    ("Hz", "bins"): "a number of bins, which is Hz · 2^SF / bandwidth",
}
_NUMBER = re.compile(
    r"([+-]?(?:\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE][+-]?\d{1,3})?) ?"
    rf"([kKMG]?)((?i:{'|'.join(_SUFFIXES)})?)",
    re.ASCII,
)
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")


def plain(text: str) -> str:
    """`text` trimmed, with typographic minus signs and spaces made ASCII."""
    return " ".join(text.translate(_MINUS_SIGNS).split())


def _decimal(name: str, text: str, unit: str | None) -> Decimal:
    cleaned = re.sub(r"(?i)^sf ?", "", plain(text)) if unit == "SF" else plain(text)
    if _HEX.fullmatch(cleaned):
        return Decimal(int(cleaned, 16))
    match = _NUMBER.fullmatch(cleaned)
    if not match or abs(Decimal(match[1])) > Decimal("1e290"):
        raise checks.refuse(name, text, ANY_NUMBER)
    value = Decimal(match[1]) * _PREFIXES[match[2]]
    typed, size = _SUFFIXES.get(match[3].lower(), (unit, "1"))
    if typed == unit and not (match[2] and match[3] and typed == "s"):  # "5MS" is not five million seconds
        return value * Decimal(size)
    if cure := _CONFUSED.get((str(typed), str(unit))):
        raise checks.refuse(name, text, cure)
    if typed not in _TOLERATED:
        raise checks.refuse(name, text, ANY_NUMBER)
    logging.getLogger("lora_lab").warning(
        "%s is not in %s, so %r is taken as %s",
        name,
        typed,
        cleaned,
        f"{float(value):g} {unit or ''}".strip(),
    )
    return value


def number(name: str, text: str, unit: str | None = None) -> float:
    """A finite number, with k, M or G if wanted. `name` is for the error message.

    `unit` is that of the result, and may be typed too: "dB", "dBm", "Hz", "s", "m", "rad", "ppm", "bytes",
    "chips", "bins", "symbols" or "SF". None is a plain number.

    >>> number("--period", "15min", "s"), number("--radius", "3 km", "m"), number("--sf", "SF9", "SF")
    (900.0, 3000.0, 9.0)
    """
    return float(_decimal(name, text, unit))


def optional_number(name: str, text: str | None, unit: str | None = None) -> float | None:
    """As `number`, for a flag that may be left out."""
    return None if text is None else number(name, text, unit)


def rate(name: str, text: str) -> float:
    """A probability, as a fraction or in per cent.

    >>> rate("--per", "10%"), rate("--per", "1e-3")
    (0.1, 0.001)
    """
    cleaned = plain(text)
    if "," in cleaned or ":" in cleaned:
        raise checks.refuse(name, text, "one rate, such as 0.1, 1e-3 or 10%")
    return float(_decimal(name, cleaned.removesuffix("%"), None) / (100 if cleaned.endswith("%") else 1))


def integer(name: str, text: str, unit: str | None = None) -> int:
    """A whole number, in decimal or with 0x in hexadecimal."""
    value = _decimal(name, text, unit)
    if value != value.to_integral_value():
        raise checks.refuse(name, text, "a whole number")
    return int(value)


def coding_rate(name: str, text: str) -> int:
    """1 to 4, from that or from 4/5 to 4/8."""
    spellings = {spelling: cr for cr in range(1, 5) for spelling in (f"{cr}", spelt_coding_rate(cr))}
    cleaned = plain(text).replace(" ", "").replace("\u2044", "/").lower().removeprefix("cr")
    cleaned = re.sub(r"^(\d)[.,]0+$", r"\1", cleaned)  # pandas saves a column with gaps as floats
    if cleaned not in spellings:
        raise checks.refuse(name, text, "4/5, 4/6, 4/7 or 4/8, or 1 to 4 for the same")
    return spellings[cleaned]


def spelt_coding_rate(cr: int) -> str:
    """The coding rate as people write it, from 4/5 to 4/8."""
    return f"4/{4 + cr}"


def checked_coding_rate(name: str, value: Any) -> int:
    """As `coding_rate`, for an argument in Python, which may also be the number itself."""
    if isinstance(value, float) and 0 < value < 1:
        raise checks.refuse(name, value, 'text in quotes, such as "4/5", or 1 to 4 for the same')
    return coding_rate(name, value) if isinstance(value, str) else checks.whole(name, value, 1, 4)


def _span(name: str, text: str, room: int, unit: str | None) -> list[Decimal]:
    parts = [_decimal(name, part, unit) for part in text.split(":")]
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


def numbers(name: str, text: str, unit: str | None = None) -> list[float]:
    """A value, an inclusive start:stop:step (the step defaults to 1), or a comma list of them.

    Steps are decimal, so 0:1:0.1 holds 0.3 and ends on 1. Repeats are dropped.
    """
    points: list[Decimal] = []
    for item in plain(text).split(","):
        points += _span(name, item, MAX_POINTS - len(points), unit)
    return list(dict.fromkeys(float(point) + 0.0 for point in points))


def powers_dbm(name: str, text: str) -> list[float]:
    """As `numbers`, where each value may carry the unit dBm.

    >>> powers_dbm("--power", "-125dBm,-120 dBm")
    [-125.0, -120.0]
    """
    return numbers(name, text, "dBm")


def levels_db(name: str, given: Any, limit: int = MAX_POINTS) -> tuple[float, ...]:
    """A block's list of levels in dB, from a sequence, an array, one number, or text as for `numbers`."""
    if isinstance(given, str):
        given = numbers(name, given, "dB")
    is_list = isinstance(given, Sequence) or getattr(given, "ndim", 0) > 0  # doctor runs without NumPy
    points = given if is_list else [given]
    if not 0 < len(points) <= limit:
        raise checks.refuse(name, given, f"a list of 1 to {limit:,} values in dB")
    return tuple(checks.decibels(name, point) for point in points)
