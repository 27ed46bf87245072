"""MATLAB's .mat of versions 5 to 7, with one complex vector.

SciPy's reader unpacks a whole variable into memory, of whatever size the file claims. The real and the
imaginary parts are stored one after the other, so two cursors can stream them instead.
"""

import dataclasses
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from ..errors import InputError
from .samples import MAX_SAMPLE_RATE, RAW_FORMATS, Dataset, Warn
from .streams import BLOCK_BYTES, blocks_of, bytes_left, joined

SAVE_AGAIN = "save one complex vector with save(NAME, 'x', '-v7')"

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_VERSION = 0x0100  # 7.3 has 0x0200, and is an HDF5 file
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC_CLASSES = range(6, 16)
_IS_COMPLEX = 0x0800
_MAX_VARIABLES = 1000
_MAX_FIELD_BYTES = 4096
_CHUNK_SAMPLES = 1 << 16
_RATE_NAMES = ("fs", "sample_rate", "samplerate", "samp_rate")


def is_mat(head: bytes) -> bool:
    return head.startswith(b"MATLAB ") and head[_HEADER_BYTES - 2 : _HEADER_BYTES] in _BYTE_ORDERS


def _damaged() -> InputError:
    return InputError("the MATLAB file is truncated or damaged: copy or save it again")


@dataclasses.dataclass(frozen=True)
class _Variable:
    """Where a variable lies in the file."""

    file: IO[bytes]
    order: str
    start: int
    size_bytes: int
    is_compressed: bool

    def blocks(self) -> Iterator[bytes]:
        inflater = zlib.decompressobj()
        for position in range(self.start, self.start + self.size_bytes, BLOCK_BYTES):
            self.file.seek(position)  # another cursor may have moved it
            block = self.file.read(min(BLOCK_BYTES, self.start + self.size_bytes - position))
            if not self.is_compressed:
                yield block
                continue
            while not inflater.eof and (inflated := inflater.decompress(block, BLOCK_BYTES)):
                block = inflater.unconsumed_tail
                yield inflated


class _Cursor:
    """Reads a variable's description, and then its numbers."""

    def __init__(self, variable: _Variable) -> None:
        self._stream, self._order = joined(variable.blocks()), variable.order
        if variable.is_compressed:
            self._take(8)
        flags = self._words(self._field())[:1].sum()
        self.is_numeric, self.is_complex = flags & 0xFF in _NUMERIC_CLASSES, bool(flags & _IS_COMPLEX)
        self.shape = list(map(int, self._words(self._field()))) if self.is_numeric else []
        self.name = self._field().decode("ascii", "replace") if self.is_numeric else ""
        self.count = math.prod(self.shape)

    def _take(self, count: int) -> bytes:
        if len(data := self._stream.read(count)) < count:
            raise _damaged()
        return data

    def _words(self, data: bytes) -> np.ndarray:
        return np.frombuffer(data, self._order + "u4", len(data) // 4).astype(np.int64)

    def _tag(self) -> tuple[int, int, int]:
        """The type, the size and the padding. Up to four bytes share their eight with a short tag."""
        size, kind = divmod(struct.unpack(self._order + "I", self._take(4))[0], 1 << 16)
        if size:
            return kind, size, -size % 4
        (size,) = struct.unpack(self._order + "I", self._take(4))
        return kind, size, -size % 8

    def _field(self) -> bytes:
        _, size, padding = self._tag()
        if size > _MAX_FIELD_BYTES:
            raise _damaged()
        return self._take(size + padding)[:size]

    def skip_part(self) -> None:
        _, size, padding = self._tag()
        for _ in blocks_of(self._stream, size + padding):
            pass

    def part(self) -> Iterator[np.ndarray]:
        """The real or the imaginary part. MATLAB stores each in the smallest type that holds it."""
        kind, size, _ = self._tag()
        stored = np.dtype(self._order + _NUMBER_TYPES.get(kind, "u1"))
        if kind not in _NUMBER_TYPES or size != self.count * stored.itemsize:
            raise _damaged()
        for start in range(0, self.count, _CHUNK_SAMPLES):
            yield np.frombuffer(self._take(min(_CHUNK_SAMPLES, self.count - start) * stored.itemsize), stored)


def _variables(file: IO[bytes]) -> Iterator[_Variable]:
    header = file.read(_HEADER_BYTES)
    order, position = _BYTE_ORDERS[header[-2:]], _HEADER_BYTES
    if struct.unpack(order + "H", header[-4:-2])[0] != _VERSION:
        raise InputError(f"this MATLAB file is of version 7.3, which is HDF5: {SAVE_AGAIN}")
    for _ in range(_MAX_VARIABLES + 1):
        file.seek(position)
        if len(tag := file.read(8)) < 8:
            return
        kind, size = struct.unpack(order + "II", tag)
        if kind not in (_MATRIX, _COMPRESSED) or size > (bytes_left(file) or 0):
            raise _damaged()
        if size:
            yield _Variable(file, order, position + 8, size, kind == _COMPRESSED)
        position += 8 + size
    raise InputError(f"it holds over {_MAX_VARIABLES:,} variables: {SAVE_AGAIN}")


def _cf32_blocks(variable: _Variable) -> Iterator[bytes]:
    real, imaginary = _Cursor(variable), _Cursor(variable)
    imaginary.skip_part()
    for pair in zip(real.part(), imaginary.part(), strict=True):
        with np.errstate(over="ignore", invalid="ignore"):
            block = np.stack(pair, axis=1).astype("<f4")
        yield block.tobytes()


def open_mat(file: IO[bytes], warn: Warn) -> Dataset:
    """A real scalar with a name such as `fs` is taken for the sample rate."""
    if not file.seekable():
        raise InputError("a MATLAB file cannot come through a pipe: name the file")
    arrays, rates = [], set()
    for variable in _variables(file):
        cursor = _Cursor(variable)
        if cursor.is_numeric and cursor.is_complex and cursor.count > 1:
            arrays.append((variable, cursor.name, cursor.shape))
        elif cursor.count == 1 and cursor.name.lower() in _RATE_NAMES:
            rates.add(float(next(cursor.part())[0]))
    if len(arrays) != 1:
        names = (
            ", ".join(repr(name[:30]) for _, name, _ in arrays[:5]) or "structures and cells are not searched"
        )
        raise InputError(f"it holds {len(arrays)} complex arrays ({names}): {SAVE_AGAIN}")
    variable, name, shape = arrays[0]
    if max(shape) != math.prod(shape):
        raise InputError(f"{name[:30]!r} is a matrix of the shape {shape[:5]}: {SAVE_AGAIN}")
    rate = rates.pop() if len(rates) == 1 else math.nan
    sample_format = RAW_FORMATS["cf32"]
    size_bytes = max(shape) * sample_format.sample_bytes
    return Dataset(
        joined(_cf32_blocks(variable)),
        sample_format,
        rate if 1 <= rate <= MAX_SAMPLE_RATE else None,
        size_bytes,
    )
