"""Finds where a sending radio ran out of samples."""

_TOLERANCE_S = 0.005
_FROZEN_S = 0.5  # a sender that is away this long was suspended, and its flowgraph with it


class Pace:
    """Tells underflows by the clock, for a driver that does not report them.

    A radio sends at its own rate. So if more time has passed than its samples last, it has run dry.
    A slow start or a slow crystal looks the same, and is told apart as samples were waiting meanwhile.

    >>> pace = Pace()
    >>> pace.ran_dry(10.0, 0.1, False), pace.ran_dry(10.4, 0.5, False), pace.ran_dry(10.8, 0.6, True)
    (False, False, True)
    """

    def __init__(self) -> None:
        self._start_s: float | None = None  # when an unbroken stream would have begun
        self._last_s = 0.0

    def ran_dry(self, now_s: float, taken_s: float, is_starved: bool) -> bool:
        """Whether the radio ran dry since the last call.

        Args:
            now_s: The time by any steady clock.
            taken_s: How long the samples last that the driver has taken so far.
            is_starved: No more are waiting for it.
        """
        away_s, self._last_s = now_s - self._last_s, now_s
        if self._start_s is None:
            self._start_s = now_s if taken_s else None
            return False
        late_s = now_s - taken_s - self._start_s
        self._start_s += max(0.0, late_s)
        return late_s > _TOLERANCE_S and (is_starved or away_s > _FROZEN_S)
