"""Removes steady tones from a channel, such as a radio's spike at 0 Hz or a spur.

Now and then two blocks of samples are searched for narrow peaks that both have. From then on each
block loses its least-squares fit by those tones. A tone's amplitude may bend like a parabola within
a block, so its frequency need not be exact or quite steady. That takes 3 of a block's 512 dimensions
in the band from the signal too, which is 0.03 dB. Where there is no tone, nothing is changed.
"""

import numpy as np
from numpy.typing import NDArray

from .. import fft
from .channel_filter import REACH
from .history import History
from .kernels import kernel

MAX_TONES = 4
BLOCK = 1024  # samples
_LOOK_BLOCKS = 2  # a slow chirp is narrow within one block, but lies elsewhere in the next
UNCLEANED_SAMPLES = _LOOK_BLOCKS * BLOCK + REACH  # at most so many at the stream's end are provisional
_LOOK_EVERY = 32 * BLOCK
_FORGET_EVERY = 64 * _LOOK_EVERY  # tones that have gone are dropped this often
_OVER_MEAN = 12  # a peak's power over the mean bin. Noise reaches it in both blocks once in a million looks.
# A preamble at SF5 is a comb of 32 steady lines. A tone must stand out from the lines of this rank.
_COMB_RANK = 2 * MAX_TONES
_OVER_COMB = 4
_BESIDE = np.r_[-6:-2, 3:7]  # and from these bins beside it, which a stretch of a chirp fills too
_DEPTH = 1e-9  # of the blocks' power; below it lies what rounding leaves of a tone
_TAPER = np.hanning(BLOCK + 1)[:-1].astype(np.float32)
_TAPER_POWER = 3 / 8
_TIMES = np.arange(BLOCK) / BLOCK - 0.5

Basis = NDArray[np.complex64]


def _basis(bins: list[float]) -> Basis:
    """Orthonormal rows that span the tones at these frequencies, in cycles per block."""
    waves = [np.exp(2j * np.pi * each * _TIMES) * _TIMES**order for each in bins for order in range(3)]
    return np.ascontiguousarray(np.linalg.qr(np.array(waves).T)[0].T, dtype=np.complex64)


@kernel
def tone_fit(blocks: NDArray[np.complex64], basis: Basis) -> NDArray[np.complex64]:
    """What of each block lies in the span of `basis`."""
    return np.asarray(blocks @ basis.conj().T @ basis, np.complex64)


def _energy(blocks: NDArray[np.complex64]) -> float:
    return float(np.vdot(blocks, blocks).real)


def _strongest_tone(blocks: NDArray[np.complex64], least_power: float) -> float | None:
    """The frequency, in cycles per block, of the strongest peak that is a tone."""
    magnitudes = np.abs(fft.fft(blocks * _TAPER))
    steady = magnitudes.min(axis=0)
    best = int(steady.argmax())
    power = float(steady[best]) ** 2
    if power <= max(least_power, _OVER_MEAN * _TAPER_POWER * _energy(blocks) / len(blocks)):
        return None
    if power < _OVER_COMB * float(np.median(steady.take(best + _BESIDE, mode="wrap"))) ** 2:
        return None
    lines = np.sort(steady * ((steady >= np.roll(steady, 1)) & (steady > np.roll(steady, -1))))
    if power < _OVER_COMB * float(lines[-_COMB_RANK]) ** 2:
        return None
    below, at, above = magnitudes.sum(axis=0).take(best + np.arange(-1, 2), mode="wrap").tolist()
    return best + 2 * (above - below) / (below + 2 * at + above)  # exact for a Hann taper


def _tones(blocks: NDArray[np.complex64], least_power: float) -> Basis | None:
    bins: list[float] = []
    basis, rest = None, blocks
    while len(bins) < MAX_TONES and (found := _strongest_tone(rest, least_power)) is not None:
        bins.append(found)
        basis = _basis(bins)
        rest = blocks - tone_fit(blocks, basis)
    return basis


class ToneRemover:
    """Writes a channel's samples to its history, without the tones.

    Attributes:
        final: The sample before which the history will not be written again.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self._basis: Basis | None = None
        self._is_confirmed = False
        self._next_look = 0
        # While there are tones: the block before `final` and all after it, as they came.
        self._raw: NDArray[np.complex64] | None = None
        self.final = 0

    def write(self, first: int, samples: NDArray[np.complex64]) -> None:
        """As `History.write`. The last `REACH` samples may be written again."""
        history = self._history
        last_block = None
        if self._raw is not None:
            last_block = self._raw[:BLOCK]
            history.span(self.final, history.end)[:] = self._raw[BLOCK:]
        history.write(first, samples)

        ready = (history.end - REACH) // BLOCK * BLOCK
        while self.final < ready:
            if self.final == self._next_look:
                if ready < self.final + _LOOK_BLOCKS * BLOCK:
                    break
                self._look(history.span(self.final, self.final + _LOOK_BLOCKS * BLOCK).reshape(-1, BLOCK))
            stop = min(ready, self._next_look)
            if self._basis is not None:
                blocks = history.span(self.final, stop).reshape(-1, BLOCK)
                last_block = blocks[-1].copy()
                blocks -= tone_fit(blocks, self._basis)
            self.final = stop

        self._raw = None
        if self._basis is not None and last_block is not None:
            # For now, the rest is fitted in blocks that are counted back from the end.
            rest = history.span(self.final, history.end)
            self._raw = np.concatenate((last_block, rest))
            blocks = self._raw[self._raw.size % BLOCK :].reshape(-1, BLOCK)
            rest -= tone_fit(blocks, self._basis).ravel()[-rest.size :]

    def _look(self, blocks: NDArray[np.complex64]) -> None:
        is_fresh = self._next_look % _FORGET_EVERY == 0
        self._next_look += _LOOK_EVERY
        least_power = _DEPTH * BLOCK * _energy(blocks)
        # Known tones are kept while nothing new shows, since a strong frame hides a weak tone.
        # But they must have shown twice: now and then a slow chirp in noise passes for one.
        known = self._basis
        if is_fresh or known is None or not self._is_confirmed:
            had_tones, self._basis = known is not None, _tones(blocks, least_power)
            self._is_confirmed = had_tones and self._basis is not None
        elif _strongest_tone(blocks - tone_fit(blocks, known), least_power) is not None:
            found = _tones(blocks, least_power)
            self._basis = known if found is None else found
