"""Shows the progress of long work on standard error: a bar on a terminal, and else an occasional line."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

QUIET_S = 3.0  # shorter work needs no display
_LINE_INTERVAL_S = 15.0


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
        self._due_s = time.monotonic() + QUIET_S
        self._bar: Any = None

    def advance(self, count: int = 1) -> None:
        self._done += count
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
        print(f"lora-lab: {self._label}: {self._done:,}{share} {self._unit}", file=sys.stderr, flush=True)
        self._due_s = time.monotonic() + _LINE_INTERVAL_S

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
