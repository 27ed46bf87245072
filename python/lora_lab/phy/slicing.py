"""Work in slices that stay in the processor's cache."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import compiled

SLICE_SAMPLES = 1 << 16  # one symbol at SF12 and 16 samples per chip
_RAD_PER_STEP = np.float32(2 * np.pi / 2**32)


def slices(
    count: int, samples_each: int = 1, most_samples: int = SLICE_SAMPLES, fewest: int = 1
) -> Iterator[slice]:
    """Cuts `count` items into runs of `most_samples` samples or fewer, but of at least `fewest` items."""
    step = max(fewest, most_samples // samples_each)
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def loops_for(*arrays: NDArray[Any]) -> Any:
    """The compiled loops, if Numba is there and these arrays are complex64 in one piece. Otherwise None."""
    fit = all(array.dtype == np.complex64 and array.flags.c_contiguous for array in arrays)
    return compiled.load(".loops", __package__) if fit else None


def floats(samples: NDArray[Any], *, to_read: bool = False) -> NDArray[np.float32]:
    """Samples as the compiled loops take them. Numba would compile a loop anew for a read-only array."""
    parts = samples.view(np.float32)
    if to_read:
        parts.flags.writeable = False
    return parts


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
