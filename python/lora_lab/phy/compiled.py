"""Optional loops that Numba compiles.

A compiled loop stands beside a NumPy kernel, which is the reference and runs where Numba is absent.
The loops live in modules of their own, which only `load` imports, as Numba is slow to import.
Numba renews its cache when a loop's own file changes, so a loop calls only helpers from that file.
"""

import functools
import importlib
import os
from collections.abc import Callable
from typing import Any

from . import loop_cache

_import = functools.cache(importlib.import_module)


@functools.cache
def _numba() -> Any:
    try:
        numba = importlib.import_module("numba")
    except (ImportError, OSError, SystemError):  # absent, or built for another NumPy
        return None
    return None if numba.config.DISABLE_JIT else numba


def available() -> bool:
    """Whether compiled loops are used. Setting LORA_LAB_NUMBA=0 in the environment turns them off."""
    return os.environ.get("LORA_LAB_NUMBA") != "0" and _numba() is not None


def load(name: str, package: str | None) -> Any:
    """The module of loops that `importlib.import_module` finds by these names, or None without Numba."""
    return _import(name, package) if available() else None


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorates a loop: `numba.njit` with these `options`, no interpreter lock, and a cache on disk.

    The cache is beside the source, or in the user's cache folder if the installation is read-only.
    Where neither can be written, each process compiles the loop again. A damaged cache is renewed.
    Indices are not checked.
    """
    if function is None:
        return functools.partial(jit, **options)
    numba = _numba()
    if numba is None:
        return function
    options = {"nogil": True, "error_model": "numpy"} | options
    try:
        loop = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):
        return numba.njit(**options)(function)
    loop_cache.protect(loop)
    return loop
