"""Feeds a source's output from chunks of samples, which are made only when they are needed."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray


class ChunkReader:
    """Joins chunks of any sizes into one stream."""

    def __init__(self, chunks: Iterable[NDArray[np.complex64]]) -> None:
        self._chunks = iter(chunks)
        self._rest: NDArray[np.complex64] = np.empty(0, np.complex64)
        self.has_begun = False

    def read_into(self, out: np.ndarray) -> int:
        """Returns how many samples it wrote, which is less than `out` holds only at the stream's end."""
        self.has_begun, filled = True, 0
        while filled < len(out):
            if not len(self._rest):
                if (chunk := next(self._chunks, None)) is None:
                    break
                self._rest = chunk
            count = min(len(self._rest), len(out) - filled)
            out[filled : filled + count], self._rest = self._rest[:count], self._rest[count:]
            filled += count
        return filled
