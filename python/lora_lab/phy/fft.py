"""Every FFT of the package goes through here: to FFTW where pyFFTW is installed, and otherwise to SciPy.

The functions take the arguments of their namesakes in `scipy.fft`, and any thread may call them.
Plans are made by FFTW_ESTIMATE, which times nothing, so a result is the same in every run.
"""

import collections
import functools
import importlib.machinery
import importlib.util
import math
import os
import sys
import threading
from typing import Any

import numpy as np
from numpy.fft import fftshift, ifftshift
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "empty",
    "fft",
    "fftfreq",
    "fftshift",
    "ifft",
    "ifftshift",
    "library",
    "next_fast_len",
    "transform_rows",
]

_MAX_PLANS = 256
_MAX_PLAN_BYTES = 1 << 23  # more rows than this take several calls, and a longer row goes to SciPy
_NEEDED_ALIGNMENT = 16
_BEST_ALIGNMENT = 64  # a cache line
_LOADING = threading.Lock()


def empty(shape: int | tuple[int, ...], dtype: Any = np.complex64) -> NDArray[Any]:
    """As `numpy.empty`, but aligned as vector instructions like it best."""
    n_bytes = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    memory = np.empty(n_bytes + _BEST_ALIGNMENT, dtype=np.uint8)
    start = -memory.ctypes.data % _BEST_ALIGNMENT
    return memory[start : start + n_bytes].view(dtype).reshape(shape)


class _Plans:
    """The most recently used plans. A thread takes a plan out while it runs it, so none is ever shared."""

    def __init__(self, pyfftw: Any) -> None:
        self._pyfftw = pyfftw
        self._idle: collections.OrderedDict[tuple[Any, ...], Any] = collections.OrderedDict()
        self._lock = threading.Lock()  # FFTW must not make and destroy plans at the same time
        # A plan keeps its last arrays alive. An idle one points at these pages, which are never touched.
        self._parking = [empty(_MAX_PLAN_BYTES, np.uint8) for _ in range(2)]

    def run(self, rows: NDArray[Any], out: NDArray[Any], direction: str) -> None:
        key = (rows.shape, rows.dtype, direction)
        with self._lock:
            plan, parked = self._idle.pop(key, None) or self._make(rows, direction)
        plan.update_arrays(rows, out)
        plan.execute()
        plan.update_arrays(*parked)
        with self._lock:
            self._idle[key] = plan, parked
            del plan
            if len(self._idle) > _MAX_PLANS:
                self._idle.popitem(last=False)

    def _make(self, rows: NDArray[Any], direction: str) -> tuple[Any, list[NDArray[Any]]]:
        parked = [memory[: rows.nbytes].view(rows.dtype).reshape(rows.shape) for memory in self._parking]
        return self._pyfftw.FFTW(*parked, direction=direction, flags=("FFTW_ESTIMATE",)), parked


def _import_pyfftw() -> Any:
    """Only pyFFTW's compiled core. Its package also imports SciPy's FFT and Dask, which takes far longer."""
    package = None if "pyfftw" in sys.modules else importlib.util.find_spec("pyfftw")
    folders = package.submodule_search_locations if package else None
    core = importlib.machinery.PathFinder.find_spec("pyfftw.pyfftw", folders) if folders else None
    if core is None or core.loader is None:
        return importlib.import_module("pyfftw")
    module = importlib.util.module_from_spec(core)
    core.loader.exec_module(module)
    sys.modules.pop(core.name, None)  # so that a later, ordinary import goes its ordinary way
    return module


@functools.cache
def _load_plans() -> _Plans | None:
    if os.environ.get("LORA_LAB_FFTW") == "0":
        return None
    try:
        return _Plans(_import_pyfftw())
    except (ImportError, ValueError):  # a ValueError comes from a build for another NumPy
        return None


def _plans() -> _Plans | None:
    with _LOADING:
        return _load_plans()


def _scipy() -> Any:
    return importlib.import_module("scipy.fft")


def library() -> str:
    """The library in use, "pyFFTW" or "SciPy". Setting LORA_LAB_FFTW=0 in the environment chooses SciPy."""
    return "pyFFTW" if _plans() else "SciPy"


