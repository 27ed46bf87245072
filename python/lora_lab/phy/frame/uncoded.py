"""Test frames: a protected sequence number, then uncoded symbols that the number and a seed determine.

Everything random comes from SHAKE-128, so both ends agree whatever their versions of NumPy.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from ... import checks
from .settings import FrameSettings

_SEQUENCE_BITS = 24
_CHECK_BITS = 18
_MAX_DIGIT_BITS = 7
_COPIES = 3

SEQUENCE_MODULUS = 1 << _SEQUENCE_BITS


def _digits(sf: int) -> tuple[int, int]:
    """How many digits carry the sequence number and its check, and the bits of each."""
    bits = min(sf, _MAX_DIGIT_BITS)
    return -(-(_SEQUENCE_BITS + _CHECK_BITS) // bits), bits


def sequence_symbols(sf: int) -> int:
    """The symbols that carry a test frame's sequence number.

    >>> [sequence_symbols(sf) for sf in (5, 6, 7, 12)]
    [27, 21, 18, 18]
    """
    return _digits(sf)[0] * _COPIES


def _stream(label: str, n_bytes: int) -> bytes:
    return hashlib.shake_128(label.encode()).digest(n_bytes)


def _random_symbols(label: str, count: int, n_chips: int) -> NDArray[np.int16]:
    return (np.frombuffer(_stream(label, 2 * count), "<u2") % n_chips).astype(np.int16)


def _protected(sequence: int, settings: FrameSettings) -> int:
    # Seed and length enter the check, so that ends that disagree lose frames rather than count false errors.
    digest = _stream(f"check {settings.test_seed} {settings.test_len} {sequence}", 4)
    return sequence | int.from_bytes(digest, "little") % (1 << _CHECK_BITS) << _SEQUENCE_BITS


def _digit_symbols(sf: int) -> NDArray[np.int64]:
    """The symbol for [position, digit]. Unshifted, equal digits would pass for a preamble."""
    n_chips = 1 << sf
    shifts = _random_symbols("shifts", sequence_symbols(sf), n_chips)
    return (shifts[:, None] + np.arange(0, n_chips, n_chips >> _digits(sf)[1])) % n_chips


def _wrapped(sequence: int) -> int:
    return checks.whole("sequence", sequence, 0) % SEQUENCE_MODULUS


def seeded_symbols(sequence: int, settings: FrameSettings) -> NDArray[np.int16]:
    """The `test_len` uncoded symbols of test frame `sequence`: what `ReceivedFrame.symbols` should be.

    >>> seeded_symbols(5, FrameSettings(test_len=100, test_seed=1)).size
    100
    """
    label = f"symbols {settings.test_seed} {_wrapped(sequence)}"
    return _random_symbols(label, checks.whole("test_len", settings.test_len, 1), settings.n_chips)


def encode_test_frame(sequence: int, settings: FrameSettings) -> NDArray[np.int16]:
    """All data symbols of a test frame: those that carry `sequence` modulo 2^24, then `seeded_symbols`.

    >>> encode_test_frame(5, FrameSettings(sf=7, test_len=100)).size
    118
    """
    count, bits = _digits(settings.sf)
    word = _protected(_wrapped(sequence), settings)
    digits = [word >> (bits * i) & ((1 << bits) - 1) for i in range(count)]
    number = _digit_symbols(settings.sf)[np.arange(count * _COPIES), digits * _COPIES]
    return np.concatenate((number, seeded_symbols(sequence, settings))).astype(np.int16)


def read_sequence(scores: NDArray[np.float32], settings: FrameSettings) -> int | None:
    """The sequence number in a test frame's first magnitude spectra, or None if it fails its check."""
    count, bits = _digits(settings.sf)
    by_digit = np.take_along_axis(scores[: count * _COPIES], _digit_symbols(settings.sf), axis=1)
    digits = by_digit.reshape(_COPIES, count, -1).sum(axis=0).argmax(axis=1)
    word = sum(digit << (bits * i) for i, digit in enumerate(digits.tolist()))
    sequence = word % SEQUENCE_MODULUS
    return sequence if _protected(sequence, settings) == word else None
