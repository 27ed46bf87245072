"""Tells the frames that the computer dropped from those that the link lost."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Drop(NamedTuple):
    """Samples that never reached the receiver. One of unknown length ends where it begins."""

    from_s: float
    to_s: float


def frames_hit(drops: Iterable[Drop], first_s: float, period_s: float, duration_s: float, count: int) -> int:
    """How many of `count` frames, one every `period_s` from `first_s`, overlap a drop.

    A drop of unknown length may hide them all.

    >>> frames_hit([Drop(0.52, 0.82)], first_s=0, period_s=0.1, duration_s=0.04, count=20)
    4
    """
    hit, next_index = 0, 0
    for from_s, to_s in sorted(drops):
        if to_s == from_s or period_s <= 0:
            return count
        low = max(next_index, math.floor((from_s - duration_s - first_s) / period_s) + 1)
        high = min(count, math.ceil((to_s - first_s) / period_s))
        if high > low:
            hit, next_index = hit + high - low, high
    return hit
