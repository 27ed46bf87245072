"""Records as GNU Radio messages: a PMT dictionary, with nil for null. This module needs GNU Radio."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from ...errors import InputError
from ...metrics.records.schema import Record, checked_record

# PMT's only kind of text is the symbol, which is never freed. These keys have a new text for each frame.
_PAYLOAD_KEYS = ("payload", "text")


def interned_bytes(fields: Mapping[str, Any]) -> int:
    """The size of the payload, which stays in memory for ever unless it is sent as bytes."""
    payload = fields.get("payload")
    return len(payload) if isinstance(payload, str) else 0


def dict_to_pmt(fields: Mapping[str, Any], payload_as_bytes: bool = False) -> Any:
    """A record, or any flat dictionary of plain Python values.

    `payload_as_bytes` makes byte vectors of a frame's `payload` and `text`, which `record_from_pmt` reads
    back. Without it the payload is a symbol, and `text`, which says the same again, is left out.
    """
    message = pmt.make_dict()
    for key, value in fields.items():
        if payload_as_bytes and key in _PAYLOAD_KEYS and isinstance(value, str):
            data = value.encode()
            item = pmt.init_u8vector(len(data), list(data))
        elif key == "text" and interned_bytes(fields) and not payload_as_bytes:
            continue
        elif isinstance(value, int) and value >= 2**31:
            item = pmt.from_uint64(value)  # some releases serialise a long in 32 bits, and counts need 64
        else:
            item = pmt.to_pmt(value)
        message = pmt.dict_add(message, pmt.intern(key), item)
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
    """The checked record in a message, or an InputError."""
    fields = dict_from_pmt(message)
    for key in _PAYLOAD_KEYS:
        if isinstance(data := fields.get(key), np.ndarray) and data.dtype == np.uint8:
            fields[key] = data.tobytes().decode(errors="replace")
    return checked_record(fields)
