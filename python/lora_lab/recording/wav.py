"""The header of an IQ WAV file, with I on the left channel and Q on the right.

Neither `wave` nor SciPy reads all that SDR programs write: floats, RF64, a pipe, a length never filled in.
"""

import dataclasses
import re
import struct
from collections.abc import Iterator
from typing import IO

from .. import checks
from ..errors import InputError
from .samples import Dataset, SampleFormat, Segment, Warn
from .streams import blocks_of, bytes_left, joined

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
_WRAP_BYTES = 1 << 32  # the length has 32 bits, and some programs go on writing when it overflows
_USUAL_TRAILERS = (b"LIST", b"id3 ", b"ID3", b"JUNK", b"auxi", b"bext", b"iXML", b"cue ", b"_PMX")
_TRAILER_BYTES = 1 << 16
_XML_FREQUENCY = re.compile(rb'RadioCenterFreq="(\d{1,12}(?:\.\d{1,6})?)"')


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


def read_wav_header(stream: IO[bytes], warn: Warn) -> Dataset:
    """Reads up to the first sample. A pipe will do."""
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
        if not _is_chunk_name(name):
            raise InputError("the WAV header is damaged: it has no data chunk")
        body = take(length + length % 2)
        if name in (b"fmt ", b"ds64", b"auxi"):
            chunks[name] = body
    sample_format, sample_rate = _read_format(chunks.get(b"fmt ", b""))
    if length in _OPEN_LENGTHS:
        length = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little")
    dataset = _tuned(Dataset(stream, sample_format, sample_rate or None, None, length), chunks.get(b"auxi"))
    if not length:
        return dataset
    if not stream.seekable():
        return dataclasses.replace(dataset, stream=joined(_piped_samples(stream, length, warn)))
    length = _true_length(stream, length, warn)
    return _tuned(dataclasses.replace(dataset, length_bytes=length), _trailing_auxi(stream, length))


def _tuned(dataset: Dataset, auxi: bytes | None) -> Dataset:
    """With the centre frequency that an auxi chunk tells.

    Most programs write two times of 16 bytes each, and then the frequency. SDR Console writes XML in UTF-16.
    """
    auxi, frequency_hz = auxi or b"", 0.0
    if (text := auxi.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe ")).startswith((b"<?xml", b"<SDR")):
        frequency_hz = float(match[1]) if (match := _XML_FREQUENCY.search(text)) else 0.0
    elif len(auxi) >= 36:
        frequency_hz = float(int.from_bytes(auxi[32:36], "little"))
    return dataclasses.replace(dataset, segments=(Segment(0, frequency_hz),)) if frequency_hz else dataset


def _trailing_auxi(file: IO[bytes], length: int) -> bytes | None:
    start = file.tell()
    file.seek(start + length + length % 2)
    chunks = _chunks_in(file.read(_TRAILER_BYTES))
    file.seek(start)
    return next((body for name, body in chunks if name == b"auxi"), None)


def _chunks_in(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    position = 0
    while position + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, position)
        yield name, data[position + 8 : position + 8 + size]
        position += 8 + size + size % 2


def _is_trailer(following: bytes, length: int) -> bool:
    """Whether what follows `length` bytes of samples is other chunks or nothing, and not more samples."""
    following = following[length % 2 :] if following.startswith(b"\0") else following
    if following.startswith(_USUAL_TRAILERS):
        return True
    is_whole, position = len(following) < _TRAILER_BYTES - 1, 0
    while position + 8 <= len(following):
        name, size = struct.unpack_from("<4sI", following, position)
        if not _is_chunk_name(name):
            return False
        position += 8 + size + size % 2
    return is_whole and position <= len(following) + 1


def _is_chunk_name(name: bytes) -> bool:
    return name.isascii() and name.decode().isprintable()


def _too_short(stated: int) -> str:
    return f"more samples follow the {stated:,} bytes that the WAV header states, as beyond 4 GiB: reading on"


def _true_length(file: IO[bytes], stated: int, warn: Warn) -> int:
    start, length = file.tell(), bytes_left(file) or 0
    for end in range(stated, length + 1, _WRAP_BYTES):
        file.seek(start + end)
        if _is_trailer(file.read(_TRAILER_BYTES), end):
            length = end
            break
    file.seek(start)
    if length > stated:
        warn(_too_short(stated))
    return length


def _piped_samples(pipe: IO[bytes], stated: int, warn: Warn) -> Iterator[bytes]:
    yield from blocks_of(pipe, stated)
    if not _is_trailer(following := pipe.read(_TRAILER_BYTES), stated):
        warn(_too_short(stated))
        while not _is_trailer(following, stated):
            yield following
            yield from blocks_of(pipe, _WRAP_BYTES - len(following))
            following = pipe.read(_TRAILER_BYTES)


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
