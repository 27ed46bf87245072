"""The LoRa frame code: whitening, CRC, header, Hamming code, interleaver and Gray map.

Decoding is soft. It takes a score for every value of every symbol, such as the magnitude spectrum,
and picks each codeword by the sum of its bits' margins.
"""

from __future__ import annotations

import binascii
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...errors import InputError
from ..chirp import checked_symbols
from .settings import MAX_PAYLOAD_LEN, FrameSettings

FIRST_BLOCK_SYMBOLS = 8
_HEADER_NIBBLES = 5
_HEADER_CHECK_MASKS = (0xF00, 0x8E1, 0x49A, 0x257, 0x12F)
# Where only every fourth symbol is sent, a peak beside one counts for it, but less: noise falls there too.
_SHIFTS = np.array([0, -1, 1, -2])
_SHIFT_WEIGHTS = np.array([1, 0.8, 0.8, 0.7], dtype=np.float32)[:, None, None]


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


def _parity(value: int) -> int:
    return value.bit_count() & 1


@functools.cache
def _whitening() -> NDArray[np.uint8]:
    values = [0xFF]
    while len(values) < MAX_PAYLOAD_LEN:
        values.append((values[-1] << 1 | _parity(values[-1] & 0xB8)) & 0xFF)
    return np.array(values, dtype=np.uint8)


def _whiten(data: bytes) -> bytes:
    return (np.frombuffer(data, np.uint8) ^ _whitening()[: len(data)]).tobytes()


def _crc(payload: bytes) -> bytes:
    return (binascii.crc_hqx(payload[:-2], 0) ^ int.from_bytes(payload[-2:], "big")).to_bytes(2, "little")


def _header_nibbles(header: Header) -> list[int]:
    word = header.length << 4 | header.cr << 1 | header.crc
    check = sum(_parity(word & mask) << (4 - i) for i, mask in enumerate(_HEADER_CHECK_MASKS))
    return [word >> 8, word >> 4 & 15, word & 15, check >> 4, check & 15]


@functools.cache
def _codewords(cr: int) -> NDArray[np.int64]:
    """Bits [nibble, i]."""
    masks = (1, 2, 4, 8, *((15,) if cr == 1 else (7, 14, 11, 13)[:cr]))
    return np.array([[_parity(nibble & mask) for mask in masks] for nibble in range(16)])


