"""Reads the `rx_time`, `rx_rate` and `rx_freq` tags with which a radio marks its stream."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pmt

from ...listening.radio_clock import RadioClock

_KEYS = [pmt.intern(key) for key in ("rx_time", "rx_rate", "rx_freq")]


class RadioMark(NamedTuple):
    """A tagged place in the input. `missing` is as `RadioClock.missing` gives it."""

    place: int
    missing: float | None
    frequency_hz: float | None


class RadioTags:
    """Follows one stream on a block's first input."""

    def __init__(self, sample_rate: float) -> None:
        self.clock = RadioClock(sample_rate)

    def read(self, block: Any, start: int, stop: int, arrived: int) -> Iterator[RadioMark]:
        """The marks from `start` to `stop` in this call's input. `arrived` samples came before that input."""
        tags: dict[int, list[Any]] = {}
        for column, key in enumerate(_KEYS):
            for tag in block.get_tags_in_window(0, start, stop, key):
                tags.setdefault(tag.offset - block.nitems_read(0), [None] * len(_KEYS))[column] = tag
        for place, (time, *others) in sorted(tags.items()):
            rate, frequency_hz = (_number(tag.value) if tag else None for tag in others)
            missing = self.clock.missing(
                arrived + place,
                _time(time.value) if time else None,
                rate,
                frequency_hz,
                is_trusted=bool(time) and pmt.is_symbol(time.srcid),  # only gr-uhd names its tags' source
            )
            yield RadioMark(place, missing, frequency_hz)


def _number(value: Any) -> float | None:
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    if pmt.is_integer(value) or pmt.is_real(value):
        return number if math.isfinite(number := pmt.to_double(value)) else None
    return None


def _time(value: Any) -> tuple[int, float] | None:
    """Whole seconds and a fraction, from UHD's tuple of the two, a pair of them, or plain seconds."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        whole_s, fraction_s = (_number(pmt.tuple_ref(value, i)) for i in range(2))
    elif pmt.is_pair(value):
        whole_s, fraction_s = _number(pmt.car(value)), _number(pmt.cdr(value))
    else:
        whole_s, fraction_s = _number(value), 0.0
    if whole_s is None or fraction_s is None:
        return None
    return int(whole_s), fraction_s + (whole_s - int(whole_s))
