"""The interference pattern |R_k| / N that each part of a frame puts into another frame's symbol window.

A frame of the same SF gives two tones, which merge into one during its preamble. Their height depends on
the alignment of the two frames, which stays the same from symbol to symbol. Downchirps, and a frame of
another SF, spread over many bins. The theory's `pattern_by_fft` gives the same for upchirps, but it
cannot make downchirps.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...phy import fft
from ...phy.chirp import chirp_phase_cycles, upchirp
from ...phy.frame.waveform import phasor

DATA, PREAMBLE, DOWNCHIRPS = range(3)
# The shape of a pattern of tones: its second bin over its strongest, and the amplitude of all other bins.
_SHAPE_STEPS, _MOST_REST = (4, 4), 0.72
SHAPES = math.prod(_SHAPE_STEPS)
# An alignment is the delay as a share of a symbol, its fraction of a chip, and the tone's fraction of a bin.
_ALIGNMENT_STEPS = (32, 8, 10)
ALIGNMENTS = math.prod(_ALIGNMENT_STEPS)
_STRATA_SF = 7  # the height of a tone hardly depends on the SF
# The windows of each stratum, the highest peaks first. Two tones add up if their symbols are near each other.
_NEAR_STRATA, _FAR_STRATA = (2, 5), (2, 4, 7, 12)
DATA_STRATA = len(_NEAR_STRATA + _FAR_STRATA)


class Strata(NamedTuple):
    """The patterns of each alignment of two frames of one SF, as [alignment, stratum].

    The data's windows fall into DATA_STRATA strata. One more, the last, is the preamble's.

    Attributes:
        peak: The height of the strongest bin, for an interferer of unit amplitude.
        shape: The nearest one, by `shape_distances`.
    """

    peak: NDArray[np.float32]
    shape: NDArray[np.intp]


def stratum_shares(sf: int) -> NDArray[np.float64]:
    """The share of the data's windows that each stratum holds."""
    near, far = np.array(_NEAR_STRATA) / (1 << sf), np.array(_FAR_STRATA) / sum(_FAR_STRATA)
    return np.concatenate([near, far * (1 - near.sum())])


def shape_distances(peak: NDArray[np.floating], second: NDArray[np.floating]) -> NDArray[np.floating]:
    """How far patterns with these two strongest bins are from each shape, which is a new last axis.

    The second bin is a rival of the wanted one. The rest of the power leaks into the wanted bin.
    """
    rest = np.sqrt(np.maximum(1 - peak**2 - second**2, 0))
    places = np.stack([second / peak, rest / _MOST_REST], axis=-1) * _SHAPE_STEPS - 0.5
    return np.linalg.norm(places[..., None, :] - list(np.ndindex(_SHAPE_STEPS)), axis=-1)


def alignment_of(
    delay_symbols: NDArray[np.float64], sf: NDArray[np.intp], bin_fraction: NDArray[np.float64]
) -> NDArray[np.intp]:
    """The nearest alignment. The fraction of a bin follows from the carrier offset, and lies in [0, 1)."""
    shares, chips, bins = _ALIGNMENT_STEPS
    share = np.rint(delay_symbols * shares).astype(np.intp) % shares
    chip = np.rint(delay_symbols * (chips << sf)).astype(np.intp) % chips
    return (share * chips + chip) * bins + (bin_fraction * bins).astype(np.intp)


def patterns(
    sf: int,
    other_sf: int,
    symbols: NDArray[np.intp],
    tau_chips: NDArray[np.float64],
    cfo_bins: NDArray[np.float64],
    *,
    down: bool = False,
) -> NDArray[np.float32]:
    """|R_k| / N as [window, k], where the interferer's `symbols` [window, i] change at `tau_chips`."""
    n_chips, other_chips = 1 << sf, 1 << other_sf
    chips = np.arange(n_chips)
    t_chips = chips + (other_chips - tau_chips[:, None])
    index = (t_chips / other_chips).astype(np.intp)
    sent = np.take_along_axis(symbols, index, axis=1)
    cycles = chirp_phase_cycles(t_chips - index * other_chips, sent, other_chips)
    samples = phasor((-cycles if down else cycles) + cfo_bins[:, None] / n_chips * chips)
    return np.abs(fft.fft(samples * upchirp(sf).conj())) / np.float32(n_chips)


def tone_patterns(sf: int, alignments: NDArray[np.intp], symbols: NDArray[np.intp]) -> NDArray[np.float32]:
    """The pattern of each alignment, for the two `symbols` [window, 2] of the same SF."""
    shares, chips, bins = _ALIGNMENT_STEPS
    share, chip, bin_ = np.unravel_index(alignments, _ALIGNMENT_STEPS)
    tau_chips = (share << sf) // shares + chip / chips
    return patterns(sf, sf, symbols, tau_chips, chip / chips + (bin_ + 0.5) / bins)


def spread_patterns(
    sf: int, other_sf: int, part: int, count: int, rng: np.random.Generator
) -> NDArray[np.float32]:
    """`count` patterns of one part of a frame, at delays that cover its symbol evenly."""
    symbols = rng.integers(1 << other_sf if part == DATA else 1, size=(count, (1 << sf >> other_sf) + 2))
    tau_chips = (np.arange(count) + rng.random(count)) / count * (1 << other_sf)
    return patterns(sf, other_sf, symbols, tau_chips, rng.random(count), down=part == DOWNCHIRPS)


def find_strata() -> Strata:
    """Works out the strata of every alignment."""
    rng, every, n_chips = np.random.default_rng(0), np.arange(ALIGNMENTS), 1 << _STRATA_SF
    near, far = sum(_NEAR_STRATA), sum(_FAR_STRATA)

    def evenly(count: int, size: int) -> NDArray[np.intp]:
        places = (np.arange(count)[:, None] + rng.random((count, ALIGNMENTS))) * size / count
        return rng.permuted(places.astype(np.intp), axis=0)

    def strata(first: NDArray[np.intp], apart: NDArray[np.intp], sizes: tuple[int, ...]) -> list[NDArray]:
        pairs = np.stack([first, (first + apart) % n_chips], axis=-1)
        top = np.array([np.partition(tone_patterns(_STRATA_SF, every, pair), -2)[:, -2:] for pair in pairs])
        falling = np.take_along_axis(top, np.argsort(-top[..., 1:], axis=0), axis=0)
        return [part.mean(axis=0) for part in np.split(falling, np.cumsum(sizes)[:-1])]

    # A symbol's value says where its chirp folds, which breaks its tone. So the values are spread evenly.
    found = strata(evenly(near, n_chips), evenly(near, near) - near // 2, _NEAR_STRATA)
    found += strata(evenly(far, n_chips), evenly(far, n_chips - near) + near // 2 + 1, _FAR_STRATA)
    found += strata(evenly(1, 1), evenly(1, 1), (1,))
    second, peak = np.transpose(found)
    return Strata(peak, shape_distances(peak, second).argmin(axis=-1))
