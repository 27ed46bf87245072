"""Finds dropped samples from the time, rate and frequency with which a radio marks its stream."""

from typing import NamedTuple

_ROUNDING_SAMPLES = 2.0  # a decimating filter moves a mark by up to a sample
_MAX_JITTER_S = 0.01  # a smaller step back in time shows how inexact the marks are
_MAX_GAP_S = 3600.0  # a longer step means that the radio's clock was set
_SAME_RATE = 0.05  # a marked rate that differs by more belongs to the stream before a resampler
_HARMLESS_RATE_ERROR = 50e-6
_DOUBLE_SPEED = 1.9


class _TimeMark(NamedTuple):
    place: int
    whole_s: int
    fraction_s: float

    def seconds_since(self, earlier: "_TimeMark") -> float:
        return (self.whole_s - earlier.whole_s) + (self.fraction_s - earlier.fraction_s)


class RadioClock:
    """A radio marks the first sample, the first after an overflow, and the first after a change of settings.

    Some builds of the RTL-SDR's Soapy driver have a clock that runs at double speed, and nothing tells them
    from the others. Such a clock always claims that at least half of all samples are missing. So a clock
    that claims this much is believed only if it is trusted. Otherwise the gap's length is unknown.

    >>> clock = RadioClock(1e6)
    >>> marks = [(0, (5, 0.0)), (500_000, (5, 0.75)), (1_000_000, (7, 0.5))]
    >>> [clock.missing(index, time, None, None) for index, time in marks]
    [None, 250000.0, 0.0]
    """

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = self._true_rate = sample_rate
        self._tolerance = _ROUNDING_SAMPLES
        self._timed: _TimeMark | None = None
        self._first_timed: _TimeMark | None = None  # since the clock was last set
        self._settings: tuple[int, float | None, float | None] | None = None

    @property
    def wrong_rate(self) -> float | None:
        """The rate that the radio reports, if it differs enough from the assumed one to lose frames."""
        return (
            self._true_rate if abs(self._true_rate / self._sample_rate - 1) > _HARMLESS_RATE_ERROR else None
        )

    def missing(
        self,
        index: int,
        time: tuple[int, float] | None,
        rate: float | None,
        frequency_hz: float | None,
        *,
        is_trusted: bool = False,
    ) -> float | None:
        """The samples missing before a marked one: None if none are, and 0 if nobody knows how many.

        Args:
            index: How many samples have arrived before it.
            time: Its time as whole seconds and a fraction, if marked.
            rate: The sample rate, if marked.
            frequency_hz: The centre frequency, if marked.
            is_trusted: The clock is known to run at the right speed.
        """
        if rate is not None and abs(rate / self._sample_rate - 1) < _SAME_RATE:
            self._true_rate = rate
        if time is not None:
            return self._by_time(_TimeMark(index, *time), is_trusted)
        if self._timed is not None or (rate is None and frequency_hz is None):
            return None
        # Without a clock, the same settings said again are the only sign of an overflow.
        before, self._settings = self._settings, (index, rate, frequency_hz)
        return (
            0.0 if before is not None and before[0] < index and before[1:] == (rate, frequency_hz) else None
        )

    def _by_time(self, mark: _TimeMark, is_trusted: bool) -> float | None:
        before, first, self._timed = self._timed, self._first_timed, mark
        if before is None or first is None or first.place == mark.place:
            self._first_timed = mark
            return None
        if before.place == mark.place:
            return None
        gap_s = mark.seconds_since(before) - (mark.place - before.place) / self._true_rate
        if not -_MAX_JITTER_S < gap_s < _MAX_GAP_S:
            self._first_timed = mark
            return 0.0
        missing = gap_s * self._sample_rate
        self._tolerance = max(self._tolerance, -2 * missing)
        if missing <= self._tolerance:
            return None
        speed = mark.seconds_since(first) * self._true_rate / (mark.place - first.place)
        return round(missing, 3) if is_trusted or speed < _DOUBLE_SPEED else 0.0
