"""From all the bins of a window to the few numbers that decide it: some places, and the pooled rivals."""

import math

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from .arrays import Ints
from .rivals import Rivals, pool_rivals

_SINGLE_RIVALS = 4  # the strongest bins, each in a pool of its own
_SORTED_SHARE = 8  # only the first eighth of the bins is put in order


def place_edges(n_chips: int, count: int) -> Ints:
    """The ranks between which one place of the wanted symbol is drawn, for at most `count` places."""
    return np.unique(np.append(0, np.rint(np.geomspace(1, n_chips, count)))).astype(np.intp)


def rank_bins(
    link: Link, spectra: NDArray[np.complex64], ranks: Ints
) -> tuple[NDArray[np.complex64], Rivals]:
    """R_s at each place, and the rivals. A place's rank counts from the bin that cancels the most."""
    n_chips, coherent = link.n_chips, link.detector == "coherent"
    spectra = spectra.reshape(-1, n_chips)
    real, windows = np.ascontiguousarray(spectra.real), np.arange(len(spectra))
    # One sort orders values and bins at once, as the bin's number replaces the value's last bits.
    keys = real.view(np.int32) ^ (real.view(np.int32) >> 31 & 0x7FFFFFFF)
    keys = keys & -n_chips | np.arange(n_chips, dtype=np.int32)
    bins = _lowest_first(keys)[windows, ranks] & n_chips - 1

    scores = real if coherent else real * real + np.square(spectra.imag)
    own_scores, ranked = scores[windows, bins], _lowest_first(-scores)
    if coherent:  # the positive real parts must not share a pool with the negative ones
        unordered = n_chips // _SORTED_SHARE + 1
        ranked[:, unordered:].partition(n_chips // 2 - unordered, axis=1)
    ranked, edges = -ranked, _pool_edges(n_chips, coherent)
    own_pool = (ranked[:, edges[1:-1]] >= own_scores[..., None]).sum(axis=-1)
    return spectra[windows, bins], pool_rivals(
        ranked, list(map(int, edges)), edges[own_pool], powers=not coherent
    )


def _pool_edges(n_chips: int, coherent: bool) -> Ints:
    """The ranks at which the pools of rivals start and end. The ordered ones grow up to fourfold."""
    ordered = n_chips // _SORTED_SHARE
    growing = np.geomspace(_SINGLE_RIVALS, ordered, math.ceil(math.log(ordered / _SINGLE_RIVALS, 4.01)) + 1)
    return np.rint([*range(_SINGLE_RIVALS), *growing, *[n_chips // 2] * coherent, n_chips]).astype(np.intp)


def _lowest_first(rows: NDArray) -> NDArray:
    """Puts the lowest eighth of each row first, and in order. It works in place."""
    count = rows.shape[1] // _SORTED_SHARE
    rows.partition(count, axis=1)
    rows[:, :count].sort(axis=1)
    return rows
