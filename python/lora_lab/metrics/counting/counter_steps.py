"""How far a sender's counter has moved between two frames: on, through a wrap, or to a restart."""

import math
import statistics
from collections.abc import Sequence

_UNTIMED_STEPS = 256  # frames that may be missing however little time has passed, as samples vanish untold
_MAX_SPEEDUP = 4  # a sender may be this many times quicker than it was
_NEAR_WRAP = 64  # a restart seldom comes this near a binary counter's end, or in the last 1/64 of its range
_SHORTEST_TIMED_MODULUS = 100  # below it a restart fits the time as often as a wrap does
_SPACINGS = 5
_FIRST_NUMBERS = range(4)  # after a restart, whose first few frames may be lost
_FEW_JUMPS, _JUMP_SHARE = 2, 0.02


def usual_spacing_s(spacings_s: Sequence[float]) -> float | None:
    """The time from one frame to the next, from the latest ones seen. None before the first."""
    return statistics.median(spacings_s) if spacings_s else None


def with_spacing(spacings_s: Sequence[float], elapsed_s: float, steps: int) -> tuple[float, ...]:
    """The latest spacings, once two frames that are `steps` apart have come."""
    return (*spacings_s, elapsed_s / steps)[-_SPACINGS:] if elapsed_s > 0 else tuple(spacings_s)


def is_on_time(steps: int, elapsed_s: float, spacing_s: float | None) -> bool:
    """Whether a steady sender makes so many steps in this time."""
    return spacing_s is not None and math.isclose(steps, elapsed_s / spacing_s, rel_tol=0.02, abs_tol=0.25)


def is_jump(number: int | None) -> bool:
    """Whether a number that does not follow from the one before is too high for a restart."""
    return number is not None and number not in _FIRST_NUMBERS


def is_one_counter(jumps: int, frames: int) -> bool:
    """Whether the jumps are rare. They are not if two senders take turns, or if one counts down."""
    return jumps <= max(_FEW_JUMPS, _JUMP_SHARE * frames)


def steps_that_fit(elapsed_s: float, spacing_s: float | None, shortest_s: float) -> float:
    """The most steps that a sender can make in this time, given its usual and its least spacing."""
    return max(0, elapsed_s) / max(shortest_s, (spacing_s or 0) / _MAX_SPEEDUP)


def counter_steps(
    before: int,
    after: int,
    moduli: Sequence[int],
    elapsed_s: float,
    spacing_s: float | None,
    shortest_s: float,
) -> int | None:
    """1 for the next number, 2 with one between, 0 for a repeat, and None for a restart.

    A leap for which there was no time is a restart too.

    Args:
        before: The earlier frame's number.
        after: The later frame's number. A signed counter wraps to a negative one.
        moduli: The values at which the counter may wrap.
        elapsed_s: From the one frame to the other.
        spacing_s: The sender's usual time from one frame to the next, if it is known.
        shortest_s: The least such time that is possible.

    >>> [counter_steps(old, 1, [1 << 16], 30, 10, 1) for old in (0, 65_534, 60_000)]
    [1, 3, None]
    """
    if after >= before:
        most = _UNTIMED_STEPS + steps_that_fit(elapsed_s, spacing_s, shortest_s)
        return after - before if after - before <= most else None
    for modulus in moduli:
        lowest = -modulus // 2 if after < 0 else 0
        if lowest <= after and before < lowest + modulus:
            steps = after - before + modulus
            near = min(modulus // _NEAR_WRAP, _NEAR_WRAP) if modulus.bit_count() == 1 else 1
            can_be_timed = modulus >= _SHORTEST_TIMED_MODULUS and steps * shortest_s <= elapsed_s
            if steps <= near or (can_be_timed and is_on_time(steps, elapsed_s, spacing_s)):
                return steps
    return None
