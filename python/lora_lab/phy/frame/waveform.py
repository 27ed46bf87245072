"""A frame on air, at any sample rate: preamble, sync word, 2.25 downchirps, data symbols."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ..chirp import checked_symbols, chirp_phase_cycles
from .settings import FrameSettings

SYNC_SYMBOLS = 2
DOWNCHIRPS = 2.25
_LOWEST_PLAIN_SF = 7
_CHUNK_SAMPLES = 1 << 15
_MAX_BURST_SAMPLES = 1 << 28


def extra_upchirps(sf: int) -> int:
    """The upchirps between the downchirps and the data: two at SF5 and SF6, and otherwise none."""
    return 0 if sf >= _LOWEST_PLAIN_SF else 2


def head_symbols(sf: int, preamble_len: int) -> float:
    """The length, in symbols, of all that comes before a frame's data."""
    return preamble_len + SYNC_SYMBOLS + DOWNCHIRPS + extra_upchirps(sf)


def frame_duration_s(n_symbols: int, settings: FrameSettings) -> float:
    """The time on air, in seconds, of a frame with `n_symbols` data symbols.

    >>> round(frame_duration_s(38, FrameSettings(sf=7, bw=125e3)), 6)
    0.051456
    """
    return (head_symbols(settings.sf, settings.preamble_len) + n_symbols) * settings.symbol_s


def burst_length(n_symbols: int, settings: FrameSettings) -> int:
    """The samples in the burst of a frame with `n_symbols` data symbols.

    >>> burst_length(38, FrameSettings(sf=7, sample_rate=1e6))
    51456
    """
    return math.ceil(round(frame_duration_s(n_symbols, settings) * settings.sample_rate, 4))


def frame_chirps(symbols: ArrayLike, settings: FrameSettings) -> NDArray[np.int64]:
    """The symbol of every chirp in a frame, with 0 for each of the three downchirps."""
    preamble = np.zeros(settings.preamble_len, dtype=np.int64)
    between = [*settings.sync_symbols, *[0] * (3 + extra_upchirps(settings.sf))]
    return np.concatenate((preamble, between, checked_symbols(symbols, settings.sf).astype(np.int64)))


def frame_phase_cycles(
    t_chips: NDArray[np.float64], chirps: NDArray[np.int64], settings: FrameSettings
) -> NDArray[np.float64]:
    """The baseband phase of a frame of `frame_chirps`, at times from its start."""
    n_chips = settings.n_chips
    first_down = settings.preamble_len + SYNC_SYMBOLS
    # The third downchirp stops after a quarter: skip the rest of it.
    t_chips = t_chips + (3 - DOWNCHIRPS) * n_chips * (t_chips >= (first_down + DOWNCHIRPS) * n_chips)
    index = np.minimum((t_chips / n_chips).astype(np.int64), chirps.size - 1)
    phase = chirp_phase_cycles(t_chips - index * n_chips, chirps[index], n_chips)
    is_down = (index >= first_down) & (index < first_down + 3)
    return np.where(is_down != settings.invert_iq, -phase, phase)


def burst_chunks(symbols: ArrayLike, settings: FrameSettings) -> Iterator[NDArray[np.complex64]]:
    """`modulate_frame` in pieces of at most 32,768 samples, for bursts of any length in flat memory.

    >>> [chunk.size for chunk in burst_chunks([5] * 38, FrameSettings(sf=7, sample_rate=1e6))]
    [32768, 18688]
    """
    chirps = frame_chirps(symbols, settings)
    length = burst_length(np.size(symbols), settings)

    def chunk(start: int) -> NDArray[np.complex64]:
        index = np.arange(start, min(start + _CHUNK_SAMPLES, length))
        cycles = frame_phase_cycles(np.multiply(index, settings.bw / settings.sample_rate), chirps, settings)
        return phasor(cycles + index * (settings.offset / settings.sample_rate))

    return map(chunk, range(0, length, _CHUNK_SAMPLES))


def modulate_frame(symbols: ArrayLike, settings: FrameSettings) -> NDArray[np.complex64]:
    """The burst of unit power that carries these data symbols, at the settings' sample rate and offset.

    Args:
        symbols: The data symbols, 0 to 2^sf - 1, as from `encode_frame` or `encode_test_frame`.
        settings: Gives the preamble's length, the sync word and the IQ polarity too.

    >>> modulate_frame([1, 2, 3], FrameSettings(sf=7, sample_rate=125e3)).size / 128
    15.25
    """
    length = burst_length(np.size(symbols), settings)
    if length > _MAX_BURST_SAMPLES:
        raise checks.refuse("the burst's length", length, f"burst_chunks beyond {_MAX_BURST_SAMPLES} samples")
    return np.concatenate(list(burst_chunks(symbols, settings)))


def phasor(cycles: NDArray[np.floating]) -> NDArray[np.complex64]:
    """exp(2πj·cycles). Whole cycles go first, so that fast single precision is enough."""
    radians = (cycles - np.rint(cycles)).astype(np.float32, copy=False)
    radians *= np.float32(2 * np.pi)
    out = np.empty(radians.shape, dtype=np.complex64)
    out.real = np.cos(radians)
    out.imag = np.sin(radians)
    return out
