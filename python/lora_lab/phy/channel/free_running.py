"""A whole frame from a transmitter with a crystal of its own, as a receiver samples it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from ..frame.waveform import frame_chirps, frame_duration_s, frame_phase_cycles, phasor
from ..slicing import slices

# A usual crystal: the bound of its error, and the carrier that it drives.
CLOCK_PPM = 10.0
CARRIER_HZ = 868e6

_SMALLER_SLICES = 8  # a dozen arrays of doubles must stay in the cache


class Transmitter(NamedTuple):
    """How one transmitter's signal arrives.

    Attributes:
        gain: Complex amplitude, with the carrier's phase at the first sample.
        clock_error: By which share its chips come too fast.
        cfo_hz: How far its carrier lies above the channel's centre.
        drift_cycles: The phase that a drifting carrier has gained, by the seconds since the frame's start.
    """

    gain: complex
    clock_error: float
    cfo_hz: float
    drift_cycles: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None = None

    def duration_s(self, n_symbols: int, settings: FrameSettings) -> float:
        """How long its frame of `n_symbols` data symbols lasts, by the receiver's clock."""
        return frame_duration_s(n_symbols, settings) / (1 + self.clock_error)

    def add_frame(
        self,
        air: NDArray[np.complex64],
        start_s: float,
        symbols: NDArray[np.int16],
        settings: FrameSettings,
        first_sample: int = 0,
    ) -> bool:
        """Adds what falls into `air` of the frame of these data symbols, and says whether more follows.

        `air` begins with the sample `first_sample`, and sample 0 is at time 0.
        """
        rate, chirps = settings.sample_rate, frame_chirps(symbols, settings)
        first = max(math.ceil(start_s * rate), first_sample)
        end = math.ceil((start_s + self.duration_s(symbols.size, settings)) * rate)
        within = air[first - first_sample : max(end - first_sample, 0)]
        for part in slices(within.size, _SMALLER_SLICES):
            t_s = np.arange(first + part.start, first + part.stop) / rate
            since_s = np.maximum(t_s - start_s, 0)
            t_chips = since_s * (settings.bw * (1 + self.clock_error))
            cycles = frame_phase_cycles(t_chips, chirps, settings) + (settings.offset + self.cfo_hz) * t_s
            if self.drift_cycles:
                cycles += self.drift_cycles(since_s)
            within[part] += np.complex64(self.gain) * phasor(cycles)
        return end > first_sample + air.size
