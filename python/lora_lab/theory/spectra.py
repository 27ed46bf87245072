"""The interference pattern of any link, as the FFT of its waveform. `pattern` has the paper's closed form."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from ..phy import fft
from ..phy.channel.tones import phase_steps
from ..phy.chirp import chirp_phase_cycles, upchirp
from .arrays import Ints
from .scenes import Scenes, symbols_at

_SLICE_SAMPLES = 1 << 16  # at a time, so that the temporaries stay in the cache


def window_spectra(
    link: Link, scenes: Scenes, positions: Ints, symbols: Ints | None = None
) -> NDArray[np.complex64]:
    """R_k / N of all the interferers together at an SIR of 0 dB, as (frame, window, bin).

    `positions`, of shape (frame, window) or (window,), numbers the windows from each frame's start. The
    wanted signal adds `scenes.wanted` to its own bin. `symbols` replaces the seeded symbols that each
    window touches, as (frame, window, interferer, symbol).
    """
    positions = np.broadcast_to(positions, (len(scenes), np.shape(positions)[-1]))
    frames, starts = np.arange(positions.size) // max(positions.shape[1], 1), positions.ravel() * link.n_chips
    given = None if symbols is None else symbols.reshape(positions.size, *symbols.shape[2:])
    spectra = np.empty((positions.size, link.n_chips), dtype=np.complex64)
    step = max(_SLICE_SAMPLES // link.samples_per_symbol, 1)
    for first in range(0, positions.size, step):
        at = slice(first, first + step)
        samples = _waveform(link, scenes[frames[at]], starts[at], None if given is None else given[at])
        spectra[at] = _correlate(link, samples)
    return spectra.reshape(*positions.shape, link.n_chips)


def _waveform(link: Link, scenes: Scenes, starts_chips: Ints, symbols: Ints | None) -> NDArray[np.complex64]:
    """The sum of the interferers in one window of each scene. At one sample per chip it is dechirped."""
    size, rate = link.samples_per_symbol, link.oversampling
    parts = np.zeros((2, len(scenes), size), dtype=np.float32)
    ticks, sweep = np.arange(size, dtype=np.uint32), _sweep(link.sf, link.effective_interferer_sf, rate)
    lengths, slopes, offsets = _pieces(link, scenes, starts_chips, symbols)
    on, off = (np.ceil((edge.T - starts_chips) * rate) for edge in (scenes.start_chips, scenes.stop_chips))
    for k, gain in enumerate(np.abs(scenes.gain).T.astype(np.float32)):
        heard = np.flatnonzero((on[k] < size) & (off[k] > 0))
        rows = slice(None) if len(heard) == len(scenes) else heard
        counts = lengths[rows, k].ravel()
        steps = np.repeat(slopes[rows, k].ravel(), counts).reshape(-1, size)
        steps *= ticks
        steps += np.repeat(offsets[rows, k].ravel(), counts).reshape(-1, size)
        steps += sweep
        angle_rad = steps.view(np.int32).astype(np.float32)
        angle_rad *= np.float32(2 * np.pi / 2**32)
        wave = np.empty((2, *angle_rad.shape), dtype=np.float32)
        np.cos(angle_rad, out=wave[0])
        np.sin(angle_rad, out=wave[1])
        wave *= gain[rows, None]
        first, end = on[k, rows], off[k, rows]
        edge = np.flatnonzero((first > 0) | (end < size))
        wave[:, edge] *= (ticks >= first[edge, None]) & (ticks < end[edge, None])
        parts[:, rows] += wave
    samples = np.empty(parts.shape[1:], dtype=np.complex64)
    samples.real, samples.imag = parts
    return samples


def _pieces(
    link: Link, scenes: Scenes, starts_chips: Ints, symbols: Ints | None
) -> tuple[Ints, NDArray[np.uint32], NDArray[np.uint32]]:
    """Between borders and folds, an interferer is one fixed chirp times a tone.

    This gives each piece's samples, and its tone's phase step and first phase: (window, interferer, piece).
    With t = n + lead the time within symbol s, t²/2M + (s/M - 1/2)·t is the fixed n²/2M - n/2, plus
    (s + lead)·n/M, plus its own value at n = 0. M is the interferer's number of chips.
    """
    m_chips, rate = 1 << link.effective_interferer_sf, link.oversampling
    since_chips = (starts_chips[:, None] - scenes.tau_chips)[..., None]
    numbers = np.floor(since_chips / m_chips).astype(np.intp) + np.arange(max(link.n_chips // m_chips, 1) + 1)
    lead_chips = since_chips - numbers * m_chips
    if symbols is None:
        symbols = symbols_at(link, scenes.keys[..., None], numbers)
    ends_chips = m_chips - lead_chips
    if link.model == "continuous" or rate > 1:
        ends_chips = _interleave(ends_chips - symbols, ends_chips)
        symbols, lead_chips = _interleave(symbols, symbols - m_chips), _interleave(lead_chips, lead_chips)
    ends = np.ceil(ends_chips * rate).clip(0, link.samples_per_symbol).astype(np.intp)
    cfo_per_chip = scenes.cfo_bins[..., None] / link.n_chips
    turned_cycles = cfo_per_chip * starts_chips[:, None, None] + np.angle(scenes.gain)[..., None] / (
        2 * np.pi
    )
    return (
        np.diff(ends, prepend=0),
        phase_steps(((symbols + lead_chips) / m_chips + cfo_per_chip) / rate),
        phase_steps(chirp_phase_cycles(lead_chips, symbols, m_chips, folded=False) + turned_cycles),
    )


def _interleave(even: NDArray, odd: NDArray) -> NDArray:
    return np.stack([even, odd], axis=-1).reshape(*even.shape[:-1], -1)


@functools.lru_cache(maxsize=8)
def _sweep(sf: int, interferer_sf: int, oversampling: int) -> NDArray[np.uint32]:
    t_chips = np.arange(oversampling << sf) / oversampling
    cycles = chirp_phase_cycles(t_chips, 0, 1 << interferer_sf, folded=False)
    return phase_steps(cycles - (oversampling == 1) * chirp_phase_cycles(t_chips, 0, 1 << sf, folded=False))


def _correlate(link: Link, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Each window's correlation with every symbol's chirp, where a symbol itself gives exactly 1."""
    if link.oversampling == 1:
        return fft.fft(samples, norm="forward", overwrite_x=True)
    # Symbol k is the upchirp, rotated by k chips and turned back to phase 0.
    chirp = upchirp(link.sf, link.oversampling)
    product = fft.fft(samples, overwrite_x=True) * fft.fft(chirp).conj()
    lags = fft.fft(product.reshape(len(samples), link.oversampling, -1).sum(axis=1), overwrite_x=True)
    return lags * (chirp[:: link.oversampling] / np.float32(chirp.size**2))
