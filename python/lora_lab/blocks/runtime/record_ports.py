"""The `metrics` ports, and the sure delivery of a block's last records."""

import threading
from collections.abc import Sequence
from typing import Any

import pmt

from ...errors import LoraLabError
from ...metrics.records.schema import Record
from .base import Block
from .pmt_form import record_from_pmt

METRICS_PORT = "metrics"


class RecordListener(Block):
    """A block with a `metrics` input. Call `listen` in the constructor, and implement `on_record`.

    Calls of `on_record` never overlap. Final records come last, during or after `stop`, and maybe
    on their sender's thread: so call `super().stop()` first, and keep open what they need.
    """

    _takes_records = True

    def listen(self) -> None:
        self._record_lock = threading.RLock()
        self._final_records: list[Record] = []
        self._has_stopped = False
        self.add_message_input(METRICS_PORT, self._on_message)

    def on_record(self, record: Record) -> None:
        raise NotImplementedError

    def _on_message(self, message: Any) -> None:
        record = record_from_pmt(message)
        with self._record_lock:
            self.on_record(record)

    def start(self) -> bool:
        self._has_stopped = False
        return super().start()

    def stop(self) -> bool:
        with self._record_lock:
            self._has_stopped = True
            self.take_final([])
        return super().stop()

    def take_final(self, records: Sequence[Record]) -> None:
        """Holds `records` until no older message can follow them."""
        with self._record_lock:
            self._final_records += records
            while self._has_stopped and self._final_records:
                try:
                    self.on_record(dict(self._final_records.pop(0)))
                except LoraLabError as error:
                    self.warn(f"skipped a final record: {error}")
                except Exception as error:
                    self.fail(error)


def has_subscribers(block: Block, port: str = METRICS_PORT) -> bool:
    return bool(pmt.length(block.message_subscribers(pmt.intern(port))))


def listeners_of(block: Block, port: str = METRICS_PORT) -> list[RecordListener]:
    """Our own blocks that are connected to this output, as of the block's latest start."""
    return block.wiring.ours(block.wiring.subscribers(block.alias(), port), RecordListener)


def deliver_final(block: Block, records: Sequence[Record], port: str = METRICS_PORT) -> None:
    """For use in `stop`, where a message is often lost: hands `records` straight to our own subscribers."""
    for listener in listeners_of(block, port):
        listener.take_final(records)
