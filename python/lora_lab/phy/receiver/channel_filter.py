"""From any sample rate down to each channel at two samples per chip, by overlap-save."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import fft
from ..frame.settings import FrameSettings
from ..frame.waveform import phasor
from ..slicing import slices
from .history import copy_rows
from .kernels import CACHED_SAMPLES, kernel, scratch

SAMPLES_PER_CHIP = 2
REACH = 64  # output samples over which the filter's response dies away, on either side
_PASSBAND = 0.78  # of the bandwidth: half of it, and a quarter for the carrier offset
_MAX_SLIP_CHIPS = 0.005  # by which a block's ends may be early or late; it costs no sensitivity
_FEWEST_BLOCKS = 4  # at a time; fewer would not pay for the calls
_QUICKEST_FFT, _UNCACHED_COST = (
    2048,
    10.0,
)  # a longer FFT leaves the first cache, and takes half as long again
_EDGE_OUTPUTS = 256  # the mean over this long continues the stream, so that a spike at 0 Hz makes no step


def _fft_cost(size: int) -> float:
    """Work per sample: about the sum of the prime factors, up to where Bluestein's method takes over."""
    cost = _UNCACHED_COST * (size > _QUICKEST_FFT)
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


def _runs(sources: NDArray[np.int64]) -> NDArray[np.int64]:
    """`out = x[sources]` as a few slices, which are quicker: their starts in `out` and in `x`, and sizes."""
    edges = np.array([0, *np.flatnonzero(np.diff(sources) != 1) + 1, sources.size])
    return np.column_stack((edges[:-1], sources[edges[:-1]], np.diff(edges)))


def gain(from_centre_bw: NDArray[np.floating]) -> NDArray[np.floating]:
    """The filter's gain at these distances from the channel's centre, in bandwidths."""
    return np.cos(np.pi / 2 * np.clip((np.abs(from_centre_bw) - _PASSBAND) / (1 - _PASSBAND), 0, 1)) ** 2


def is_flat(from_centre_bw: float) -> bool:
    """Whether the gain is 1 up to this distance from the channel's centre."""
    return from_centre_bw <= _PASSBAND


