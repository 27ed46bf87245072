"""Cuts a stream into blocks of one size, whatever the pieces in which it comes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray


class Reblocker:
    """Holds the samples that do not fill a block yet. A block is valid until the next is asked for."""

    def __init__(self, size: int) -> None:
        self._block = np.empty(size, dtype=np.complex64)
        self.held = 0

    def blocks(self, samples: NDArray[np.complexfloating]) -> Iterator[NDArray[np.complex64]]:
        """The blocks that these samples complete."""
        while samples.size:
            count = min(samples.size, self._block.size - self.held)
            with np.errstate(over="ignore", invalid="ignore"):  # the receiver counts such samples as bad
                self._block[self.held : self.held + count] = samples[:count]
            self.held, samples = self.held + count, samples[count:]
            if self.held == self._block.size:
                yield self.rest()

    def rest(self) -> NDArray[np.complex64]:
        """The samples that are held, which are then forgotten."""
        count, self.held = self.held, 0
        return self._block[:count]
