"""Pairs each of the receiver's NumPy kernels with its compiled loop, and lends the kernels memory."""

import functools
import math
import threading
from collections.abc import Callable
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


def scratch(name: str, *shape: int, dtype: Any = np.complex64) -> NDArray[Any]:
    """An array that is valid until this thread asks for `name` again. Fresh memory costs more than an FFT."""
    size, memory = math.prod(shape), _lent.__dict__.get(name)
    if memory is None or memory.size < size:
        memory = _lent.__dict__[name] = fft.empty(size + size // 4, dtype)
    return memory[:size].reshape(shape)
