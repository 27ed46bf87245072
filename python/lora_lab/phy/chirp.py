"""The LoRa chirp, and the modulator built on it."""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..errors import InputError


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
    """Symbol 0, as N·oversampling read-only samples."""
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
def _shifted_chirps(sf: int, oversampling: int) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
    # Symbol s is the upchirp rotated by s chips and turned back to phase 0. The rows are views.
    base = upchirp(sf, oversampling)
    rows = np.lib.stride_tricks.sliding_window_view(np.tile(base, 2), base.size)[: base.size : oversampling]
    return rows, base[::oversampling].conj()


def modulate(
    symbols: ArrayLike, sf: int, oversampling: int = 1, out: NDArray[np.complex64] | None = None
) -> NDArray[np.complex64]:
    """Folded, phase-continuous chirps of unit power: N·oversampling samples for each symbol."""
    rows, turns = _shifted_chirps(sf, oversampling)
    values = checked_symbols(symbols, int(sf))
    if out is None:
        out = np.empty(values.size * rows.shape[1], dtype=np.complex64)
    np.multiply(rows[values], turns[values, None], out=out.reshape(-1, rows.shape[1]))
    return out
