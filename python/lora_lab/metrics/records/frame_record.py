"""The record of one received frame."""

from ...link import Link
from ...phy import ReceivedFrame
from .lorawan import lorawan_header
from .schema import Record, make_record

FRAME_FIELDS = (
    "crc_ok",
    "cr",
    "cfo_hz",
    "snr_db",
    "time_s",
    "sync_word",
    "sequence",
    "offset_hz",
    "cancelled",
    "inverted",
    "level_dbfs",
)


def printable_text(payload: bytes) -> str | None:
    """The payload as text, if it is UTF-8 that prints on one line.

    >>> printable_text(b"21.5 C"), printable_text(b"\\x00\\x1e"), printable_text(b"")
    ('21.5 C', None, None)
    """
    try:
        text = payload.decode()
    except UnicodeDecodeError:
        return None
    return text if text and text.isprintable() else None


def frame_record(sf: int, frame: ReceivedFrame, lorawan_sync_word: int | None = None) -> Record:
    """The record of `frame`. `sf` is used only if the frame does not tell its own.

    A LoRaWAN frame also gets `mtype`, `dev_addr` and `fcnt`, if its sync word is 0x34 or `lorawan_sync_word`.
    """
    header = lorawan_header(frame, lorawan_sync_word)
    return make_record(
        "frame",
        Link(sf=frame.sf or sf),
        payload=frame.payload.hex(),
        **{key: getattr(frame, key) for key in FRAME_FIELDS},
        text=printable_text(frame.payload),
        **(header._asdict() if header else {}),
    )
