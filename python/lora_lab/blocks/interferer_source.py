"""The interferer_source block."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ..link import Link
from ..phy.channel.interferer import Interferer
from .runtime.base import WORK_DONE
from .runtime.framed import Framed
from .runtime.pacing import Pacer
from .runtime.stage import Role
from .runtime.tunable import Tunable

_LIVE = ("sir_db", "tau", "phase", "interferer_cfo")
_FIXED = (
    "sf",
    "oversampling",
    "model",
    "frame_len",
    "overlap",
    "interferer_sf",
    "interferers",
    "fading",
    "rice_k_db",
)


class interferer_source(Framed, Tunable, gr.sync_block):
    """Endless colliding LoRa users, to be added to a wanted signal of unit mean power.

    `sir_db`, `tau`, `phase` and `interferer_cfo` can change while the graph runs, by the setters or the `cmd`
    port. A change starts with the next frame.

    Args:
        sf: The wanted signal's spreading factor, 5 to 12.
        sir_db: The wanted signal's power over this block's in dB. None is silence.
        model: "aligned" delays by whole chips. "fractional" delays the paper's unfolded chirp by any amount,
            and "continuous" the folded chirp that a radio sends.
        frame_len: Wanted symbols that share one delay, phase, carrier offset and fade, 1 to 10,000. With 1,
            the packets of a `packet_source` in the same link are the frames.
        overlap: "full" hits every symbol. "random" is an equally long frame that starts at a random time. A
            number hits that many of the frame's last symbols.
        tau: The delay in chips, within one of the interferer's symbols. None draws it for each frame.
        phase: The carrier's lead in radians. None draws it for each frame.
        oversampling: Samples per chip, 1 to 16.
        seed: The same seed gives the same samples, so two blocks in one signal need different ones. None
            takes fresh entropy.
        interferer_sf: The interferers' spreading factor, 5 to 12. None is `sf`.
        interferers: The number of independent users, 1 to 16. They share the block's power equally.
        interferer_cfo: Their carrier offset in bins of the wanted signal, or "random" within one bin.
        fading: "none", "rayleigh" or "rice". Each user fades on its own.
        rice_k_db: The steady path's power over the scattered power in dB, for "rice" only.

    >>> from gnuradio import blocks
    >>> graph, samples = gr.top_block(), blocks.vector_sink_c()
    >>> graph.connect(interferer_source(sir_db=10, interferer_sf=9), blocks.head(8, 1000), samples)
    >>> graph.run()
    >>> round(float(np.mean(np.abs(samples.data()) ** 2)), 3)
    0.1
    """

    role = Role.INTERFERER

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
        interferer_sf: int | None = None,
        interferers: int = 1,
        interferer_cfo: float | str = 0.0,
        fading: str = "none",
        rice_k_db: float | None = None,
    ) -> None:
        link = Link(
            *(sf, None, sir_db, model, frame_len, overlap, oversampling, tau, phase),
            interferer_sf=interferer_sf,
            interferers=interferers,
            interferer_cfo=interferer_cfo,
            fading=fading,
            rice_k_db=rice_k_db,
        )
        gr.sync_block.__init__(self, "interferer_source", None, [np.complex64])
        self.make_tunable(link, _LIVE, _FIXED, seed)
        self._use_kernel_for(link)
        self.set_output_multiple(link.samples_per_symbol)
        self.want_large_output()

    def set_sir_db(self, sir_db: float | None) -> None:
        """In dB. None silences the interferer."""
        self._tune(sir_db=sir_db)

    def set_tau(self, tau: float | None) -> None:
        """In chips. None draws it for each frame."""
        self._tune(tau=tau)

    def set_phase(self, phase: float | None) -> None:
        """In radians. None draws it for each frame."""
        self._tune(phase=phase)

    def set_interferer_cfo(self, interferer_cfo: float | str) -> None:
        """In bins of the wanted signal. "random" draws it for each frame."""
        self._tune(interferer_cfo=interferer_cfo)

    def _make_kernel(self, link: Link, seed: int | None) -> None:
        self._interferer = Interferer(link, seed)

    def start(self) -> bool:
        started = super().start()
        self._interferer.start_frame()  # the sinks count frames from here
        self._pacer = Pacer(self, self._wanted.oversampling, self._wanted.samples_per_symbol)
        return started

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        if self._should_stop():
            return WORK_DONE
        size = self._wanted.samples_per_symbol
        symbols = self._pacer.allowed(self.nitems_written(0) // size, len(output_items[0]) // size)
        count = self._items_in_frames(symbols * size) if symbols else 0
        if count:
            self._interferer.link = self._setting.link
            self._interferer.generate(count // size, output_items[0][:count])
        return count
