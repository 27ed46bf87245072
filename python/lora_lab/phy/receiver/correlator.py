"""Correlates symbols, at two samples per chip, with all N chirps."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import fft
from ..chirp import upchirp
from ..frame.settings import FrameSettings
from ..frame.waveform import phasor
from ..slicing import slices
from .channel_filter import SAMPLES_PER_CHIP
from .history import History, copy_rows
from .kalman import NEIGHBOURS
from .kernels import CACHED_SAMPLES, kernel, scratch

_DELAY_STEPS = 32  # in a sample. The timing is then off by at most 1/128 chip.
_FLOOR_BINS = 128  # of each symbol tell its noise well enough
_FAST_CHIPS = 32
_AROUND = np.array([0, *NEIGHBOURS])


@functools.cache
def _response(sf: int) -> NDArray[np.complex128]:
    """The matched filter, which shuts out the noise beside the band, scaled so that a peak is 1.

    In mid-band, where it costs next to nothing, the ripple of the chirp's spectrum is divided out.
    Left in, it would raise the floor from which the noise is read.
    """
    spectrum = fft.fft(upchirp(sf, SAMPLES_PER_CHIP).astype(np.complex128))
    power = np.abs(spectrum) ** 2
    from_centre = np.abs(fft.fftfreq(spectrum.size, 1 / SAMPLES_PER_CHIP))
    response = spectrum.conj() / (power * (1 << sf) / power.sum()) ** np.interp(
        from_centre, (0.3, 0.42), (1, 0)
    )
    return response / (response * spectrum).sum()


@functools.cache
def _filters(sf: int) -> NDArray[np.complex64]:
    """The filter for each delay from -1/2 to 1/2 sample, [delay, 2, N].

    Its rows are for the spectra of the even and of the odd samples, which are quicker to get than the whole.
    """
    delays = np.linspace(-0.5, 0.5, _DELAY_STEPS + 1)
    ramps = phasor(np.outer(delays, fft.fftfreq(SAMPLES_PER_CHIP << sf)))
    low, high = np.split(_response(sf) * ramps, 2, axis=1)
    odd = (low - high) * np.exp(-1j * np.pi * np.arange(1 << sf) / (1 << sf))
    return np.stack((low + high, odd), axis=1).astype(np.complex64)


@functools.cache
def noise_gains(sf: int) -> tuple[float, float]:
    """The power in a bin of `correlate`, and of `floor`, for noise of power 1 in the bandwidth."""
    power = np.abs(_response(sf)) ** 2 * (SAMPLES_PER_CHIP**2 << sf)
    taper = 2 + 2 * np.cos(2 * np.pi * np.arange(power.size) / (1 << sf))
    return float(power.sum()), float((power * taper**2).sum())


def _floor_step(n_chips: int) -> int:
    return max(2, n_chips // _FLOOR_BINS)


def floor(correlation: NDArray[np.complex64]) -> NDArray[np.float32]:
    """Magnitudes of some bins of each symbol, seen through a Hann taper across the band.

    The band's edges hold what no filter or timing gets quite right, and would pass for noise.
    """
    step = _floor_step(correlation.shape[1])
    middle = correlation[:, 1:-1:step]
    return np.abs(correlation[:, :-2:step] + correlation[:, 2::step] + middle + middle)


class Demodulated(NamedTuple):
    """What is read from each symbol's correlation.

    Attributes:
        scores: The magnitudes, [symbol, N].
        symbols: The decisions.
        around: The correlation at the decision, and then at its `NEIGHBOURS`.
        energies: The sum of all bins' powers.
        floor: See the function.
    """

    scores: NDArray[np.float32]
    symbols: NDArray[np.int64]
    around: NDArray[np.complex128]
    energies: NDArray[np.float64]
    floor: NDArray[np.float32]


def correlate(
    history: History, starts: NDArray[np.float64], cfo_bins: NDArray[np.float64], sf: int, inverted: bool
) -> NDArray[np.complex64]:
    """[symbol, N] for symbols at fractional `starts`. Phases refer to the middle of each symbol."""
    result = np.empty((starts.size, 1 << sf), dtype=np.complex64)
    _correlate_chunks(history, starts, cfo_bins, sf, inverted, result.__setitem__)
    return result


def demodulate(
    history: History,
    starts: NDArray[np.float64],
    cfo_bins: NDArray[np.float64],
    is_zero: NDArray[np.bool_],
    settings: FrameSettings,
) -> Demodulated:
    """Correlates and decides. A symbol with `is_zero` is known to be 0."""
    count, n_chips = starts.size, settings.n_chips
    read = Demodulated(
        np.empty((count, n_chips), dtype=np.float32),
        np.empty(count, dtype=np.int64),
        np.empty((count, _AROUND.size), dtype=np.complex128),
        np.empty(count),
        np.empty((count, len(range(1, n_chips - 1, _floor_step(n_chips)))), dtype=np.float32),
    )

    def decide(rows: slice, correlation: NDArray[np.complex64]) -> None:
        columns: list[Any] = [column[rows] for column in read]
        read_bins(correlation, is_zero[rows], _AROUND, _floor_step(n_chips), *columns)

    _correlate_chunks(history, starts, cfo_bins, settings.sf, settings.invert_iq, decide)
    return read


def _correlate_chunks(
    history: History,
    starts: NDArray[np.float64],
    cfo_bins: NDArray[np.float64],
    sf: int,
    inverted: bool,
    take: Callable[[slice, NDArray[np.complex64]], None],
) -> None:
    """Gives `take` the rows of `correlate`, a few at a time and in lent memory."""
    n_chips = 1 << sf
    whole = np.rint(starts)
    samples, places = history.places(whole.astype(np.int64), SAMPLES_PER_CHIP * n_chips)
    delays = np.rint((starts - whole + 0.5) * _DELAY_STEPS).astype(np.int64)
    cfo_bins = np.ascontiguousarray(cfo_bins)
    filters = _filters(sf)

    for rows in slices(starts.size, SAMPLES_PER_CHIP * n_chips, CACHED_SAMPLES):
        count = rows.stop - rows.start
        halves = scratch("rows", count, 2, n_chips)
        without_carrier(samples, places[rows], cfo_bins[rows], inverted, halves)
        spectra = fft.transform_rows(halves, scratch("spectra", count, 2, n_chips))
        folded = scratch("rows", count, n_chips)
        filter_halves(spectra, filters, delays[rows], folded)
        take(rows, fft.transform_rows(folded, scratch("spectra", count, n_chips)))


@functools.cache
def _carrier_times(n_chips: int) -> NDArray[np.float64]:
    slow = np.arange(0, n_chips, _FAST_CHIPS) - n_chips / 2
    fast = np.arange(2 * _FAST_CHIPS) / SAMPLES_PER_CHIP
    return -np.concatenate((slow, fast)) / n_chips


@kernel
def without_carrier(
    samples: NDArray[np.complex64],
    places: NDArray[np.int64],
    cfo_bins: NDArray[np.float64],
    inverted: bool,
    halves: NDArray[np.complex64],
) -> None:
    """Fills `halves` [symbol, 2, N] with each symbol's even and odd samples, less its carrier offset."""
    count, _, n_chips = halves.shape
    rows = np.empty((count, SAMPLES_PER_CHIP * n_chips), dtype=np.complex64)
    copy_rows(samples, places, rows)
    if inverted:
        np.conjugate(rows, out=rows)
    # The carrier as the product of a slow and a fast part, which saves most of the sines.
    slow, fast = np.split(phasor(np.outer(cfo_bins, _carrier_times(n_chips))), [-2 * _FAST_CHIPS], axis=1)
    rows *= (slow[:, :, None] * fast[:, None, :]).reshape(rows.shape)
    halves[:, 0], halves[:, 1] = rows[:, ::2], rows[:, 1::2]


@kernel
def filter_halves(
    spectra: NDArray[np.complex64],
    filters: NDArray[np.complex64],
    delays: NDArray[np.int64],
    folded: NDArray[np.complex64],
) -> None:
    """Fills `folded` [symbol, N] with the filtered spectra at one sample per chip."""
    products = spectra * filters[delays]
    np.add(products[:, 0], products[:, 1], out=folded)


@kernel
def read_bins(
    correlation: NDArray[np.complex64],
    is_zero: NDArray[np.bool_],
    offsets: NDArray[np.int64],
    floor_step: int,
    scores: NDArray[np.float32],
    symbols: NDArray[np.int64],
    around: NDArray[np.complex128],
    energies: NDArray[np.float64],
    floors: NDArray[np.float32],
) -> None:
    """Fills the columns of `Demodulated`."""
    np.abs(correlation, out=scores)
    symbols[:] = np.where(is_zero, 0, scores.argmax(axis=1))
    around[:] = np.take_along_axis(correlation, (symbols[:, None] + offsets) % scores.shape[1], axis=1)
    energies[:] = np.einsum("ij,ij->i", scores, scores)
    floors[:] = floor(correlation)
