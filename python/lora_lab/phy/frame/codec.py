"""The LoRa frame code: whitening, the CRC, the header, and the blocks that `block_code` encodes."""

from __future__ import annotations

import binascii
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...errors import InputError
from ...frame_layout import (
    FIRST_BLOCK_SYMBOLS,
    HEADER_NIBBLES,
    MAX_PAYLOAD_LEN,
    PacketLayout,
    first_width,
)
from ..chirp import checked_symbols
from .block_code import bit_margins, encode_blocks, hard_nibbles, parity, soft_nibbles
from .settings import FrameSettings

_HEADER_CHECK_MASKS = (0xF00, 0x8E1, 0x49A, 0x257, 0x12F)


class Header(NamedTuple):
    """What a frame's header says, or what both ends agreed on in its place."""

    length: int
    cr: int
    crc: bool


class Decoded(NamedTuple):
    """A frame's payload, whether it passes its CRC (None without one), and its coding rate."""

    payload: bytes
    crc_ok: bool | None
    cr: int


@functools.cache
def _whitening() -> NDArray[np.uint8]:
    values = [0xFF]
    while len(values) < MAX_PAYLOAD_LEN:
        values.append((values[-1] << 1 | parity(values[-1] & 0xB8)) & 0xFF)
    return np.array(values, dtype=np.uint8)


def _whiten(data: bytes) -> bytes:
    return (np.frombuffer(data, np.uint8) ^ _whitening()[: len(data)]).tobytes()


def _crc(payload: bytes) -> bytes:
    return (binascii.crc_hqx(payload[:-2], 0) ^ int.from_bytes(payload[-2:], "big")).to_bytes(2, "little")


def _header_nibbles(header: Header) -> list[int]:
    word = header.length << 4 | header.cr << 1 | header.crc
    check = sum(parity(word & mask) << (4 - i) for i, mask in enumerate(_HEADER_CHECK_MASKS))
    return [word >> 8, word >> 4 & 15, word & 15, check >> 4, check & 15]


def frame_layout(header: Header, settings: FrameSettings) -> PacketLayout:
    """The sizes of the blocks of a frame with this header."""
    return PacketLayout(
        settings.sf, header.length, header.cr, header.crc, settings.implicit_header, settings.uses_ldro
    )


def symbol_count(header: Header, settings: FrameSettings) -> int:
    """The data symbols of a frame."""
    return frame_layout(header, settings).symbols


def comparable_symbols(payload_len: int, settings: FrameSettings) -> int:
    """How many leading symbols of `encode_frame` every transmitter sends alike.

    Radios do not pad with zeros, so a partly filled last block is left out. The answer can be 0.

    Args:
        payload_len: The payload's bytes.
        settings: As for `encode_frame`.

    >>> comparable_symbols(2, FrameSettings(sf=7))
    13
    """
    layout = frame_layout(Header(payload_len, settings.cr, settings.crc), settings)
    if layout.later_nibbles < 0:
        return 0
    return FIRST_BLOCK_SYMBOLS + layout.later_nibbles // layout.later_width * (4 + layout.cr)


def encode_packets(payloads: NDArray[np.uint8], layout: PacketLayout) -> NDArray[np.int16]:
    """The data symbols [packet, symbol] of `payloads` [packet, byte], which have the layout's length."""
    count, width = len(payloads), layout.first_width
    data = payloads ^ _whitening()[: layout.payload_len]
    if layout.crc:
        crcs = b"".join([_crc(payload.tobytes()) for payload in payloads])
        data = np.concatenate((data, np.frombuffer(crcs, np.uint8).reshape(count, 2)), axis=1)
    nibbles = np.zeros((count, width + layout.later_blocks * layout.later_width), dtype=np.uint8)
    start = 0 if layout.implicit_header else HEADER_NIBBLES
    nibbles[:, :start] = _header_nibbles(Header(layout.payload_len, layout.cr, layout.crc))[:start]
    nibbles[:, start : layout.nibbles : 2] = data & 15
    nibbles[:, start + 1 : layout.nibbles : 2] = data >> 4
    first = encode_blocks(nibbles[:, :width], 4, layout.sf)
    later = encode_blocks(nibbles[:, width:].reshape(-1, layout.later_width), layout.cr, layout.sf)
    return np.concatenate((first, later.reshape(count, layout.symbols - FIRST_BLOCK_SYMBOLS)), axis=1)


def _checked_payload(payload: object, settings: FrameSettings) -> bytes:
    if not isinstance(payload, bytes | bytearray):
        raise InputError(f"the payload is of type {type(payload).__name__}: use bytes")
    if len(payload) > MAX_PAYLOAD_LEN:
        raise InputError(f"the payload has {len(payload)} bytes: a frame takes at most {MAX_PAYLOAD_LEN}")
    if settings.implicit_header and settings.payload_len not in (None, len(payload)):
        raise InputError(
            f"the payload has {len(payload)} bytes: with an implicit header, "
            f"send payload_len ({settings.payload_len}) bytes"
        )
    return bytes(payload)


