"""The parts of a LoRaWAN frame that are sent in the clear. Nothing here needs a key, or checks one."""

import struct
from typing import NamedTuple

from ...phy import ReceivedFrame

SYNC_WORD = 0x34
FCNT_MODULUS = 1 << 16  # only these bits of the frame counter are sent

# By the top three bits of the first byte: the name, and the lengths that such a frame can have.
_ANY_DATA = range(12, 256)
_MESSAGE_TYPES = (
    ("JoinRequest", (23,)),
    ("JoinAccept", (17, 33)),
    ("UnconfirmedDataUp", _ANY_DATA),
    ("UnconfirmedDataDown", _ANY_DATA),
    ("ConfirmedDataUp", _ANY_DATA),
    ("ConfirmedDataDown", _ANY_DATA),
    ("RejoinRequest", (19, 24)),
    ("Proprietary", range(1, 256)),
)
_FRAME_HEADER = struct.Struct("<xIBH")  # DevAddr, FCtrl and FCnt


class LorawanHeader(NamedTuple):
    """The message type, and for a data frame the device's address in hexadecimal and its frame counter."""

    mtype: str
    dev_addr: str | None = None
    fcnt: int | None = None

    @property
    def is_data_uplink(self) -> bool:
        return self.mtype.endswith("DataUp")


def lorawan_header(frame: ReceivedFrame, sync_word: int | None = None) -> LorawanHeader | None:
    """None for a frame that failed its CRC or is no LoRaWAN. `sync_word` is that of a private network."""
    payload = frame.payload
    if frame.crc_ok is False or frame.sync_word not in (SYNC_WORD, sync_word):
        return None
    if not payload or payload[0] & 0x1F:  # reserved bits and the major version
        return None
    mtype, lengths = _MESSAGE_TYPES[payload[0] >> 5]
    if len(payload) not in lengths:
        return None
    if lengths is not _ANY_DATA:
        return LorawanHeader(mtype)
    dev_addr, control, fcnt = _FRAME_HEADER.unpack_from(payload)
    has_room_for_options = len(payload) >= _ANY_DATA.start + (control & 0x0F)
    return LorawanHeader(mtype, f"{dev_addr:08x}", fcnt) if has_room_for_options else None
