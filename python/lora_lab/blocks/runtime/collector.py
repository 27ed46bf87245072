"""A listener that several blocks may feed."""

from collections.abc import Sequence

from ...metrics.records.schema import Record
from .record_ports import METRICS_PORT, RecordListener


class Collector(RecordListener):
    """Loses no record when one of its feeds ends before the others.

    GNU Radio ends a message-only block as soon as any feed ends, but goes on queueing what the rest
    send. So call `take_late` now and then, and before the records are used.
    """

    def take_late(self) -> None:
        """Handles the messages that came after the block ended."""
        with self._record_lock:
            if self._has_stopped:
                self.handle_queued(METRICS_PORT)

    def take_final(self, records: Sequence[Record]) -> None:
        with self._record_lock:
            self.take_late()
            super().take_final(records)
