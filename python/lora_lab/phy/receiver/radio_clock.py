"""Finds dropped samples from the time, rate and frequency with which a radio marks its stream."""

_ROUNDING_SAMPLES = 2.0  # a decimating filter moves a mark by up to a sample
_MAX_JITTER_S = 0.01  # a smaller step back in time shows how inexact the marks are
_MAX_GAP_S = 3600.0  # a longer step means that the radio's clock was set
_SAME_RATE = 0.05  # a marked rate that differs by more belongs to the stream before a resampler
_HARMLESS_RATE_ERROR = 50e-6


class RadioClock:
    """A radio marks the first sample, the first after an overflow, and the first after a change of settings.

    >>> clock = RadioClock(1e6)
    >>> clock.missing(0, (5, 0.0), None, None), clock.missing(1000, (5, 0.25), None, None)
    (None, 249000.0)
    """

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = self._true_rate = sample_rate
        self._tolerance = _ROUNDING_SAMPLES
        self._timed: tuple[int, tuple[int, float]] | None = None
        self._settings: tuple[int, float | None, float | None] | None = None

    @property
    def wrong_rate(self) -> float | None:
        """The rate that the radio reports, if it differs enough from the assumed one to lose frames."""
        return (
            self._true_rate if abs(self._true_rate / self._sample_rate - 1) > _HARMLESS_RATE_ERROR else None
        )

    def missing(
        self, index: int, time: tuple[int, float] | None, rate: float | None, frequency_hz: float | None
    ) -> float | None:
        """The samples missing before a marked one: None if none are, and 0 if nobody knows how many.

        Args:
            index: How many samples have arrived before it.
            time: Its time as whole seconds and a fraction, if marked.
            rate: The sample rate, if marked.
            frequency_hz: The centre frequency, if marked.
        """
        if rate is not None and abs(rate / self._sample_rate - 1) < _SAME_RATE:
            self._true_rate = rate
        if time is not None:
            return self._by_time(index, time)
        if self._timed is not None or (rate is None and frequency_hz is None):
            return None
        # Without a clock, the same settings said again are the only sign of an overflow.
        before, self._settings = self._settings, (index, rate, frequency_hz)
        return (
            0.0 if before is not None and before[0] < index and before[1:] == (rate, frequency_hz) else None
        )

    def _by_time(self, index: int, time: tuple[int, float]) -> float | None:
        before, self._timed = self._timed, (index, time)
        if before is None or before[0] == index:
            return None
        earlier, (whole_s, fraction_s) = before
        gap_s = (time[0] - whole_s) + (time[1] - fraction_s) - (index - earlier) / self._true_rate
        if not -_MAX_JITTER_S < gap_s < _MAX_GAP_S:
            return 0.0
        missing = gap_s * self._sample_rate
        self._tolerance = max(self._tolerance, -2 * missing)
        return round(missing, 3) if missing > self._tolerance else None
