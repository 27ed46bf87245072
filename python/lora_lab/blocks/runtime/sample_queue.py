"""Hands a radio's samples and tags from a flowgraph to another thread."""

import queue
import threading
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .base import WORK_DONE, Block

_POLL_S = 0.05


class SampleQueue(Block, gr.sync_block):
    """Puts (first sample's index, samples, that sample's tags) on `queue`, and cuts the stream at each tag.

    Args:
        piece_samples: The most samples in one entry.
        capacity: The most entries that wait.
        stopping: Ends the stream once it is set.
        waits: A full queue holds the stream up. Otherwise the samples are left out, as the indexes show.
    """

    def __init__(self, piece_samples: int, capacity: int, stopping: threading.Event, *, waits: bool) -> None:
        gr.sync_block.__init__(self, "sample_queue", [np.complex64], None)
        self.set_output_multiple(piece_samples)
        self.queue: queue.Queue[tuple[int, np.ndarray, dict[str, Any]]] = queue.Queue(max(2, capacity))
        self._piece_samples, self._stopping, self._waits = piece_samples, stopping, waits

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        samples, first = input_items[0], self.nitems_read(0)
        tags: dict[int, dict[str, Any]] = {}
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            tags.setdefault(tag.offset - first, {})[str(tag.key)] = pmt.to_python(tag.value)
        starts = sorted({*range(0, len(samples), self._piece_samples), *tags})
        for start, end in zip(starts, [*starts[1:], len(samples)], strict=True):
            self._put((first + start, samples[start:end].copy(), tags.get(start, {})))
        return WORK_DONE if self._stopping.is_set() else len(samples)

    def _put(self, entry: tuple[int, np.ndarray, dict[str, Any]]) -> None:
        while not self._stopping.is_set():
            try:
                self.queue.put(entry, self._waits, _POLL_S)
                return
            except queue.Full:
                if not self._waits:
                    return
