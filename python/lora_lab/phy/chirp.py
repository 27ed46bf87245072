"""The LoRa chirp, and the modulator built on it."""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..errors import InputError
from .slicing import floats, loops_for


def chirp_phase_cycles(
    t_chips: ArrayLike, symbol: ArrayLike, n_chips: int, *, folded: bool = True
) -> NDArray[np.float64]:
    """Phase of `symbol`'s chirp at time t in [0, N): t²/2N + (s/N - 1/2)·t. Arguments broadcast.

    A folded chirp drops by the bandwidth at t = N - s, and runs on as symbol s - N would.
    At whole chips the fold changes the phase by whole cycles only.
    """
    t = np.asarray(t_chips, dtype=np.float64)
    s = np.asarray(symbol, dtype=np.float64)
    if folded:
        s = s - n_chips * (t >= n_chips - s)
    return t * (t / 2 + s - n_chips / 2) / n_chips


@functools.lru_cache(maxsize=32)
def upchirp(sf: int, oversampling: int = 1) -> NDArray[np.complex64]:
    """Symbol 0, as N·oversampling read-only samples.

    Args:
        sf: Spreading factor, 5 to 12. A symbol has N = 2^sf chips.
        oversampling: Samples per chip, 1 to 16.

    >>> upchirp(7, oversampling=2).size
    256
    """
    n_chips = 1 << checks.sf(sf)
    t_chips = np.arange(n_chips * checks.oversampling(oversampling)) / oversampling
    samples = np.exp(2j * np.pi * chirp_phase_cycles(t_chips, 0, n_chips)).astype(np.complex64)
    samples.flags.writeable = False
    return samples


def checked_symbols(symbols: ArrayLike, sf: int) -> NDArray[np.integer]:
    """`symbols` as a flat integer array, or an InputError that names the first one out of range."""
    values = np.asarray(symbols).ravel()
    if values.size == 0:
        return values.astype(np.int16)
    if values.dtype.kind not in "iu":
        raise InputError(f"symbols are of type {values.dtype}: use integers")
    if values.min() < 0 or values.max() >= 1 << sf:
        bad = values[(values < 0) | (values >= 1 << sf)][0]
        raise InputError(f"symbol {bad} is out of range: SF{sf} takes 0 to {(1 << sf) - 1}")
    return values


@functools.lru_cache(maxsize=32)
def _two_upchirps(sf: int, oversampling: int) -> NDArray[np.complex64]:
    return np.tile(upchirp(sf, oversampling), 2)


def modulate(
    symbols: ArrayLike, sf: int, oversampling: int = 1, out: NDArray[np.complex64] | None = None
) -> NDArray[np.complex64]:
    """Folded, phase-continuous chirps of unit power: N·oversampling samples for each symbol.

    Args:
        symbols: Whole numbers from 0 to N - 1.
        sf: Spreading factor, 5 to 12. A symbol has N = 2^sf chips.
        oversampling: Samples per chip, 1 to 16.
        out: Gets the samples, in place of a new array.

    >>> modulate([0, 5, 127], sf=7).size
    384
    """
    twice = _two_upchirps(sf, oversampling)
    size, values = twice.size // 2, checked_symbols(symbols, int(sf)).astype(np.int16)
    if out is None:
        out = np.empty(values.size * size, dtype=np.complex64)
    rows = out.reshape(values.size, size)
    if loops := loops_for(out):
        loops.modulate(values, floats(twice), int(oversampling), floats(rows))
    else:  # Symbol s is the upchirp rotated by s chips and turned back to phase 0.
        rotations = np.lib.stride_tricks.sliding_window_view(twice, size)[: size : int(oversampling)]
        np.multiply(rotations[values], rotations[values, :1].conj(), out=rows)
    return out
