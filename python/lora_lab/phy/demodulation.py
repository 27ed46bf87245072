"""The demodulator of a perfectly synchronised receiver."""

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from ..link import DETECTORS
from . import fft
from .chirp import upchirp
from .slicing import SLICE_SAMPLES, floats, loops_for

_FFT_MULTIPLE_SAMPLES = 1 << 11
_STEP_SAMPLES = 1 << 15  # the FFT's input and output then fit into a core's own cache


class Demodulator:
    """Correlates each window with every symbol's chirp, and picks the strongest.

    At one sample per chip that is a dechirp and an FFT. With oversampling, every folded chirp is a
    rotation of the upchirp, so it is a circular correlation at lags of whole chips. Being a matched
    filter, that rejects out-of-band noise and keeps the signal's energy at the band's edges.

    Args:
        sf: Spreading factor, 5 to 12.
        oversampling: Samples per chip, 1 to 16.
        detector: "noncoherent" takes the bin with the largest magnitude. "coherent" takes the one with the
            largest real part, for symbols that start at phase 0 as those of `modulate` do.

    >>> from .chirp import modulate
    >>> Demodulator(sf=7).demodulate(modulate([3, 100], sf=7)).tolist()
    [3, 100]
    """

    def __init__(self, sf: int = 7, oversampling: int = 1, detector: str = "noncoherent") -> None:
        self._n_chips = 1 << checks.sf(sf)
        self._oversampling = checks.oversampling(oversampling)
        self._is_coherent = checks.choice("detector", detector, DETECTORS) == "coherent"
        chirp = upchirp(sf, oversampling)
        self._start_phases = chirp[:: self._oversampling].copy()
        self._reference = (fft.fft(chirp, norm="forward") if oversampling > 1 else chirp).conj()
        self._windows, self._bins = fft.empty(SLICE_SAMPLES), fft.empty(SLICE_SAMPLES)
        self._windows.fill(0)
        self._scores = np.empty(SLICE_SAMPLES, dtype=np.float32)
        self._loops = loops_for()
        self._step = min(max(2, _STEP_SAMPLES // chirp.size), SLICE_SAMPLES // chirp.size)

    def demodulate(
        self, samples: NDArray[np.complex64], spectrum_out: NDArray[np.float32] | None = None
    ) -> NDArray[np.int16]:
        """The symbols in `samples`, a whole number of windows.

        `spectrum_out`, of shape (symbols, N), gets what the detector compares: the bins' magnitudes, or
        their real parts for the coherent one. A clean symbol peaks at 1.
        """
        size = self._reference.size
        samples = np.asarray(samples)
        if samples.size % size:
            raise InputError(
                f"{samples.size} samples are no whole number of symbols: use a multiple of {size}"
            )
        windows = samples.reshape(-1, size)
        symbols = np.empty(len(windows), dtype=np.int16)
        for start in range(0, len(windows), self._step):
            part = slice(start, start + self._step)
            bins = self._correlate(windows[part])
            if self._loops:
                self._loops.strongest(floats(bins), self._is_coherent, symbols[part])
            else:
                symbols[part] = self._scores_of(bins).argmax(axis=1)
            if spectrum_out is not None:
                np.multiply(self._scores_of(bins), np.float32(1 / size), out=spectrum_out[part])
        return symbols

    def _scores_of(self, bins: NDArray[np.complex64]) -> NDArray[np.float32]:
        return (
            bins.real
            if self._is_coherent
            else np.abs(bins, out=self._scores[: bins.size].reshape(bins.shape))
        )

    def _correlate(self, windows: NDArray[np.complex64]) -> NDArray[np.complex64]:
        work = self._windows[: windows.size].reshape(windows.shape)
        if self._oversampling == 1:
            if self._loops and windows.dtype == np.complex64 and windows.flags.c_contiguous:
                rows = floats(windows, to_read=True)
                self._loops.multiply_rows(rows, floats(self._reference), floats(work))
            else:
                np.multiply(windows, self._reference, out=work)
            return self._transform(work.shape)
        work[:] = windows
        spectra = self._transform(work.shape)
        spectra *= self._reference
        folded = self._windows[: len(work) * self._n_chips].reshape(len(work), -1)
        spectra.reshape(len(work), self._oversampling, -1).sum(axis=1, out=folded)
        bins = self._transform(folded.shape)
        if self._is_coherent:  # the upchirp, rotated by s chips, is symbol s with this start phase
            bins *= self._start_phases
        return bins

    def _transform(self, shape: tuple[int, ...]) -> NDArray[np.complex64]:
        """The FFT of the rows that stand in `_windows`."""
        # Few shapes need few plans. And FFTW rounds a lone row differently, which could turn a near tie.
        rows, size = shape
        multiple = max(2, _FFT_MULTIPLE_SAMPLES // size)
        padded = min(rows + -rows % multiple, SLICE_SAMPLES // size) * size
        windows, bins = (array[:padded].reshape(-1, size) for array in (self._windows, self._bins))
        return fft.transform_rows(windows, bins)[:rows]
