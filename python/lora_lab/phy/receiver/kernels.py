"""Runs the receiver's NumPy kernels: as compiled loops, and in lent memory."""

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import compiled, fft

P = ParamSpec("P")
R = TypeVar("R")

CACHED_SAMPLES = 1 << 15  # three arrays of this many stay in a core's own cache
KERNELS: dict[str, Callable[..., Any]] = {}

_lent = threading.local()


@functools.cache
def loops() -> Any:
    """The module of compiled loops, or None without Numba."""
    return compiled.load(".loops", __package__)


def kernel(reference: Callable[P, R]) -> Callable[P, R]:
    """Decorates a NumPy kernel. With Numba the loop of that name runs instead. Neither takes keywords."""
    name = reference.__name__
    KERNELS[name] = reference

    @functools.wraps(reference)
    def chosen(*arguments: P.args, **_: P.kwargs) -> R:
        run: Callable[..., R] = getattr(loops(), name) if loops() else KERNELS[name]
        return run(*arguments)

    return chosen


@contextlib.contextmanager
def lending(store: dict[str, NDArray[Any]]) -> Iterator[None]:
    """Within this, `scratch` keeps its arrays in `store`.

    The thread must not keep them: Python 3.13 crashes if it frees an array while a GNU Radio thread ends.
    """
    outer, _lent.store = getattr(_lent, "store", None), store
    try:
        yield
    finally:
        _lent.store = outer


def scratch(name: str, *shape: int, dtype: Any = np.complex64) -> NDArray[Any]:
    """An array that is valid until `name` is asked for again. Fresh memory costs more than an FFT."""
    store = getattr(_lent, "store", None)
    if store is None:
        return fft.empty(shape, dtype)
    size, memory = math.prod(shape), store.get(name)
    if memory is None or memory.size < size:
        memory = store[name] = fft.empty(size + size // 4, dtype)
    return memory[:size].reshape(shape)


def circular_filter(rows: NDArray[np.complex64], response: NDArray[np.complex64]) -> None:
    """Multiplies the spectrum of each of these `scratch` rows by `response`, and by the rows' length."""
    spectra = fft.transform_rows(rows, scratch("spectra", *rows.shape))
    spectra *= response
    fft.transform_rows(spectra, rows, inverse=True)
