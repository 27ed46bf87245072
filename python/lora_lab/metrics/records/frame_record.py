"""The record of one received frame."""

from ...link import Link
from ...phy import ReceivedFrame
from .schema import Record, make_record

FRAME_FIELDS = ("crc_ok", "cr", "cfo_hz", "snr_db", "time_s", "sync_word", "sequence")


def frame_record(sf: int, frame: ReceivedFrame) -> Record:
    fields = {key: getattr(frame, key) for key in FRAME_FIELDS}
    return make_record("frame", Link(sf=sf), payload=frame.payload.hex(), **fields)
