"""The interferer_source block."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ..link import Link
from ..phy.channel.interferer import Interferer
from .runtime.base import WORK_DONE
from .runtime.tunable import Tunable


class interferer_source(Tunable, gr.sync_block):
    """An endless colliding LoRa user, to be added to a wanted signal of unit power.

    The arguments are `Link`'s fields. SIR, τ and phase can change while the graph runs, by the
    setters or the `cmd` port; a change starts with the next frame.
    """

    def __init__(
        self,
        sf: int = 7,
        sir_db: float | None = None,
        model: str = "fractional",
        frame_len: int = 1,
        overlap: str | int = "full",
        tau: float | None = None,
        phase: float | None = None,
        oversampling: int = 1,
        seed: int | None = None,
    ) -> None:
        link = Link(sf, None, sir_db, model, frame_len, overlap, oversampling, tau, phase)
        self._interferer = Interferer(link, seed)
        gr.sync_block.__init__(self, "interferer_source", None, [np.complex64])
        self.make_tunable(
            link, ("sir_db", "tau", "phase"), ("sf", "oversampling", "model", "frame_len", "overlap")
        )
        self.set_output_multiple(link.samples_per_symbol)
        self.want_large_output()

    def set_sir_db(self, sir_db: float | None) -> None:
        """None silences the interferer."""
        self._tune(sir_db=sir_db)

    def set_tau(self, tau: float | None) -> None:
        """In chips. None draws it each frame."""
        self._tune(tau=tau)

    def set_phase(self, phase: float | None) -> None:
        """In radians. None draws it each frame."""
        self._tune(phase=phase)

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        if self._should_stop():
            return WORK_DONE
        if self.nitems_written(0) == 0:
            self._interferer.start_frame()  # after a restart the sinks count frames from here
        size = self._applied.samples_per_symbol
        count = self._items_before_change(len(output_items[0]), size * self._applied.frame_len)
        self._interferer.link = self._applied
        self._interferer.generate(count // size, output_items[0][:count])
        return count
