"""Keeps NumPy's OpenBLAS to one thread while samples flow.

After a matrix product, its other threads spin for about a tenth of a second. A live stream makes a small
product more often than that, so they would burn whole cores and gain nothing.

threadpoolctl does this for every library, but it scans them under the loader's lock with a Python callback.
That can deadlock with an import on another thread, and blocks start on threads of their own.
"""

import contextlib
import ctypes
import functools
import importlib
import os
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_holders: set[int] = set()
_threads_before = 0


@functools.cache
def _function(name: str) -> Any:
    """OpenBLAS's function, as the system or NumPy's wheel spells it. None for another BLAS."""
    try:
        library = ctypes.CDLL(importlib.import_module("numpy.linalg._umath_linalg").__file__)
    except (ImportError, OSError):
        return None
    names = [f"{prefix}openblas_{name}{suffix}" for prefix in ("", "scipy_") for suffix in ("", "64_")]
    return next((getattr(library, each) for each in names if hasattr(library, each)), None)


def threads() -> int:
    """How many threads OpenBLAS uses now, or 0 if NumPy has another BLAS."""
    return get() if (get := _function("get_num_threads")) else 0


def hold(holder: object) -> None:
    """One thread for the whole process until `release`, unless the user has set OPENBLAS_NUM_THREADS."""
    global _threads_before
    with _lock:
        if not _holders and "OPENBLAS_NUM_THREADS" not in os.environ and threads() > 1:
            _threads_before = threads()
            _function("set_num_threads")(1)
        _holders.add(id(holder))


def release(holder: object) -> None:
    """The last holder's release gives the threads back."""
    global _threads_before
    with _lock:
        _holders.discard(id(holder))
        if not _holders and _threads_before:
            _function("set_num_threads")(_threads_before)
            _threads_before = 0


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Holds for the length of a `with` block."""
    hold(holder := object())
    try:
        yield
    finally:
        release(holder)
