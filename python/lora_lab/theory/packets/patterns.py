"""The interferers' part of the bins of each window, in cells of four bins.

Cell c holds the bins 4c + 1 + SHIFTS, which a reduced-rate block rounds to the symbol 4c + 1.
An interferer of the same SF is two tones. Only the cells near them are computed, from the closed form,
so the cost does not grow with the SF. Any other pattern is the FFT of its waveform.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...link import Link
from ...phy.frame.block_code import SHIFTS
from ..arrays import Floats, Ints
from ..pattern import pattern_at
from ..scenes import Scenes, symbols_at
from ..spectra import window_spectra

CELL = len(SHIFTS)
_CELLS_PER_TONE = 3
_MEETING_BINS = 2  # tones that are at most this far apart meet, and can add up
_RARE_MEETING = 0.3  # a larger share of windows needs no sample of its own
_REDRAWS = 4
_HIGHEST_REAL_SF = 8
# Rough costs in nanoseconds, which choose the way and size the sample. They do not depend on the machine.
_CLOSED_FORM_NS = 170
_WAVEFORM_NS = 8
_FFT_AND_RANKING_NS = 30
_LOWEST_UNFILTERED_SF = 9  # from here on, oversampling leaves the tones as they are in a mean over τ


class Patterns(NamedTuple):
    """R_k / N at an SIR of 0 dB.

    Attributes:
        cells: Their numbers; (window, cell).
        values: (window, cell, bin of the cell).
        far_power: The sum of |R_k / N|² over the cells that are left out; (window,). The last cell is then
            drawn from those, and stands for them all. None if no cell is left out.
    """

    cells: Ints
    values: NDArray[np.complex64]
    far_power: Floats | None


def cell_bins(cells: Ints, n_chips: int) -> Ints:
    """The bins of these cells, on a new last axis."""
    return (CELL * cells[..., None] + 1 + SHIFTS) & n_chips - 1


def has_tones(link: Link) -> bool:
    return link.sir_db is not None and link.effective_interferer_sf == link.sf


def sends_real_symbols(link: Link) -> bool:
    """Whether the blocks with the header and the padding get their real symbols, rather than uniform ones.

    A fixed τ makes some bins worse than others, so it matters that those blocks keep to a few. But real
    symbols cannot be put on a tone at will, and at a high SF too few would fall on one by chance.
    """
    return link.tau is not None and (not has_tones(link) or link.sf <= _HIGHEST_REAL_SF)


def meeting_share(link: Link) -> float:
    """The share of windows in which two tones meet, or 0 if those need no sample of their own."""
    tones = 2 * link.interferers
    room = link.n_chips - tones * _MEETING_BINS
    share = 1 - math.prod(max(room - i, 0) / link.n_chips for i in range(1, tones))
    return share if has_tones(link) and share < _RARE_MEETING else 0.0


def window_cost_ns(link: Link) -> float:
    """The rough cost of one window's patterns."""
    if link.sir_db is None:
        return _CLOSED_FORM_NS * CELL
    return (_closed_form_ns(link) if _in_closed_form(link) else _fft_ns(link)) * (
        1 + bool(meeting_share(link))
    )


def _closed_form_ns(link: Link) -> float:
    return _CLOSED_FORM_NS * CELL * (2 * link.interferers * _CELLS_PER_TONE + 1) * link.interferers


def _fft_ns(link: Link) -> float:
    return link.samples_per_symbol * (_WAVEFORM_NS * link.interferers + _FFT_AND_RANKING_NS)


def _in_closed_form(link: Link) -> bool:
    unfiltered = link.oversampling == 1 or (link.sf >= _LOWEST_UNFILTERED_SF and link.tau is None)
    roomy = 4 * link.interferers * _CELLS_PER_TONE * CELL < link.n_chips
    cheaper = _closed_form_ns(link) < _fft_ns(link)
    return has_tones(link) and unfiltered and roomy and cheaper and not sends_real_symbols(link)


def frame_patterns(link: Link, scenes: Scenes, rng: np.random.Generator) -> list[Patterns]:
    """The windows of these frames in a row: with the tones apart, and if that is rare, with two meeting."""
    if link.sir_db is None:
        return [_silence(link, len(scenes) * link.frame_len, rng)]
    if not has_tones(link):
        return [_by_fft(link, scenes, None)]
    numbers = np.arange(link.frame_len)[:, None, None] + np.array([-1, 0])
    looks = [symbols_at(link, scenes.keys[:, None, :, None], numbers)]
    if meeting_share(link):
        shifts = np.rint(scenes.cfo_bins - scenes.tau_chips).astype(np.intp)[:, None, :, None]
        tones = (looks[0] + shifts).reshape(-1, 2 * link.interferers)
        both = (_apart(tones, link.n_chips, rng), _meeting(tones, link.n_chips, rng))
        looks = [(look.reshape(looks[0].shape) - shifts) % link.n_chips for look in both]
    if _in_closed_form(link):
        return [_by_closed_form(link, scenes, symbols, rng) for symbols in looks]
    return [_by_fft(link, scenes, symbols) for symbols in looks]


