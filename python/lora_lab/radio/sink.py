"""A sending radio, which takes its samples from an iterator."""

import contextlib
import itertools
import os
import select
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..phy.frame.transmission import silence
from ..recording.samples import MAX_SAMPLE_RATE
from ..termination import orderly_termination
from .device import PATIENCE_S, POLL_S, Device
from .tuning import FLAT_SHARE
from .underflows import Pace

_AHEAD_S = 1.0  # of samples that wait for the radio
_MAX_AHEAD_SAMPLES = 1 << 22
_PIPE_BYTES = 1 << 20
_LEAD_S = 0.1  # of silence, in which the radio settles
# Silence pushes the last frame out. A HackRF sends only full buffers of 131,072 samples. Its driver queues
# 15 of them and its library 4, and both drop what they hold when the stream closes.
_FLUSH_SAMPLES = 21 * 131_072
_FLUSH_S = 0.25
_REPORT_DELAY_S = 0.1  # from an underflow to UHD's message
_BUFFER_SAMPLES = 1 << 16  # between two blocks
_STRANDED_SAMPLES = 4096  # at most so many stay in the filter and between the blocks
_FILTER_PHASES = 32
_STOPBAND_DB = 70.0

CABLE_REMINDER = (
    "stay on a cable, with an attenuator of 40 dB or more before the receiver: "
    "on an antenna this may break your region's rules, and without the attenuator it may harm the receiver"
)


