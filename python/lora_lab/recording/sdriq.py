"""SDRangel's .sdriq: a header of 32 bytes, then I and Q as 16 bits, or as 24 bits in 32."""

import struct
import zlib
from typing import IO

from ..errors import InputError
from .samples import Dataset, SampleFormat, Segment, Warn

# Rate, centre frequency, start time, bits, a filler, and the CRC-32 of all those.
_HEADER = struct.Struct("<IQQIII")
_FORMATS = {16: SampleFormat("<i2"), 24: SampleFormat("<i4", bits=24)}


def is_sdriq(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    *_, bits, _, crc = _HEADER.unpack_from(head)
    return bits in _FORMATS and crc == zlib.crc32(head[: _HEADER.size - 4])


def read_sdriq_header(stream: IO[bytes], warn: Warn) -> Dataset:
    header = stream.read(_HEADER.size)
    if len(header) < _HEADER.size:
        raise InputError("the file is truncated inside its SDRangel header: copy or record it again")
    sample_rate, frequency_hz, _, bits, _, _ = _HEADER.unpack(header)
    if bits not in _FORMATS:
        raise InputError(
            "the SDRangel header is damaged, or of an early release: "
            "give --sample-rate, and --iq-format cs16 for a recording of 16 bits"
        )
    if not is_sdriq(header):
        warn("the SDRangel header fails its checksum, so its sample rate and frequency may be wrong")
    segments = (Segment(0, float(frequency_hz) or None),)
    return Dataset(stream, _FORMATS[bits], float(sample_rate) or None, segments=segments)
