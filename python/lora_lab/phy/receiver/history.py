"""The recent past of a stream, addressed by sample number."""

import numpy as np
from numpy.typing import NDArray


class History:
    """Keeps all samples since `depth` before the last `release`. Silence surrounds the stream.

    Attributes:
        end: The number of the sample after the last one written.
    """

    def __init__(self, depth: int, lookahead: int) -> None:
        self._depth = depth
        self._lookahead = lookahead
        self._samples = np.zeros(2 * depth + lookahead, dtype=np.complex64)
        self._first = -depth
        self._oldest = -depth
        self.end = 0

    def release(self) -> None:
        """Let go of all but the last `depth` samples."""
        self._oldest = self.end - self._depth

    def write(self, first: int, samples: NDArray[np.complex64]) -> None:
        """Store samples from number `first` on, which is at most `end`."""
        self.end = first + samples.size
        if self.end + self._lookahead - self._first > self._samples.size:
            kept = self._samples[self._oldest - self._first : first - self._first]
            needed = self.end + self._lookahead - self._oldest
            if needed > self._samples.size:
                self._samples = np.zeros(2 * needed, dtype=np.complex64)
            self._samples[: kept.size] = kept
            self._first = self._oldest
        self._samples[first - self._first : self.end - self._first] = samples
        self._samples[self.end - self._first :][: self._lookahead] = 0

    def rows(self, starts: NDArray[np.int64], length: int) -> NDArray[np.complex64]:
        """A copy of `length` samples from each of `starts`. They may reach `lookahead` past the end."""
        step = self._samples.itemsize
        shape = (self._samples.size - length + 1, length)
        windows: NDArray[np.complex64] = np.ndarray(shape, np.complex64, self._samples.data, 0, (step, step))
        return windows[starts - self._first]
