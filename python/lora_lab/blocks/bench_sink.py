"""The bench_sink block."""

import json
import threading
import time
from pathlib import Path
from typing import Any

import pmt
from gnuradio import gr

from .. import checks
from ..bench.counter import NO_CLEAN_FRAME, BenchCounter
from ..bench.distortion import shift_warnings
from ..bench.sender import BenchSender
from ..bench.sent_file import read_sent
from ..errors import InputError
from ..link import DECODINGS
from ..metrics.records.schema import Record
from ..phy import ReceivedFrame
from .bench_source import SCHEDULE_PORT
from .runtime.base import Block
from .runtime.frame_pdus import FRAMES_PORT, events_of
from .runtime.pmt_form import dict_from_pmt
from .runtime.record_ports import METRICS_PORT, deliver_final
from .runtime.system_port import on_done

_REPORT_INTERVAL_S = 0.2
_PATIENCE_S = 15.0


class bench_sink(Block, gr.basic_block):
    """Counts the packets of a `bench_source` that arrive on `frames`, and sends a record for each point.

    `frames` takes the PDUs of a `frame_receiver`, or any other decoder's payloads as PDUs, byte vectors or
    symbols. Packets that a broken bench could have lost are left out, as `lora-lab measure` does. If the
    count turns out void, records with no packets take the earlier ones back. Each run counts afresh.

    Args:
        device: The receiver's name in the records.
        decoding: Of the prediction that follows the records: "hard", "soft", or "auto", which is soft for
            a `frame_receiver` and otherwise hard.
        sent: A file from `lora-lab measure --send-to`, where that is sent and no `bench_source` is
            connected to `schedule`.

    >>> from gnuradio import gr, lora_lab
    >>> graph, source = gr.top_block(), lora_lab.bench_source(snr_db=[-5], packets=8, lead_s=0, tail_s=0)
    >>> receiver, sink = lora_lab.frame_receiver(sample_rate=500e3), lora_lab.bench_sink()
    >>> graph.connect(source, receiver)
    >>> graph.msg_connect(source, "schedule", sink, "schedule")
    >>> graph.msg_connect(receiver, "frames", sink, "frames")
    >>> lora_lab.run(graph)
    >>> [(record["packets"], record["packet_errors"]) for record in sink.records()]
    [(8, 0)]
    """

    def __init__(self, device: str = "", decoding: str = "auto", sent: str = "") -> None:
        for name, text in (("device", device), ("sent", sent)):
            if not (isinstance(text, str) and text.isprintable()):
                raise checks.refuse(name, text, "text on one line")
        self._device, self._decoding = device, checks.choice("decoding", decoding, ("auto", *DECODINGS))
        self._lock = threading.RLock()
        self._alarm: threading.Timer | None = None
        self._feeds = 0
        self._begin(read_sent(Path(sent)) if sent else None)
        gr.basic_block.__init__(self, "bench_sink", None, None)
        self.add_message_input(FRAMES_PORT, self._on_frame)
        self.add_message_input(SCHEDULE_PORT, self._on_schedule)
        self.add_message_output(METRICS_PORT)
        on_done(self, self._on_done)

    def _begin(self, sender: BenchSender | None) -> None:
        self._sender = sender
        self._counter = None if sender is None else BenchCounter(sender.schedule)
        self._is_ours = self._is_void = self._is_judged = False
        self._stop_reason: str | None = None
        self._reported: dict[int, Record] = {}
        self._next_report_s = 0.0

    def records(self) -> list[Record]:
        """One measured record for each point. Those of a broken bench have no packets, and no rate."""
        with self._lock:
            if self._counter is None:
                return []
            is_whole = self._stop_reason == "end_of_stream"
            outcome = self._counter.outcome(None if is_whole else 0)
            if outcome.fault and self._reported and not self._is_void:
                self.warn(outcome.fault)
            self._is_void = bool(outcome.fault and self._reported)
            usual = "soft" if self._is_ours else "hard"
            return self._counter.records(
                outcome,
                self._stop_reason,
                decoding=usual if self._decoding == "auto" else self._decoding,
                device=self._device or ("lora-lab" if self._is_ours else None),
            )

    def start(self) -> bool:
        started = super().start()
        with self._lock:
            self._feeds = len({edge.source for edge in self.wiring.messages if edge.target == self.alias()})
            if not self.resumed:
                self._begin(self._sender)
            self._stop_reason, self._is_judged = None, False
        self._alarm = threading.Timer(_PATIENCE_S, self._warn_of_silence)
        self._alarm.daemon = True
        self._alarm.start()
        return started

    def stop(self) -> bool:
        if self._alarm:
            self._alarm.cancel()
            self._alarm = None
        deliver_final(self, [record for record in self._finish("stopped") if self._reported])
        return super().stop()

    def _warn_of_silence(self) -> None:
        if self._counter is not None and not self._counter.n_heard:
            self.warn(f"no clean frame has arrived in {_PATIENCE_S:g} s. {NO_CLEAN_FRAME}")

    def _on_done(self) -> bool:
        self._feeds -= 1  # the source ends before the receiver does
        if self._feeds <= 0:
            self._finish("end_of_stream")
        return self._feeds <= 0

    def _finish(self, reason: str) -> list[Record]:
        with self._lock:
            self.handle_queued(SCHEDULE_PORT)
            self.handle_queued(FRAMES_PORT)
            return self._conclude(reason)

    def _conclude(self, reason: str) -> list[Record]:
        self._stop_reason = self._stop_reason or reason
        records = self._report()
        if self._counter is not None and self._sender is not None and not self._is_judged:
            self._is_judged = True
            outcome = self._counter.outcome(None if reason == "end_of_stream" else 0)
            shifts = [] if outcome.fault else shift_warnings(self._sender, self._counter.heard_db)
            cure = "" if self._counter.n_heard else f". {NO_CLEAN_FRAME}"
            for text in [outcome.fault + cure] if outcome.fault else outcome.notes + shifts:
                self.warn(text)
        return records

    def _report(self) -> list[Record]:
        records = self.records()
        for index, record in enumerate(records):
            if (record["packets"] or index in self._reported) and record != self._reported.get(index):
                self._reported[index] = record
                self.send(METRICS_PORT, record)
        self._next_report_s = time.monotonic() + _REPORT_INTERVAL_S
        return records

    def _on_schedule(self, message: Any) -> None:
        try:
            sender = BenchSender.from_dict(json.loads(bytes(pmt.u8vector_elements(message))))
        except (RuntimeError, TypeError, ValueError):
            raise InputError("it is no schedule: connect the schedule port of a bench_source") from None
        with self._lock:
            self._begin(sender)

    def _on_frame(self, message: Any) -> None:
        payload, fields = _payload_of(message)
        with self._lock:
            self.handle_queued(SCHEDULE_PORT)
            if (counter := self._counter) is None:
                raise InputError(
                    "nothing tells what is sent: connect a bench_source to schedule, or set sent"
                )
            is_ours = "stream" in fields and "time_s" in fields  # another decoder's times mean anything
            self._is_ours |= is_ours
            for event in events_of(message)[0] if is_ours else ():
                if not isinstance(event, ReceivedFrame):
                    counter.gap(event.from_s, event.to_s)
            is_bad = any(fields.get(key) is False for key in ("crc_ok", "crc_valid"))
            for number in [] if is_bad else counter.schedule.payloads.numbers_in(payload):
                counter.add(number, *(fields["time_s"], fields.get("snr_db")) if is_ours else ())
                if number == len(counter.schedule) - 1:  # a radio's stream does not end with the run
                    self._conclude("end_of_stream")
                elif counter.schedule.points[number] < 0 and (
                    self.empty_p(pmt.intern(FRAMES_PORT)) or time.monotonic() >= self._next_report_s
                ):
                    self._report()


def _payload_of(message: Any) -> tuple[bytes, dict[str, Any]]:
    """The bytes, and the metadata if there is any."""
    is_pdu = pmt.is_pair(message)
    data = pmt.cdr(message) if is_pdu else message
    if pmt.is_symbol(data):
        try:
            return pmt.symbol_to_string(data).encode(), {}
        except UnicodeError:  # none of our payloads
            return b"", {}
    if not pmt.is_u8vector(data):
        raise InputError("it is no payload: send a PDU, a byte vector or a symbol")
    has_fields = is_pdu and pmt.is_dict(pmt.car(message))
    return bytes(pmt.u8vector_elements(data)), dict_from_pmt(pmt.car(message)) if has_fields else {}
