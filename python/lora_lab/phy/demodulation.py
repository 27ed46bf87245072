"""The non-coherent demodulator of a perfectly synchronised receiver."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from .chirp import upchirp
from .slicing import SLICE_SAMPLES, slices


class Demodulator:
    """Correlates each window with every symbol's chirp, and picks the strongest.

    At one sample a chip that is a dechirp and an FFT. With oversampling, every folded chirp is a
    rotation of the upchirp, so it is a circular correlation at lags of whole chips. Being a matched
    filter, that rejects out-of-band noise and keeps the signal's energy at the band's edges.
    """

    def __init__(self, sf: int = 7, oversampling: int = 1) -> None:
        self._n_chips = 1 << checks.sf(sf)
        self._oversampling = checks.oversampling(oversampling)
        chirp = upchirp(sf, oversampling)
        if oversampling > 1:
            chirp = scipy.fft.fft(chirp, norm="forward")
        self._reference = chirp.conj()
        self._windows = np.empty(SLICE_SAMPLES, dtype=np.complex64)
        self._magnitudes = np.empty(SLICE_SAMPLES, dtype=np.float32)

    def demodulate(
        self, samples: NDArray[np.complex64], spectrum_out: NDArray[np.float32] | None = None
    ) -> NDArray[np.int16]:
        """The symbols in `samples`, a whole number of windows.

        `spectrum_out`, of shape (symbols, N), gets the bins' magnitudes; a clean symbol peaks at 1.
        """
        size = self._reference.size
        samples = np.asarray(samples)
        if samples.size % size:
            raise InputError(
                f"{samples.size} samples are no whole number of symbols: use a multiple of {size}"
            )
        windows = samples.reshape(-1, size)
        symbols = np.empty(len(windows), dtype=np.int16)
        for part in slices(len(windows), size):
            bins = self._correlate(windows[part])
            magnitudes = np.abs(bins, out=self._magnitudes[: bins.size].reshape(bins.shape))
            symbols[part] = magnitudes.argmax(axis=1)
            if spectrum_out is not None:
                np.multiply(magnitudes, np.float32(1 / size), out=spectrum_out[part])
        return symbols

    def _correlate(self, windows: NDArray[np.complex64]) -> NDArray[np.complex64]:
        work = self._windows[: windows.size].reshape(windows.shape)
        if self._oversampling == 1:
            np.multiply(windows, self._reference, out=work)
        else:
            work[:] = windows
            work = scipy.fft.fft(work, overwrite_x=True)
            work *= self._reference
            work = work.reshape(len(work), self._oversampling, self._n_chips).sum(axis=1)
        return scipy.fft.fft(work, overwrite_x=True)
