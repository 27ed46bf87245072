"""Which frames a radio locks on to, by the rule that timed collisions on real chips show."""

from __future__ import annotations

import enum
import heapq

import numpy as np
from numpy.typing import NDArray

from ... import checks
from .air import Air, Floats, Ints
from .decoding import Failures

_CHANCE_CHIRPS = 4  # before the end of the preamble
_AUDIBLE_SF7_DB, _AUDIBLE_STEP_DB = -11.5, -2.7
_TAKEOVER = 10 ** (2 / 10)
_SLICE = 1 << 16  # frames that are Python objects at one time


class Fate(enum.IntEnum):
    """A frame is delivered, or lost by one of four causes."""

    DELIVERED = 0
    WEAK = 1
    COLLISION = 2
    BUSY = 3
    PATHS = 4


Fates = NDArray[np.int8]


def is_audible(air: Air) -> NDArray[np.bool_]:
    """Whether each frame's preamble is strong enough to be found in the noise."""
    return (
        air.snr
        >= 10 ** ((_AUDIBLE_SF7_DB + _AUDIBLE_STEP_DB * (np.arange(checks.MAX_SF + 1) - 7)) / 10)[air.sf]
    )


def ideal_fates(failures: Failures) -> Fates:
    """Every frame has a receiver of its own."""
    return np.select([failures.in_noise, failures.frame], [Fate.WEAK, Fate.COLLISION], Fate.DELIVERED).astype(
        np.int8
    )


def aloha_fates(air: Air, failures: Failures) -> Fates:
    """Every frame that overlaps another of its SF and channel is lost."""
    collides = np.zeros(len(air), dtype=bool)
    for batch in air.batches():
        collides[batch.wanted[air.sf[batch.wanted] == air.sf[batch.other]]] = True
    return ideal_fates(failures._replace(frame=collides))


def _competing(receivers: Ints, chance_s: Floats, release_s: Floats, paths: int) -> NDArray[np.bool_]:
    """Of frames in order of their chance, those that could want a receiver, or the last path, at one time.

    Any other frame is held, and stands in no frame's way.
    """
    count = len(receivers)
    first: np.ndarray = np.arange(count)
    end = np.searchsorted(chance_s, release_s)
    held = np.cumsum(1 - np.bincount(end, minlength=count + 1)[:-1])
    shortages = np.append(0, np.cumsum(held > paths))
    competes = shortages[end] > shortages[:-1]
    by_receiver = np.argsort(receivers.astype(np.int16), kind="stable")
    first, end = ((receivers * count + place)[by_receiver] for place in (first, end))
    meets = np.flatnonzero(np.maximum.accumulate(end)[:-1] > first[1:])
    competes[by_receiver[meets]] = competes[by_receiver[meets + 1]] = True
    return competes


def locked_fates(air: Air, failures: Failures, paths: int, *, takeover: bool) -> Fates:
    """Each channel and SF has one receiver, and at most `paths` of them hold a frame at once.

    A frame gets one chance to take its receiver. It then holds it to its end, or to the end of its first
    block if that fails. With `takeover`, a stronger frame that starts before that block takes the receiver.
    """
    audible, fates = is_audible(air), ideal_fates(failures)
    chance_s = air.start_s + (air.settings.preamble_len - _CHANCE_CHIRPS) * air.symbol_s
    release_s = np.where(failures.first_block, air.first_block_end_s, air.end_s)
    receivers = air.channel * (checks.MAX_SF + 1) + air.sf
    order = np.flatnonzero(audible)
    order = order[np.argsort(chance_s[order], kind="stable")]
    order = order[_competing(receivers[order], chance_s[order], release_s[order], paths)]

    size = receivers.max() + 1
    free_s, holder = [0.0] * size, [0] * size  # of each receiver
    paths_free_s = [0.0] * min(paths, size)  # a heap
    busy, no_path = [], []
    for first in range(0, len(order), _SLICE):
        at = order[first : first + _SLICE]
        columns = at, receivers[at], chance_s[at], release_s[at]
        for frame, receiver, now_s, until_s in zip(*(column.tolist() for column in columns), strict=True):
            if now_s >= free_s[receiver]:
                if now_s < paths_free_s[0]:
                    no_path.append(frame)
                    continue
                heapq.heapreplace(paths_free_s, until_s)
            else:
                held = holder[receiver]
                if not (
                    takeover
                    and air.start_s[frame] < air.data_s[held]
                    and air.snr[frame] >= _TAKEOVER * air.snr[held]
                ):
                    busy.append(frame)
                    continue
                busy.append(held)
                paths_free_s[paths_free_s.index(free_s[receiver])] = until_s
                heapq.heapify(paths_free_s)
            free_s[receiver], holder[receiver] = until_s, frame
    fates[busy], fates[no_path] = Fate.BUSY, Fate.PATHS
    fates[failures.in_noise | ~audible] = Fate.WEAK  # it would be lost on an empty channel too
    return fates