def fftfreq(n: int, d: float = 1.0) -> NDArray[Any]:
    """The frequency of each of `n` bins, for samples that are `d` apart."""
    return np.fft.fftfreq(n, d)


def next_fast_len(target: int) -> int:
    """The smallest length from `target` up whose FFT is quick. It is the same with either library."""
    return int(_scipy().next_fast_len(target))


def _suits_fftw(array: NDArray[Any], dtype: Any) -> bool:
    return array.dtype == dtype and array.flags.carray and array.ctypes.data % _NEEDED_ALIGNMENT == 0


def _resized(values: NDArray[Any], size: int, dtype: Any) -> NDArray[Any]:
    rows = empty((*values.shape[:-1], size), dtype)
    rows[..., : values.shape[-1]] = values[..., :size]
    rows[..., values.shape[-1] :] = 0
    return rows


def _transform(
    name: str, x: ArrayLike, n: int | None, axis: int, norm: str | None, overwrite_x: bool, out: Any
) -> NDArray[Any]:
    values, plans = np.asarray(x), _plans()
    dtype = np.dtype(np.complex64 if values.dtype.char in "efF" else np.complex128)
    size = values.shape[axis] if n is None else n
    is_last_axis = axis in (-1, values.ndim - 1)
    if not (plans and is_last_axis and values.size and 0 < size * dtype.itemsize <= _MAX_PLAN_BYTES // 2):
        result = getattr(_scipy(), name)(values, n, axis, norm, overwrite_x)
    else:
        if size != values.shape[-1] or not _suits_fftw(values, dtype):
            values = _resized(values, size, dtype)
        is_direct = out is not None and out.shape == values.shape and _suits_fftw(out, dtype)
        result = out if is_direct and not np.may_share_memory(values, out) else empty(values.shape, dtype)
        rows, spectra = values.reshape(-1, size), result.reshape(-1, size)
        step = _MAX_PLAN_BYTES // (size * dtype.itemsize) // 2 * 2  # an even number keeps the alignment
        direction = "FFTW_FORWARD" if name == "fft" else "FFTW_BACKWARD"
        for start in range(0, len(rows), step):
            plans.run(rows[start : start + step], spectra[start : start + step], direction)
        forward_power = {None: 0.0, "backward": 0.0, "ortho": 0.5, "forward": 1.0}[norm]
        if power := forward_power if name == "fft" else 1 - forward_power:
            parts = result.view(result.real.dtype)
            parts *= size**-power
    if out is None or out is result:
        return result
    out[...] = result
    return out


def transform_rows(rows: NDArray[Any], out: NDArray[Any], *, inverse: bool = False) -> NDArray[Any]:
    """For inner loops: `fft`, or `ifft` without its scaling, between two like arrays from `empty`."""
    plans = _plans()
    if plans is None or rows.nbytes > _MAX_PLAN_BYTES:
        return ifft(rows, norm="forward", out=out) if inverse else fft(rows, out=out)
    plans.run(rows, out, "FFTW_BACKWARD" if inverse else "FFTW_FORWARD")
    return out


def fft(
    x: ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    overwrite_x: bool = False,
    *,
    out: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """The discrete Fourier transform. Single precision stays single.

    Args:
        x: The samples. Contiguous complex rows are quickest, as they need no copy.
        n: The length, to which `x` is cut or padded with zeros.
        axis: The axis to transform. Only the last goes to FFTW.
        norm: The direction that is divided by the length: "backward" (the default), "forward" or "ortho".
        overwrite_x: `x` may be destroyed. Use the returned array in any case.
        out: Gets the result. A reused array from `empty` saves the cost of fresh memory.

    >>> fft([1, 1, 1, 1]).real.tolist()
    [4.0, 0.0, 0.0, 0.0]
    """
    return _transform("fft", x, n, axis, norm, overwrite_x, out)


def ifft(
    x: ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    overwrite_x: bool = False,
    *,
    out: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """The inverse of `fft`, with the same arguments. `norm="forward"` saves a pass over the result.

    >>> ifft([4, 0, 0, 0]).real.tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    return _transform("ifft", x, n, axis, norm, overwrite_x, out)
