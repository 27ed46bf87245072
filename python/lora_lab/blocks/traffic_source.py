"""The traffic_source block."""

import functools
import itertools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks
from ..errors import InputError
from ..phy import FrameSettings
from ..phy.channel.free_running import CLOCK_PPM
from ..phy.channel.noise import DEFAULT_NOISE_FIGURE_DB
from ..traffic import Trace, read_trace, render
from ..traffic.trace import TRACE_COLUMNS
from .runtime.base import WORK_DONE, Block
from .runtime.chunk_reader import ChunkReader


class traffic_source(Block, gr.sync_block):
    """Streams the frames of a trace as one receiver hears them, summed and in thermal noise.

    Args:
        trace: A trace file's path, a `traffic.Trace`, or rows of (time_s, sf, channel, power_dbm,
            payload_len).
        sample_rate: Samples a second. They must hold all channels that are sent.
        repeat: Starts again after the last frame, with new payloads, crystals and noise.
        seed: The same seed gives the same samples in each run. None takes fresh entropy.
        noise_figure_db, channel, channel_spacing_hz, full_scale_dbm, clock_ppm: As for `traffic.render`.
        bw, offset, sync_word, cr, crc, ldro, implicit_header, preamble_len, invert_iq: As for
            `phy.FrameSettings`. They hold for all frames.

    Attributes:
        rendering: The first pass through the trace. Its `offsets_hz` say where the channels lie.

    >>> from gnuradio import blocks, gr, lora_lab
    >>> source = lora_lab.traffic_source([(0.01, 7, 0, -110, 16), (0.03, 8, 1, -115, 16)], seed=1)
    >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
    >>> graph.connect(source, sink)
    >>> lora_lab.run(graph)
    >>> len(sink.data()), source.rendering.offsets_hz
    (130865, {0: -100000.0, 1: 100000.0})
    """

    def __init__(
        self,
        trace: str | os.PathLike[str] | Trace | Sequence[Sequence[float]],
        sample_rate: float = 1e6,
        *,
        repeat: bool = False,
        seed: int | None = None,
        noise_figure_db: float | None = DEFAULT_NOISE_FIGURE_DB,
        channel: int | None = None,
        channel_spacing_hz: float | None = None,
        full_scale_dbm: float | None = None,
        clock_ppm: float = CLOCK_PPM,
        bw: float = 125e3,
        offset: float = 0.0,
        sync_word: int = 0x12,
        cr: int = 1,
        crc: bool = True,
        ldro: str = "auto",
        implicit_header: bool = False,
        preamble_len: int = 8,
        invert_iq: bool = False,
    ) -> None:
        self.settings = FrameSettings(
            bw=bw,
            sample_rate=sample_rate,
            offset=offset,
            sync_word=sync_word,
            cr=cr,
            crc=crc,
            ldro=ldro,
            implicit_header=implicit_header,
            preamble_len=preamble_len,
            invert_iq=invert_iq,
        )
        self._render = functools.partial(
            render,
            _trace_of(trace),
            self.settings,
            noise_figure_db=noise_figure_db,
            channel=channel,
            channel_spacing_hz=channel_spacing_hz,
            full_scale_dbm=full_scale_dbm,
            clock_ppm=clock_ppm,
        )
        self._seed, self._repeat = seed, checks.choice("repeat", repeat, (False, True))
        self._begin_run()
        gr.sync_block.__init__(self, "traffic_source", None, [np.complex64])
        self.want_large_output(chunks=2)

    def _begin_run(self) -> None:
        self.rendering, render_with = self._render(seed=self._seed), self._render
        seeds = np.random.default_rng(self.rendering.seed)
        later = (render_with(seed=int(seeds.integers(2**63))) for _ in itertools.count())
        passes = itertools.chain([self.rendering], later if self._repeat else ())
        self._samples = ChunkReader(itertools.chain.from_iterable(passes))

    def start(self) -> bool:
        started = super().start()
        if not self.resumed and self._samples.has_begun:
            self._begin_run()
        return started

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        return self._samples.read_into(output_items[0]) or WORK_DONE


def _trace_of(given: Any) -> Trace:
    if isinstance(given, Trace):
        return given
    if isinstance(given, str | os.PathLike):
        try:
            return read_trace(os.fspath(given))
        except OSError as error:
            raise InputError(f"{given}: {error.strerror}: name a trace file") from None
    try:
        columns = dict(zip(TRACE_COLUMNS, zip(*given, strict=True), strict=True))
    except (TypeError, ValueError):
        cure = f"a file's path, a Trace, or rows of ({', '.join(TRACE_COLUMNS)})"
        raise checks.refuse("trace", given, cure) from None
    return Trace(**columns)
