"""The frame_error_sink block."""

import math
import threading
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..errors import InputError
from ..link import Link
from ..metrics.counting.frame_errors import FrameErrorCounter
from ..metrics.records.schema import Record
from ..phy import FrameSettings, ReceivedFrame
from .frame_receiver import FRAMES_PORT
from .runtime.base import Block
from .runtime.pmt_form import dict_from_pmt
from .runtime.record_ports import METRICS_PORT, deliver_final

_REPORT_INTERVAL_S = 0.2


class frame_error_sink(Block, gr.basic_block):
    """Counts the errors in the PDUs of a `frame_receiver`, and sends a measured record for each SNR bin.

    `sf`, `bw`, `ldro`, `implicit_header`, `test_len` and `test_seed` must be the receiver's. The other
    arguments are those of `metrics.FrameErrorCounter`. A frame's bin depends on the four that follow it,
    so the messages lag by four frames until the stream ends.
    """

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
    ) -> None:
        settings = FrameSettings(
            sf, bw, bw, ldro=ldro, implicit_header=implicit_header, test_len=test_len, test_seed=test_seed
        )
        self._counter = FrameErrorCounter(
            settings,
            payload,
            period_s,
            snr_bin_db,
            snr_db=snr_db,
            sir_db=sir_db,
            model=model,
            overlap=overlap,
        )
        self._lock = threading.RLock()
        self._reported: dict[Link, Record] = {}
        self._stop_reason: str | None = None
        self._next_report_s = 0.0
        gr.basic_block.__init__(self, "frame_error_sink", None, None)
        self.add_message_input(FRAMES_PORT, self._on_frame)
        self.add_message_input("reset", self._on_reset)
        self.add_message_output(METRICS_PORT)
        self.set_msg_handler(pmt.intern("system"), self._on_system_message)

    def records(self) -> list[Record]:
        """One measured record for each SNR bin, of all frames so far."""
        with self._lock:
            return self._counter.records(self._stop_reason)

    def reset(self) -> None:
        """Forgets every count. Any message on the `reset` port does the same."""
        with self._lock:
            self._counter.reset()
            self._reported.clear()

    def _on_reset(self, message: Any) -> None:
        self.reset()

    def start(self) -> bool:
        self._stop_reason = None
        return super().start()

    def stop(self) -> bool:
        deliver_final(self, self._finish("stopped"))
        return super().stop()

    def _on_system_message(self, message: Any) -> None:
        # The news that the receiver is done. Unlike one from `stop`, a message sent now still arrives.
        try:
            if pmt.is_pair(message) and pmt.eq(pmt.car(message), pmt.intern("done")):
                self._finish("end_of_stream")
        finally:
            self.system_handler(message)

    def _finish(self, reason: str) -> list[Record]:
        with self._lock:
            self.handle_queued(FRAMES_PORT)
            self._stop_reason = self._stop_reason or reason
            records = self.records()
            self._report(records)
            return records

    def _on_frame(self, message: Any) -> None:
        with self._lock:
            self._counter.add(_frame_of(message))
            if self.empty_p(pmt.intern(FRAMES_PORT)) or time.monotonic() >= self._next_report_s:
                self._report(self._counter.settled_records())

    def _report(self, records: list[Record]) -> None:
        for record in records:
            if self._reported.get(point := Link.from_record(record)) != record:
                self._reported[point] = record
                self.send(METRICS_PORT, record)
        for doubt in self._counter.doubts():
            self.warn(doubt)
        self._next_report_s = time.monotonic() + _REPORT_INTERVAL_S


def _frame_of(message: Any) -> ReceivedFrame:
    foreign = InputError("it is no frame: connect the frames port of a frame_receiver")
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise foreign
    fields = dict_from_pmt(pmt.car(message))
    try:
        return ReceivedFrame(
            payload=bytes(pmt.u8vector_elements(pmt.cdr(message))),
            crc_ok=fields["crc_ok"],
            cr=fields["cr"],
            cfo_hz=fields["cfo_hz"],
            snr_db=float(fields["snr_db"]),
            time_s=checks.real("time_s", fields["time_s"], -math.inf, math.inf),
            symbols=np.asarray(fields["symbols"], np.int16).ravel(),
            sync_word=fields["sync_word"],
            sequence=fields["sequence"],
        )
    except (KeyError, TypeError, ValueError):
        raise foreign from None
