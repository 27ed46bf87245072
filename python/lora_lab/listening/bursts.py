"""Keeps the stretches of a stream in which something begins to send, in bounded memory."""

import copy
import dataclasses

import numpy as np
from numpy.typing import NDArray

from ..phy import fft

_ROW_SAMPLES = 1 << 14  # the power in each band is averaged over this many samples
_SEGMENT_ROWS = 16
_SEGMENT_SAMPLES = _SEGMENT_ROWS * _ROW_SAMPLES
_BANDS = 32
_FLOOR_ROWS = 512
_STRETCH_S = 1.0  # holds the preamble and the header of SF12 at 125 kHz
_STRETCH_SEGMENTS = (16, 32)  # the fewest and the most
_KEPT_BURSTS = 4
_LEAST_SCORE = 7.0  # in standard deviations of the noise
_ONSET_RISE = 2.0
_MAX_AMPLITUDE = 1e12


@dataclasses.dataclass(eq=False)
class Stretch:
    """Consecutive samples of the stream.

    Attributes:
        first_segment: Where it begins.
        shift_hz: How far the radio was then tuned above its first frequency.
        score: How far its burst stands out of the noise.
    """

    first_segment: int
    shift_hz: float
    score: float
    segments: list[NDArray[np.complex64]]

    def samples(self) -> NDArray[np.complex64]:
        return finite_samples(np.concatenate([np.empty(0, np.complex64), *self.segments]))


def finite_samples(samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """The samples with 0 for those that are NaN, infinite or absurd, so that sums of squares stay finite."""
    with np.errstate(over="ignore", invalid="ignore"):
        if np.vdot(samples, samples).real < _MAX_AMPLITUDE**2:
            return samples
        return np.where(np.abs(samples) < _MAX_AMPLITUDE, samples, np.complex64(0))


class BurstBuffer:
    """Keeps the stream's first samples, and those from the start of its four strongest bursts.

    Attributes:
        onsets: How often a burst or a preamble has begun.
    """

    def __init__(self, sample_rate: float) -> None:
        self._length = int(np.clip(_STRETCH_S * sample_rate / _SEGMENT_SAMPLES + 2, *_STRETCH_SEGMENTS))
        self._head = Stretch(0, 0.0, 0.0, [])
        self._bursts: list[Stretch] = []
        self._pieces: list[NDArray[np.complex64]] = []
        self._shift_hz = 0.0
        self._previous: list[NDArray[np.complex64]] = []
        self._index = 0
        self._rows = np.empty((0, _BANDS))
        self._last_score = 0.0
        self._has_preamble = False
        self.onsets = 0

    def push(self, samples: NDArray[np.complex64], shift_hz: float = 0.0, has_preamble: bool = False) -> None:
        """Takes the next samples. `has_preamble` says that a receiver found LoRa in them, however weak."""
        self._pieces.append(samples)
        self._shift_hz = shift_hz
        self._has_preamble |= has_preamble
        if sum(piece.size for piece in self._pieces) >= _SEGMENT_SAMPLES:
            waiting = np.concatenate(self._pieces) if len(self._pieces) > 1 else samples
            whole = waiting.size // _SEGMENT_SAMPLES * _SEGMENT_SAMPLES
            self._pieces = [waiting[whole:]] if whole < waiting.size else []
            for segment in waiting[:whole].reshape(-1, _SEGMENT_SAMPLES):
                self._take(segment)

    def stretches(self) -> list[Stretch]:
        """What is kept so far, the most promising first. Later samples do not change it."""
        clone = copy.copy(self)
        clone._head, *clone._bursts = (
            dataclasses.replace(each, segments=list(each.segments)) for each in (self._head, *self._bursts)
        )
        if self._pieces:
            clone._take(np.concatenate(self._pieces))
        return sorted([clone._head, *clone._bursts], key=lambda stretch: -stretch.score)

    def _take(self, segment: NDArray[np.complex64]) -> None:
        score = self._score(segment)
        if self._has_preamble:
            self._note_onset(np.inf, look_back=self._length // 2)
        elif score > max(_LEAST_SCORE, _ONSET_RISE * self._last_score):
            self._note_onset(score, look_back=1)
        for stretch in (self._head, *self._bursts):
            if len(stretch.segments) < self._length:
                stretch.segments.append(segment)
        self._previous = [*self._previous, segment][-self._length // 2 :]
        self._index, self._last_score, self._has_preamble = self._index + 1, score, False

    def _note_onset(self, score: float, look_back: int) -> None:
        self.onsets += 1
        for stretch in (self._head, *self._bursts):
            if self._index - stretch.first_segment < max(look_back + 2, self._length // 4):
                stretch.score = max(stretch.score, score)  # it will hold this burst too
                return
        earlier = self._previous[-look_back:]
        self._bursts.append(Stretch(self._index - len(earlier), self._shift_hz, score, earlier))
        self._bursts = sorted(self._bursts, key=lambda stretch: -stretch.score)[:_KEPT_BURSTS]

    def _score(self, segment: NDArray[np.complex64]) -> float:
        """The largest rise of power over its usual level, for narrow and wide, short and long bursts."""
        whole = finite_samples(segment[: segment.size // _ROW_SAMPLES * _ROW_SAMPLES])
        if not whole.size:
            return self._last_score
        spectra = fft.fft(whole.reshape(-1, _ROW_SAMPLES // _BANDS, _BANDS))
        rows = (spectra.real**2 + spectra.imag**2).mean(axis=1, dtype=np.float64)
        self._rows = np.concatenate((self._rows, rows))[-_FLOOR_ROWS:]
        floor = np.median(self._rows, axis=0) + 1e-9 * self._rows.max() + np.finfo(np.float32).tiny
        rise = (rows / floor - 1) * np.sqrt(_ROW_SAMPLES / _BANDS)
        best = 0.0
        for part in (rise, rise.sum(axis=0, keepdims=True) / np.sqrt(len(rise))):
            for width in (1, 4, _BANDS):
                best = max(best, part.reshape(len(part), -1, width).sum(axis=2).max() / np.sqrt(width))
        return float(best)
