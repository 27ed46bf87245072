"""A run's payloads: letters and digits that name their frame, and that no other run sends."""

import hashlib
import math
import string
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

_ALPHABET = (string.digits + string.ascii_letters).encode()
_BASE = len(_ALPHABET)
_LETTER_OF_BYTE = bytes(_ALPHABET[value % _BASE] for value in range(256))
_DIGIT_OF_LETTER = np.array([_ALPHABET.find(value) for value in range(256)])
_MAX_NUMBER_LETTERS = 5  # the product of two such numbers fits in 64 bits
# A log has some hundred letters for each frame. Under 1 % of the lost packets may turn up there by chance.
_PAYLOADS_PER_FRAME = 10**4


def shortest_payload_len(n_frames: int) -> int:
    """The fewest bytes with which other text in a log does not pass for one of so many frames."""
    return math.ceil(math.log(n_frames * _PAYLOADS_PER_FRAME, _BASE))


class Payloads:
    """The first letters are the frame's number, scrambled in a way that can be undone. The rest are a hash.

    So a payload is recognised without a table of all of them.

    Args:
        key: Stands for the run.
        n_frames: The frames are numbered from 0 up to this.
        length_of: Gives the bytes of a frame's payload, from its number.
        shortest_len: The least that `length_of` gives.

    >>> payloads = Payloads(b"a run", 100, lambda number: 8, 8)
    >>> payloads.numbers_in(b"got " + payloads.of(42) + b" at -90 dBm")
    [42]
    """

    def __init__(self, key: bytes, n_frames: int, length_of: Callable[[int], int], shortest_len: int) -> None:
        self._key, self._n_frames, self._length_of = key, n_frames, length_of
        self._shortest_len = shortest_len
        self._letters = min(shortest_len, _MAX_NUMBER_LETTERS)
        self._modulus = _BASE**self._letters
        self._first, self._step = divmod(
            int.from_bytes(hashlib.sha256(key).digest(), "big") % self._modulus**2, self._modulus
        )
        while math.gcd(self._step, self._modulus) != 1:
            self._step += 1

    def of(self, number: int) -> bytes:
        """The payload of one frame."""
        code = (self._first + self._step * number) % self._modulus
        head = bytes(_ALPHABET[code // _BASE**place % _BASE] for place in range(self._letters))
        rest = hashlib.shake_128(self._key + head).digest(self._length_of(number) - self._letters)
        return head + rest.translate(_LETTER_OF_BYTE)

    def chance_in(self, n_letters: int) -> float:
        """At most, that one payload stands by chance among so many letters of other text."""
        return -math.expm1(-n_letters * float(_BASE) ** -self._shortest_len)

    def numbers_in(self, data: bytes) -> list[int]:
        """The frames whose whole payload stands anywhere in these bytes."""
        return [number for _, number, is_whole in self.search(np.frombuffer(data, np.uint8)) if is_whole]

    def search(self, data: NDArray[np.uint8]) -> Iterator[tuple[int, int, bool]]:
        """For each payload in `data`: the index of its last byte, its number, and whether it is whole.

        One that is not whole has the right start, and most of the other letters.
        """
        count = len(data) - self._letters + 1
        if count <= 0:
            return
        digits = _DIGIT_OF_LETTER[data]
        codes, is_text = np.zeros(count, np.int64), np.ones(count, np.bool_)
        for place in range(self._letters):
            codes += digits[place : place + count] * _BASE**place
            is_text &= digits[place : place + count] >= 0
        starts = np.flatnonzero(is_text)
        numbers = (codes[starts] - self._first) * pow(self._step, -1, self._modulus) % self._modulus
        is_sent = numbers < self._n_frames
        for start, number in zip(starts[is_sent].tolist(), numbers[is_sent].tolist(), strict=True):
            payload = np.frombuffer(self.of(number), np.uint8)
            found = data[start : start + len(payload)]
            if len(found) == len(payload):
                wrong = np.count_nonzero(found != payload)
                if 2 * wrong <= len(payload) - self._letters:
                    yield start + len(payload) - 1, number, not wrong
