"""Shows the progress of long work on standard error: a bar on a terminal, and else an occasional line."""

from __future__ import annotations

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

QUIET_S = 3.0  # shorter work needs no display
LINE_INTERVAL_S = 15.0
LONG_S = 60.0  # work that takes longer says so


def spelt_duration(seconds: float) -> str:
    """A time as people say it, to two figures or so.

    >>> spelt_duration(42.3), spelt_duration(200), spelt_duration(9000)
    ('42 s', '3.3 min', '2.5 h')
    """
    units = ((100, 1, "s"), (6000, 60, "min"), (172_800, 3600, "h"), (math.inf, 86_400, "days"))
    unit_s, unit = next((unit_s, unit) for limit_s, unit_s, unit in units if seconds <= limit_s)
    count = seconds / unit_s
    return f"{count:.1f} {unit}" if count < 10 and unit != "s" else f"{max(count, 1):,.0f} {unit}"


class Meter:
    """Follows one piece of work, in a `with` statement.

    Args:
        label: What is being done, such as "reading a.csv".
        total: How many units there are to do, or None if that is not known.
        unit: Their name, in the plural.
        is_shown: False makes it silent.
    """

    def __init__(self, label: str, total: int | None, unit: str, *, is_shown: bool = True) -> None:
        self._label, self._total, self._unit = label, total, unit
        self._is_shown = is_shown and sys.stderr is not None
        self._done = 0
        self._began_s = self._moved_s = time.monotonic()
        self._longest = 0.0, 0  # the seconds and the units of the slowest step
        self._due_s = self._began_s + QUIET_S
        self._bar: Any = None

    def advance(self, count: int = 1) -> None:
        self._done += count
        if count:
            before_s, self._moved_s = self._moved_s, time.monotonic()
            self._longest = max(self._longest, (self._moved_s - before_s, count))
        if self._bar is not None:
            self._bar.update(count)
        elif self._is_shown and time.monotonic() >= self._due_s:
            self._show()

    def _show(self) -> None:
        if sys.stderr.isatty():
            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._done,
                unit=f" {self._unit}",
                unit_scale=(self._total or 10**6) >= 10**4,
                leave=False,
            )
            return
        share = f" of {self._total:,}" if self._total else ""
        line = f"lora-lab: {self._label}: {self._done:,}{share} {self._unit}{self._time_left()}"
        print(line, file=sys.stderr, flush=True)
        self._due_s = time.monotonic() + LINE_INTERVAL_S

    def _time_left(self) -> str:
        """The slowest step is left out of the pace, as one often bears the cost of starting."""
        longest_s, longest_units = self._longest
        if not (self._total and longest_units < self._done < self._total):
            return ""
        unit_s = (self._moved_s - self._began_s - longest_s) / (self._done - longest_units)
        left_s = unit_s * (self._total - self._done)
        return f", about {spelt_duration(left_s)} left" if left_s >= 1 else ""

    @staticmethod
    @contextlib.contextmanager
    def aside() -> Iterator[None]:
        """Takes any bar off the screen while something else is printed."""
        with tqdm.external_write_mode():
            yield

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def __enter__(self) -> Meter:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
