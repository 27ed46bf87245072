"""The recent past of a stream, addressed by sample number."""

import numpy as np
from numpy.typing import NDArray

from .kernels import kernel


class History:
    """Keeps the samples from `oldest` on, and at least `depth` of them. Silence surrounds the stream.

    Attributes:
        oldest: The number of the first sample that is kept.
        end: The number of the sample after the last one written.
    """

    def __init__(self, depth: int, lookahead: int) -> None:
        self._depth = depth
        self._lookahead = lookahead
        self._samples = np.zeros(2 * depth + lookahead, dtype=np.complex64)
        self._first = self.oldest = -depth
        self.end = 0

    def release(self, needed_from: int) -> None:
        """Let go of all but the `depth` samples before `needed_from`, and those after it."""
        self.oldest = max(self.oldest, needed_from - self._depth)

    def write(self, first: int, samples: NDArray[np.complex64]) -> None:
        """Store samples from number `first` on, which is at most `end`. The stream never gets shorter."""
        self.end = first + samples.size
        if self.end + self._lookahead - self._first > self._samples.size:
            kept = self.span(self.oldest, first)
            needed = self.end + self._lookahead - self.oldest
            # With less room to spare, the kept samples would be moved at every call.
            if 3 * needed > 2 * self._samples.size:
                self._samples = np.zeros(2 * needed, dtype=np.complex64)
                self._samples[: kept.size] = kept
            else:
                self._samples[: kept.size] = kept
                self._samples[needed - self._lookahead :] = 0
            self._first = self.oldest
        self.span(first, self.end)[:] = samples

    def span(self, start: int, stop: int) -> NDArray[np.complex64]:
        """The samples from `start` up to `stop`, as a view that may be changed."""
        return self._samples[start - self._first : stop - self._first]

    def places(
        self, starts: NDArray[np.int64], length: int
    ) -> tuple[NDArray[np.complex64], NDArray[np.int64]]:
        """The store, and where rows of `length` samples from `starts` lie in it.

        They may reach `lookahead` past the end. A track that noise has led further astray stays inside.
        """
        return self._samples, np.minimum(np.maximum(starts - self._first, 0), self._samples.size - length)

    def rows(self, starts: NDArray[np.int64], length: int) -> NDArray[np.complex64]:
        """A copy of `length` samples from each of `starts`."""
        rows = np.empty((starts.size, length), dtype=np.complex64)
        copy_rows(*self.places(starts, length), rows)
        return rows


@kernel
def copy_rows(samples: NDArray[np.complex64], places: NDArray[np.int64], rows: NDArray[np.complex64]) -> None:
    """Fills each of `rows` with the samples from its place on."""
    length, step = rows.shape[1], samples.itemsize
    shape = (samples.size - length + 1, length)
    rows[:] = np.ndarray(shape, np.complex64, samples.data, 0, (step, step))[places]
