"""The frame_receiver block."""

import dataclasses
import itertools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..listening import EventReceiver
from ..listening.hints import ReceiverHints
from ..metrics.counting.devices import DeviceCounter
from ..metrics.counting.events import Away, Event, Gap
from ..metrics.counting.gaps import append_gap
from ..metrics.records.frame_record import frame_record
from ..metrics.records.schema import Record
from ..phy import FrameSettings, ReceivedFrame, ReceiverSummary
from ..phy.receiver.choices import OffsetChoice, SfChoice, chosen_offsets
from ..phy.receiver.stream import warm_up
from .runtime.base import Block
from .runtime.frame_pdus import FRAMES_PORT, StreamInfo, frame_pdu
from .runtime.pmt_form import dict_to_pmt
from .runtime.radio_tags import RadioTags
from .runtime.record_ports import METRICS_PORT, deliver_final, has_subscribers
from .runtime.system_port import post_done

_CHUNK_SAMPLES = 1 << 20  # the more frames a call holds, the more of them share each NumPy call
_POLL_S = 0.005
_SILENCE_S = 0.5
_FRAMES = pmt.intern(FRAMES_PORT)

_stream_numbers = itertools.count()


class frame_receiver(Block, gr.sync_block):
    """Finds and decodes LoRa frames in samples at any rate.

    On `frames`, each frame is a PDU: its payload, with the other attributes of `phy.ReceivedFrame` as
    metadata and nil for None. On `metrics` it is a frame record. The block follows a radio's `rx_time`
    tags, so `time_s` includes dropped samples, and the next PDU lists the gaps in `dropped_s`.
    The channels move with a radio that is retuned. A PDU's `channel_hz` is therefore the offset from the
    radio's first frequency, and `away_s` lists from when to when a channel that is back was not heard.
    Hints on a wrong sync word, IQ sense or LDRO, and on frames that need `cancel`, are logged as warnings.

    Args:
        sf: A spreading factor from 5 to 12, a list of them, or "all".
        offset: The Hz by which the channel's centre lies above the radio's frequency, or a list of up to
            64 channels.
        cancel: Subtract each decoded frame from the samples, to find weaker frames under it.
        iq: "normal", "inverted", or "both" for uplinks and downlinks at once. None follows `invert_iq`.
        devices: After each LoRaWAN uplink, send its device's record on `metrics` too.
        **settings: The other keywords of `phy.FrameSettings`, such as `bw` and `sample_rate` in Hz.

    Attributes:
        offsets_hz: The channels.
        is_finished: The stream has ended, and its last frame has been sent.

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
        self,
        *,
        sf: SfChoice = 7,
        offset: OffsetChoice = 0.0,
        cancel: bool = False,
        iq: str | None = None,
        devices: bool = False,
        **settings: Any,
    ) -> None:
        self._events = EventReceiver(FrameSettings(**settings), cancel=cancel, sf=sf, offset=offset, iq=iq)
        self._receiver = self._events.receiver
        self.offsets_hz = self._receiver.offsets_hz
        self.settings = self._receiver.settings.replace(sf=self._receiver.sfs[0], offset=self.offsets_hz[0])
        self._counts_devices = checks.choice("devices", devices, (False, True))
        self._hints = ReceiverHints(self._receiver)
        warm_up()
        self._held, self._heard_s = 0, 0.0
        self.is_finished = False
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

    def device_records(self) -> list[Record]:
        """With `devices`: one record for each LoRaWAN address that this run has heard."""
        return self._devices.records() if self._devices else []

    def set_offset(self, offset: OffsetChoice) -> None:
        """Moves to another channel, or a list of them, in Hz. A frame that is on air then is lost."""
        offsets_hz = chosen_offsets(offset, self.settings)
        if not offsets_hz:
            raise checks.refuse("offset", offset, "at least one channel")
        self.offsets_hz = offsets_hz

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        # Nothing tells a block of its stream's end, and a message from stop() is often lost. So while a
        # frame waits for its tail, one sample stays unconsumed, and a long silence is taken for the end.
        samples = input_items[0]
        if len(samples) > self._held:
            self._take(samples, self._held)
            self._held, self._heard_s = int(self._receiver.awaits_tail), time.monotonic()
        else:
            time.sleep(_POLL_S)
            if time.monotonic() > self._heard_s + _SILENCE_S:
                self._send(frames := self._events.skip_tail())
                self._held = int(bool(frames))  # for one more poll, so that "done" cannot overtake them
        return len(samples) - self._held

    def start(self) -> bool:
        started = super().start()
        self._held, self.is_finished = 0, False
        if not self.resumed:
            self._events.flush()
            self._begin_stream()
        return started

    def stop(self) -> bool:
        # Should the graph go on, `unlock` will have thrown away what was in the buffers: that is a gap.
        deliver_final(self, self._records_after_pdus(self._events.skip(0), wanted=True))
        if self.has_ended:
            self.is_finished = True
            for sink in self.wiring.ours(self.wiring.subscribers(self.alias(), FRAMES_PORT), Block):
                if getattr(sink, "awaits_receivers", False):
                    post_done(sink)
        return super().stop()

    def _begin_stream(self) -> None:
        self._stream = next(_stream_numbers)
        self._tags = RadioTags(self.settings.sample_rate)
        self._devices = DeviceCounter(self.settings) if self._counts_devices else None
        self._first_hz: float | None = None
        self._tuning: tuple[tuple[float, ...], float] | None = None
        self._offset_of: dict[float, float] = {}
        self._untold_gaps: list[Gap | Away] = []

    def _take(self, samples: np.ndarray, done: int) -> None:
        """Receives the samples from `done` on, with a break wherever the radio's tags show one."""
        events, shift_hz = self._events, self._tuning[1] if self._tuning else 0.0
        self._tune(shift_hz)
        for place, missing, frequency_hz in self._tags.read(
            self, done, len(samples), self.summary.samples - done
        ):
            if rate := self._tags.clock.wrong_rate:
                self.warn(f"the radio reports {rate:.10g} samples a second: use that as the sample rate")
            earlier_hz = shift_hz
            if frequency_hz is not None:
                self._first_hz = frequency_hz if self._first_hz is None else self._first_hz
                shift_hz = float(round(frequency_hz - self._first_hz))
            if missing is None and shift_hz == earlier_hz:
                continue
            self._send(events.push(samples[done:place]))
            done = place
            if missing is not None:
                self._send(events.skip(missing))
            if shift_hz == earlier_hz:
                self.warn("samples were dropped on the way from the radio: the computer may be too slow")
            self._tune(shift_hz)
        self._send(events.push(samples[done:]))
        for seen, setting, value in self._hints.new():
            spelt = "True" if not value else value if setting in ("sf", "sync_word") else repr(value)
            self.warn(f"{seen}: try {setting}={spelt}")

    def _tune(self, shift_hz: float) -> None:
        offsets_hz = self.offsets_hz
        if (offsets_hz, shift_hz) != self._tuning:
            offset_of = {hz + shift_hz: hz for hz in offsets_hz}
            self._send(self._events.tune(list(offset_of), shift_hz))
            self._tuning, self._offset_of = (offsets_hz, shift_hz), offset_of
            info = StreamInfo(
                self._stream, len(offsets_hz), self._receiver.cancel, self.settings.preamble_len
            )
            self._info = dict_to_pmt(info._asdict())

    def _send(self, events: Sequence[Event]) -> None:
        for record in self._records_after_pdus(events, wanted=bool(events) and has_subscribers(self)):
            self.send(METRICS_PORT, record)

    def _records_after_pdus(self, events: Sequence[Event], *, wanted: bool) -> list[Record]:
        """Sends the frames as PDUs, and gives their records if those are `wanted`."""
        records = []
        for event in events:
            device = self._devices.take(event) if self._devices else None
            if not isinstance(event, ReceivedFrame):
                append_gap(self._untold_gaps, event)
                continue
            self._hints.add(event)
            offset_hz = self._offset_of[event.offset_hz]
            gaps, self._untold_gaps = self._untold_gaps, []
            self.message_port_pub(_FRAMES, frame_pdu(event, offset_hz, gaps, self._info))
            if wanted:
                frame = dataclasses.replace(event, offset_hz=offset_hz)
                network = self.settings.sync_word if self._devices else None
                records += [frame_record(self.settings.sf, frame, network), *([device] if device else [])]
        return records
