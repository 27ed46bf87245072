"""The paper's symbol error rate for a sample of interference patterns, on a grid of all levels.

Each bin has a Rice distribution round its level in the pattern, and a symbol is right if its own bin is the
strongest (Afisiadis et al., "On the Error Rate of the LoRa Modulation with Interference"). The tables hold
the logarithm of the hazard -log(1 - SER), because the hazards of independent causes add up.

The grid follows the edge between right and wrong. Let v be the usual height of the noise's strongest bin,
and p the interferer's peak. Then a row is asinh(p / v), and a column is the wanted bin's height
over √(p² + v²). So the edge lies near the same column in every row.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from ... import theory
from ...theory.hazards import hazard
from ...theory.symbols.rice import rice_pdf

ROWS, COLUMNS = 24, 320
_STEP = 1 / 80  # of the columns
_ROW_STEP = float(np.arcsinh(25)) / (ROWS - 1)  # in the last row, the noise blurs the edge by only 0.15 dB
_HEIGHTS = np.arange(COLUMNS + 100) * _STEP  # noise can lift a bin beyond the last column
_LEVEL_STEP = 1 / 100  # of a pattern's bins, over its peak
_COSINES = np.cos((np.arange(8, dtype=np.float32) + 0.5) * np.pi / 8)[:, None, None]  # of the own bin's phase
_STRONGEST, _WINDOWS_IN_GROUP, _STRATA = 2, 32, 14
_LEAST_RATE = 1e-15

Floats = NDArray[np.floating]


def noise_peak_snr(sf: int | NDArray[np.intp]) -> Floats:
    """The SNR at which a tone is as high as the noise's strongest bin usually is: ln(N) / N."""
    return np.log(2) * sf / (1 << sf)


def _log_hazard(sf: int, ser: Floats) -> NDArray[np.float32]:
    return np.log(hazard(np.clip(ser, _LEAST_RATE, 1 - 0.5**sf))).astype(np.float32)


@functools.cache
def noise_row(sf: int) -> NDArray[np.float32]:
    """The first row of every table, which has no interferer."""
    snr = np.maximum(_HEIGHTS[:COLUMNS], 1e-6) ** 2 * noise_peak_snr(sf)
    return _log_hazard(sf, theory.ser_awgn(sf, 10 * np.log10(snr)))


