"""A listening radio, which is read like a recording."""

import contextlib
import queue
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from time import monotonic

import numpy as np

from .. import checks
from ..listening.radio_clock import RadioClock
from ..recording import Piece, SampleSource, Segment
from .device import PATIENCE_S, POLL_S, Device

_PIECE_S = 0.05
_QUEUE_S = 8.0  # rides out the receiver's start, when its loops are compiled
_MAX_QUEUE_SAMPLES = 1 << 24
_MAX_SECONDS = 1e9


class RadioSource(SampleSource):
    """What `open_source` gives. Call `pieces` once.

    Attributes:
        name: The radio, as it was given.
        sample_rate: The rate that the radio really took.
        frequency_hz: Its centre frequency. A channel's offset is the channel's frequency less this.
        gain_db: Its gain.
        overflows: How often samples were lost so far, as the computer did not take them in time.
        reports_overflows: False for a radio that loses samples without a word.
    """

    frequency_hz: float

    def __init__(self, device: Device, seconds: float | None, warn: Callable[[str], None]) -> None:
        n_samples = None if seconds is None else max(1, round(seconds * device.sample_rate))
        super().__init__(device.sample_rate, (Segment(0, device.frequency_hz),), n_samples)
        self.name, self.gain_db = device.name, device.gain_db
        self.overflows, self.reports_overflows = 0, device.address.reports_overflows
        self._device, self._warn = device, warn
        self._stopping = threading.Event()
        self._starting = threading.Lock()
        self._queue: queue.Queue | None = None

    def start(self) -> None:
        """Starts to take samples, which wait for `pieces`. That calls it too."""
        from gnuradio import gr

        from ..blocks.runtime.sample_queue import SampleQueue

        with self._starting:
            if self._queue is not None:
                return
            piece_samples = max(1, round(_PIECE_S * self.sample_rate))
            capacity = int(min(_QUEUE_S * self.sample_rate, _MAX_QUEUE_SAMPLES)) // piece_samples
            # A radio that would hide the loss is never held up: then the gap is ours, and is known.
            taker = SampleQueue(piece_samples, capacity, self._stopping, waits=self.reports_overflows)
            graph, block = gr.top_block("radio source"), self._device.driver.block
            block.set_min_output_buffer(0, 8 * piece_samples)
            graph.connect(block, taker)
            self._device.run(graph)
            self._queue = taker.queue

    def stop(self) -> None:
        """Ends `pieces` after the samples that have arrived. Any thread may call it."""
        self._stopping.set()

    def pieces(self) -> Iterator[Piece]:
        """The samples in order. A piece's `dropped` is None after a gap of unknown length.

        Raises:
            InputError: The radio has stopped giving samples.
        """
        self.start()
        clock, left = RadioClock(self.sample_rate), self.n_samples or checks.MAX_COUNT
        has_true_clock, expected = self._device.driver.has_true_clock, 0
        for index, samples, tags in self._arrivals():
            dropped: int | None = index - expected
            expected = index + len(samples)
            if tags:
                time = tags.get("rx_time") if has_true_clock else None
                missing = clock.missing(index, time, self.sample_rate, self.frequency_hz, is_trusted=True)
                if missing is not None:
                    dropped = (dropped or 0) + round(missing) if round(missing) else None
            if dropped != 0:
                self._note_overflow()
            left -= dropped or 0
            if left > 0:
                yield Piece(samples[:left], self.frequency_hz, dropped)
            if (left := left - len(samples)) <= 0:
                break
        self.stop()

    def _arrivals(self) -> Iterator[tuple[int, np.ndarray, dict]]:
        assert self._queue is not None
        waited_s = 0.0
        while waited_s < PATIENCE_S:
            began_s = monotonic()
            try:
                arrival = self._queue.get(timeout=POLL_S)
            except queue.Empty:
                if self._stopping.is_set():
                    return
                waited_s += min(monotonic() - began_s, 5 * POLL_S)  # a suspended process has not waited
            else:
                waited_s = 0.0
                yield arrival
        raise self._device.gone()

    def _note_overflow(self) -> None:
        self.overflows += 1
        if self.overflows == 1:
            self._warn(
                f"{self.name} had an overflow, so samples are lost: the computer did not take them in time. "
                "Close other programs, or use a lower sample rate"
            )


@contextlib.contextmanager
def open_source(
    device: str,
    frequency_hz: float | Sequence[float],
    bw_hz: float,
    *,
    sample_rate: float | None = None,
    gain_db: float | None = None,
    tuned_to_hz: float | None = None,
    seconds: float | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> Iterator[RadioSource]:
    """Opens a radio to listen with, in a `with` statement.

    Args:
        device: `soapy:ARGS` or `uhd:ARGS`, with the driver's own arguments. `antenna=NAME` picks a port.
        frequency_hz: The channel's frequency, or a list of them.
        bw_hz: The width of a channel.
        sample_rate: Samples a second. None picks a rate that the radio has.
        gain_db: None is 40 % of the radio's range. Automatic gain is turned off.
        tuned_to_hz: The radio's centre frequency. None keeps it off every channel.
        seconds: How long to listen. None goes on until `stop`.
        warn: Is told the settings that the radio took, and of the first overflow.

    Raises:
        InputError: The radio cannot be opened.
        ParameterError: It does not have the rate, the frequency or the gain.
    """
    if seconds is not None:
        seconds = checks.real("seconds", seconds, 1e-3, _MAX_SECONDS)
    channels_hz = np.ravel(frequency_hz).tolist()
    opened = Device(
        device,
        channels_hz,
        bw_hz,
        warn,
        sends=False,
        sample_rate=sample_rate,
        gain_db=gain_db,
        tuned_to_hz=tuned_to_hz,
    )
    with contextlib.closing(opened):
        source = RadioSource(opened, seconds, warn)
        warn(f"{source.name} listens at {opened.settings_text}")
        if not source.reports_overflows:
            warn(f"{source.name} reports no overflow, so samples that it drops can look like lost frames")
        try:
            yield source
        finally:
            source.stop()
