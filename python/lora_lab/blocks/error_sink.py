"""What ser_sink, fer_sink and per_sink share: counting by operating point, and reporting."""

import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks
from ..link import LINK_FIELDS, Link
from ..metrics.counting.counts import Counts, Tally
from ..metrics.counting.stop_rule import StopRule
from ..metrics.records.schema import Record, Subject, measured_record
from .runtime.base import WORK_DONE
from .runtime.buffers import QuickWork
from .runtime.label import Label, SinkSettings
from .runtime.labeller import ItemRange, Labeller
from .runtime.record_ports import METRICS_PORT, deliver_final, has_subscribers
from .runtime.step_check import OUT_OF_STEP, looks_out_of_step

_PAUSE_S = 0.005
_BATCH_SYMBOLS = 8192


class ErrorSink(QuickWork, gr.sync_block):
    """Compares sent symbols (input 0) with received ones (input 1).

    No call tells a block that its stream has ended, and a message from `stop` is often lost. So the
    sink leaves its last input item unconsumed until the counts that include it have been sent.

    Attributes:
        rule: Says what a trial is, and when the sink ends the graph.
        resets: How often the counts were forgotten.
    """

    def __init__(
        self,
        rule: StopRule,
        frame_len: int | None,
        report_interval_s: float,
        labels: dict[str, Any],
        inputs: Any = (np.int16, np.int16),
    ) -> None:
        name = f"{rule.rate}_sink"
        for key in labels:
            checks.choice(f"an argument of {name}", key, [key for key in LINK_FIELDS if key != "receiver"])
        # The packets' length and the frames' may come from upstream, so check the rest as if they had.
        stand_ins = {"payload_len": 255} if rule.rate == "per" else {"frame_len": frame_len or 1}
        link = Link(**stand_ins | labels)
        frame_len = None if frame_len is None else checks.frame_len(frame_len)
        self.rule, self.resets = rule, 0
        self._request = SinkSettings(rule.rate, frame_len, {key: getattr(link, key) for key in labels})
        self._report_interval_s = checks.real("report_interval_s", report_interval_s, 0.01, 10)
        self._lock = threading.RLock()
        self._labeller: Labeller | None = None
        self._label = Label(Subject(link))
        self._points: dict[Subject, Tally] = {}
        self._unreported: dict[Subject, None] = {}  # an ordered set
        self._stop_reason: str | None = None
        self._next_report_s = 0.0
        self._held = 0
        gr.sync_block.__init__(self, name, inputs, None)
        self.set_max_noutput_items(1 << 20)  # whatever the graph's own limit, as each call may pause
        self.add_message_output(METRICS_PORT)
        self.add_message_input("reset", self._on_reset)

    @property
    def counts(self) -> Counts:
        """All counts at the current operating point."""
        with self._lock:
            tally = self._points.get(self._label.subject)
            return tally.counts if tally else Counts()

    @property
    def errors(self) -> int:
        """Errors at the current operating point."""
        return self.rule.errors_and_trials(self.counts)[0]

    @property
    def trials(self) -> int:
        """Trials at the current operating point."""
        return self.rule.errors_and_trials(self.counts)[1]

    @property
    def channels(self) -> int:
        """How many `awgn_channel` blocks add noise at the current operating point."""
        return self._label.channels

    def records(self) -> list[Record]:
        """One measured record for each operating point, in the order first met."""
        with self._lock:
            return [self._record(subject) for subject in self._points]

    def reset(self) -> None:
        """Forgets every count. Any message on the `reset` port does the same."""
        with self._lock:
            self._points.clear()
            self._unreported.clear()
            self._stop_reason = None
            self.resets += 1

    def _record(self, subject: Subject) -> Record:
        reason = self._stop_reason if subject == self._label.subject else None
        doubt: dict[str, Any] = {"unmodelled": subject.unmodelled} if subject.unmodelled else {}
        return measured_record(subject.link, self._points[subject].counts, reason, **doubt)

    def _on_reset(self, message: Any) -> None:
        self.reset()

    def start(self) -> bool:
        started = super().start()
        with self._lock:
            self._stop_reason, self._held = None, 0
            self._labeller = Labeller(self, self._request, self._labeller)
        return started

    def stop(self) -> bool:
        with self._lock:
            self._stop_reason = self._stop_reason or "stopped"
            if self._labeller:
                self._labeller.finish()
            changed = self._unreported | {self._label.subject: None}
            last = [self._record(subject) for subject in changed if subject in self._points]
            self._report()
        deliver_final(self, last)
        return super().stop()

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        count = len(input_items[0])
        # Few spectra fit into a buffer, so a sink that takes them must not wait for a batch.
        batch = _BATCH_SYMBOLS if len(input_items) == 2 else self._held + 1
        if count < batch or self._stop_reason:
            # Fewer, larger calls here and in the source leave the interpreter to the other blocks.
            # The pause also lets a subscriber take the last record before it hears "done".
            time.sleep(_PAUSE_S)
        with self._lock:
            if self._stop_reason:
                return WORK_DONE
            self._count_window(input_items)
            self._held = int(bool(self._unreported) and has_subscribers(self))
            if self._stop_reason or time.monotonic() >= self._next_report_s:
                self._report()
            return count - self._held

    def _report(self) -> None:
        if self._unreported and has_subscribers(self):
            for subject in self._unreported:
                self.send(METRICS_PORT, self._record(subject))
            self._next_report_s = time.monotonic() + self._report_interval_s
        self._unreported.clear()

    def _count_window(self, inputs: Sequence[np.ndarray]) -> None:
        assert self._labeller is not None
        base, count = self.nitems_read(0), len(inputs[0])
        tags = [self.get_tags_in_window(port, self._held, count) for port in (0, 1)]
        end = self._labeller.end_in(tags[self._labeller.sent_port])
        if self._labeller.sent_port:
            inputs = [inputs[1], inputs[0], *inputs[2:]]
        in_order = sorted([*tags[0], *tags[1]], key=lambda tag: tag.offset)
        for run in self._labeller.runs(self, in_order, base + self._held, end or base + count):
            self._count(run, *(items[run.start - base : run.stop - base] for items in inputs))
            if self._stop_reason:
                return
        if end:
            self._stop_reason = "end_of_stream"

    def _count(self, run: ItemRange, sent: np.ndarray, received: np.ndarray, *spectra: np.ndarray) -> None:
        if run.label is not self._label:
            self._label = run.label
            for warning in run.label.warnings:
                self.warn(warning)
        subject = run.label.subject
        tally = self._points.get(subject) or Tally(subject.link.frame_len)
        lost = self._losses(run, sent, received, *spectra)
        self._points[subject], self._stop_reason = self.rule.count(
            tally, sent != received, run.first_index, lost
        )
        self._unreported[subject] = None
        if not subject.unmodelled and looks_out_of_step(subject.link, self._points[subject].counts):
            self.warn(OUT_OF_STEP)

    def _losses(
        self, run: ItemRange, sent: np.ndarray, received: np.ndarray, *spectra: np.ndarray
    ) -> np.ndarray | None:
        """For a sink that counts packets: whether each symbol is the last one of a lost packet."""
        return None
