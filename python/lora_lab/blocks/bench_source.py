"""The bench_source block."""

import itertools
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks, values
from ..bench.schedule import Schedule, fresh_seed
from ..bench.sender import BenchSender
from ..link import Link
from ..phy.frame.transmission import silence
from .runtime.base import WORK_DONE, Block
from .runtime.chunk_reader import ChunkReader

SCHEDULE_PORT = "schedule"
_MAX_PADDING_S = 3600.0


class bench_source(Block, gr.sync_block):
    """Makes the samples that `lora-lab measure` sends: packets with their fade, interferer and noise.

    The stream ends after the last frame. Connect `schedule` to a `bench_sink`, which then knows what is sent.

    Args:
        sf: Spreading factor, 5 to 12.
        snr_db: The SNRs in dB, as a list or as text such as "-10:-4:2". They take turns.
        sir_db: One SIR in dB or a list. None is no interferer.
        payload_len: Payload bytes, from 4 up.
        packets: How many are sent for each pair of an SNR and an SIR.
        sample_rate: Samples a second: at least twice `bw` and twice `offset` together.
        offset: The Hz by which the channel lies above the radio's frequency.
        bw: LoRa bandwidth in Hz.
        cr, ldro, crc, implicit_header: The packets' form, as for `Link`.
        sync_word, preamble_len, invert_iq: As for `phy.FrameSettings`.
        overlap, interferer_sf, interferers, interferer_cfo, fading, rice_k_db: The channel, as for `Link`.
        gap_s: The least time between two frames. None is 20 ms, or 8 symbols if those last longer.
        lead_s: For so long a clean frame is repeated first, while the radios settle.
        tail_s: Silence at the end, which pushes the last frames out of a radio's buffers.
        seed: The same seed gives the same payloads and samples. None takes a fresh one.

    >>> from gnuradio import blocks, gr, lora_lab
    >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
    >>> graph.connect(lora_lab.bench_source(snr_db=[-8], packets=4, lead_s=0, tail_s=0), sink)
    >>> lora_lab.run(graph)
    >>> round(len(sink.data()) / 500e3, 2)
    0.65
    """

    def __init__(
        self,
        sf: int = 7,
        snr_db: Any = (-10, -9, -8),
        sir_db: Any = None,
        payload_len: int = 16,
        packets: int = 200,
        *,
        sample_rate: float = 500e3,
        offset: float = 0.0,
        bw: float = 125e3,
        cr: int | str = 1,
        ldro: str = "auto",
        crc: bool = True,
        implicit_header: bool = False,
        sync_word: int = 0x12,
        preamble_len: int = 8,
        invert_iq: bool = False,
        overlap: str | int = "full",
        interferer_sf: int | None = None,
        interferers: int = 1,
        interferer_cfo: float | str = "random",
        fading: str = "none",
        rice_k_db: float | None = None,
        gap_s: float | None = None,
        lead_s: float = 1.0,
        tail_s: float = 2.0,
        seed: int | None = None,
    ) -> None:
        link = Link(
            sf,
            overlap=overlap,
            payload_len=payload_len,
            cr=cr,  # type: ignore[arg-type]
            ldro=ldro,
            crc=crc,
            implicit_header=implicit_header,
            interferer_sf=interferer_sf,
            interferers=interferers,
            interferer_cfo=interferer_cfo,
            fading=fading,
            rice_k_db=rice_k_db,
        )
        snrs_db = values.levels_db("snr_db", snr_db)
        room = values.MAX_POINTS // len(snrs_db)
        sirs_db = (None,) if sir_db is None else values.levels_db("sir_db", sir_db, room)
        schedule = Schedule(
            [link.replace(snr_db=snr, sir_db=sir) for sir in sirs_db for snr in snrs_db],
            packets,
            fresh_seed() if seed is None else seed,
            gap_s,
            bw=bw,
            sync_word=sync_word,
            preamble_len=preamble_len,
            invert_iq=invert_iq,
        )
        self._sender = BenchSender(schedule, checks.real("sample_rate", sample_rate, 1, math.inf), offset)
        self._lead_s = checks.real("lead_s", lead_s, 0, _MAX_PADDING_S)
        self._tail_s = checks.real("tail_s", tail_s, 0, _MAX_PADDING_S)
        self._begin_run()
        gr.sync_block.__init__(self, "bench_source", None, [np.complex64])
        self.add_message_output(SCHEDULE_PORT)
        self.want_large_output()

    def _begin_run(self) -> None:
        sender = self._sender
        calls = (sender.slot(0) for _ in range(math.ceil(self._lead_s / sender.schedule.edges_s[1])))
        chunks = itertools.chain(
            itertools.chain.from_iterable(calls),
            sender.chunks(),
            silence(round(self._tail_s * sender.sample_rate)),
        )
        self._samples = ChunkReader(chunks)
        self._is_announced = False

    def start(self) -> bool:
        started = super().start()
        if not self.resumed:
            self._sender.warm_up()
            self._begin_run()
        return started

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        if not self._is_announced:
            text = json.dumps(self._sender.as_dict()).encode()
            self.message_port_pub(pmt.intern(SCHEDULE_PORT), pmt.init_u8vector(len(text), list(text)))
            self._is_announced = True
        return self._samples.read_into(output_items[0]) or WORK_DONE
