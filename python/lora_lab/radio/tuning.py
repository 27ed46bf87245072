"""Chooses a radio's sample rate and centre frequency.

Cheap radios have a spike at their centre, and every radio's filters bend the edges of its band. So the
channels are put between the two.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

FLAT_SHARE = 0.8  # of a sample rate, which a filter passes unchanged
# Whole rates suit most radios. An RTL-SDR drops samples beyond 2.4 MS/s.
_USUAL_RATES = sorted([2.4e6, *(1e6 * count for count in range(1, 62))])
_CRYSTAL_ERROR_HZ = 30e3  # 35 ppm at 868 MHz


class Range(NamedTuple):
    """Values that a radio offers. A step of 0 means all between the two ends."""

    low: float
    high: float
    step: float = 0.0

    def at_least(self, value: float) -> float:
        """The lowest of them that reaches `value`, or else the highest."""
        if self.step > 0:
            value = self.low + self.step * math.ceil((value - self.low) / self.step - 1e-9)
        return min(max(value, self.low), self.high)


def offers(ranges: Sequence[Range], value: float) -> bool:
    """A driver that lists nothing is taken to offer everything."""
    return not ranges or any(each.low <= value <= each.high for each in ranges)


def in_words(ranges: Sequence[Range]) -> str:
    """
    >>> in_words([Range(225001, 300e3), Range(1e6, 1e6)])
    '225001 to 300000, 1000000'
    """
    return ", ".join(
        f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}" for low, high, _ in ranges
    )


def clearance_hz(centre_hz: float, channels_hz: Sequence[float], bw_hz: float) -> float:
    """From the centre to the nearest channel's edge. It is negative inside a channel."""
    return min(abs(hz - centre_hz) for hz in channels_hz) - bw_hz / 2


def covers(centre_hz: float, channels_hz: Sequence[float], bw_hz: float, band_hz: float) -> bool:
    return max(abs(hz - centre_hz) for hz in channels_hz) <= (band_hz - bw_hz) / 2 + 1e-3


def best_centre_hz(channels_hz: Sequence[float], bw_hz: float, sample_rate: float) -> float:
    """Up to a quarter of the rate away from every channel, with all of them in the flat band if they fit.

    >>> best_centre_hz([868.1e6], 125e3, 1e6), best_centre_hz([868.1e6, 868.3e6, 868.5e6], 125e3, 1e6)
    (867850000.0, 868200000.0)
    """
    ordered = sorted(channels_hz)
    middle_hz = (ordered[0] + ordered[-1]) / 2
    play_hz = max(0.0, (FLAT_SHARE * sample_rate - bw_hz - (ordered[-1] - ordered[0])) / 2)
    wanted = [ordered[0] - sample_rate / 4, *((low + high) / 2 for low, high in itertools.pairwise(ordered))]
    allowed = [min(max(hz, middle_hz - play_hz), middle_hz + play_hz) for hz in wanted]
    return max(allowed, key=lambda hz: (round(clearance_hz(hz, ordered, bw_hz)), -abs(hz - middle_hz)))


def best_rate(
    offered: Sequence[Range], channels_hz: Sequence[float], bw_hz: float, centre_hz: float | None = None
) -> float:
    """The lowest usual rate that holds the channels clear of the centre, or else the highest rate.

    >>> best_rate([Range(225001, 300e3), Range(900001, 3.2e6)], [868.1e6], 500e3)
    2000000.0
    """
    rates = sorted({each.at_least(rate) for each in offered for rate in _USUAL_RATES}) or _USUAL_RATES
    for rate in rates:
        tuned_hz = best_centre_hz(channels_hz, bw_hz, rate) if centre_hz is None else centre_hz
        is_clear = clearance_hz(tuned_hz, channels_hz, bw_hz) >= max(bw_hz / 4, _CRYSTAL_ERROR_HZ)
        if (
            rate >= _USUAL_RATES[0]
            and covers(tuned_hz, channels_hz, bw_hz, FLAT_SHARE * rate)
            and (is_clear or centre_hz is not None)
        ):
            return rate
    return rates[-1]
