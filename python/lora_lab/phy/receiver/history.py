"""The recent past of a stream, addressed by sample number."""

import numpy as np
from numpy.typing import NDArray

from .kernels import kernel


class History:
    """Keeps the samples from `oldest` on, and at least `depth` of them. Silence comes before the stream.

    After the stream, `lookahead` samples may be read. The first `quiet` of them are silent.

    Attributes:
        oldest: The number of the first sample that is kept.
        end: The number of the sample after the last one written.
    """

    def __init__(self, depth: int, lookahead: int, quiet: int) -> None:
        self._depth = depth
        self._lookahead = lookahead
        self._quiet = quiet
        self._samples = np.zeros(2 * depth + lookahead, dtype=np.complex64)
        self._first = self.oldest = -depth
        self.end = self._released_at = 0

    def release(self, needed_from: int) -> None:
        """Let go of all but the `depth` samples before `needed_from`, and those after it."""
        self.oldest = max(self.oldest, needed_from - self._depth)
        # Now there is least to move, and as many samples as last time are likely to come.
        expected, self._released_at = self.end - self._released_at, self.end
        self._make_room(self.end + expected)

    def write(self, first: int, samples: NDArray[np.complex64]) -> None:
        """Store samples from number `first` on, which is at most `end`. The stream never gets shorter."""
        self._make_room(first + samples.size)
        self.end = first + samples.size
        self.span(first, self.end)[:] = samples
        self.span(self.end, self.end + self._quiet)[:] = 0

    def close(self) -> None:
        """Makes all that follows the stream silent."""
        self.span(self.end, self.end + self._lookahead)[:] = 0

    def _make_room(self, end: int) -> None:
        if end + self._lookahead - self._first > self._samples.size:
            kept = self.span(self.oldest, self.end + self._quiet)
            needed = end + self._lookahead - self.oldest
            # With less room to spare, the kept samples would be moved at every call.
            if 3 * needed > 2 * self._samples.size:
                self._samples = np.zeros(2 * needed, dtype=np.complex64)
            self._samples[: kept.size] = kept
            self._first = self.oldest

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
