"""A receiver's events as PDUs: one for each frame, which also tells of the gaps before it."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt

from ... import checks
from ...errors import InputError
from ...metrics.counting.events import Away, Event, Gap
from ...phy import ReceivedFrame
from ...phy.frame.settings import MAX_PREAMBLE_LEN, MIN_PREAMBLE_LEN
from .pmt_form import dict_from_pmt

FRAMES_PORT = "frames"

_FIELDS = [
    (name, pmt.intern(name), convert)
    for convert, names in (
        (pmt.from_bool, ("crc_ok", "inverted")),
        (pmt.from_long, ("cr", "sync_word", "sequence", "sf", "cancelled")),
        (pmt.from_double, ("cfo_hz", "snr_db", "time_s", "level_dbfs")),
    )
    for name in names
]
_SYMBOLS, _OFFSET, _CHANNEL = map(pmt.intern, ("symbols", "offset_hz", "channel_hz"))
_GAP_KEYS: dict[type[Gap | Away], str] = {Gap: "dropped_s", Away: "away_s"}


class StreamInfo(NamedTuple):
    """What every PDU of one run of a receiver says alike. `stream` names that run."""

    stream: Hashable = None
    channels: int = 1
    cancel: bool = False
    preamble_len: int = 8


def frame_pdu(frame: ReceivedFrame, offset_hz: float, gaps: Sequence[Gap | Away], info: Any) -> Any:
    """The frame's channel becomes `channel_hz`, and `offset_hz` is where it lay in the samples.

    `info` is a `StreamInfo` as a PMT dictionary.
    """
    metadata = info
    for name, key, convert in _FIELDS:
        value = getattr(frame, name)
        metadata = pmt.dict_add(metadata, key, pmt.PMT_NIL if value is None else convert(value))
    metadata = pmt.dict_add(metadata, _OFFSET, pmt.from_double(offset_hz))
    metadata = pmt.dict_add(metadata, _CHANNEL, pmt.from_double(frame.offset_hz))
    symbols = pmt.init_s16vector(frame.symbols.size, frame.symbols.tolist())
    metadata = pmt.dict_add(metadata, _SYMBOLS, symbols)
    for kind, name in _GAP_KEYS.items():
        if numbers := [number for gap in gaps if isinstance(gap, kind) for number in gap]:
            metadata = pmt.dict_add(metadata, pmt.intern(name), pmt.init_f64vector(len(numbers), numbers))
    return pmt.cons(metadata, pmt.init_u8vector(len(frame.payload), list(frame.payload)))


def events_of(message: Any) -> tuple[list[Event], StreamInfo]:
    """The gaps that a PDU tells of and then its frame, or an InputError."""
    foreign = InputError("it is no frame: connect the frames port of a frame_receiver")
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise foreign
    fields = dict_from_pmt(pmt.car(message))
    try:
        events: list[Event] = []
        for kind, name in _GAP_KEYS.items():
            rows = np.asarray(fields.get(name, ()), float).reshape(-1, len(kind._fields))
            if not (np.isfinite(rows).all() and (rows[:, 0] <= rows[:, 1]).all()):
                raise foreign
            events += [kind(*row) for row in rows.tolist()]
        events.append(
            ReceivedFrame(
                payload=bytes(pmt.u8vector_elements(pmt.cdr(message))),
                crc_ok=fields["crc_ok"],
                cr=fields["cr"],
                cfo_hz=fields["cfo_hz"],
                snr_db=float(fields["snr_db"]),
                time_s=checks.real("time_s", fields["time_s"], -math.inf, math.inf),
                symbols=np.asarray(fields["symbols"], np.int16).ravel(),
                sync_word=fields["sync_word"],
                sequence=fields["sequence"],
                sf=None if fields.get("sf") is None else checks.sf(fields["sf"]),
                offset_hz=float(fields.get("channel_hz", fields.get("offset_hz")) or 0),
                cancelled=int(fields.get("cancelled") or 0),
                inverted=fields.get("inverted") is True,
                level_dbfs=fields.get("level_dbfs"),
            )
        )
        info = StreamInfo(
            str(fields.get("stream")),
            int(fields.get("channels") or 1),
            fields.get("cancel") is True,
            checks.whole("preamble_len", fields.get("preamble_len", 8), MIN_PREAMBLE_LEN, MAX_PREAMBLE_LEN),
        )
    except (KeyError, TypeError, ValueError):
        raise foreign from None
    return events, info
