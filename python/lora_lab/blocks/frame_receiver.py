"""The frame_receiver block."""

import itertools
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..metrics.records.frame_record import frame_record
from ..phy import FrameSettings, ReceivedFrame, Receiver, ReceiverSummary
from ..phy.receiver.choices import OffsetChoice, SfChoice, chosen_offsets
from ..phy.receiver.radio_clock import RadioClock
from ..phy.receiver.stream import warm_up
from .runtime.base import Block
from .runtime.pmt_form import dict_to_pmt
from .runtime.record_ports import METRICS_PORT, deliver_final, has_subscribers

FRAMES_PORT = "frames"
_CHUNK_SAMPLES = 1 << 20  # the more frames a call holds, the more of them share each NumPy call
_POLL_S = 0.005
_SILENCE_S = 0.5
_MAX_UNREPORTED_DROPS = 10_000  # later ones are joined to the last
_RADIO_TAGS = [pmt.intern(key) for key in ("rx_time", "rx_rate", "rx_freq")]
_PDU_FIELDS = [
    (name, pmt.intern(name), convert)
    for convert, names in (
        (pmt.from_bool, ("crc_ok",)),
        (pmt.from_long, ("cr", "sync_word", "sequence", "sf", "cancelled")),
        (pmt.from_double, ("cfo_hz", "snr_db", "time_s", "offset_hz")),
    )
    for name in names
]
_FRAMES, _SYMBOLS, _DROPPED = map(pmt.intern, (FRAMES_PORT, "symbols", "dropped_s"))

_stream_numbers = itertools.count()


