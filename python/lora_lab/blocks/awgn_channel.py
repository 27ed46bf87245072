"""The awgn_channel block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks
from ..link import Link
from ..phy.channel.noise import Noise
from .runtime.base import CHUNK_SAMPLES, WORK_DONE
from .runtime.pacing import Pacer
from .runtime.stage import Role
from .runtime.tunable import Tunable


class awgn_channel(Tunable, gr.sync_block):
    """Adds fresh white Gaussian noise, for a wanted signal of unit mean power.

    Args:
        snr_db: Signal power over the noise power inside the LoRa bandwidth, in dB. None adds no noise.
            It can change while the graph runs, by `set_snr_db` or the `cmd` port.
        oversampling: Samples per chip, 1 to 16.
        seed: The same seed gives the same noise, so two blocks in one signal need different ones. None
            takes fresh entropy.

    >>> from gnuradio import blocks
    >>> graph, noise = gr.top_block(), blocks.vector_sink_c()
    >>> graph.connect(blocks.vector_source_c([0] * 10_000), awgn_channel(snr_db=10, seed=1), noise)
    >>> graph.run()
    >>> round(float(np.var(noise.data())), 2)
    0.1
    """

    role = Role.NOISE

    def __init__(self, snr_db: float | None = None, oversampling: int = 1, seed: int | None = None) -> None:
        # A border between symbols of the largest SF is one at every SF, so changes wait for it.
        link = Link(sf=checks.MAX_SF, snr_db=snr_db, oversampling=oversampling)
        self._noise = Noise(seed)
        gr.sync_block.__init__(self, "awgn_channel", [np.complex64], [np.complex64])
        self.make_tunable(link, ("snr_db",), ("oversampling",), seed)
        self.want_large_input(CHUNK_SAMPLES)

    def set_snr_db(self, snr_db: float | None) -> None:
        """In dB. None adds no noise. It holds from the next multiple of 4,096 chips."""
        self._tune(snr_db=snr_db)

    def start(self) -> bool:
        started = super().start()
        self._pacer = Pacer(self, self._wanted.oversampling)
        receivers = self.stages(self.wiring.downstream(self.alias()), Role.DEMODULATOR)
        self._sfs = {receiver._wanted.sf for receiver in receivers}
        return started

    def _tag_fields(self, link: Link) -> dict[str, Any]:
        # Released readers behind a demodulator expect its `sf` in this tag. The channel has none of its own.
        return super()._tag_fields(link) | ({"sf": min(self._sfs)} if len(self._sfs) == 1 else {})

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        if self._should_stop():
            return WORK_DONE
        if not (count := self._pacer.allowed(self.nitems_written(0), len(output_items[0]))):
            return 0
        count = self._items_before_change(count, self._wanted.samples_per_symbol)
        link = self._setting.link
        self._noise.add(input_items[0][:count], link.snr_db, link.oversampling, output_items[0][:count])
        return count
