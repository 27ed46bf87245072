"""The frame_error_sink block."""

import functools
import math
import threading
import time
import weakref
from typing import Any

import pmt
from gnuradio import gr

from .. import checks
from ..metrics.counting.frame_errors import FrameErrorCounter
from ..metrics.records.schema import Record, Subject
from ..phy import FrameSettings
from .frame_receiver import frame_receiver
from .runtime.base import Block
from .runtime.frame_pdus import FRAMES_PORT, events_of
from .runtime.record_ports import METRICS_PORT, deliver_final
from .runtime.system_port import on_done

_REPORT_INTERVAL_S = 0.2
_SETTLING_S = 2.0  # frames that were sent before a label changed are still in the buffers


class frame_error_sink(Block, gr.basic_block):
    """Counts the errors in the PDUs of a `frame_receiver`, and sends a measured record for each SNR bin.

    Each SF and channel is counted apart. Several receivers may feed it, and it ends when all have ended.
    Counts add up over runs of the graph, until `reset`. A frame's
    bin depends on the four that follow it, so the messages lag by four frames until the stream ends.
    `set_sir_db` and `set_snr_db` change the labels, and each label keeps its own counts. In a running graph,
    frames are left out for two seconds after such a change.

    Args:
        sf: Spreading factor of frames whose PDU does not tell it, and of the record while none is heard.
        bw: The receiver's bandwidth in Hz.
        ldro: The receiver's low data rate optimisation: "auto", "on" or "off".
        implicit_header: The frames have no header.
        test_len: Symbols in a test frame, or 0 with a `payload`.
        test_seed: Seed of the test frames' symbols.
        payload: The bytes that every frame holds. The records then have a packet error rate. "{n}" in them
            stands for a decimal number that rises by one, as in b"hello {n}".
        period_s: Time from the start of one frame with this payload to the next. Without it or "{n}",
            nothing tells of missed frames, and the packet error rate is None.
        snr_bin_db: Width of the SNR bins in dB, 0.1 to 20.
        snr_db: The bench's SNR in dB, if it is known. It puts all frames in one bin.
        sir_db: The bench's SIR in dB, as a label. None is no interferer.
        model: The interferer's waveform, as a label.
        overlap: The interferer's overlap, as a label.
        literal_bw: `bw` means just that number, even if it is a datasheet's label.

    >>> from gnuradio import gr, lora_lab
    >>> graph, receiver = gr.top_block(), lora_lab.frame_receiver(test_len=10)
    >>> sink = lora_lab.frame_error_sink(test_len=10, snr_db=30)
    >>> graph.connect(lora_lab.frame_transmitter(test_len=10, count=3), receiver)
    >>> graph.msg_connect(receiver, "frames", sink, "frames")
    >>> lora_lab.run(graph)
    >>> [(record["frames"], record["frames_missed"]) for record in sink.records()]
    [(3, 0)]
    """

    awaits_receivers = True  # so each tells it once more that it is done, after its very last frame

    def __init__(
        self,
        sf: int = 7,
        bw: float = 125e3,
        ldro: str = "auto",
        implicit_header: bool = False,
        test_len: int = 0,
        test_seed: int = 0,
        payload: bytes | None = None,
        period_s: float | None = None,
        snr_bin_db: float = 0.5,
        snr_db: float | None = None,
        sir_db: float | None = None,
        model: str = "continuous",  # a radio's chirp folds
        overlap: str | int = "full",
        literal_bw: bool = False,
    ) -> None:
        settings = FrameSettings(
            sf,
            bw,
            2 * checks.real("bw", bw, 0, math.inf),  # the counts do not depend on the sample rate
            ldro=ldro,
            implicit_header=implicit_header,
            test_len=test_len,
            test_seed=test_seed,
            literal_bw=literal_bw,
        )
        self._new_counter = functools.partial(
            FrameErrorCounter, settings, payload, period_s, snr_bin_db, model=model, overlap=overlap
        )
        self._counter = self._new_counter(snr_db=snr_db, sir_db=sir_db)
        self._levels_db = (snr_db, sir_db)
        self._other_counters: dict[tuple[float | None, float | None], FrameErrorCounter] = {}
        self._running = False
        self._settled_s = 0.0
        self._lock = threading.RLock()
        self._reported: dict[Subject, Record] = {}
        self._receivers: list[weakref.ref[frame_receiver]] = []
        self._open_feeds = 0
        self._stop_reason: str | None = None
        self._next_report_s = 0.0
        gr.basic_block.__init__(self, "frame_error_sink", None, None)
        self.add_message_input(FRAMES_PORT, self._on_frame)
        self.add_message_input("reset", self._on_reset)
        self.add_message_output(METRICS_PORT)
        on_done(self, self._on_done)

    def records(self) -> list[Record]:
        """One measured record for each SNR bin, of all frames so far."""
        with self._lock:
            earlier = [record for counter in self._other_counters.values() for record in counter.records()]
            return earlier + self._counter.records(self._stop_reason)

    def set_sir_db(self, sir_db: float | None) -> None:
        """Counts later frames under this SIR in dB. None is no interferer."""
        with self._lock:
            self._relabel(self._levels_db[0], sir_db)

    def set_snr_db(self, snr_db: float | None) -> None:
        """Counts later frames under this SNR in dB. A sink that estimates the SNR goes on doing so."""
        with self._lock:
            if (snr_db is None) != (self._levels_db[0] is None):
                raise checks.refuse("snr_db", snr_db, "a sink of its own for known SNRs and for estimates")
            self._relabel(snr_db, self._levels_db[1])

    def _relabel(self, snr_db: float | None, sir_db: float | None) -> None:
        unused = self._new_counter(snr_db=snr_db, sir_db=sir_db)  # checks both
        if (snr_db, sir_db) == self._levels_db:
            return
        self._counter.end_stream()
        if self._counter.has_frames:
            self._other_counters[self._levels_db] = self._counter
        self._levels_db, unused.several_channels = (snr_db, sir_db), self._counter.several_channels
        self._counter = self._other_counters.pop(self._levels_db, unused)
        if self._running:
            self._settled_s = time.monotonic() + _SETTLING_S
            self._reported.clear()
            self._report(self._counter.records())  # so that a prediction follows at once

    def reset(self) -> None:
        """Forgets every count. Any message on the `reset` port does the same."""
        with self._lock:
            self._counter.reset()
            self._other_counters.clear()
            self._reported.clear()

    def _on_reset(self, message: Any) -> None:
        self.reset()

    def start(self) -> bool:
        started = super().start()
        with self._lock:
            self._stop_reason, self._running, self._settled_s = None, True, 0.0
            if not self.resumed:
                self._counter.end_stream()
            feeds = self.wiring.senders(self.alias(), FRAMES_PORT)
            receivers = self.wiring.ours(feeds, frame_receiver)
            self._receivers, self._open_feeds = list(map(weakref.ref, receivers)), len(feeds)
            self._counter.several_channels |= len({hz for each in receivers for hz in each.offsets_hz}) > 1
        return started

    def stop(self) -> bool:
        deliver_final(self, self._finish("stopped"))
        self._running = False
        return super().stop()

    def _on_done(self) -> bool:
        self._open_feeds -= 1
        if self._open_feeds > 0 or any((each := ref()) and not each.is_finished for ref in self._receivers):
            return False
        self._finish("end_of_stream")  # unlike one from `stop`, a message sent now still arrives
        return True

    def _finish(self, reason: str) -> list[Record]:
        with self._lock:
            self.handle_queued(FRAMES_PORT)
            self._stop_reason = self._stop_reason or reason
            records = self.records()
            self._report(records)
            return records

    def _on_frame(self, message: Any) -> None:
        with self._lock:
            events, info = events_of(message)
            if time.monotonic() < self._settled_s:
                return
            counter = self._counter
            counter.cancel, counter.preamble_len = info.cancel, info.preamble_len
            counter.several_channels |= info.channels > 1
            for event in events:
                counter.take(event, info.stream)
            if self.empty_p(pmt.intern(FRAMES_PORT)) or time.monotonic() >= self._next_report_s:
                self._report(counter.settled_records())

    def _report(self, records: list[Record]) -> None:
        for record in records:
            if self._reported.get(point := Subject.of(record)) != record:
                self._reported[point] = record
                self.send(METRICS_PORT, record)
        for doubt in self._counter.doubts():
            self.warn(doubt)
        self._next_report_s = time.monotonic() + _REPORT_INTERVAL_S