def encode_frame(payload: bytes, settings: FrameSettings) -> NDArray[np.int16]:
    """The data symbols of a frame: all that follows the preamble, the sync word and the downchirps.

    Args:
        payload: 0 to 255 bytes.
        settings: Gives `sf`, `cr`, `crc`, `ldro` and `implicit_header`.

    >>> encode_frame(b"hi", FrameSettings(sf=7)).size
    18
    """
    payload = _checked_payload(payload, settings)
    layout = frame_layout(Header(len(payload), settings.cr, settings.crc), settings)
    return encode_packets(np.frombuffer(payload, np.uint8)[None], layout)[0]


def agreed_header(settings: FrameSettings) -> Header:
    """What stands in for the header of an implicit-header frame."""
    if settings.payload_len is None:
        raise checks.refuse(
            "payload_len", None, "the payload's bytes, which an implicit header does not tell"
        )
    return Header(settings.payload_len, settings.cr, settings.crc)


def read_header(first: NDArray[np.int64], settings: FrameSettings) -> Header | None:
    """The header in the nibbles of the first block, or None if it fails its check."""
    if settings.implicit_header:
        return agreed_header(settings)
    nibbles = [int(nibble) for nibble in first[:HEADER_NIBBLES]]
    header = Header(nibbles[0] << 4 | nibbles[1], nibbles[2] >> 1, bool(nibbles[2] & 1))
    return header if 1 <= header.cr <= 4 and _header_nibbles(header) == nibbles else None


def payload_of(
    first: NDArray[np.integer], later: NDArray[np.integer], header: Header, settings: FrameSettings
) -> Decoded:
    """The payload, from the nibbles of the first block and those of the later blocks."""
    nibbles = np.concatenate((first[0 if settings.implicit_header else HEADER_NIBBLES :], later))
    nibbles = nibbles[: 2 * header.length + 4 * header.crc]
    data = (nibbles[0::2] | nibbles[1::2] << 4).astype(np.uint8).tobytes()
    payload = _whiten(data[: header.length])
    return Decoded(payload, data[header.length :] == _crc(payload) if header.crc else None, header.cr)


def decode_frame(symbols: ArrayLike, settings: FrameSettings) -> Decoded:
    """Undo `encode_frame`. Symbols after the frame's last are ignored.

    Args:
        symbols: Whole numbers for hard decisions. For soft decisions, a score for each value of
            each symbol, [symbol, N], such as the magnitudes of the dechirped spectra.
        settings: Gives `sf`, `ldro` and `implicit_header`, and what an implicit header leaves out.

    Raises:
        InputError: The header fails its check, or the frame is cut off.

    >>> settings = FrameSettings(sf=7)
    >>> decode_frame(encode_frame(b"hi", settings), settings)
    Decoded(payload=b'hi', crc_ok=True, cr=1)
    """
    heard = _checked_decisions(symbols, settings)
    needed = FIRST_BLOCK_SYMBOLS
    if len(heard) >= needed:
        first = _nibbles(heard[:needed], first_width(settings.sf), 4, settings.sf)
        header = read_header(first, settings)
        if header is None:
            raise InputError("the frame's header fails its check: see that sf and implicit_header are right")
        layout = frame_layout(header, settings)
        needed = layout.symbols
        if len(heard) >= needed:
            later = _nibbles(heard[FIRST_BLOCK_SYMBOLS:needed], layout.later_width, header.cr, settings.sf)
            return payload_of(first, later, header, settings)
    raise InputError(f"the frame is cut off after {len(heard)} symbols: it needs {needed}")


def _nibbles(heard: np.ndarray, width: int, cr: int, sf: int) -> NDArray[np.int64]:
    """The nibbles of whole blocks, from symbols or from their scores."""
    if heard.ndim == 2:
        return soft_nibbles(bit_margins(heard, width), cr).ravel()
    return hard_nibbles(heard.reshape(-1, 4 + cr), width, sf).ravel().astype(np.int64)


def _checked_decisions(symbols: ArrayLike, settings: FrameSettings) -> np.ndarray:
    values = np.asarray(symbols)
    if values.ndim != 2:
        return checked_symbols(values, settings.sf)
    if values.shape[1] != settings.n_chips or values.dtype.kind != "f" or not np.isfinite(values).all():
        raise InputError(f"the scores do not fit: use {settings.n_chips} finite real numbers a symbol")
    return values.astype(np.float32)