class frame_receiver(Block, gr.sync_block):
    """Finds and decodes LoRa frames in samples at any rate.

    On `frames`, each frame is a PDU: its payload, with the other attributes of `phy.ReceivedFrame` as
    metadata and nil for None. On `metrics` it is a frame record. The block follows a radio's `rx_time`
    tags, so `time_s` includes dropped samples, and the next PDU lists the gaps in `dropped_s`.

    Args:
        sf: A spreading factor from 5 to 12, a list of them, or "all".
        offset: The Hz by which the channel's centre lies above the radio's frequency, or a list of up to
            64 channels.
        cancel: Subtract each decoded frame from the samples, to find weaker frames under it.
        **settings: The other keywords of `phy.FrameSettings`, such as `bw` and `sample_rate` in Hz.

    >>> from gnuradio import blocks, gr, lora_lab
    >>> sender = lora_lab.phy.FrameSettings(sf=9, sample_rate=250e3)
    >>> burst = lora_lab.phy.modulate_frame(lora_lab.phy.encode_frame(b"hello", sender), sender)
    >>> graph, receiver = gr.top_block(), lora_lab.frame_receiver(sf=[7, 8, 9], sample_rate=250e3)
    >>> graph.connect(blocks.vector_source_c(burst), receiver)
    >>> _ = lora_lab.run(graph)
    >>> receiver.summary.frames
    1
    """

    def __init__(
        self, *, sf: SfChoice = 7, offset: OffsetChoice = 0.0, cancel: bool = False, **settings: Any
    ) -> None:
        self._receiver = Receiver(FrameSettings(**settings), cancel=cancel, sf=sf, offset=offset)
        self._offsets_hz = self._receiver.offsets_hz
        self.settings = self._receiver.settings.replace(sf=self._receiver.sfs[0], offset=self._offsets_hz[0])
        warm_up()
        self._held, self._heard_s = 0, 0.0
        self._begin_stream()
        gr.sync_block.__init__(self, "frame_receiver", [np.complex64], None)
        self.add_message_output(FRAMES_PORT)
        self.add_message_output(METRICS_PORT)
        self.want_large_input(_CHUNK_SAMPLES)
        # Whatever the graph's own limit, it must see past the held sample.
        self.set_max_noutput_items(2 * _CHUNK_SAMPLES)

    @property
    def summary(self) -> ReceiverSummary:
        """What has been seen so far, decoded or not."""
        return self._receiver.summary

    def set_offset(self, offset: OffsetChoice) -> None:
        """Moves to another channel, or a list of them, in Hz. A frame that is on air then is lost."""
        offsets_hz = chosen_offsets(offset, self.settings)
        if not offsets_hz:
            raise checks.refuse("offset", offset, "at least one channel")
        self._offsets_hz = offsets_hz

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        # Nothing tells a block of its stream's end, and a message from stop() is often lost. So while a
        # frame waits for its tail, one sample stays unconsumed, and a long silence is taken for the end.
        samples, receiver = input_items[0], self._receiver
        if len(samples) > self._held:
            self._take(samples, self._held)
            self._held, self._heard_s = int(receiver.awaits_tail), time.monotonic()
        else:
            time.sleep(_POLL_S)
            if time.monotonic() > self._heard_s + _SILENCE_S:
                self._send(frames := receiver.skip_tail())
                self._held = int(bool(frames))  # for one more poll, so that "done" cannot overtake them
        return len(samples) - self._held

    def start(self) -> bool:
        started = super().start()
        self._held = 0
        if self.resumed:
            self._note_drop(self._receiver.time_s)  # `unlock` throws away what was in the buffers
        else:
            self._receiver.flush()
            self._begin_stream()
        return started

    def stop(self) -> bool:
        frames = self._receiver.skip(0)
        self._send_pdus(frames)
        deliver_final(self, [frame_record(self.settings.sf, frame) for frame in frames])
        return super().stop()

    def _begin_stream(self) -> None:
        self._stream = next(_stream_numbers)
        self._clock = RadioClock(self.settings.sample_rate)
        self._dropped_s: list[float] = []

    def _take(self, samples: np.ndarray, done: int) -> None:
        """Receives the samples from `done` on, with a break wherever the radio's tags show a gap."""
        receiver = self._receiver
        if (offsets_hz := self._offsets_hz) != receiver.offsets_hz:
            self._send(receiver.retune(offsets_hz))
            if receiver.time_s:
                self._note_drop(receiver.time_s)
        arrived = receiver.summary.samples - done
        for place, marks in self._radio_marks(done, len(samples)):
            missing = self._clock.missing(arrived + place, *marks)
            if rate := self._clock.wrong_rate:
                self.warn(f"the radio reports {rate:.10g} samples a second: use that as the sample rate")
            if missing is not None:
                self._send(receiver.push(samples[done:place]))
                done, from_s = place, receiver.time_s
                self._send(receiver.skip(missing))
                self._note_drop(from_s)
                self.warn("samples were dropped on the way from the radio: the computer may be too slow")
        self._send(receiver.push(samples[done:]))

    def _radio_marks(self, start: int, stop: int) -> list[tuple[int, list[Any]]]:
        """Each tagged place in the input, with its time, rate and frequency or None."""
        marks: dict[int, list[Any]] = {}
        for column, key in enumerate(_RADIO_TAGS):
            for tag in self.get_tags_in_window(0, start, stop, key):
                value = _number(tag.value) if column else _time(tag.value)
                marks.setdefault(tag.offset - self.nitems_read(0), [None] * len(_RADIO_TAGS))[column] = value
        return sorted(marks.items())

    def _note_drop(self, from_s: float) -> None:
        drops = self._dropped_s
        if drops and (drops[-1] == from_s or len(drops) >= 2 * _MAX_UNREPORTED_DROPS):
            drops[-1] = self._receiver.time_s
        else:
            drops += from_s, self._receiver.time_s

    def _send(self, frames: Sequence[ReceivedFrame]) -> None:
        self._send_pdus(frames)
        if frames and has_subscribers(self):
            for frame in frames:
                self.send(METRICS_PORT, frame_record(self.settings.sf, frame))

    def _send_pdus(self, frames: Sequence[ReceivedFrame]) -> None:
        if not frames:
            return
        receiver = self._receiver
        shared = dict_to_pmt(
            {"stream": self._stream, "channels": len(self._offsets_hz), "cancel": receiver.cancel}
        )
        for frame in frames:
            metadata = shared
            for name, key, convert in _PDU_FIELDS:
                value = getattr(frame, name)
                metadata = pmt.dict_add(metadata, key, pmt.PMT_NIL if value is None else convert(value))
            metadata = pmt.dict_add(
                metadata, _SYMBOLS, pmt.init_s16vector(frame.symbols.size, frame.symbols.tolist())
            )
            if drops := self._dropped_s:
                metadata, self._dropped_s = (
                    pmt.dict_add(metadata, _DROPPED, pmt.init_f64vector(len(drops), drops)),
                    [],
                )
            payload = pmt.init_u8vector(len(frame.payload), list(frame.payload))
            self.message_port_pub(_FRAMES, pmt.cons(metadata, payload))


def _number(value: Any) -> float | None:
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    if pmt.is_integer(value) or pmt.is_real(value):
        return number if math.isfinite(number := pmt.to_double(value)) else None
    return None


def _time(value: Any) -> tuple[int, float] | None:
    """Whole seconds and a fraction, from UHD's tuple of the two, a pair of them, or plain seconds."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        whole_s, fraction_s = (_number(pmt.tuple_ref(value, i)) for i in range(2))
    elif pmt.is_pair(value):
        whole_s, fraction_s = _number(pmt.car(value)), _number(pmt.cdr(value))
    else:
        whole_s, fraction_s = _number(value), 0.0
    if whole_s is None or fraction_s is None:
        return None
    return int(whole_s), fraction_s + (whole_s - int(whole_s))
