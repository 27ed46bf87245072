"""NumPy's .npy, with one vector of complex samples. Nothing is ever unpickled."""

import io
import math
import tokenize
import warnings
from typing import IO

import numpy as np

from ..errors import InputError
from .samples import Dataset, SampleFormat, Warn
from .streams import bytes_left

_MAX_HEADER_BYTES = 4096
_CURE = "save one vector of complex64 or complex128 with numpy.save"
_COMPONENTS = ("f2", "f4", "f8", "i1", "i2", "i4", "u1", "u2")


def is_npy(head: bytes) -> bool:
    return head.startswith(np.lib.format.MAGIC_PREFIX)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    is_first_version = np.lib.format.read_magic(stream)[0] == 1
    length = stream.read(2 if is_first_version else 4)
    if (size := int.from_bytes(length, "little")) > _MAX_HEADER_BYTES:
        raise ValueError("too long")
    read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the parser's remarks on a damaged header
        return read(io.BytesIO(length + stream.read(size)))


def read_npy_header(stream: IO[bytes], warn: Warn) -> Dataset:
    try:
        shape, is_by_column, dtype = _header(stream)
    except (ValueError, TypeError, IndexError, SyntaxError, RecursionError, MemoryError, tokenize.TokenError):
        raise InputError(f"the NumPy header is truncated or damaged: {_CURE}") from None
    if dtype.hasobject:
        raise InputError(f"it holds pickled Python objects, which could run code and are never read: {_CURE}")
    is_vector = dtype.kind == "c" and sum(length != 1 for length in shape) <= 1
    is_pairs = dtype.kind != "c" and len(shape) == 2 and shape[1] == 2
    if is_by_column and dtype.kind != "c" and shape[1:] == (2,):
        raise InputError(
            "it holds all of I and then all of Q (Fortran order): save numpy.ascontiguousarray of it"
        )
    component = f"{dtype.str[0]}f{dtype.itemsize // 2}" if is_vector else dtype.str
    if not (is_vector or is_pairs) or component[1:] not in _COMPONENTS or min(shape, default=0) < 0:
        raise InputError(f"it holds {dtype.name} in the shape {str(shape)[:60]}: {_CURE}")
    size_bytes, left = math.prod(shape) * dtype.itemsize, bytes_left(stream)
    if left is not None and left > size_bytes:
        warn(f"{left - size_bytes:,} bytes follow the first array, and are not read")
    length_bytes = size_bytes if left is None else min(size_bytes, left)
    return Dataset(stream, SampleFormat(component), None, length_bytes, size_bytes)
