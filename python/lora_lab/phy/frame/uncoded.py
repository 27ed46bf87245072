"""Test frames: a protected sequence number, then uncoded symbols that the number and a seed determine.

Everything random comes from SHAKE-128, so both ends agree whatever their versions of NumPy.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from ... import checks
from .settings import FrameSettings

_SEQUENCE_BITS = 24
_DIGIT_BITS = 7
_DIGITS = 6
_COPIES = 3
_CHECK_BITS = _DIGITS * _DIGIT_BITS - _SEQUENCE_BITS

SEQUENCE_MODULUS = 1 << _SEQUENCE_BITS
SEQUENCE_SYMBOLS = _DIGITS * _COPIES


def _stream(label: str, n_bytes: int) -> bytes:
    return hashlib.shake_128(label.encode()).digest(n_bytes)


def _random_symbols(label: str, count: int, n_chips: int) -> NDArray[np.int16]:
    return (np.frombuffer(_stream(label, 2 * count), "<u2") % n_chips).astype(np.int16)


def _protected(sequence: int, settings: FrameSettings) -> int:
    # Seed and length enter the check, so that ends that disagree lose frames rather than count false errors.
    digest = _stream(f"check {settings.test_seed} {settings.test_len} {sequence}", 4)
    return sequence | int.from_bytes(digest, "little") % (1 << _CHECK_BITS) << _SEQUENCE_BITS


def _digit_symbols(n_chips: int) -> NDArray[np.int64]:
    """The symbol for [position, digit]. Unshifted, equal digits would pass for a preamble."""
    shifts = _random_symbols("shifts", SEQUENCE_SYMBOLS, n_chips)
    return (shifts[:, None] + np.arange(0, n_chips, n_chips >> _DIGIT_BITS)) % n_chips


def _wrapped(sequence: int) -> int:
    return checks.whole("sequence", sequence, 0) % SEQUENCE_MODULUS


def seeded_symbols(sequence: int, settings: FrameSettings) -> NDArray[np.int16]:
    """The `test_len` uncoded symbols of test frame `sequence`: what `ReceivedFrame.symbols` should be."""
    label = f"symbols {settings.test_seed} {_wrapped(sequence)}"
    return _random_symbols(label, checks.whole("test_len", settings.test_len, 1), settings.n_chips)


def encode_test_frame(sequence: int, settings: FrameSettings) -> NDArray[np.int16]:
    """All data symbols of a test frame: 18 that carry `sequence` modulo 2^24, then `seeded_symbols`."""
    word = _protected(_wrapped(sequence), settings)
    digits = [word >> (_DIGIT_BITS * i) & ((1 << _DIGIT_BITS) - 1) for i in range(_DIGITS)]
    number = _digit_symbols(settings.n_chips)[np.arange(SEQUENCE_SYMBOLS), digits * _COPIES]
    return np.concatenate((number, seeded_symbols(sequence, settings))).astype(np.int16)


def read_sequence(scores: NDArray[np.float32], settings: FrameSettings) -> int | None:
    """The sequence number in a test frame's first 18 magnitude spectra, or None if it fails its check."""
    by_digit = np.take_along_axis(scores[:SEQUENCE_SYMBOLS], _digit_symbols(settings.n_chips), axis=1)
    digits = by_digit.reshape(_COPIES, _DIGITS, -1).sum(axis=0).argmax(axis=1)
    word = sum(digit << (_DIGIT_BITS * i) for i, digit in enumerate(digits.tolist()))
    sequence = word % SEQUENCE_MODULUS
    return sequence if _protected(sequence, settings) == word else None
