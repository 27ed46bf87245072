"""Finds a run's payloads in any text: as they are, in hexadecimal or in base64."""

import string
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..frame_layout import MAX_PAYLOAD_LEN
from .payloads import Payloads

_BASE64 = (string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/").encode()
_SEXTETS = np.array([max(_BASE64.find(value), 0) for value in range(256)], np.uint8)
_NIBBLES = np.array([b"0123456789abcdef".find(bytes([value]).lower()) for value in range(256)], np.int8)
# Without these, UTF-16 and UTF-32 read as ASCII, and stray bytes no longer cut a payload.
_UNPRINTABLE = bytes(value for value in range(256) if not (0x20 <= value < 0x7F or value in b"\t\n\r"))
_KEPT_LETTERS = 8 * MAX_PAYLOAD_LEN  # the longest form of a byte is "0x41, "

_Reading = tuple[NDArray[np.uint8], NDArray[np.intp]]


def _readings(text: NDArray[np.uint8]) -> Iterator[_Reading]:
    """Each way to read the text as bytes, with the place in the text at which each byte ends."""
    is_digit = _NIBBLES[text] >= 0
    is_digit[:-1] &= (text[:-1] != ord("0")) | (text[1:] | 0x20 != ord("x"))
    digits = np.flatnonzero(is_digit)
    nibbles = _NIBBLES[text[digits]].astype(np.uint8)
    pairs: np.ndarray = nibbles[:-1] << 4 | nibbles[1:]
    for first in range(2):
        yield pairs[first::2], digits[1:][first::2]

    # A line end may cut a payload. It stayed until here, as "0" before it and "x" after it are no prefix.
    places = np.flatnonzero(text >= ord(" "))
    text = text[places]
    yield text, places

    places = np.append(places, np.full(3, np.iinfo(np.intp).max))
    sextets = np.append(_SEXTETS[text], np.zeros(3, np.uint8))
    a, b, c, d = (sextets[place : place + len(text)] for place in range(4))
    triples = np.stack((a << 2 | b >> 4, b << 4 | c >> 2, c << 6 | d), axis=1)
    for first in range(4):
        yield triples[first::4].ravel(), places[np.arange(first, len(text), 4)[:, None] + (1, 2, 3)].ravel()


class LogReader:
    """Takes a log in pieces of any size. It knows no lines, so no layout of a line can mislead it.

    Attributes:
        n_bytes: How much it has read.
        damaged: The frames whose payloads were printed with some wrong letters.

    >>> payloads = Payloads(b"a run", 100, lambda number: 8, 8)
    >>> log = f"boot\\r\\n12:00:01 RX {payloads.of(7).hex(' ').upper()}\\r\\n".encode("utf-16")
    >>> reader = LogReader(payloads)
    >>> reader.numbers_in(log[:50]) + reader.numbers_in(log[50:])
    [7]
    """

    def __init__(self, payloads: Payloads) -> None:
        self._payloads = payloads
        self._kept = b""
        self.n_bytes = 0
        self.damaged: set[int] = set()

    def numbers_in(self, piece: bytes) -> list[int]:
        """The frames whose payloads end in this piece, in order."""
        self.n_bytes += len(piece)
        old, text = len(self._kept), self._kept + piece.translate(None, _UNPRINTABLE)
        self._kept = text[-_KEPT_LETTERS:]
        found = sorted(
            (ends[last], number, is_whole)
            for data, ends in _readings(np.frombuffer(text, np.uint8))
            for last, number, is_whole in self._payloads.search(data)
            if old <= ends[last] < len(text)
        )
        self.damaged.update(number for _, number, is_whole in found if not is_whole)
        return [number for _, number, is_whole in found if is_whole]
