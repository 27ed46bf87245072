"""The fading_channel block."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ..link import Link
from ..phy.channel.fading import Fading
from .runtime.base import CHUNK_SAMPLES
from .runtime.framed import Framed
from .runtime.stage import Role


class fading_channel(Framed, gr.sync_block):
    """Flat fading of the wanted signal, with a new gain of unit mean power for each frame.

    Put it right after the modulator. An `interferer_source` fades its own signal. The gain is real, because
    the wanted signal's phase is the reference of the whole link.

    Args:
        sf: Spreading factor, 5 to 12.
        fading: "rayleigh", "rice", or "none", which passes the samples on unchanged.
        rice_k_db: The steady path's power over the scattered power in dB, for "rice" only.
        frame_len: Symbols that share a gain, 1 to 10,000. With 1, the packets of a `packet_source` in the
            same link are the frames.
        oversampling: Samples per chip, 1 to 16.
        seed: The same seed gives the same gains. None takes fresh entropy.

    >>> from gnuradio import blocks
    >>> graph, faded = gr.top_block(), blocks.vector_sink_c()
    >>> graph.connect(blocks.vector_source_c([1] * 6 * 32), fading_channel(sf=5, frame_len=2), faded)
    >>> graph.run()
    >>> len(set(faded.data()))
    3
    """

    role = Role.FADING

    def __init__(
        self,
        sf: int = 7,
        fading: str = "rayleigh",
        rice_k_db: float | None = None,
        frame_len: int = 1,
        oversampling: int = 1,
        seed: int | None = None,
    ) -> None:
        link = Link(sf, frame_len=frame_len, oversampling=oversampling, fading=fading, rice_k_db=rice_k_db)
        gr.sync_block.__init__(self, "fading_channel", [np.complex64], [np.complex64])
        self.make_stage(link, ("sf", "oversampling", "frame_len", "fading", "rice_k_db"), seed)
        self._use_kernel_for(link)
        self.want_large_input(CHUNK_SAMPLES)
        self.want_large_output(chunks=2)

    def _make_kernel(self, link: Link, seed: int | None) -> None:
        self._fading = Fading(link, seed)

    def start(self) -> bool:
        self._fading.start_frame()  # the sinks count frames from here
        return super().start()

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        count = self._items_in_frames(len(output_items[0]))
        self._fading.apply(input_items[0][:count], output_items[0][:count])
        return count
