"""Flat fading: one complex gain for each frame and transmitter."""

import numpy as np
from numpy.typing import NDArray

from ...link import Link
from ..randomness import Purpose, RandomStream

_FRAMES_AT_A_TIME = 4096


def fade_gains(link: Link, uniform: NDArray[np.float64]) -> NDArray[np.complex128]:
    """Gains of unit mean power, from two numbers in [0, 1) for each, [gain, 2].

    g = (√K + w) / √(K + 1), where w is complex Gaussian with unit power. Rayleigh fading has K = 0.
    """
    if link.fading == "none":
        return np.ones(len(uniform), dtype=np.complex128)
    k_factor = 0.0 if link.rice_k_db is None else 10 ** (link.rice_k_db / 10)
    scattered = np.sqrt(-np.log1p(-uniform[:, 0])) * np.exp(2j * np.pi * uniform[:, 1])
    return (np.sqrt(k_factor) + scattered) / np.sqrt(k_factor + 1)


class Fading:
    """Fades the wanted signal, with a new gain for each frame.

    Only the gain's magnitude is applied. Its phase is the reference of everything else: a coherent
    detector knows it, and a noncoherent one does not care.

    Args:
        link: Gives `fading`, `rice_k_db` and the frames' length. Between frames the attribute `link` may be
            replaced by one with another kind of fading.
        seed: The same seed gives the same gains. None takes fresh entropy.

    >>> link = Link(sf=5, frame_len=2, fading="rayleigh")
    >>> faded = Fading(link, seed=1).apply(np.ones(3 * 64, dtype=np.complex64))
    >>> len(np.unique(faded))
    3
    """

    def __init__(self, link: Link, seed: int | None = None) -> None:
        self.link = link
        self._stream = RandomStream(seed, Purpose.FADES)
        self._frame_samples = link.frame_len * link.samples_per_symbol
        self._draw()

    def start_frame(self) -> None:
        """Makes the next sample the first of a frame."""
        self._next += -self._next % self._frame_samples

    def apply(
        self, samples: NDArray[np.complex64], out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        """The next samples of the stream, faded. The flat array `samples` may end anywhere in a frame."""
        if out is None:
            out = np.empty(len(samples), dtype=np.complex64)
        size, done = self._frame_samples, 0
        while done < len(samples):
            if self._next == _FRAMES_AT_A_TIME * size:
                self._draw()
            if self._gains_of != self.link:
                self._scale()
            frame, inside = divmod(self._next, size)
            frames = 0 if inside else min((len(samples) - done) // size, _FRAMES_AT_A_TIME - frame)
            count = frames * size or min(size - inside, len(samples) - done)
            rows, part = max(frames, 1), slice(done, done + count)
            gains = self._gains[frame : frame + rows, None]
            np.multiply(samples[part].reshape(rows, -1), gains, out=out[part].reshape(rows, -1))
            self._next += count
            done += count
        return out

    def _draw(self) -> None:
        self._uniform = self._stream.uniform(2 * _FRAMES_AT_A_TIME).reshape(-1, 2)
        self._next = 0
        self._scale()

    def _scale(self) -> None:
        self._gains_of = self.link
        self._gains = np.abs(fade_gains(self.link, self._uniform)).astype(np.complex64)
