"""Work in slices that stay in the processor's cache."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

SLICE_SAMPLES = 1 << 16  # one symbol at SF12 and 16 samples per chip
_RAD_PER_STEP = np.float32(2 * np.pi / 2**32)


def slices(count: int, samples_each: int = 1) -> Iterator[slice]:
    """Cuts `count` items, of `samples_each` samples, into runs of at most SLICE_SAMPLES samples."""
    step = SLICE_SAMPLES // samples_each
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


class Polar:
    """Turns one slice of amplitudes and fixed-point phases into samples, in memory that it reuses."""

    def __init__(self) -> None:
        # Two arrays, not rows of one: NumPy takes touching arrays to overlap, and then drops its
        # vector code for a scalar cosine that is 20 times slower and rounds differently.
        self._angle_rad = np.empty(SLICE_SAMPLES, dtype=np.float32)
        self._part = np.empty(SLICE_SAMPLES, dtype=np.float32)

    def __call__(
        self,
        amplitude: NDArray[np.float32] | np.float32,
        phase_steps: NDArray[np.uint32],
        out: NDArray[np.complex64],
    ) -> None:
        """A phase step is 2^-32 cycles."""
        angle_rad, part = (array[: out.size].reshape(out.shape) for array in (self._angle_rad, self._part))
        np.copyto(angle_rad, phase_steps.view(np.int32), casting="unsafe")
        angle_rad *= _RAD_PER_STEP
        np.multiply(np.cos(angle_rad, out=part), amplitude, out=out.real)
        np.multiply(np.sin(angle_rad, out=part), amplitude, out=out.imag)
