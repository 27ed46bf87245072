"""A whole frame from a transmitter with a crystal of its own, as a receiver samples it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from ..frame.waveform import frame_chirps, frame_duration_s, frame_phase_cycles, phasor
from ..slicing import slices


class Transmitter(NamedTuple):
    """How one transmitter's signal arrives.

    Attributes:
        gain: Complex amplitude, with the carrier's phase at the first sample.
        clock_error: By which share its chips come too fast.
        cfo_hz: How far its carrier lies above the channel's centre.
    """

    gain: complex
    clock_error: float
    cfo_hz: float

    def duration_s(self, n_symbols: int, settings: FrameSettings) -> float:
        """How long its frame of `n_symbols` data symbols lasts, by the receiver's clock."""
        return frame_duration_s(n_symbols, settings) / (1 + self.clock_error)

    def add_frame(
        self, air: NDArray[np.complex64], start_s: float, symbols: NDArray[np.int16], settings: FrameSettings
    ) -> None:
        """Adds the frame of these data symbols to `air`, which must have room for it from `start_s` on."""
        rate, chirps = settings.sample_rate, frame_chirps(symbols, settings)
        first = math.ceil(start_s * rate)
        end = math.ceil((start_s + self.duration_s(symbols.size, settings)) * rate)
        for part in slices(end - first):
            t_s = np.arange(first + part.start, first + part.stop) / rate
            t_chips = np.maximum(t_s - start_s, 0) * (settings.bw * (1 + self.clock_error))
            cycles = frame_phase_cycles(t_chips, chirps, settings) + (settings.offset + self.cfo_hz) * t_s
            air[first:end][part] += np.complex64(self.gain) * phasor(cycles)
