"""The frame_transmitter block."""

import collections
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError, ParameterError
from ..phy import FrameSettings, encode_frame, encode_test_frame
from ..phy.frame.transmission import Transmission, checked_amplitude, checked_gap_s
from .runtime.base import WORK_DONE, Block
from .runtime.tags import add_marker

PAYLOADS_PORT = "payloads"
_MAX_WAITING = 10_000
_MAX_BURST_MULTIPLE = 1 << 24
_IDLE_S = 0.005  # the scheduler calls a source that gave nothing again at once


class frame_transmitter(Block, gr.sync_block):
    """Makes LoRa frames at a radio's sample rate. Takes the keywords of `phy.FrameSettings` as well.

    It sends one frame for each PDU on `payloads`. With `payload`, or with `test_len` for numbered
    test frames, it needs no input and sends one frame after another.

    Args:
        payload: Bytes to send again and again.
        count: Frames in each run of the graph, after which the stream ends. None is endless. A run goes
            on through `lock` and `unlock`, but GNU Radio then discards the samples in its buffers.
        gap_s: Seconds of silence after each frame. It is part of the burst, so that a sink gets no
            untagged sample.
        amplitude: 1 is unit power, and a radio's full scale.
        bursts: Tags each burst with `tx_sob`, `tx_eob` and its length, and gives nothing while
            no PDU waits. False gives an unbroken stream without tags, with zeros while none waits.
        length_tag: The key of the length tag, as set in the UHD sink. With a Soapy sink, which may drop
            tagged bursts, set `bursts` to False.
        burst_multiple: Lengthens each gap until the burst is a multiple of this many samples. A HackRF
            sends only whole buffers of 131,072 samples, and would hold the end of a frame back.
        settings: `sf`, `bw` in Hz, `sample_rate`, `offset` in Hz and the rest of `phy.FrameSettings`.

    Attributes:
        frames_sent: Frames begun in this run. It numbers the test frames.

    >>> from gnuradio import blocks, gr, lora_lab
    >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
    >>> graph.connect(lora_lab.frame_transmitter(b"hello", count=2, burst_multiple=50_000), sink)
    >>> lora_lab.run(graph)
    >>> len(sink.data())
    100000
    """

    def __init__(
        self,
        payload: bytes | None = None,
        count: int | None = None,
        gap_s: float = 0.01,
        amplitude: float = 1.0,
        bursts: bool = True,
        length_tag: str = "packet_len",
        burst_multiple: int = 1,
        **settings: Any,
    ) -> None:
        self.settings = FrameSettings(**settings)
        if payload is not None and self.settings.test_len:
            raise ParameterError("both payload and test_len are set: test frames carry no payload")
        if not isinstance(length_tag, str) or not length_tag:
            raise checks.refuse("length_tag", length_tag, "a name such as packet_len")
        if self.settings.sync_word is None:
            raise checks.refuse("sync_word", None, "a byte such as 0x12 to transmit")
        self._burst_multiple = checks.whole("burst_multiple", burst_multiple, 1, _MAX_BURST_MULTIPLE)
        self._repeated = None if payload is None else encode_frame(payload, self.settings)
        self._count = None if count is None else checks.whole("count", count, 0)
        self._bursts = checks.choice("bursts", bursts, (False, True))
        self._length_tag = length_tag
        self.set_gap_s(gap_s)
        self.set_amplitude(amplitude)
        self._waiting: collections.deque[NDArray[np.int16]] = collections.deque()
        self._begin_run()
        gr.sync_block.__init__(self, "frame_transmitter", None, [np.complex64])
        self.add_message_input(PAYLOADS_PORT, self._on_payload)
        self.want_large_output(chunks=2)

    def set_gap_s(self, gap_s: float) -> None:
        """Holds from the next frame."""
        self._gap_s = checked_gap_s(gap_s)

    def set_amplitude(self, amplitude: float) -> None:
        """Holds from the next frame, so that each frame has one level."""
        self._amplitude = checked_amplitude(amplitude)

    def _begin_run(self) -> None:
        self.frames_sent = 0
        self._chunks: Iterator[NDArray[np.complex64]] = iter(())
        self._chunk: NDArray[np.complex64] = np.empty(0, np.complex64)
        self._left = 0
        self._is_tagged = False

    def start(self) -> bool:
        started = super().start()
        if not self.resumed:
            self._begin_run()
        self._is_tagged = False  # the tags of a burst under way went with the buffers
        return started

    def _on_payload(self, message: Any) -> None:
        if self._repeated is not None or self.settings.test_len:
            raise InputError("the block sends its own frames: clear payload and test_len to send PDUs")
        if len(self._waiting) >= _MAX_WAITING:
            raise InputError(
                f"{_MAX_WAITING:,} payloads are waiting: send them no faster than they go on air"
            )
        self._waiting.append(encode_frame(_payload_of(message), self.settings))

    def _next_symbols(self) -> NDArray[np.int16] | None:
        if self.settings.test_len:
            return encode_test_frame(self.frames_sent, self.settings)
        return self._waiting.popleft() if self._waiting else self._repeated

    def _begin_frame(self) -> bool:
        symbols = None if self.frames_sent == self._count else self._next_symbols()
        if symbols is None:
            return False
        transmission = Transmission(
            symbols, self.settings, self._amplitude, self._gap_s, self._burst_multiple
        )
        self._chunks, self._left = iter(transmission), transmission.length
        self.frames_sent += 1
        self._is_tagged = False
        return True

    def _tag_start(self, offset: int) -> None:
        add_marker(self, offset, "tx_sob")
        self.add_item_tag(0, offset, pmt.intern(self._length_tag), pmt.from_long(self._left))
        self._is_tagged = True

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        out, base, filled = output_items[0], self.nitems_written(0), 0
        while filled < len(out) and (self._left or self._begin_frame()):
            if self._bursts and not self._is_tagged:
                self._tag_start(base + filled)
            chunk = self._chunk if self._chunk.size else next(self._chunks)
            count = min(chunk.size, len(out) - filled)
            out[filled : filled + count] = chunk[:count]
            self._chunk = chunk[count:]
            filled += count
            self._left -= count
            if self._bursts and not self._left:
                add_marker(self, base + filled - 1, "tx_eob")
        if filled:
            return filled
        if self.frames_sent == self._count:
            return WORK_DONE
        if self._bursts:
            time.sleep(_IDLE_S)
            return 0
        out[:] = 0
        return len(out)


def _payload_of(message: Any) -> bytes:
    """The bytes of a PDU or a bare byte vector, or the text of a symbol as a Message Strobe sends it."""
    data = pmt.cdr(message) if pmt.is_pair(message) else message
    if pmt.is_u8vector(data):
        return bytes(pmt.u8vector_elements(data))
    if pmt.is_symbol(data):
        return pmt.symbol_to_string(data).encode()
    raise InputError("it is no PDU of bytes: send (metadata . u8vector)")