@functools.lru_cache(maxsize=ROWS)
def _rice(sf: int, row: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """For [level, height], the chance that noise takes a bin there, and the log of the chance of less."""
    heights = _HEIGHTS * np.sqrt(2 * np.log(1 << sf)) * np.cosh(row * _ROW_STEP)  # over the noise's deviation
    level, excess = np.broadcast_arrays(heights[:, None], heights - heights[:, None])
    near, chance = np.abs(excess) < 9, np.zeros(excess.shape)
    chance[near] = rice_pdf(excess[near], level[near])
    chance /= chance.sum(axis=1, keepdims=True)
    above = np.cumsum(chance[:, ::-1], axis=1)[:, ::-1] - chance / 2
    return chance.astype(np.float32), np.log1p(-np.minimum(above, 1 - _LEAST_RATE)).astype(np.float32)


def _strata(levels: Floats) -> tuple[Floats, Floats]:
    """A few levels and their shares that stand for all `levels`. The rare high ones get the finest."""
    falling = np.sort(levels, axis=None)[::-1].astype(np.float64)
    edges = np.unique(np.geomspace(_WINDOWS_IN_GROUP, falling.size, _STRATA).round().astype(np.intp))
    counts = np.diff(edges, prepend=0)
    return np.sqrt(np.add.reduceat(falling**2, edges - counts) / counts), counts / falling.size


def _with_own_bin(wrong: Floats, own: Floats) -> Floats:
    """`wrong` [case, height] as [case, column], once the pattern adds `own` [case] to the wanted bin."""
    wanted, own = np.arange(COLUMNS, dtype=np.float32), (own / _STEP).astype(np.float32)[:, None]
    place = np.minimum(np.sqrt(wanted**2 + own**2 + 2 * wanted * own * _COSINES), len(_HEIGHTS) - 2)
    below, logs = np.floor(place), np.log(np.maximum(wrong, _LEAST_RATE)).ravel()
    at = below.astype(np.intp) + len(_HEIGHTS) * np.arange(len(own))[:, None]
    return np.exp(logs.take(at) + np.diff(logs).take(at) * (place - below)).mean(axis=0)


def hazard_table(sf: int, patterns: Floats) -> NDArray[np.float32]:
    """The log of the hazard as [row, column], for `patterns` [window, bin] that are divided by their peak.

    The wanted symbol falls on any bin, which is then no rival. If that is one of the strongest, its level
    says much about the rivals. So for each of those, the windows are grouped by its level.
    """
    windows, n_chips = patterns.shape
    falling = np.sort(patterns, axis=1)[:, ::-1]
    steps = np.rint(falling / _LEVEL_STEP).astype(np.intp)
    size = steps.max() + 1
    weaker = np.bincount(
        (steps[:, _STRONGEST:] + size * np.arange(windows)[:, None]).ravel(), None, windows * size
    )
    weaker = weaker.reshape(windows, size).astype(np.float32)
    groups = np.argsort(falling[:, :_STRONGEST].T, axis=1).reshape(_STRONGEST, -1, _WINDOWS_IN_GROUP)
    ranks = np.arange(_STRONGEST)[:, None, None]
    levels, shares = _strata(falling[:, _STRONGEST:])
    own = np.append(falling[groups, ranks].mean(axis=2), levels)
    shares = np.append(
        np.full(groups[..., 0].size, _WINDOWS_IN_GROUP / windows), shares * (n_chips - _STRONGEST)
    )
    table = [noise_row(sf)]
    for row in range(1, ROWS):
        (chance, log_below), scale = _rice(sf, row), np.tanh(row * _ROW_STEP)
        place = np.minimum(np.arange(size) * (_LEVEL_STEP * scale / _STEP), len(_HEIGHTS) - 2)
        level, part = place.astype(np.intp), (place % 1).astype(np.float32)[:, None]
        log_below = log_below[level] * (1 - part) + log_below[level + 1] * part
        of_weaker, of_strongest = weaker @ log_below, log_below[steps[:, :_STRONGEST].T]
        of_all = of_weaker + of_strongest.sum(axis=0)
        on_strong = -np.expm1(of_all - of_strongest)[ranks, groups].mean(axis=2).reshape(-1, len(_HEIGHTS))
        on_weak = -np.expm1(of_all - of_weaker / (n_chips - _STRONGEST)).mean(axis=0)
        beaten = np.maximum(np.vstack([on_strong, np.tile(on_weak, (len(levels), 1))]), _LEAST_RATE)
        table.append(_log_hazard(sf, shares @ _with_own_bin(beaten @ chance.T, own * scale) / n_chips))
    return np.array(table)


def look_up(
    tables: NDArray[np.float32], index: NDArray[np.intp], wanted: Floats, peak: Floats | None = None
) -> Floats:
    """The hazard in `tables` [index, row, column].

    `wanted` and `peak` are the heights of the wanted bin and of the interferer's peak, over that of the
    noise's strongest bin. With no `peak` there is no interferer.
    """
    flat, at = tables.reshape(-1), index * (ROWS * COLUMNS)
    if peak is not None:
        wanted = wanted / np.sqrt(1 + peak * peak)
    column = np.minimum(wanted * (1 / _STEP), COLUMNS - 1.001)
    left = np.floor(column)
    at += left.astype(np.intp)
    column -= left

    def in_row(at: NDArray[np.intp]) -> Floats:
        first = flat.take(at)
        return first + (flat.take(at + 1) - first) * column

    if peak is None:
        return np.exp(in_row(at))
    row = np.minimum(np.arcsinh(peak) * (1 / _ROW_STEP), ROWS - 1.001)
    below = np.floor(row)
    at += below.astype(np.intp) * COLUMNS
    first = in_row(at)
    return np.exp(first + (in_row(at + COLUMNS) - first) * (row - below))
