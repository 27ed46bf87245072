"""The frame_receiver block."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..metrics.records.frame_record import FRAME_FIELDS, frame_record
from ..phy import FrameSettings, ReceivedFrame, Receiver, ReceiverSummary
from .runtime.base import Block
from .runtime.pmt_form import dict_to_pmt
from .runtime.record_ports import METRICS_PORT, deliver_final, has_subscribers

FRAMES_PORT = "frames"
_CHUNK_SAMPLES = 1 << 20  # the more frames a call holds, the more of them share each NumPy call
_POLL_S = 0.005
_SILENCE_S = 0.5


class frame_receiver(Block, gr.sync_block):
    """Finds and decodes LoRa frames in samples at any rate. Takes the keywords of `phy.FrameSettings`.

    Each frame leaves as soon as its last sample is in. On `frames` it is a PDU: the payload, with
    `crc_ok`, `cr`, `cfo_hz`, `snr_db`, `time_s`, `sync_word`, `sequence` and `symbols` as in
    `phy.ReceivedFrame`, and nil for None. On `metrics` it is a frame record.
    """

    def __init__(self, **settings: Any) -> None:
        self.settings = FrameSettings(**settings)
        self._receiver = Receiver(self.settings)
        self._held, self._heard_s = 0, 0.0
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

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        # Nothing tells a block of its stream's end, and a message from stop() is often lost. So while a
        # frame lacks only its tail, one sample stays unconsumed, and a long silence is taken for the end.
        samples = input_items[0]
        if len(samples) > self._held:
            frames = self._receiver.push(samples[self._held :])
            self._held, self._heard_s = int(self._receiver.awaits_tail), time.monotonic()
        else:
            time.sleep(_POLL_S)
            frames = []
            if time.monotonic() > self._heard_s + _SILENCE_S:
                frames = self._receiver.skip_tail()
                self._held = int(bool(frames))  # for one more poll, so that "done" cannot overtake them
        self._send_pdus(frames)
        if frames and has_subscribers(self):
            for frame in frames:
                self.send(METRICS_PORT, frame_record(self.settings.sf, frame))
        return len(samples) - self._held

    def start(self) -> bool:
        self._held = self._held if self.nitems_read(0) else 0
        return super().start()

    def stop(self) -> bool:
        frames = self._receiver.flush()
        self._send_pdus(frames)
        deliver_final(self, [frame_record(self.settings.sf, frame) for frame in frames])
        return super().stop()

    def _send_pdus(self, frames: Sequence[ReceivedFrame]) -> None:
        for frame in frames:
            metadata = dict_to_pmt({key: getattr(frame, key) for key in FRAME_FIELDS})
            symbols = pmt.init_s16vector(frame.symbols.size, frame.symbols.tolist())
            metadata = pmt.dict_add(metadata, pmt.intern("symbols"), symbols)
            payload = pmt.init_u8vector(len(frame.payload), list(frame.payload))
            self.message_port_pub(pmt.intern(FRAMES_PORT), pmt.cons(metadata, payload))
