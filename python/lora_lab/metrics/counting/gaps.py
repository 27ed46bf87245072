"""Tells the frames that fell in a gap of the samples from those that the link lost."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

from .events import Away, Gap

MAX_KEPT_GAPS = 10_000

_Other = TypeVar("_Other", Gap, Away)


def append_gap(gaps: list[Gap | _Other], gap: Gap | _Other) -> None:
    """Adds a gap to a list of bounded length. In a full list the last gap grows to cover the new one."""
    if len(gaps) >= MAX_KEPT_GAPS:
        gaps[-1] = Gap(min(gaps[-1].from_s, gap.from_s), max(gaps[-1].to_s, gap.to_s))
    elif gaps[-1:] != [gap]:
        gaps.append(gap)


def frames_hit(gaps: Iterable[Gap], first_s: float, period_s: float, duration_s: float, count: int) -> int:
    """How many of `count` frames, one every `period_s` from `first_s`, overlap a gap.

    A gap of unknown length may hide them all.

    >>> frames_hit([Gap(0.52, 0.82)], first_s=0, period_s=0.1, duration_s=0.04, count=20)
    4
    """
    hit, next_index = 0, 0
    for from_s, to_s in sorted(gaps):
        if to_s == from_s or period_s <= 0:
            return count
        low = max(next_index, math.floor((from_s - duration_s - first_s) / period_s) + 1)
        high = min(count, math.ceil((to_s - first_s) / period_s))
        if high > low:
            hit, next_index = hit + high - low, high
    return hit


def hide_loss(maybe_missed: int, lost: int) -> bool:
    """Whether the frames that gaps leave in doubt outweigh the scatter of the count of lost ones."""
    return maybe_missed > math.sqrt(lost + 1)


def missed_across_gaps(
    gaps: Sequence[Gap], last_s: float, next_s: float, period_s: float | None, duration_s: float, unheard: int
) -> tuple[int, int]:
    """As `frames_between`, where the frames' numbers tell that `unheard` were sent between the two."""
    sure, unsure = frames_between(gaps, last_s, next_s, period_s, duration_s)
    return min(sure, unheard), min(unsure, max(0, unheard - sure))


def frames_between(
    gaps: Sequence[Gap], last_s: float, next_s: float, period_s: float | None, duration_s: float
) -> tuple[int, int]:
    """How many frames surely lay whole in the samples between two received ones, and how many more may have.

    The gaps may have any length. The frames before the first gap keep step with the one at `last_s`, and
    those after the last gap with the one at `next_s`. Between two gaps nothing tells when they began.
    Without a period no frame is sure, and as many as fit may have come.

    >>> frames_between([Gap(0.25, 0.25), Gap(0.42, 0.42)], 0, 0.55, period_s=0.1, duration_s=0.04)
    (4, 1)
    """
    if not period_s:
        return 0, sum(frames_between(gaps, last_s, next_s, duration_s, duration_s))
    first, *others = sorted(gaps)
    sure, unsure, end_s = max(0, math.floor((first.from_s - last_s - duration_s) / period_s)), 0, first.to_s
    for from_s, to_s in others:
        if (room_s := from_s - end_s - duration_s) > 0:
            sure, unsure = sure + math.floor(room_s / period_s), unsure + 1
        end_s = max(end_s, to_s)
    return sure + max(0, math.floor((next_s - end_s) / period_s)), unsure
