"""What a transmitter sends for one frame: the frame at a level, then silence."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ... import checks
from .settings import FrameSettings
from .waveform import burst_chunks, burst_length

_MAX_GAP_S = 3600.0
_MAX_AMPLITUDE = 1e6
_SILENCE_SAMPLES = 1 << 15


def checked_gap_s(gap_s: object) -> float:
    return checks.real("gap_s", gap_s, 0, _MAX_GAP_S)


def checked_amplitude(amplitude: object) -> float:
    return checks.real("amplitude", amplitude, 0, _MAX_AMPLITUDE)


def silence(samples: int) -> Iterator[NDArray[np.complex64]]:
    for start in range(0, samples, _SILENCE_SAMPLES):
        yield np.zeros(min(_SILENCE_SAMPLES, samples - start), np.complex64)


class Transmission:
    """The samples of a frame and of the gap after it, in pieces.

    Args:
        symbols: The frame's data symbols.
        settings: Those of the frame and the samples.
        amplitude: 1 is unit power.
        gap_s: The least silence after the frame.
        multiple: The gap grows until `length` is a multiple of this.

    Attributes:
        length: Samples in all.
        gap_samples: Those of the gap.
    """

    def __init__(
        self,
        symbols: NDArray[np.int16],
        settings: FrameSettings,
        amplitude: float,
        gap_s: float,
        multiple: int = 1,
    ) -> None:
        self._frame = burst_chunks(symbols, settings)
        self._amplitude = np.float32(checked_amplitude(amplitude))
        frame_samples = burst_length(symbols.size, settings)
        shortest = frame_samples + round(checked_gap_s(gap_s) * settings.sample_rate)
        self.length = shortest + -shortest % multiple
        self.gap_samples = self.length - frame_samples

    def __iter__(self) -> Iterator[NDArray[np.complex64]]:
        yield from (chunk * self._amplitude for chunk in self._frame)
        yield from silence(self.gap_samples)