class ChannelFilter:
    """Tunes to each channel, filters and resamples, with no delay. The channels share the first FFT.

    Below two samples per chip the spectrum is repeated, which puts back in place the part of a chirp
    that a carrier offset has pushed over the edge.

    Attributes:
        tuned_hz: The frequency that each output has at its centre. Tuning is by whole FFT bins.
    """

    def __init__(self, settings: FrameSettings, offsets_hz: Sequence[float]) -> None:
        self._ratio = settings.sample_rate / (SAMPLES_PER_CHIP * settings.bw)
        self._n_in, self._n_out = _fft_sizes(self._ratio)
        self._hop = self._n_out - 2 * REACH
        self._edge = int(_EDGE_OUTPUTS * self._ratio)
        bin_hz = settings.sample_rate / self._n_in
        self._shifts = np.array([round(offset_hz / bin_hz) for offset_hz in offsets_hz])
        self.tuned_hz = [shift * bin_hz for shift in map(int, self._shifts)]

        bins = np.rint(fft.fftfreq(self._n_out, 1 / self._n_out)).astype(np.int64)
        self._runs = [_runs((bins + shift) % self._n_in) for shift in self._shifts]
        self._cycles_per_sample = (bins / self._n_in).astype(np.float32)
        self._response = (gain(bins * bin_hz / settings.bw) / self._n_in).astype(np.complex64)[None]
        self._is_fractional = self._n_in != self._n_out * self._ratio or REACH * self._ratio % 1 != 0

        self._block = 0
        self._held: NDArray[np.complex64] = np.empty(0, dtype=np.complex64)
        self._taken = 0
        self._final = 0

    def push(self, samples: NDArray[np.complex64]) -> tuple[int, list[NDArray[np.complex64]]]:
        """The index of the first output sample, and each channel's output up to the time of the last input.

        The last `REACH` samples are provisional, and the next call gives them again. The arrays are lent.
        """
        has_begun = self._taken >= self._edge
        self._taken += samples.size
        if not has_begun:
            self._held, samples = np.concatenate((self._held, samples)), samples[:0]
            if self._taken < self._edge:
                return 0, [samples] * len(self._shifts)
            before = np.full(-self._starts(1)[0][0], self._held[: self._edge].mean())
            self._held = np.concatenate((before, self._held))

        base, end = self._block * self._hop, int(self._taken / self._ratio)
        starts, delays = self._starts(-(-(end - base) // self._hop) + 1)
        places, known = starts - starts[0], self._taken - starts[0]
        after = np.full(self._n_in, _part((self._held, samples), max(0, known - self._edge), known).mean())
        parts = self._held, samples, after
        outputs = scratch("outputs", len(self._shifts), places.size - 1, self._hop)
        turns = phasor(-self._shifts[:, None] * (starts % self._n_in) % self._n_in / self._n_in)

        for rows in slices(places.size - 1, self._n_in, CACHED_SAMPLES, _FEWEST_BLOCKS):
            low, high = int(places[rows.start]), int(places[rows.stop - 1]) + self._n_in
            blocks = scratch("rows", rows.stop - rows.start, self._n_in)
            copy_rows(_part(parts, low, high), places[rows] - low, blocks)
            self._filter(blocks, delays[rows], turns[:, rows], outputs[:, rows])
        first, self._final = self._final, max(0, end - REACH)
        complete = (self._final - base) // self._hop
        self._held = _part(parts, int(places[complete]), known).copy()
        self._block += complete
        return first, list(outputs.reshape(len(outputs), -1)[:, first - base : end - base])

    def _starts(self, count: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Where the next blocks begin in the input: the whole samples, and the fractions left over."""
        centres = (self._block + np.arange(count)) * self._hop + (self._n_out / 2 - REACH)
        exact = centres * self._ratio - self._n_in / 2
        whole = np.rint(exact)
        return whole.astype(np.int64), exact - whole

    def _filter(
        self,
        blocks: NDArray[np.complex64],
        delays: NDArray[np.float64],
        turns: NDArray[np.complex64],
        outputs: NDArray[np.complex64],
    ) -> None:
        """Fills `outputs` [channel, block, sample]. `turns` keep each channel's phase running on."""
        spectra = fft.transform_rows(blocks, scratch("spectra", *blocks.shape))
        response = self._response
        if self._is_fractional:
            response = response * phasor(np.outer(delays.astype(np.float32), self._cycles_per_sample))
        channel, filtered = (scratch(name, len(blocks), self._n_out) for name in ("rows", "filtered"))
        for runs, turn, output in zip(self._runs, turns, outputs, strict=True):
            take_bins(spectra, runs, response, np.ascontiguousarray(turn), channel)
            output[:] = fft.transform_rows(channel, filtered, inverse=True)[:, REACH:-REACH]


def _part(parts: Sequence[NDArray[np.complex64]], start: int, stop: int) -> NDArray[np.complex64]:
    """`concatenate(parts)[start:stop]`, with no copy where that lies in one of them."""
    pieces = []
    for part in parts:
        if start < part.size and stop > 0:
            pieces.append(part[max(start, 0) : stop])
        start, stop = start - part.size, stop - part.size
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


@kernel
def take_bins(
    spectra: NDArray[np.complex64],
    runs: NDArray[np.int64],
    response: NDArray[np.complex64],
    turns: NDArray[np.complex64],
    channel: NDArray[np.complex64],
) -> None:
    """Fills `channel` with the `_runs` of each spectrum, times its turn and its or the only response."""
    for target, source, count in runs:
        bins = slice(target, target + count)
        np.multiply(spectra[:, source : source + count], response[:, bins], out=channel[:, bins])
    if (turns != 1).any():
        channel *= turns[:, None]
