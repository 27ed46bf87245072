"""From any sample rate down to the channel at two samples a chip, by overlap-save."""

import functools
import itertools

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from ..frame.waveform import phasor

SAMPLES_PER_CHIP = 2
REACH = 64  # output samples over which the filter's response dies away, on either side
_PASSBAND = 0.78  # of the bandwidth: half of it, and a quarter for the carrier offset
_MAX_SLIP_CHIPS = 0.005


def _fft_cost(size: int) -> float:
    """Work per sample: about the sum of the prime factors, up to where Bluestein's method takes over."""
    cost = 0.0
    for factor in range(2, 100):
        while size % factor == 0:
            size, cost = size // factor, cost + factor - 0.6 * (factor == 2)
    return cost if size == 1 else 200


@functools.lru_cache(maxsize=16)
def _fft_sizes(ratio: float) -> tuple[int, int]:
    """Cheap input and output sizes whose quotient is so near `ratio` that a block's ends hardly slip."""
    n_out = np.arange(512, 4097 if ratio < 64 else 1025)
    n_in = np.rint(n_out * ratio).astype(np.int64)
    slip_chips = np.abs(n_in / ratio - n_out) / (2 * SAMPLES_PER_CHIP)
    near = slip_chips <= max(_MAX_SLIP_CHIPS, slip_chips.min())

    def cost(sizes: tuple[int, int]) -> float:
        return sum(size * (20 + _fft_cost(size)) for size in sizes) / (sizes[1] - 2 * REACH)

    return min(zip(n_in[near].tolist(), n_out[near].tolist(), strict=True), key=cost)


def _runs(sources: NDArray[np.int64]) -> list[tuple[slice, slice]]:
    """`out = x[sources]` as a few pairs of slices, of `out` and of `x`, which are quicker."""
    edges = [0, *map(int, np.flatnonzero(np.diff(sources) != 1) + 1), sources.size]
    return [(slice(a, b), slice(sources[a], sources[a] + b - a)) for a, b in itertools.pairwise(edges)]


class ChannelFilter:
    """Tunes to the channel, removes the spike at 0 Hz, filters and resamples, with no delay.

    Below two samples a chip the spectrum is repeated, which puts back in place the part of a chirp
    that a carrier offset has pushed over the edge.

    Attributes:
        residual_hz: Where the channel's centre lies in the output; tuning is by whole FFT bins.
    """

    def __init__(self, settings: FrameSettings) -> None:
        self._ratio = settings.sample_rate / (SAMPLES_PER_CHIP * settings.bw)
        self._n_in, self._n_out = _fft_sizes(self._ratio)
        self._hop = self._n_out - 2 * REACH
        bin_hz = settings.sample_rate / self._n_in
        self._shift = round(settings.offset / bin_hz)
        self.residual_hz = settings.offset - self._shift * bin_hz

        bins = np.rint(scipy.fft.fftfreq(self._n_out, 1 / self._n_out)).astype(np.int64)
        self._runs = _runs((bins + self._shift) % self._n_in)
        self._cycles_per_sample = (bins / self._n_in).astype(np.float32)
        roll_off = np.clip((np.abs(bins) * bin_hz / settings.bw - _PASSBAND) / (1 - _PASSBAND), 0, 1)
        self._response = (np.cos(np.pi / 2 * roll_off) ** 2 / self._n_in).astype(np.complex64)

        self._block = 0
        self._held: NDArray[np.complex64] = np.empty(0, dtype=np.complex64)
        self._taken = 0
        self._spike: np.complex64 | None = None

    def push(self, samples: NDArray[np.complex64]) -> tuple[int, NDArray[np.complex64]]:
        """The index of the first output sample, and the output up to the time of the last input.

        The last `REACH` samples are provisional. The next call's output overlaps them.
        """
        self._taken += samples.size
        first = self._block * self._hop
        count = int(self._taken / self._ratio) - first
        parts = [self._held, samples]
        if self._spike is None:
            if self._taken < self._n_in:
                self._held = np.concatenate(parts)
                return first, samples[:0]
            self._spike = np.concatenate((self._held, samples[: self._n_in]))[: self._n_in].mean()
            parts.insert(0, np.full(-self._starts(1)[0][0], self._spike))

        starts, delays = self._starts(-(-count // self._hop) + 1)
        known = self._taken - starts[0]
        starts_here = starts - starts[0]
        data = np.concatenate((*parts, np.full(self._n_in, self._spike)))
        spectra = scipy.fft.fft(sliding_window_view(data, self._n_in)[starts_here[:-1]], overwrite_x=True)

        # Each block loses the mean of the one before, which does not depend on how the stream is cut.
        spikes = np.concatenate(([self._spike], spectra[:, 0] / np.float32(self._n_in)))
        spectra[:, 0] -= spikes[:-1] * np.float32(self._n_in)
        complete = int(np.count_nonzero(starts_here[:-1] + self._n_in <= known))
        self._spike = spikes[complete]
        self._held = data[starts_here[complete] : known].copy()
        self._block += complete
        return first, self._to_output(spectra, starts[:-1], delays[:-1]).ravel()[:count]

    def _starts(self, count: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Where the next blocks begin in the input: the whole samples, and the fractions left over."""
        centres = (self._block + np.arange(count)) * self._hop + (self._n_out / 2 - REACH)
        exact = centres * self._ratio - self._n_in / 2
        whole = np.rint(exact)
        return whole.astype(np.int64), exact - whole

    def _to_output(
        self, spectra: NDArray[np.complex64], starts: NDArray[np.int64], delays: NDArray[np.float64]
    ) -> NDArray[np.complex64]:
        channel = np.empty((len(spectra), self._n_out), dtype=np.complex64)
        for target, source in self._runs:
            np.multiply(spectra[:, source], self._response[target], out=channel[:, target])
        if self._shift or delays.any():
            turns = (-self._shift * (starts % self._n_in) % self._n_in / self._n_in).astype(np.float32)
            ramps = np.outer(delays.astype(np.float32), self._cycles_per_sample) if delays.any() else 0
            channel *= phasor(turns[:, None] + ramps)
        return scipy.fft.ifft(channel, norm="forward", overwrite_x=True)[:, REACH:-REACH]