def _meetings(tones: Ints, n_chips: int) -> Ints:
    """How many pairs of the tones (window, tone) meet."""
    first, second = np.triu_indices(tones.shape[1], 1)
    return ((tones[:, first] - tones[:, second] + _MEETING_BINS) % n_chips <= 2 * _MEETING_BINS).sum(axis=1)


def _apart(tones: Ints, n_chips: int, rng: np.random.Generator) -> Ints:
    """The tones' bins (window, tone), drawn again for the windows in which two meet."""
    tones = tones.copy()
    again: Ints = np.arange(len(tones))
    for _ in range(_REDRAWS):
        again = again[_meetings(tones[again], n_chips) > 0]
        tones[again] = rng.integers(n_chips, size=(len(again), tones.shape[1]))
    return tones


def _meeting(tones: Ints, n_chips: int, rng: np.random.Generator) -> Ints:
    """Other bins for the tones (window, tone), of which at least two meet.

    One tone is moved next to another. That reaches a window with m meetings in m ways, so one in m is kept.
    """
    tones, count = tones.copy(), tones.shape[1]
    again: Ints = np.arange(len(tones))
    for _ in range(_REDRAWS):
        tones[again] = rng.integers(n_chips, size=(len(again), count))
        kept = rng.integers(count, size=len(again))
        moved = (kept + rng.integers(1, count, len(again))) % count
        tones[again, moved] = tones[again, kept] + rng.integers(-_MEETING_BINS, _MEETING_BINS + 1, len(again))
        again = again[rng.random(len(again)) * _meetings(tones[again], n_chips) > 1]
    return tones


def _by_fft(link: Link, scenes: Scenes, symbols: Ints | None) -> Patterns:
    spectra = window_spectra(link, scenes, np.arange(link.frame_len), symbols).reshape(-1, link.n_chips)
    cells = np.arange(link.n_chips // CELL)
    values = spectra.take(cell_bins(cells, link.n_chips), axis=1)
    return Patterns(np.broadcast_to(cells, values.shape[:2]), values, None)


def _by_closed_form(link: Link, scenes: Scenes, symbols: Ints, rng: np.random.Generator) -> Patterns:
    """`symbols` are those that end and begin in each window: (frame, window, interferer, 2)."""
    n_chips = link.n_chips
    frames, positions = np.divmod(np.arange(len(scenes) * link.frame_len), link.frame_len)
    scenes, symbols = scenes[frames], symbols.reshape(len(frames), -1, 2)
    tones = symbols + (scenes.cfo_bins - scenes.tau_chips)[..., None]
    nearest = np.rint((tones.reshape(len(frames), -1, 1) - 0.5) / CELL).astype(np.intp)
    around = nearest + np.arange(_CELLS_PER_TONE) - _CELLS_PER_TONE // 2
    cells = _with_a_far_cell(around.reshape(len(frames), -1), n_chips // CELL, rng)
    bins = cell_bins(cells, n_chips).reshape(len(frames), -1)

    values, power = np.zeros(bins.shape, dtype=np.complex64), np.zeros(len(frames))
    for k in range(link.interferers):
        tau, cfo = scenes.tau_chips[:, k], scenes.cfo_bins[:, k]
        gain = scenes.gain[:, k] * np.exp(2j * np.pi * cfo * positions) / n_chips
        edges = np.array([np.zeros_like(tau), np.ceil(tau), np.full_like(tau, n_chips)])
        for part, (first, end) in enumerate(itertools.pairwise(edges)):
            # An interferer starts and stops only at a border of its own symbols or of a window.
            sample = positions * n_chips + first
            at = np.flatnonzero((scenes.start_chips[:, k] <= sample) & (sample < scenes.stop_chips[:, k]))
            s1, s2 = (symbols[at, k, part, None] if part == side else None for side in range(2))
            folded = link.effective_model == "continuous"
            tone = pattern_at(bins[at] - cfo[at, None], s1, s2, tau[at, None], n_chips, folded=folded)
            values[at] += gain[at, None] * tone
            power[at] += (np.abs(gain) ** 2 * n_chips * (end - first))[at]
    # Parseval's theorem gives the rest.
    far_power = np.maximum(power - (np.abs(values[:, :-CELL]) ** 2).sum(axis=1), 0)
    return Patterns(cells, values.reshape(*cells.shape, CELL), far_power)


def _silence(link: Link, windows: int, rng: np.random.Generator) -> Patterns:
    n_cells = link.n_chips // CELL
    cells = _with_a_far_cell(rng.integers(n_cells, size=(windows, _CELLS_PER_TONE)), n_cells, rng)
    return Patterns(cells, np.zeros((*cells.shape, CELL), dtype=np.complex64), np.zeros(windows))


def _with_a_far_cell(cells: Ints, n_cells: int, rng: np.random.Generator) -> Ints:
    """`cells` (window, cell) with each repeat moved on to a free cell, and last, one of all the others."""
    ordered, count = np.sort(cells % n_cells, axis=1), cells.shape[1]
    steps = np.arange(2 * count)  # twice round the circle, since the last cells can push the first
    pushed = np.maximum.accumulate(np.hstack([ordered, ordered + n_cells]) - steps, axis=1) + steps
    near = np.sort(pushed[:, count:] % n_cells, axis=1)
    far = rng.integers(n_cells - count, size=len(cells))
    for taken in near.T:
        far += far >= taken
    return np.column_stack([near, far])
