"""The spectrum of a stream over time, with its frames, in memory that does not grow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..metrics.counting.events import Event, Gap
from ..phy import FrameSettings, ReceivedFrame, encode_test_frame, fft, frame_duration_s
from .bursts import finite_samples

_COLUMNS = 1024
_ROWS_PER_BW = 16
_FFT_SIZES = (32, 1024)
_MAX_ROWS = 1024
_MAX_MARKS = 4096


class FrameMark(NamedTuple):
    """Where a frame lay. `is_good` is None for a frame that has no CRC."""

    time_s: float
    duration_s: float
    offset_hz: float
    sf: int
    inverted: bool
    is_good: bool | None


class Waterfall:
    """Add `push` to a `Listener`'s watchers, and give `take` its events.

    Whenever the columns are used up, each two become one. Whenever there are too many marks, every second
    one is left out.

    Args:
        settings: The listener's.
        shifts_hz: How far the radio is ever tuned above its first frequency.

    Attributes:
        band_hz: The lowest and the highest offset from the radio's first frequency.
        column_s: The time that a column covers.
        end_s: The time of the last sample.
        frames: How many frames were taken.
        marks: Those of the frames that are kept.
        unknown_gaps_s: The times of the first gaps of unknown length. Other gaps leave empty columns.
    """

    def __init__(self, settings: FrameSettings, shifts_hz: Sequence[float] = (0.0,)) -> None:
        self.settings, rate = settings, settings.sample_rate
        self.band_hz = (min(shifts_hz) - rate / 2, max(shifts_hz) + rate / 2)
        size = int(np.clip(1 << math.ceil(math.log2(_ROWS_PER_BW * rate / settings.bw)), *_FFT_SIZES))
        self._window = np.hanning(size + 1)[:-1].astype(np.float32)
        rows = min(_MAX_ROWS, round(size * (self.band_hz[1] - self.band_hz[0]) / rate))
        self._sums, self._weights = np.zeros((2, _COLUMNS, rows))
        self.column_s, self.end_s = size / rate, 0.0
        self.frames = 0
        self.marks: list[FrameMark] = []
        self.unknown_gaps_s: list[float] = []
        self._marked_every = 1

    def push(self, samples: NDArray[np.complex64], start_s: float, shift_hz: float = 0.0) -> None:
        """Takes samples that begin at this time, from a radio tuned this far above its first frequency."""
        if not samples.size:
            return
        rate, size = self.settings.sample_rate, self._window.size
        self.end_s = start_s + samples.size / rate
        while self.end_s >= _COLUMNS * self.column_s:
            self._halve_columns()
        blocks = np.pad(finite_samples(samples), (0, -samples.size % size)).reshape(-1, size)
        powers = np.abs(fft.fft(blocks * self._window)) ** 2
        weights = np.full(len(blocks), float(self._window @ self._window))
        last = self._window[: samples.size - (len(blocks) - 1) * size]
        weights[-1] = last @ last
        columns = ((start_s + (np.arange(len(blocks)) + 1e-3) * size / rate) / self.column_s).astype(int)
        used, firsts = np.unique(np.minimum(columns, _COLUMNS - 1), return_index=True)
        low_hz, high_hz = self.band_hz
        n_rows = self._sums.shape[1]
        rows = np.rint((fft.fftfreq(size, 1 / rate) + shift_hz - low_hz) / (high_hz - low_hz) * n_rows)
        cells = np.ix_(used, np.clip(rows, 0, n_rows - 1).astype(int))
        np.add.at(self._sums, cells, np.add.reduceat(powers, firsts, dtype=np.float64))
        np.add.at(self._weights, cells, np.add.reduceat(weights, firsts)[:, None])

    def take(self, event: Event) -> None:
        """Takes the stream's next event."""
        if isinstance(event, ReceivedFrame):
            if self.frames % self._marked_every == 0:
                self.marks.append(self._mark(event))
            self.frames += 1
            if len(self.marks) > _MAX_MARKS:
                self.marks, self._marked_every = self.marks[::2], 2 * self._marked_every
        elif isinstance(event, Gap) and event.is_of_unknown_length and len(self.unknown_gaps_s) < _MAX_MARKS:
            self.unknown_gaps_s.append(event.from_s)

    def levels_dbfs(self) -> NDArray[np.float64]:
        """[column, row]: the power in one LoRa bandwidth at that density, or NaN without samples."""
        used = slice(max(1, math.ceil(self.end_s / self.column_s)))
        with np.errstate(invalid="ignore", divide="ignore"):
            powers = self._sums[used] / self._weights[used] * (self.settings.bw / self.settings.sample_rate)
        return 10 * np.log10(np.maximum(powers, np.finfo(np.float32).tiny))

    def _halve_columns(self) -> None:
        for table in (self._sums, self._weights):
            table[: _COLUMNS // 2] = table[::2] + table[1::2]
            table[_COLUMNS // 2 :] = 0
        self.column_s *= 2

    def _mark(self, frame: ReceivedFrame) -> FrameMark:
        own = self.settings.replace(sf=frame.sf or self.settings.sf)
        symbols = frame.symbols if frame.sequence is None else encode_test_frame(0, own)
        duration_s, offset_hz = frame_duration_s(symbols.size, own), frame.offset_hz + frame.cfo_hz
        return FrameMark(frame.time_s, duration_s, offset_hz, own.sf, frame.inverted, frame.crc_ok)
