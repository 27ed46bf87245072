"""Records as GNU Radio messages: a PMT dictionary, with nil for null. This module needs GNU Radio."""

from collections.abc import Mapping
from typing import Any

import pmt

from ...errors import InputError
from ...metrics.records.schema import Record, checked_record


def dict_to_pmt(fields: Mapping[str, Any]) -> Any:
    """A record, or any flat dictionary of plain Python values."""
    message = pmt.make_dict()
    for key, value in fields.items():
        # A PMT long is serialised in 32 bits by some releases, and counts need 64.
        wide = isinstance(value, int) and value >= 2**31
        message = pmt.dict_add(
            message, pmt.intern(key), pmt.from_uint64(value) if wide else pmt.to_pmt(value)
        )
    return message


def dict_from_pmt(message: Any) -> dict[str, Any]:
    """A PMT dictionary, or one (key . value) pair as Companion's widgets send."""
    try:
        if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
            pairs = [message]
        else:
            items = pmt.dict_items(message)
            pairs = [pmt.nth(index, items) for index in reversed(range(pmt.length(items)))]
        return {pmt.symbol_to_string(pmt.car(pair)): pmt.to_python(pmt.cdr(pair)) for pair in pairs}
    except (RuntimeError, TypeError, ValueError):
        raise InputError("the message is no PMT dictionary with symbols as keys") from None


def record_from_pmt(message: Any) -> Record:
    return checked_record(dict_from_pmt(message))
