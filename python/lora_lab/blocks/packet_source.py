"""The packet_source block."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..link import Link
from ..phy.frame.packets import PacketStream
from .runtime.base import WORK_DONE
from .runtime.counted_source import CountedSource
from .runtime.frame_rules import PACKET_FIELDS
from .runtime.pacing import Pacer
from .runtime.stage import Role, Setting
from .runtime.tunable import Tunable


class packet_source(CountedSource, Tunable, gr.sync_block):
    """The data symbols of coded LoRa packets with random payloads, as shorts, with no preamble and no gaps.

    Args:
        sf: Spreading factor, 5 to 12.
        payload_len: Payload bytes, 0 to 255.
        cr: Coding rate: "4/5" to "4/8", or 1 to 4. It can change while the graph runs, by `set_cr` or the
            `cmd` port.
        ldro: Low data rate optimisation: "on", "off", or "auto", which is on at SF11 and SF12.
        crc: The payload has a cyclic redundancy check.
        implicit_header: The packet has no header.
        count: Packets in each run of the graph. None is endless.
        seed: The same seed gives the same payloads. None takes fresh entropy.

    >>> from gnuradio import blocks
    >>> graph, symbols = gr.top_block(), blocks.vector_sink_s()
    >>> source = packet_source(sf=7, payload_len=16, cr="4/8", count=2)
    >>> graph.connect(source, symbols)
    >>> graph.run()
    >>> source.frame_len, len(symbols.data())
    (56, 112)
    """

    role = Role.PACKETS

    def __init__(
        self,
        sf: int = 7,
        payload_len: int = 16,
        cr: int | str = 1,
        ldro: str = "auto",
        crc: bool = True,
        implicit_header: bool = False,
        count: int | None = None,
        seed: int | None = None,
    ) -> None:
        link = Link(sf, payload_len=payload_len, cr=cr, ldro=ldro, crc=crc, implicit_header=implicit_header)  # type: ignore[arg-type]
        self._use_count(count)
        self._stream = PacketStream(link, seed)
        gr.sync_block.__init__(self, "packet_source", None, [np.int16])
        self.make_tunable(link, ("cr",), ("sf", *PACKET_FIELDS), seed)

    @property
    def frame_len(self) -> int:
        """The symbols in a packet."""
        return self._wanted.frame_len

    def set_cr(self, cr: int | str) -> None:
        """Holds from the next packet. An interferer or a fade with a `frame_len` of 1 follows."""
        self._tune(cr=cr)

    def start(self) -> bool:
        started = super().start()
        self._stream.start_packet()
        modulators = self.stages(self.wiring.downstream(self.alias()), Role.MODULATOR)
        air = (modulators[0] if modulators else self)._wanted
        self._pacer = Pacer(self, air.oversampling, air.samples_per_symbol)
        return started

    def _setting_for(self, wanted: Link, offset: int) -> Setting:
        if wanted != self._setting.link:
            self._stream = PacketStream(wanted, self._next_seed())
        return super()._setting_for(wanted, offset)

    def _symbols(self, count: int) -> NDArray[np.int16]:
        self._kernel_is_used = True
        return self._stream.symbols(count)

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        if self._should_stop():
            return WORK_DONE
        count = self._pacer.allowed(self.nitems_written(0), len(output_items[0]))
        return self._send(output_items[0][:count]) if count else 0
