"""Decides each frame's fate by running the samples of its channel through our receiver."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...lists import as_list
from ...phy import Receiver
from ...traffic import Trace, payload_of, render
from .air import Air
from .lock import Fate, Fates
from .scenario import Cell

_SILENCE_SYMBOLS = 16  # a longer silence is cut to this
_MATCH_SYMBOLS = 8  # between a frame's true start and the one that the receiver gives
_SAFE_SYMBOL_SNR = 100.0  # from this SNR in the wanted bin on, noise alone loses no frame


def _delivered(
    cell: Cell, trace: Trace, seed: int, advance: Callable[[int], None], *, cancel: bool
) -> NDArray[np.bool_]:
    """For the frames of one channel, earliest first."""
    settings = cell.settings
    if settings.implicit_header:
        if np.ptp(trace.payload_len):
            raise checks.refuse("implicit_header", True, "it with real or cancelling only for one length")
        settings = settings.replace(payload_len=int(trace.payload_len[0]))
    symbol_s = (1 << trace.sf.astype(np.intp)) / settings.bw
    silence_s = _SILENCE_SYMBOLS * symbol_s.max()
    busy_until_s = np.maximum.accumulate(trace.time_s + trace.durations_s(settings))
    cut_s = np.maximum(trace.time_s[1:] - busy_until_s[:-1] - silence_s, 0)
    time_s = trace.time_s - trace.time_s[0] + silence_s - np.append(0, np.cumsum(cut_s))

    air = render(
        dataclasses.replace(trace, time_s=time_s),
        settings,
        seed=seed,
        noise_figure_db=cell.noise_figure_db,
        start_s=0,
    )
    receiver = Receiver(settings, sf=as_list(np.unique(trace.sf)), cancel=cancel)
    frames, begun = [], 0
    for chunk in air:
        frames += receiver.push(chunk)
        before, begun = begun, int(time_s.searchsorted(receiver.time_s))
        advance(begun - before)

    rows_of = collections.defaultdict(list)
    for row, (sf, size) in enumerate(zip(as_list(trace.sf), as_list(trace.payload_len), strict=True)):
        rows_of[sf, payload_of(row, size, seed)].append(row)
    delivered = np.zeros(len(trace), dtype=bool)
    for frame in frames + receiver.flush():
        if frame.crc_ok is not False and (rows := rows_of.get((frame.sf, frame.payload))):
            row = rows[np.abs(time_s[rows] - frame.time_s).argmin()]  # short payloads repeat
            delivered[row] |= abs(time_s[row] - frame.time_s) < _MATCH_SYMBOLS * symbol_s[row]
    return delivered


def sampled_fates(
    cell: Cell,
    trace: Trace,
    air: Air,
    rng: np.random.Generator,
    advance: Callable[[int], None],
    *,
    cancel: bool,
) -> Fates:
    """`trace` is in the order of `air`. A lost frame is weak if it met no other, or is also lost alone."""
    seeds = as_list(rng.integers(2**62, size=len(air.channels()) + 1))
    delivered = np.concatenate(
        [_delivered(cell, trace[at], seeds.pop(), advance, cancel=cancel) for at in air.channels()]
    )
    is_weak = np.ones(len(air), dtype=bool)
    for batch in air.batches():
        is_weak[batch.wanted] = False
    doubtful = np.flatnonzero(~delivered & ~is_weak & (air.snr * (1 << air.sf) < _SAFE_SYMBOL_SNR))
    for sf in np.unique(air.sf[doubtful]):
        at = doubtful[air.sf[doubtful] == sf]
        slot_s = (air.end_s - air.start_s + _SILENCE_SYMBOLS * air.symbol_s)[at].max()
        time_s = slot_s * (np.arange(len(at)) * 2 + rng.random(len(at)))
        alone = Trace(time_s, sf, 0, trace.power_dbm[at], trace.payload_len[at])
        is_weak[at] = ~_delivered(cell, alone, seeds[0] + int(sf), lambda frames: None, cancel=False)
    return np.select([delivered, is_weak], [Fate.DELIVERED, Fate.WEAK], Fate.COLLISION).astype(np.int8)
