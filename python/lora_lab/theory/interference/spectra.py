"""R_k / N, the pattern that the interferers put into the bins at an SIR of 0 dB (the paper's equation 26).

`phy.channel.tones` cuts each interferer into pieces, in which it is one sweep times a tone. The pattern is
their correlation with the chirp of each symbol k. That holds at any oversampling and carrier offset.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...link import Link
from ...phy import fft
from ...phy.channel.tones import Tones, phase_steps, sweep_steps
from ...phy.chirp import upchirp
from ..arrays import Complexes, Ints, Singles, clamp


def _radians(steps: NDArray[np.integer]) -> Singles:
    angle = steps.view(np.int32).astype(np.float32)
    angle *= np.float32(2 * np.pi / 2**32)
    return angle


def _complex(parts: Singles) -> Complexes:
    values = np.empty(parts.shape[1:], dtype=np.complex64)
    values.real, values.imag = parts
    return values


def _repeated(values: NDArray[np.uint32], lengths: NDArray[np.integer]) -> NDArray[np.uint32]:
    """`numpy.repeat` as a running sum of the changes, which is several times as fast."""
    values, lengths = values[lengths > 0], lengths[lengths > 0]
    changes = np.zeros(lengths.sum(), dtype=np.uint32)
    changes[np.cumsum(lengths) - lengths] = np.diff(values, prepend=np.uint32(0))
    return np.cumsum(changes, dtype=np.uint32, out=changes)


def _edges(tones: Tones) -> NDArray[np.int32]:
    """The samples at which the pieces start and end while they are on the air; (piece + 1, window)."""
    return np.concatenate([tones.starts, tones.on_air[1:]]).clip(*tones.on_air)


def pattern_by_fft(link: Link, interferers: Sequence[Tones]) -> Complexes:
    """All N bins, as (window, bin): the Fourier transform of the waveform."""
    size, rate = link.samples_per_symbol, link.oversampling
    parts = np.zeros((2, len(interferers[0].amplitudes), size), dtype=np.float32)
    ticks = np.arange(size, dtype=np.uint32)
    sweep = sweep_steps(link)
    if rate == 1:  # dechirped at once
        sweep -= sweep_steps(Link(link.sf))
    for tones in interferers:
        heard = np.flatnonzero(tones.on_air[0] < tones.on_air[1])
        rows = slice(None) if len(heard) == parts.shape[1] else heard
        lengths = np.diff(tones.starts[:, rows], axis=0, append=size).T.ravel()
        steps = _repeated(tones.slopes[:, rows].T.ravel(), lengths).reshape(-1, size)
        steps *= ticks
        steps += _repeated(tones.offsets[:, rows].T.ravel(), lengths).reshape(-1, size)
        steps += sweep
        angle_rad, wave = _radians(steps), np.empty((2, *steps.shape), dtype=np.float32)
        np.cos(angle_rad, out=wave[0])
        np.sin(angle_rad, out=wave[1])
        wave *= tones.amplitudes[rows, None] / np.float32(size)
        first, end = tones.on_air[:, rows, None]
        cut = np.flatnonzero(end - first < size)
        wave[:, cut] *= (first[cut] <= ticks) & (ticks < end[cut])
        parts[:, rows] += wave
    spectra = fft.fft(_complex(parts), overwrite_x=True)
    if rate == 1:
        return spectra
    # Symbol k is the upchirp, rotated by k chips and turned back to phase 0.
    chirp = upchirp(link.sf, rate)
    spectra *= fft.fft(chirp, norm="forward").conj()
    return fft.fft(spectra.reshape(len(spectra), rate, -1).sum(axis=1), overwrite_x=True) * chirp[::rate]


def pattern_in_closed_form(link: Link, interferers: Sequence[Tones], bins: Ints) -> Complexes:
    """Only these `bins`, (window, bin), for interferers of the same SF. The cost does not grow with N.

    The sweeps cancel, so the samples a ... b - 1 of a piece are a tone e^(j(φ + 2xn)). As in the paper's
    equations 39 to 43, they add up to

        e^(j(φ + x·(a + b - 1))) · sin(x·(b - a)) / sin(x).

    An oversampled chirp k folds at chip N - k and runs on as k - N, which cuts each piece in two. So a tone
    counts only while it is inside the band, and this is how the demodulator filters a carrier offset.
    """
    size, bins = link.samples_per_symbol, np.ascontiguousarray(bins.T)
    slopes = phase_steps(np.arange(-link.n_chips, link.n_chips) / size)
    fold = ((link.n_chips - bins) * link.oversampling).astype(np.int32)
    halves: list[Any] = [(slopes.take(bins + link.n_chips), 0, size)]
    if link.oversampling > 1:
        halves = [(halves[0][0], 0, fold), (slopes.take(bins), fold, size)]
    parts = np.zeros((2, *bins.shape), dtype=np.float32)
    for tones in interferers:
        edges, amplitudes = _edges(tones), tones.amplitudes / np.float32(size)
        for piece, (slope, offset) in enumerate(zip(tones.slopes, tones.offsets.view(np.int32), strict=True)):
            for reference, start, stop in halves:
                first, end = (clamp(edge, start, stop) for edge in edges[piece : piece + 2])
                x = (slope - reference).view(np.int32) >> 1 | 1  # odd, so that sin(x) is never 0
                magnitude = np.sin(_radians(x * (end - first))) / np.sin(_radians(x))
                magnitude *= amplitudes
                phase_rad = _radians(x * (first + end - 1) + offset)
                parts[0] += magnitude * np.cos(phase_rad)
                parts[1] += magnitude * np.sin(phase_rad)
    return _complex(parts.swapaxes(1, 2))
