"""Draws each frame's wrong symbols from their hazards, and says whether a hard decoder survives them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...frame_layout import FIRST_BLOCK_SYMBOLS, PacketLayout
from ...phy.frame.block_code import hard_table
from ...theory.hazards import rate
from ...theory.packets.code_blocks import block_groups
from .air import Air, Floats, Ints, ranges
from .collisions import Runs, collision_hazards, noise_hazard
from .tables import Tables

_FIRST, _FULL, _LAST = range(3)  # the kinds of block
_PATTERNS = 1 << FIRST_BLOCK_SYMBOLS


class Failures(NamedTuple):
    """For each frame, if a receiver holds it from start to end.

    Attributes:
        first_block: Its first block decodes wrong.
        frame: Any of its blocks does.
        in_noise: One would also with nothing else on the air.
    """

    first_block: NDArray[np.bool_]
    frame: NDArray[np.bool_]
    in_noise: NDArray[np.bool_]


@functools.cache
def block_failures(sf: int, cr: int, codewords: int) -> Floats:
    """The chance that one of a block's `codewords` decodes wrong, for each set of wrong symbols as bits.

    Were a wrong symbol any of the N, its bits would be random, and the codewords would fail independently.
    It is one of the N - 1 others, so the case of the right one is taken out again for each symbol.
    """
    words, n_chips = np.arange(1 << 4 + cr), 1 << sf
    is_within = words & ~words[:, None] == 0
    survives = (is_within & (hard_table(cr) == 0)).sum(axis=1) / is_within.sum(axis=1)
    without_right = np.array([[n_chips - 1, 0], [-1, n_chips]]) / (n_chips - 1)
    factors: list[np.ndarray] = [without_right] * (4 + cr)
    failures = 1 - functools.reduce(np.kron, factors) @ survives**codewords
    return np.resize(failures, _PATTERNS)


def _failures_of(layout: PacketLayout) -> list[Floats]:
    """`block_failures` for each kind of block. Padding does not count."""
    groups = block_groups(layout)
    return [block_failures(one.sf, one.cr, one.rows) for one in (groups[0], groups[:2][-1], groups[-1])]


def _wrong_symbols(runs: Runs, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The frame and the place of each. Most runs have none, so the wait for the first one is drawn first."""
    right = rng.standard_exponential(len(runs.frame)) / runs.hazard
    hit = np.flatnonzero(right < runs.length)
    skipped = right[hit].astype(np.intp)
    first, counts = runs.first[hit] + skipped, runs.length[hit] - skipped
    run, place = ranges(first, counts)
    is_wrong = rng.random(len(run), dtype=np.float32) < np.repeat(rate(runs.hazard[hit]), counts)
    is_wrong[np.cumsum(counts) - counts] = True
    return runs.frame[hit][run[is_wrong]], place[is_wrong]


def _decode_batch(
    air: Air, frames: slice, noise: Runs, collisions: Runs, chances: Floats, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """The columns of `Failures`, for these frames."""
    later = np.divmod(np.arange(air.symbols[frames].max() - FIRST_BLOCK_SYMBOLS), 4 + air.settings.cr)
    block_of = np.concatenate([np.zeros(FIRST_BLOCK_SYMBOLS, dtype=np.intp), later[0] + 1])
    bit_of = 2.0 ** np.concatenate([np.arange(FIRST_BLOCK_SYMBOLS), later[1]])
    blocks = block_of[air.symbols[frames] - 1] + 1
    starts = np.cumsum(blocks) - blocks

    def patterns(runs: Runs) -> NDArray[np.uint8]:
        frame, place = _wrong_symbols(runs, rng)
        at = starts[frame - frames.start] + block_of[place]
        return np.bincount(at, bit_of[place], blocks.sum()).astype(np.uint8)

    in_noise = patterns(noise)
    in_all = in_noise | patterns(collisions)
    hit = np.flatnonzero(in_all)
    frame = np.repeat(np.arange(len(blocks)), blocks)[hit]
    number = hit - starts[frame]
    kind = np.where(number == 0, _FIRST, np.where(number == blocks[frame] - 1, _LAST, _FULL))
    layout, draw = air.layout[frames][frame], rng.random(len(hit))
    fails = draw < chances[layout, kind, in_all[hit]]
    failures = np.zeros((len(Failures._fields), len(blocks)), dtype=bool)
    failures[0, frame[fails & (number == 0)]] = True
    failures[1, frame[fails]] = True
    failures[2, frame[fails & (draw < chances[layout, kind, in_noise[hit]])]] = True
    return failures


def decode(
    tables: Tables, air: Air, rng: np.random.Generator, advance: Callable[[int], None], *, alone: bool = False
) -> Failures:
    """One draw of what a hard decoder makes of each frame. With `alone`, no frame disturbs another."""
    chances = np.array([_failures_of(layout) for layout in air.layouts])
    failures = []
    for batch in air.batches():
        at = batch.frames
        frames = np.arange(at.start, at.stop)
        noise = Runs(
            frames, np.zeros_like(frames), air.symbols[at], noise_hazard(tables, air.sf[at], air.snr[at])
        )
        collisions = (
            Runs._make(column[:0] for column in noise)
            if alone
            else collision_hazards(tables, air, batch, rng)
        )
        failures.append(_decode_batch(air, at, noise, collisions, chances, rng))
        advance(len(frames))
    return Failures(*np.concatenate(failures, axis=1))
