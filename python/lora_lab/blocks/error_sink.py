"""What ser_sink and fer_sink share: counting by operating point, stopping and reporting."""

import bisect
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks
from ..link import LINK_FIELDS, Link
from ..metrics.counting.counts import Counts, Tally
from ..metrics.records.schema import Record, measured_record
from .runtime.base import WORK_DONE, Block
from .runtime.pmt_form import dict_from_pmt
from .runtime.record_ports import METRICS_PORT, deliver_final, has_subscribers
from .runtime.tags import END_KEY, LINK_KEY, MIXED_KEY, has_key

_PAUSE_S = 0.005
_BATCH_SYMBOLS = 8192


class ErrorSink(Block, gr.sync_block):
    """Compares sent symbols (input 0) with received ones (input 1).

    No call tells a block that its stream has ended, and a message from `stop` is often lost. So the
    sink leaves its last input item unconsumed until the counts that include it have been sent.
    """

    def __init__(
        self,
        name: str,
        frame_len: int | None,
        max_errors: int,
        max_trials: int,
        report_interval_s: float,
        labels: dict[str, Any],
    ) -> None:
        for key in labels:
            checks.choice(f"an argument of {name}", key, LINK_FIELDS)
        self._frame_len = frame_len
        self._link = Link(**labels, frame_len=1 if frame_len is None else frame_len)
        self._max_errors = checks.whole("max_errors", max_errors, 0)
        self._max_trials = checks.whole("max_trials", max_trials, 0)
        self._report_interval_s = checks.real("report_interval_s", report_interval_s, 0.01, 10)
        self._lock = threading.RLock()
        self._points: dict[Link, Tally] = {}
        self._unreported: dict[Link, None] = {}  # an ordered set
        self._stop_reason: str | None = None
        self._next_report_s = 0.0
        self._held = 0
        gr.sync_block.__init__(self, name, [np.int16, np.int16], None)
        self.set_max_noutput_items(1 << 20)  # whatever the graph's own limit, as each call may pause
        self.add_message_output(METRICS_PORT)
        self.add_message_input("reset", self._on_reset)

    def _errors_and_trials(self, counts: Counts) -> tuple[int, int]:
        raise NotImplementedError

    @property
    def counts(self) -> Counts:
        """All counts at the current operating point."""
        with self._lock:
            return self._points[self._link].counts if self._link in self._points else Counts()

    @property
    def errors(self) -> int:
        """Errors at the current operating point."""
        return self._errors_and_trials(self.counts)[0]

    @property
    def trials(self) -> int:
        """Trials at the current operating point."""
        return self._errors_and_trials(self.counts)[1]

    def records(self) -> list[Record]:
        """One measured record for each operating point, in the order first met."""
        with self._lock:
            return [self._record(link) for link in self._points]

    def reset(self) -> None:
        """Forgets every count. Any message on the `reset` port does the same."""
        with self._lock:
            self._points.clear()
            self._unreported.clear()
            self._stop_reason = None

    def _record(self, link: Link) -> Record:
        return measured_record(
            link, self._points[link].counts, self._stop_reason if link == self._link else None
        )

    def _on_reset(self, message: Any) -> None:
        self.reset()

    def start(self) -> bool:
        with self._lock:
            self._stop_reason = None
            self._held = self._held if self.nitems_read(0) else 0  # a fresh stream holds nothing
        return super().start()

    def stop(self) -> bool:
        with self._lock:
            self._stop_reason = self._stop_reason or "stopped"
            last = [
                self._record(link) for link in self._unreported | {self._link: None} if link in self._points
            ]
            self._report()
        deliver_final(self, last)
        return super().stop()

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        sent, received = input_items
        if len(sent) < _BATCH_SYMBOLS or self._stop_reason:
            # Fewer, larger calls here and in the source leave the interpreter to the other blocks.
            # The pause also lets a subscriber take the last record before it hears "done".
            time.sleep(_PAUSE_S)
        with self._lock:
            if self._stop_reason:
                return WORK_DONE
            self._count_window(sent != received)
            self._held = int(bool(self._unreported) and has_subscribers(self))
            if self._stop_reason or time.monotonic() >= self._next_report_s:
                self._report()
            return len(sent) - self._held

    def _report(self) -> None:
        if self._unreported and has_subscribers(self):
            for link in self._unreported:
                self.send(METRICS_PORT, self._record(link))
            self._next_report_s = time.monotonic() + self._report_interval_s
        self._unreported.clear()

    def _count_window(self, wrong: np.ndarray) -> None:
        base = self.nitems_read(1)
        start, end = self._held, len(wrong)
        # From both inputs, so that the records are right even if the two are swapped.
        tags = [tag for port in (0, 1) for tag in self.get_tags_in_window(port, start, end)]
        for tag in sorted(tags, key=lambda tag: tag.offset):
            if has_key(tag, LINK_KEY) or has_key(tag, MIXED_KEY):
                here = tag.offset - base
                self._count(wrong[start:here], base + start)
                if self._stop_reason:
                    return
                start = max(start, here + has_key(tag, MIXED_KEY))
                if has_key(tag, LINK_KEY):
                    self._follow(dict_from_pmt(tag.value))
        self._count(wrong[start:], base + start)
        is_over = any(has_key(tag, END_KEY) and tag.offset == base + end - 1 for tag in tags)
        if is_over and not self._stop_reason:
            self._stop_reason = "end_of_stream"

    def _follow(self, fields: dict[str, Any]) -> None:
        tagged_len = fields.get("frame_len", self._frame_len)
        if self._frame_len not in (None, tagged_len):
            if fields.get("sir_db") is not None:
                self.warn(
                    f"frame_len is {self._frame_len} here but {tagged_len} in the interferer: make them equal"
                )
            fields["frame_len"] = self._frame_len
            if isinstance(fields.get("overlap"), int):
                fields["overlap"] = min(fields["overlap"], self._frame_len)
        self._link = self._link.replace(**fields)

    def _count(self, wrong: np.ndarray, first_index: int) -> None:
        if not len(wrong):
            return
        tally = self._points.setdefault(self._link, Tally(self._link.frame_len))

        def after(length: int) -> Tally:
            trial = tally.copy()
            trial.add(wrong[:length], first_index)
            return trial

        def stops_after(length: int) -> bool:
            return self._limit_reached(after(length).counts) is not None

        result = after(len(wrong))
        if self._limit_reached(result.counts):
            # Stop on the very symbol, so that the counts do not depend on how the stream was cut.
            result = after(bisect.bisect_left(range(len(wrong)), True, key=stops_after))
            self._stop_reason = self._limit_reached(result.counts)
        self._points[self._link] = result
        self._unreported[self._link] = None

    def _limit_reached(self, counts: Counts) -> str | None:
        errors, trials = self._errors_and_trials(counts)
        if 0 < self._max_errors <= errors:
            return "errors"
        return "max_trials" if 0 < self._max_trials <= trials else None
