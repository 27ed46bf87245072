"""Correlates symbols, at two samples a chip, with all N chirps."""

import functools

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..chirp import upchirp
from ..waveform import phasor
from .channel_filter import SAMPLES_PER_CHIP
from .history import History

_DELAY_STEPS = 32


@functools.cache
def _chirp_spectrum(sf: int) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """The upchirp's spectrum, and its power once folded to one sample a chip."""
    spectrum = scipy.fft.fft(upchirp(sf, SAMPLES_PER_CHIP).astype(np.complex128))
    return spectrum, (np.abs(spectrum) ** 2).reshape(SAMPLES_PER_CHIP, -1).sum(axis=0)


@functools.cache
def _filters(sf: int) -> NDArray[np.complex64]:
    """The filter for each delay from -1/2 to 1/2 sample.

    It is the matched filter, which shuts out the noise beside the band, divided by the folded power.
    That keeps the N outputs orthogonal, as they are in theory.
    """
    spectrum, folded = _chirp_spectrum(sf)
    response = spectrum.conj() / np.tile(folded, SAMPLES_PER_CHIP) / folded.size
    delays = np.linspace(-0.5, 0.5, _DELAY_STEPS + 1)
    return (response * phasor(np.outer(delays, scipy.fft.fftfreq(spectrum.size)))).astype(np.complex64)


@functools.cache
def processing_gain(sf: int) -> float:
    """The SNR of a correlation peak over the SNR in the band: just under N."""
    _, folded = _chirp_spectrum(sf)
    return float(folded.size / (folded.mean() * (1 / folded).mean()))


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
    rows *= phasor(np.outer(cfo_bins.astype(np.float32), 0.5 - np.arange(period, dtype=np.float32) / period))
    spectra = scipy.fft.fft(rows, overwrite_x=True)
    spectra *= _filters(sf)[np.rint((starts - whole + 0.5) * _DELAY_STEPS).astype(np.int64)]
    return scipy.fft.fft(spectra[:, :n_chips] + spectra[:, n_chips:], overwrite_x=True)