@functools.cache
def _diagonals(width: int, cr: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where bit i of codeword k goes: the value and its bit, each indexed [k, i]."""
    k, i = np.indices((width, 4 + cr))
    return i, (k - i) % width


@functools.cache
def _inverse_gray(width: int) -> NDArray[np.int64]:
    steps = np.arange(1 << width)
    return np.argsort(steps ^ steps >> 1)


def _later_width(settings: FrameSettings) -> int:
    return settings.sf - 2 * settings.uses_ldro


def _later_nibbles(header: Header, settings: FrameSettings) -> int:
    """Nibbles that the first block has no room for; negative when it has room to spare."""
    in_header = 0 if settings.implicit_header else _HEADER_NIBBLES
    return in_header + 2 * header.length + 4 * header.crc - (settings.sf - 2)


def symbol_count(header: Header, settings: FrameSettings) -> int:
    """The data symbols of a frame."""
    blocks = max(0, -(-_later_nibbles(header, settings) // _later_width(settings)))
    return FIRST_BLOCK_SYMBOLS + blocks * (4 + header.cr)


def comparable_symbols(payload_len: int, settings: FrameSettings) -> int:
    """How many leading symbols of `encode_frame` every transmitter sends alike.

    Chips do not pad with zeros, so a partly filled last block is left out. The answer can be 0.
    """
    later = _later_nibbles(Header(payload_len, settings.cr, settings.crc), settings)
    return 0 if later < 0 else FIRST_BLOCK_SYMBOLS + later // _later_width(settings) * (4 + settings.cr)


def _encode_blocks(nibbles: NDArray[np.int64], width: int, cr: int, sf: int) -> NDArray[np.int64]:
    blocks = np.zeros((-(-nibbles.size // width), width), dtype=np.int64)
    blocks.ravel()[: nibbles.size] = nibbles
    values = (_codewords(cr)[blocks] << _diagonals(width, cr)[1]).sum(axis=1).ravel()
    return ((_inverse_gray(width)[values] << (sf - width)) + 1) % (1 << sf)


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
    """The data symbols that carry `payload`, of 0 to 255 bytes: all that follows the downchirps."""
    payload = _checked_payload(payload, settings)
    data = np.frombuffer(_whiten(payload) + (_crc(payload) if settings.crc else b""), np.uint8)
    nibbles: NDArray[np.int64] = np.column_stack((data & 15, data >> 4)).ravel().astype(np.int64)
    if not settings.implicit_header:
        nibbles = np.concatenate((_header_nibbles(Header(len(payload), settings.cr, settings.crc)), nibbles))
    sf = settings.sf
    first = np.zeros(sf - 2, dtype=np.int64)
    first[: nibbles.size] = nibbles[: sf - 2]
    later = _encode_blocks(nibbles[sf - 2 :], _later_width(settings), settings.cr, sf)
    return np.concatenate((_encode_blocks(first, sf - 2, 4, sf), later)).astype(np.int16)


@functools.cache
def _value_bins(width: int, n_chips: int) -> NDArray[np.int64]:
    """The symbol that sends each value, and the symbols that round to it, [shift, value]."""
    step = n_chips >> width
    return (_inverse_gray(width) * step + 1 + _SHIFTS[:step, None]) % n_chips


@functools.cache
def _halves(width: int) -> NDArray[np.int64]:
    """Rows of `_bit_margins`' table that have each bit clear and set, [member, is set, bit]."""
    low, high = width // 2, width - width // 2
    values = np.arange(1 << high)
    rows = [(values % (1 << low), bit, 0) for bit in range(low)]
    rows += [(values, bit, 1 << low) for bit in range(high)]
    return np.array([[base + (v & ~(1 << bit)), base + (v | 1 << bit)] for v, bit, base in rows]).T


def _bit_margins(scores: NDArray[np.float32], width: int) -> NDArray[np.float32]:
    """For each symbol and bit, the best score with the bit set less the best with it clear."""
    near = scores.T[_value_bins(width, scores.shape[1])]
    best = near[0] if len(near) == 1 else (near * _SHIFT_WEIGHTS).max(axis=0)
    # The best for each low half of a value, then for each high half: far fewer rows to search.
    grid = best.reshape(-1, 1 << width // 2, len(scores))
    table = np.concatenate((grid.max(axis=0), grid.max(axis=1)))
    clear, is_set = table[_halves(width)].max(axis=0)
    return (is_set - clear).T


def _nibble_scores(scores: NDArray[np.float32], width: int, cr: int) -> NDArray[np.floating]:
    """The score of each value of each nibble in whole blocks, [nibble, 16]."""
    if not len(scores):
        return np.empty((0, 16))
    value, bit = _diagonals(width, cr)
    margins = _bit_margins(scores, width).reshape(-1, 4 + cr, width)[:, value, bit]
    return margins.reshape(-1, 4 + cr) @ _codewords(cr).T


def first_block(scores: NDArray[np.float32], settings: FrameSettings) -> NDArray[np.int64]:
    """The nibbles in the first 8 of `scores` [symbol, N]."""
    return _nibble_scores(scores[:FIRST_BLOCK_SYMBOLS], settings.sf - 2, 4).argmax(axis=1)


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
    nibbles = [int(nibble) for nibble in first[:_HEADER_NIBBLES]]
    header = Header(nibbles[0] << 4 | nibbles[1], nibbles[2] >> 1, bool(nibbles[2] & 1))
    return header if 1 <= header.cr <= 4 and _header_nibbles(header) == nibbles else None


def read_payload(
    first: NDArray[np.int64], scores: NDArray[np.float32], header: Header, settings: FrameSettings
) -> Decoded:
    """The payload, from the first block's nibbles and the `scores` [symbol, N] of the later blocks."""
    later = _nibble_scores(scores, _later_width(settings), header.cr).argmax(axis=1)
    nibbles = np.concatenate((first[0 if settings.implicit_header else _HEADER_NIBBLES :], later))
    nibbles = nibbles[: 2 * header.length + 4 * header.crc]
    data = (nibbles[0::2] | nibbles[1::2] << 4).astype(np.uint8).tobytes()
    payload = _whiten(data[: header.length])
    return Decoded(payload, data[header.length :] == _crc(payload) if header.crc else None, header.cr)


def decode_frame(symbols: ArrayLike, settings: FrameSettings) -> Decoded:
    """Undo `encode_frame`. Symbols after the frame's last are ignored.

    Args:
        symbols: Whole numbers for hard decisions. For soft decisions, a score for each value of
            each symbol, [symbol, N], such as the magnitudes of the dechirped spectra.

    Raises:
        InputError: The header fails its check, or the frame is cut off.
    """
    scores = _as_scores(symbols, settings)
    needed = FIRST_BLOCK_SYMBOLS
    if len(scores) >= needed:
        first = first_block(scores, settings)
        header = read_header(first, settings)
        if header is None:
            raise InputError("the frame's header fails its check: see that sf and implicit_header are right")
        needed = symbol_count(header, settings)
        if len(scores) >= needed:
            return read_payload(first, scores[FIRST_BLOCK_SYMBOLS:needed], header, settings)
    raise InputError(f"the frame is cut off after {len(scores)} symbols: it needs {needed}")


def _as_scores(symbols: ArrayLike, settings: FrameSettings) -> NDArray[np.float32]:
    values = np.asarray(symbols)
    if values.ndim == 2:
        if values.shape[1] != settings.n_chips or values.dtype.kind != "f" or not np.isfinite(values).all():
            raise InputError(f"the scores do not fit: use {settings.n_chips} finite real numbers a symbol")
        return values.astype(np.float32)
    hard = checked_symbols(values, settings.sf)
    scores = np.zeros((hard.size, settings.n_chips), dtype=np.float32)
    scores[np.arange(hard.size), hard] = 1
    return scores
