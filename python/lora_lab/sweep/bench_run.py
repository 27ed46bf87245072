"""One run of a bench: it sends, listens, and knows when to stop."""

import contextlib
import itertools
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bench.counter import BenchCounter
from ..bench.sender import BenchSender
from ..errors import LoraLabError
from ..listening import Gap
from ..progress import Meter
from .bench_receivers import POLL_S, BenchReceiver, Blank, Report

# How long a live receiver may report nothing, beside the time that the frames themselves take.
CALL_PATIENCE_S = 10.0  # from the first call. Many boards restart when their port is opened.
START_PATIENCE_S = 30.0  # where somebody else sends the run
SILENCE_PATIENCE_S = 20.0
END_PATIENCE_S = 5.0  # after the last frame has gone out
_LATE_LINES_S = 0.5  # after the last frame has arrived

_UPDATE_S = 0.5
_SILENT_SLOTS = 12  # two groups with their clean frames


class _Task(threading.Thread):
    """Keeps its error for the thread that started it."""

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self._work = work
        self.error: BaseException | None = None

    def run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self.error = error


class BenchRun:
    """Feeds a `BenchCounter` with what a receiver reports, while a radio sends or from a finished record.

    Args:
        sender: The samples that are, or were, sent.
        receiver: Reports what arrives. With None the radio only sends.
        sink: An open `radio.RadioSink` to send with, or None.
        progress: Shows on standard error how far a live run has come.

    Attributes:
        counter: Holds the counts, also after an exception.
        n_sent: How many frames have had time to arrive.
        ending: Why a live run broke off, or None.
        unanswered: The calls that never arrived, if the run stopped for that.
    """

    def __init__(
        self, sender: BenchSender, receiver: BenchReceiver | None, sink: Any, *, progress: bool
    ) -> None:
        self._sender, self._schedule = sender, sender.schedule
        self._receiver, self._sink, self._progress = receiver, sink, progress
        self.counter = BenchCounter(sender.schedule)
        self.n_sent = 0
        self.ending: str | None = None
        self.unanswered: list[int] = []
        self._calls = range(len(sender.schedule.formats))
        self._answered = threading.Event()
        self._n_repeated: int | None = None  # samples of calls beyond the schedule's, once those are over
        self._n_underflows = 0
        self._next_update_s = 0.0
        self._slot_s = float(np.diff(sender.schedule.edges_s).max())

    def run(self, on_update: Callable[[], None]) -> None:
        """Returns when nothing more will arrive. `on_update` is called twice a second, on this thread."""
        self._on_update = on_update
        if self._receiver is None or self._receiver.is_live:
            self._run_live()
            return
        for report in self._receiver.reports():
            self._take(report)
            self._update_if_due()
        self.n_sent = len(self._schedule)

    def _take(self, report: Report) -> None:
        if isinstance(report, Gap):
            self.counter.gap(report.from_s, report.to_s)
        elif isinstance(report, Blank):
            self.counter.blank(report.from_s, report.to_s)
        else:
            self.counter.add(*report)

    def _update_if_due(self) -> None:
        if (began_s := time.monotonic()) >= self._next_update_s:
            self._on_update()
            now_s = time.monotonic()
            self._next_update_s = now_s + max(_UPDATE_S, 10 * (now_s - began_s))

    def _chunks(self) -> Iterator[NDArray[np.complex64]]:
        """Nothing but clean frames goes out until the receiver has reported one of each format."""
        for rounds in itertools.count():
            for number in self._calls:
                yield from self._sender.slot(number)
            if self._receiver is None or self._answered.is_set():
                self._n_repeated = rounds * self._sender.first_sample(len(self._calls))
                break
        yield from self._sender.chunks(len(self._calls))

    def _schedule_s(self, n_samples: int) -> float:
        """The time in the schedule at which the radio has sent so many samples."""
        return -1.0 if self._n_repeated is None else (n_samples - self._n_repeated) / self._sender.sample_rate

    def _run_live(self) -> None:
        reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        receiver, sink = self._receiver, self._sink

        def listen() -> None:
            for report in receiver.reports() if receiver else ():
                reports.put(report)

        listening = _Task(listen)
        sending = _Task(lambda: sink and sink.send(self._chunks(), self._sender.sample_rate))
        if sink:
            self._sender.warm_up()
        try:
            if receiver:
                receiver.start()
            listening.start()
            sending.start()
            self._follow(reports, listening, sending)
        finally:
            for device, task in ((sink, sending), (receiver, listening)):
                if device:
                    device.stop()
                if task.is_alive():
                    task.join(END_PATIENCE_S)
            self._drain(reports)
        for task in (sending, listening):
            if isinstance(task.error, LoraLabError) and self.counter.n_heard:
                self.ending = str(task.error)
            elif task.error:
                raise task.error

    def _drain(self, reports: queue.SimpleQueue[Report]) -> None:
        with contextlib.suppress(queue.Empty):
            while True:
                self._take(reports.get_nowait())
        if self._sink and self._n_repeated is not None:
            for first, last in self._sink.underflows[self._n_underflows :]:
                self.counter.underflow(self._schedule_s(first), self._schedule_s(last))
                self._n_underflows += 1

    def _follow(self, reports: queue.SimpleQueue[Report], listening: _Task, sending: _Task) -> None:
        schedule, counter = self._schedule, self.counter
        quiet_s, state = 0.0, None
        label = "measuring" if self._receiver else "sending"
        with Meter(label, len(schedule), "frames", is_shown=self._progress) as meter:
            while not sending.error and (listening if self._receiver else sending).is_alive():
                time.sleep(POLL_S)
                self._drain(reports)
                if all(map(counter.has_heard, self._calls)):
                    self._answered.set()
                is_sending = sending.is_alive()
                # Polls are counted, and not the clock's seconds, so that a busy computer is more patient.
                earlier, state = state, (counter.n_heard, is_sending)
                quiet_s = quiet_s + POLL_S if state == earlier else 0.0
                n_before, self.n_sent = self.n_sent, max(counter.n_reached, self._frames_sent())
                meter.advance(self.n_sent - n_before)
                self._update_if_due()
                if self._receiver and self._is_over(self._receiver, quiet_s, is_sending):
                    return
        if not self._sink:
            self.n_sent = len(schedule)
        elif self._receiver and sending.is_alive() and not counter.has_heard(len(schedule) - 1):
            self.ending = f"{self._receiver.name} ended before the run did"

    def _frames_sent(self) -> int:
        sent_s = self._schedule_s(self._sink.n_sent + 1) if self._sink else 0.0
        return int(np.searchsorted(self._schedule.edges_s[1:], sent_s))

    def _is_over(self, receiver: BenchReceiver, quiet_s: float, is_sending: bool) -> bool:
        if self.counter.has_heard(len(self._schedule) - 1):
            return quiet_s > (END_PATIENCE_S if receiver.may_pause else _LATE_LINES_S)
        if self._sink and not self._answered.is_set():
            if quiet_s > CALL_PATIENCE_S + 2 * len(self._calls) * self._slot_s:
                self.unanswered = [number for number in self._calls if not self.counter.has_heard(number)]
            return bool(self.unanswered)
        if self._sink and not is_sending:
            return quiet_s > END_PATIENCE_S + self._slot_s
        patience_s = SILENCE_PATIENCE_S if self.counter.n_heard else START_PATIENCE_S
        if quiet_s <= (math.inf if receiver.may_pause else patience_s + _SILENT_SLOTS * self._slot_s):
            return False
        self.ending = f"{receiver.name} reported no frame for {quiet_s:.0f} s"
        return True
