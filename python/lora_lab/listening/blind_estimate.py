"""What the samples tell of a LoRa signal without any settings: its band, and its symbol's length.

A preamble repeats one chirp, so the autocorrelation has peaks at whole numbers of symbols.
"""

import numpy as np
from numpy.typing import NDArray

from ..phy import fft

_BINS = 1024
_WINDOW = np.hanning(_BINS).astype(np.float32)
_TONE_BINS = 11  # a median over this many bins removes a steady tone
_ROW_BLOCKS = 4
_ROWS_AT_ONCE = 64
_BANDS = 32
_LOUD_SHARE = 0.3  # of the loudest row's power above the floor
_LOUD_SCATTERS = 3.0
_STANDS_OUT = 1.3  # in power, over the median bin
_TONE_CAP = 100.0  # a steady tone would raise the autocorrelation at every lag
_SHORTEST_LAG = 30  # just under a symbol of SF5 at one sample per chip
_LONGEST_LAG = 3 << 19  # four symbols of SF12 at 125 kHz and 12 MS/s
_LONGEST_PLAIN_SAMPLES = 1 << 20
_PEAKS = 200
_HARMONICS = 4  # the shortest preamble has six chirps
_CLEAR_PEAK = 3.0  # over the median lag around it
_LEAST_SYMBOLS = 16  # in a frame


class BlindEstimate:
    """Measures the loud part of some samples. Frequencies are in cycles a sample."""

    def __init__(self, samples: NDArray[np.complex64]) -> None:
        row_samples = _ROW_BLOCKS * _BINS
        rows = np.pad(samples, (0, -samples.size % row_samples or row_samples)).reshape(-1, row_samples)
        rows -= samples.mean() if samples.size else 0  # the spike at 0 Hz
        parts = rows.view(np.float32)
        rows /= max(float(parts.max()), float(-parts.min()), 1e-30)
        spectra = np.concatenate(
            [_spectra(rows[k : k + _ROWS_AT_ONCE]) for k in range(0, len(rows), _ROWS_AT_ONCE)]
        )
        is_loud = _loud_rows(spectra)
        power = spectra[is_loud].mean(axis=0)
        if np.count_nonzero(~is_loud) > len(rows) // 2:
            # Other signals that are always there, and the shape of the radio's filter, divide out.
            quiet = spectra[~is_loud].mean(axis=0)
            power /= quiet + 1e-3 * power.max() + 1e-30
        self._power = fft.fftshift(power)
        self._is_steady = bool(is_loud.all())
        first, last = np.flatnonzero(is_loud)[[0, -1]]
        rows[~is_loud] = 0
        self._burst = rows[first : last + 1].ravel()

    def centre(self, width: float) -> float | None:
        """The centre of the strongest band of this width, or None if none stands out."""
        bins = int(np.clip(round(width * _BINS), 1, _BINS))
        bands = np.convolve(self._without_tones(min(_TONE_BINS, bins)), np.ones(bins) / bins, "valid")
        if bands.max() <= _STANDS_OUT * np.percentile(self._power, 25):
            return None
        return (int(bands.argmax()) + (bins - 1 - _BINS) / 2) / _BINS

    def symbol_samples(self) -> list[float]:
        """Lengths in samples that a preamble's chirp may have, the likeliest first."""
        if self._burst.size > _LONGEST_PLAIN_SAMPLES and self._is_steady and self.centre(1 / _BANDS) is None:
            return []  # it looks like noise, which is not worth the time and the memory
        likeness = self._autocorrelation()
        inner = likeness[_SHORTEST_LAG - 1 : likeness.size // _HARMONICS - 1]
        peaks = np.flatnonzero((inner[1:-1] > inner[:-2]) & (inner[1:-1] >= inner[2:])) + _SHORTEST_LAG
        heights = {}
        for lag in map(int, peaks[np.argsort(-likeness[peaks])[:_PEAKS]]):
            height = min(likeness[_top_near(likeness, k * lag, k)] for k in range(1, _HARMONICS + 1))
            if height > _CLEAR_PEAK * np.median(likeness[lag : _HARMONICS * lag : 1 + lag // 500]):
                heights[lag] = height
        # Frames that repeat give still higher peaks. A symbol's then lies well below theirs.
        lengths: list[float] = []
        while heights:
            lag = max(heights, key=heights.__getitem__)
            top = _top_near(likeness, _HARMONICS * lag, _HARMONICS)
            lengths.insert(0, _refined(likeness, top) / _HARMONICS)
            heights = {other: each for other, each in heights.items() if other * _LEAST_SYMBOLS < lag}
        return lengths

    def _without_tones(self, bins: int) -> NDArray[np.float32]:
        padded = np.pad(self._power, bins // 2, "wrap")
        return np.median(np.lib.stride_tricks.sliding_window_view(padded, bins | 1), axis=1)

    def _autocorrelation(self) -> NDArray[np.float32]:
        lags = min(self._burst.size // 2, _LONGEST_LAG)
        size = _BINS * fft.next_fast_len((self._burst.size + lags) // _BINS + 1)
        spectrum = fft.fft(self._burst, size)
        power = np.abs(spectrum).reshape(_BINS, -1)
        power *= power
        np.minimum(power, _TONE_CAP * np.median(power[:, :: 1 + size // _BINS**2], axis=1).max(), out=power)
        # Each frequency counts by its share of signal, which leaves out most of the noise.
        smooth = self._without_tones(_TONE_BINS)
        weights = fft.ifftshift(np.maximum(smooth - 0.9 * np.percentile(smooth, 10), 0))
        np.multiply(power, weights[:, None] / (weights.max() + 1e-30), out=spectrum.reshape(_BINS, -1))
        return np.abs(fft.ifft(spectrum, overwrite_x=True)[:lags])


def _spectra(rows: NDArray[np.complex64]) -> NDArray[np.float32]:
    return (np.abs(fft.fft(rows.reshape(-1, _ROW_BLOCKS, _BINS) * _WINDOW)) ** 2).mean(axis=1)


def _loud_rows(spectra: NDArray[np.float32]) -> NDArray[np.bool_]:
    bands = spectra.reshape(len(spectra), _BANDS, -1).mean(axis=2)
    floor = np.median(bands, axis=0)
    excess = np.maximum(bands - 1.3 * floor, 0).sum(axis=1)
    is_loud = excess >= _LOUD_SHARE * excess.max()
    # A signal that fills most of the time is its own floor. It then moves between bands, but adds no power.
    rises = bands.sum(axis=1) - np.median(bands.sum(axis=1))
    if np.median(rises[is_loud]) <= max(_LOUD_SCATTERS * np.median(np.abs(rises)), 0.02 * floor.sum()):
        return np.ones(len(spectra), bool)
    return np.convolve(is_loud, np.ones(3), "full")[1:-1] > 0


def _top_near(likeness: NDArray[np.float32], lag: int, reach: int) -> int:
    return lag - reach + int(likeness[lag - reach : lag + reach + 1].argmax())


def _refined(likeness: NDArray[np.float32], lag: int) -> float:
    """The top of the parabola through a peak and its neighbours."""
    before, top, after = likeness[np.clip([lag - 1, lag, lag + 1], 0, likeness.size - 1)].tolist()
    bend = before - 2 * top + after
    return lag + (0.5 * (before - after) / bend if bend < 0 else 0.0)