class RadioSink:
    """What `open_sink` gives. Call `send` once.

    Attributes:
        name: The radio, as it was given.
        sample_rate: The rate that the radio really took.
        frequency_hz: Its centre frequency, which lies beside the channel.
        gain_db: Its gain.
        n_sent: How many of the chunks' samples the driver has taken. Its own buffers still lie between
            these and the air, and hold up to 2.5 million of the radio's samples.
        underflows: Where the radio ran out of samples, so that the air has a break. Each is the first and
            the last of the chunks' samples between which that was. gr-soapy reports none, so there they
            are told by the clock, and a short one can go unseen.
    """

    def __init__(self, device: Device, channel_hz: float, warn: Callable[[str], None]) -> None:
        self.name, self.gain_db = device.name, device.gain_db
        self.sample_rate, self.frequency_hz = device.sample_rate, device.frequency_hz
        self.n_sent = 0
        self.underflows: list[tuple[int, int]] = []
        self._device, self._warn = device, warn
        self._offset_hz = channel_hz - device.frequency_hz
        self._stopping = threading.Event()
        self._sending = threading.Lock()
        self._pace = Pace()
        self._reports: Any = None
        self._n_reports = 0
        self._chunk_rate = self.sample_rate
        # These count samples at the chunks' rate, from the first sample of the chunks.
        self._n_given = self._n_written = self._n_taken = 0
        self._n_lead = 0
        self._idle_s = 0.0

    def send(self, chunks: Iterable[NDArray[np.complex64]], chunk_rate: float) -> None:
        """Sends the samples without a break, and returns when all are on air. Memory stays bounded.

        Args:
            chunks: Arrays with the channel at 0 Hz. They are asked for about a second ahead. A radio
                clips beyond a magnitude of 1, and resampling can raise a peak, so stay below 0.8.
            chunk_rate: Their sample rate. They are resampled to the radio's, which keeps the middle
                80 % of the narrower band unchanged.

        Raises:
            InputError: The radio has stopped taking samples.
        """
        self._chunk_rate = checks.real("chunk_rate", chunk_rate, 1, MAX_SAMPLE_RATE)
        self._n_lead = round(_LEAD_S * chunk_rate)
        self._n_written = self._n_taken = -self._n_lead
        n_ahead = int(min(_AHEAD_S * chunk_rate, _MAX_AHEAD_SAMPLES))
        n_flush = round(max(_FLUSH_S, _FLUSH_SAMPLES / self.sample_rate) * chunk_rate) + _STRANDED_SAMPLES
        stream = itertools.chain(silence(self._n_lead), self._counted(chunks), silence(n_flush))
        ready = _first_chunks(stream, n_ahead // 2)
        with self._sending:
            if self._stopping.is_set():
                return
            # Through a pipe, the radio's threads never wait for Python's interpreter lock.
            read_end, write_end = _pipe()
            try:
                self._device.run(self._flowgraph(read_end, n_ahead))
                self._feed(write_end, itertools.chain(ready, stream))
            finally:
                self._device.halt()
                os.close(write_end)

    def stop(self) -> None:
        """Makes `send` stop the transmitter and return. Any thread may call it."""
        self._stopping.set()

    def close(self) -> None:
        """Stops the transmitter, and frees the radio. Leaving the `with` statement does so."""
        self.stop()
        if self._sending.acquire(timeout=PATIENCE_S):  # `send` may be on another thread
            self._sending.release()
        self._device.close()

    def _counted(self, chunks: Iterable[NDArray[np.complex64]]) -> Iterator[NDArray[np.complex64]]:
        for chunk in chunks:
            self._n_given += len(chunk)
            yield np.ascontiguousarray(chunk, np.complex64)

    def _flowgraph(self, read_end: int, n_ahead: int) -> Any:
        from gnuradio import blocks, gr

        driver = self._device.driver
        chain = [blocks.file_descriptor_source(gr.sizeof_gr_complex, read_end)]  # it closes its end
        chain[0].set_min_output_buffer(0, max(n_ahead, 4 * _STRANDED_SAMPLES))
        if self._chunk_rate != self.sample_rate:
            chain.append(_resampler(self.sample_rate / self._chunk_rate))
        chain.append(blocks.rotator_cc(2 * np.pi * self._offset_hz / self.sample_rate))
        for block in chain[1:]:
            block.set_min_output_buffer(0, _BUFFER_SAMPLES)
        graph = gr.top_block("radio sink")
        graph.connect(*chain, driver.block)
        if driver.underflow_port:
            self._reports = blocks.message_debug()
            graph.msg_connect(driver.block, driver.underflow_port, self._reports, "store")
        return graph

    def _feed(self, pipe: int, chunks: Iterable[NDArray[np.complex64]]) -> None:
        for chunk in chunks:
            data = chunk.view(np.uint8).data
            n_before, n_bytes = self._n_written, 0
            while n_bytes < len(data):
                self._watch()
                if self._stopping.is_set():
                    return
                if select.select([], [pipe], [], POLL_S)[1]:
                    n_bytes += os.write(pipe, data[n_bytes:])
                    self._n_written = n_before + n_bytes // chunk.itemsize
                else:
                    self._wait_longer()
        while not (self._is_starved or self._stopping.is_set()):
            time.sleep(POLL_S)
            self._wait_longer()
            self._watch()

    @property
    def _is_starved(self) -> bool:
        # The resampler holds its ratio as a float32, so the two counts drift apart.
        return self._n_written - self._n_taken <= _STRANDED_SAMPLES + 2e-7 * self._n_written

    def _wait_longer(self) -> None:
        self._idle_s += POLL_S
        if self._idle_s > PATIENCE_S:
            raise self._device.gone()

    def _watch(self) -> None:
        """Notes how far the radio has come, and whether it ran out of samples on the way."""
        if not self._device.is_streaming:
            return
        taken_s = self._device.driver.block.nitems_read(0) / self.sample_rate
        before, self._n_taken = self._n_taken, round(taken_s * self._chunk_rate) - self._n_lead
        self.n_sent = min(max(0, self._n_taken), self._n_given)
        if self._n_taken > before:
            self._idle_s = 0.0
        if self._reports is None:
            if self._pace.ran_dry(monotonic(), taken_s, self._is_starved):
                self._note_underflow(before, self._n_taken)
        elif self._has_new_report():
            # The block counts its samples only after it has given them all to the driver.
            n_uncounted = round(_BUFFER_SAMPLES / self.sample_rate * self._chunk_rate)
            first = before - round(_REPORT_DELAY_S * self._chunk_rate)
            self._note_underflow(first, self._n_taken + n_uncounted)

    def _has_new_report(self) -> bool:
        seen, self._n_reports = self._n_reports, self._reports.num_messages()
        texts = (str(self._reports.get_message(index)) for index in range(seen, self._n_reports))
        return any("underflow" in text or "seq_error" in text for text in texts)

    def _note_underflow(self, first: int, last: int) -> None:
        if last <= 0 or first >= self._n_given:  # in the silence before or after
            return
        if not self.underflows:
            self._warn(
                f"{self.name} had an underflow, so the signal has a break: the computer did not give it "
                "samples in time. Close other programs, or use a lower sample rate"
            )
        self.underflows.append((max(0, first), min(last, self._n_given)))


def _first_chunks(chunks: Iterator[NDArray[np.complex64]], n_samples: int) -> list[NDArray[np.complex64]]:
    first = []
    while n_samples > 0 and (chunk := next(chunks, None)) is not None:
        first.append(chunk)
        n_samples -= len(chunk)
    return first


def _pipe() -> tuple[int, int]:
    read_end, write_end = os.pipe()
    os.set_blocking(write_end, False)
    with contextlib.suppress(ImportError, AttributeError, OSError):  # only Linux can enlarge a pipe
        import fcntl

        fcntl.fcntl(write_end, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return read_end, write_end


def _resampler(ratio: float) -> Any:
    from gnuradio import filter as filters
    from gnuradio.fft import window

    band = min(1.0, ratio)  # in units of the input's rate
    beta = 0.1102 * (_STOPBAND_DB - 8.7)  # Kaiser's formula
    taps = filters.firdes.low_pass(
        _FILTER_PHASES, _FILTER_PHASES, band / 2, 0.7 * band * (1 - FLAT_SHARE), window.WIN_KAISER, beta
    )
    return filters.pfb_arb_resampler_ccf(ratio, taps, _FILTER_PHASES)


@contextlib.contextmanager
def open_sink(
    device: str,
    frequency_hz: float,
    bw_hz: float,
    *,
    sample_rate: float | None = None,
    gain_db: float | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> Iterator[RadioSink]:
    """Opens a radio to send with, in a `with` statement. Leaving it in any way stops the transmitter.

    Args:
        device: `soapy:ARGS` or `uhd:ARGS`, with the driver's own arguments. `antenna=NAME` picks a port.
        frequency_hz: The channel's frequency. The radio is tuned beside it.
        bw_hz: The channel's width.
        sample_rate: The radio's samples a second. None picks a rate that it has.
        gain_db: None is the radio's lowest.
        warn: Is told the settings that the radio took, to stay on a cable, and of the first underflow.

    Raises:
        InputError: The radio cannot be opened.
        ParameterError: It does not have the rate, the frequency or the gain.
    """
    opened = Device(device, [frequency_hz], bw_hz, warn, sends=True, sample_rate=sample_rate, gain_db=gain_db)
    sink = RadioSink(opened, frequency_hz, warn)
    with orderly_termination(), contextlib.closing(sink):
        warn(f"{sink.name} sends at {opened.settings_text}")
        warn(CABLE_REMINDER)
        yield sink
