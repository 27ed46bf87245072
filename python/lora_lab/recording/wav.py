"""The header of an IQ WAV file, with I on the left channel and Q on the right.

Neither `wave` nor SciPy reads all that SDR programs write: floats, RF64, a pipe, a length never filled in.
"""

import struct
from typing import IO

from .. import checks
from ..errors import InputError
from .samples import Dataset, SampleFormat

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 8): "|u1",
    (_PCM, 16): "<i2",
    (_PCM, 24): "<i3",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}
_MAX_HEADER_BYTES = 1 << 24
_MAX_WRITTEN_BYTES = 2**32 - 36
# What writers put for a length that they do not know yet.
_OPEN_LENGTHS = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE"


def wav_header(size_bytes: int, sample_rate: float) -> bytes:
    """For this many bytes of 16-bit samples."""
    if size_bytes >= _MAX_WRITTEN_BYTES:
        raise checks.refuse("the size in bytes", size_bytes, "under 4 GiB for WAV, or another format")
    if sample_rate != int(sample_rate) or sample_rate >= 2**30:
        raise checks.refuse(
            "sample_rate", sample_rate, "a whole number under 2^30 for WAV, or another format"
        )
    rate = int(sample_rate)
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, _PCM, 2, rate, 4 * rate, 4, 16)
    return struct.pack("<4sI4s24s4sI", b"RIFF", 36 + size_bytes, b"WAVE", form, b"data", size_bytes)


def read_wav_header(stream: IO[bytes]) -> Dataset:
    """Reads up to the first sample, without seeking."""
    budget = _MAX_HEADER_BYTES

    def take(count: int) -> bytes:
        nonlocal budget
        budget -= count
        if budget < 0:
            raise InputError(
                f"the WAV header is damaged: no samples start within {_MAX_HEADER_BYTES:,} bytes"
            )
        data = stream.read(count)
        if len(data) < count:
            raise InputError("the file is truncated inside its WAV header: copy or record it again")
        return data

    take(12)
    chunks: dict[bytes, bytes] = {}
    while True:
        name, length = struct.unpack("<4sI", take(8))
        if name == b"data":
            break
        if not name.isascii() or not name.decode().isprintable():
            raise InputError("the WAV header is damaged: it has no data chunk")
        body = take(length + length % 2)
        if name in (b"fmt ", b"ds64"):
            chunks[name] = body
    sample_format, sample_rate = _read_format(chunks.get(b"fmt ", b""))
    if length in _OPEN_LENGTHS:
        length = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little")
    return Dataset(stream, sample_format, sample_rate or None, length or None, length)


def _read_format(body: bytes) -> tuple[SampleFormat, float]:
    if len(body) < 16:
        raise InputError("the WAV header is damaged: it has no format chunk before the samples")
    coding, channels, sample_rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(body[24:26], "little")
    if channels != 2:
        raise InputError(
            f"the WAV file has {channels} channel(s), but IQ takes 2: record the baseband, not audio"
        )
    if (coding, bits) not in _COMPONENTS:
        raise InputError(
            f"the WAV file has coding {coding} with {bits} bits: use PCM of 8 to 32 bits, or floats"
        )
    return SampleFormat(_COMPONENTS[coding, bits]), float(sample_rate)
