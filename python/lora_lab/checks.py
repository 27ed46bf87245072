"""Parameter checks. Each returns a plain value, or raises a ParameterError that names the parameter."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any, TypeVar

from .errors import ParameterError

T = TypeVar("T")

MIN_SF = 5
MAX_SF = 12
MAX_OVERSAMPLING = 16
MAX_FRAME_LEN = 10_000
MAX_DB = 200.0  # beyond this, squared float32 samples overflow
MAX_COUNT = 2**63 - 1


def refuse(name: str, value: object, cure: str) -> ParameterError:
    """The error for a bad `value` of `name`; `cure` completes "use ...".

    >>> print(refuse("gain_db", -3, "a gain of 0 dB or more"))
    gain_db is -3: use a gain of 0 dB or more
    """
    shown = value.item() if isinstance(value, numbers.Number) and hasattr(value, "item") else value
    too_long = isinstance(shown, int) and shown.bit_length() > 200
    error = ParameterError(f"{name} is {'huge' if too_long else reprlib.repr(shown)}: use {cure}")
    error.name = name
    return error


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole(name: str, value: Any, low: int, high: int = MAX_COUNT) -> int:
    """A whole number in [low, high]. A float such as 1e6 counts."""
    if not (_is_real(value) and low <= value <= high and value == int(value)):
        raise refuse(name, value, f"a whole number from {low} to {high}")
    return int(value)


def real(name: str, value: Any, low: float, high: float) -> float:
    """A finite number in [low, high]."""
    if not (_is_real(value) and low <= value <= high and math.isfinite(value)):
        raise refuse(name, value, f"a finite number from {low:g} to {high:g}")
    return float(value) + 0.0  # -0.0 and 0.0 are one operating point


def choice(name: str, value: object, options: Sequence[T]) -> T:
    """One of `options`."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()  # type: ignore[attr-defined]  # NumPy's True is no bool
    for option in options:
        if isinstance(value, type(option)) and value == option:
            return option
    raise refuse(name, value, f"one of {', '.join(map(str, options))}")


def sf(value: object) -> int:
    """A spreading factor, 5 to 12."""
    return whole("sf", value, MIN_SF, MAX_SF)


def oversampling(value: object) -> int:
    """Samples per chip, 1 to 16."""
    return whole("oversampling", value, 1, MAX_OVERSAMPLING)


def frame_len(value: object) -> int:
    """Symbols per frame, 1 to 10,000."""
    return whole("frame_len", value, 1, MAX_FRAME_LEN)


def decibels(name: str, value: object) -> float:
    """A level within ±200 dB."""
    return real(name, value, -MAX_DB, MAX_DB)


def seed(value: object) -> int | None:
    """A seed, or None for fresh entropy."""
    return None if value is None else whole("seed", value, 0)
