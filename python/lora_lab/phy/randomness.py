"""Seeded random streams.

Every value takes exactly one 64-bit word, so a stream is the same however its reader cuts it.
"""

import enum

import numpy as np
from numpy.typing import NDArray

from .. import checks


class Purpose(enum.IntEnum):
    """Keeps streams independent when one seed is given to every block. The numbers fix the samples."""

    SYMBOLS = 0
    INTERFERER_SYMBOLS = 1
    INTERFERER_FRAMES = 2
    NOISE = 3
    NOISE_TAIL = 4
    PAYLOADS = 5
    FADES = 6
    INTERFERER_CARRIERS = 7
    INTERFERER_FADES = 8


class RandomStream:
    """An endless stream of random words. A seed of None takes fresh entropy.

    `number` tells apart the streams of one purpose, such as those of several interferers.
    """

    def __init__(self, seed: int | None, purpose: Purpose, number: int = 0) -> None:
        key = (int(purpose), number) if number else (int(purpose),)
        self._bits = np.random.SFC64(np.random.SeedSequence(checks.seed(seed), spawn_key=key))

    def state(self) -> NDArray[np.uint64]:
        """A copy of the generator's state, from which a compiled loop can go on in its place."""
        return self._bits.state["state"]["state"]

    def words(self, count: int) -> NDArray[np.uint64]:
        return self._bits.random_raw(count)

    def symbols(self, count: int, sf: int) -> NDArray[np.int16]:
        """Uniform in 0 ... 2^sf - 1."""
        return (self.words(count) >> np.uint64(64 - sf)).astype(np.int16)

    def uniform(self, count: int) -> NDArray[np.float64]:
        """Uniform in [0, 1)."""
        return np.multiply(self.words(count) >> np.uint64(11), 2.0**-53)
