"""Correlates symbols, at two samples per chip, with all N chirps."""

import functools

import numpy as np
from numpy.typing import NDArray

from .. import fft
from ..chirp import upchirp
from ..frame.waveform import phasor
from .channel_filter import SAMPLES_PER_CHIP
from .history import History

_DELAY_STEPS = 32
_FLOOR_BINS = 128
_FAST_SAMPLES = 64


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
    """The filter for each delay from -1/2 to 1/2 sample."""
    delays = np.linspace(-0.5, 0.5, _DELAY_STEPS + 1)
    ramps = phasor(np.outer(delays, fft.fftfreq(SAMPLES_PER_CHIP << sf)))
    return (_response(sf) * ramps).astype(np.complex64)


@functools.cache
def noise_gains(sf: int) -> tuple[float, float]:
    """The power in a bin of `correlate`, and of `floor`, for noise of power 1 in the bandwidth."""
    power = np.abs(_response(sf)) ** 2 * (SAMPLES_PER_CHIP**2 << sf)
    taper = 2 + 2 * np.cos(2 * np.pi * np.arange(power.size) / (1 << sf))
    return float(power.sum()), float((power * taper**2).sum())


def floor(correlation: NDArray[np.complex64]) -> NDArray[np.float32]:
    """Magnitudes of some bins of each symbol, seen through a Hann taper across the band.

    The band's edges hold what no filter or timing gets quite right, and would pass for noise.
    """
    step = max(2, correlation.shape[1] // _FLOOR_BINS)
    middle = correlation[:, 1:-1:step]
    return np.abs(correlation[:, :-2:step] + correlation[:, 2::step] + middle + middle)


@functools.cache
def _carrier_times(period: int) -> NDArray[np.float64]:
    slow = np.arange(0, period, _FAST_SAMPLES) - period / 2
    return -np.concatenate((slow, np.arange(_FAST_SAMPLES))) / period


def correlate(
    history: History, starts: NDArray[np.float64], cfo_bins: NDArray[np.float64], sf: int, inverted: bool
) -> NDArray[np.complex64]:
    """[symbol, N] for symbols at fractional `starts`. Phases refer to the middle of each symbol."""
    n_chips = 1 << sf
    period = SAMPLES_PER_CHIP * n_chips
    whole = np.rint(starts)
    rows = history.rows(whole.astype(np.int64), period)
    if inverted:
        np.conjugate(rows, out=rows)
    # The carrier as the product of a slow and a fast part, which saves most of the sines.
    carrier = phasor(np.outer(cfo_bins, _carrier_times(period)))
    rows *= (carrier[:, :-_FAST_SAMPLES, None] * carrier[:, None, -_FAST_SAMPLES:]).reshape(rows.shape)
    spectra = fft.fft(rows, overwrite_x=True)
    spectra *= _filters(sf)[np.rint((starts - whole + 0.5) * _DELAY_STEPS).astype(np.int64)]
    return fft.fft(spectra[:, :n_chips] + spectra[:, n_chips:], overwrite_x=True)
