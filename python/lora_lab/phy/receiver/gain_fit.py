"""Fits the complex gain with which a frame's ideal chirps w(t) lie in the samples.

Each chirp first gets a least-squares fit of its own:

    r(t) ≈ (a + b·t + c·[t is after the fold])·w(t)

The three terms span the chirp and its derivatives in time and in frequency, so they absorb errors of
gain, timing and carrier to first order. But where another frame's symbol has its peak in the same bin,
they absorb that symbol too, and the other frame loses it.

So a second, smooth fit goes through the chirps' own fits, with a parabola each for the level, the
carrier's phase and the timing. A chirp keeps its own fit if that departs from the smooth one by no more
than is usual in this frame, which takes in the flaws of a real transmitter. A larger departure is taken
for another frame's symbol, and stays in the samples.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frame.waveform import phasor
from .channel_filter import SAMPLES_PER_CHIP
from .detector import TINY
from .kernels import kernel

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

_SMOOTH_CHIRPS = 64  # share one parabola. More take less of other frames, but follow less phase noise.
# Times the median energy of the departures. More leaves less of a flawed frame, and less of the others.
_USUAL_DEPARTURE = 3.0
_INCOHERENT_DEPARTURE = 0.1  # of a chirp's energy: with a larger median, the phase does not run on smoothly
_ABSENT_DEPARTURE = 0.5  # of a chirp's own energy: beyond it, a chirp that was only guessed is not there


class Chirps(NamedTuple):
    """A frame's chirps as they were received.

    Attributes:
        edges: The sample, with its fraction, at which each starts, and then the end of the last.
        symbols: The value of each.
        signs: 1 for an upchirp and -1 for a downchirp, as they lie in the samples.
        cfo_bins: The carrier offset during each, as it lies in the samples.
    """

    edges: Floats
    symbols: NDArray[np.int64]
    signs: Floats
    cfo_bins: Floats


class Gains(NamedTuple):
    """The gain of each chirp's two parts, before and after its fold, as level + slope·(t - middle).

    Attributes:
        levels: [chirp, 2].
        slopes: In a sample, [chirp].
        middles: The sample at the centre of each part's energy, [chirp, 2].
        energies: Of the ideal parts, [chirp, 2].
        spreads: Σ|w|²·(t - middle)² over both parts, [chirp].
    """

    levels: Complexes
    slopes: Complexes
    middles: Floats
    energies: Floats
    spreads: Floats

    @property
    def amplitudes(self) -> Floats:
        return np.asarray(_of_chirps(np.abs(self.levels) * self.energies) / _of_chirps(self.energies))

    def applied(self, template: NDArray[np.complex64], cuts: NDArray[np.int64]) -> NDArray[np.complex64]:
        return scaled_parts(template, cuts, self.levels, self.slopes, self.middles)


def _of_chirps(parts: NDArray[Any]) -> NDArray[Any]:
    return parts[:, 0] + parts[:, 1]


def own_gains(
    samples: NDArray[np.complex64], template: NDArray[np.complex64], cuts: NDArray[np.int64]
) -> Gains:
    """Each chirp's own fit. The cuts start at 0, and part the chirps at their edges and folds."""
    return Gains(*fit_chirps(samples, template, cuts))


def has_early_data(own: Gains, chirps: Chirps, first_data: int, n_chips: int) -> bool:
    """Whether the phases of the data symbols are those of `early_start_cycles` rather than all 0."""
    rows = slice(first_data, None)
    gains = _of_chirps(own.levels[rows] * own.energies[rows])
    turns = gains[1:] * gains[:-1].conj() * phasor(-chirps.cfo_bins[rows][1:])
    early = phasor(-np.diff(early_start_cycles(chirps, first_data, n_chips)[rows]))
    return bool(abs((turns * early).sum()) > abs(turns.sum()))


def early_start_cycles(chirps: Chirps, first_data: int, n_chips: int) -> Floats:
    """The phase at each chirp's edge, where the data begin one chip early.

    Transceiver chips end the quarter downchirp one chip early, and then send the value s - 1 with a
    continuous phase. That is the chirp s at its usual time, but for its phase and for one chip.
    """
    cycles = chirps.signs * ((chirps.symbols - 1) / n_chips + 0.25)
    cycles[:first_data] = 0
    return cycles


def smoothed(
    own: Gains, chirps: Chirps, start_cycles: Floats, is_certain: NDArray[np.bool_], first: int, n_chips: int
) -> Gains:
    """The gains to subtract.

    Args:
        start_cycles: The phase that the transmitter gives each chirp at its edge.
        is_certain: Which chirps are known to have been sent.
        first: The chirps before this one get no gain.
    """
    levels, slopes = np.zeros_like(own.levels), np.zeros_like(own.slopes)
    count = own.slopes.size - first
    parts = -(-count // _SMOOTH_CHIRPS)
    for i in range(parts):
        rows = slice(first + i * count // parts, first + (i + 1) * count // parts)
        columns: Any = [column[rows] for column in (*own, *chirps, start_cycles, is_certain)]
        levels[rows], slopes[rows] = smooth_gains(SAMPLES_PER_CHIP * n_chips, *columns)
    return own._replace(levels=levels, slopes=slopes)


def _parabola(t: Floats, values: Complexes, weights: Floats) -> tuple[Complexes, Complexes]:
    """The weighted least-squares parabola through `values`, and its derivative, at each `t`."""
    # By orthogonal polynomials. NumPy's solver would wake the threads of BLAS.
    weights = weights / weights.sum()
    line = t - (weights * t).sum()
    variance = (weighted := weights * line * line).sum() + 1e-9
    skew = (weighted * line).sum() / variance
    bend = line * (line - skew) - variance
    values = weights * values
    b, c = (values * line).sum() / variance, (values * bend).sum() / ((weights * bend * bend).sum() + 1e-9)
    return values.sum() + b * line + c * bend, b + c * (2 * line - skew)


def smooth_gains(
    period: int,
    levels: Complexes,
    slopes: Complexes,
    middles: Floats,
    energies: Floats,
    spreads: Floats,
    starts: Floats,
    symbols: NDArray[np.int64],
    signs: Floats,
    cfo_bins: Floats,
    start_cycles: Floats,
    is_certain: NDArray[np.bool_],
) -> tuple[Complexes, Complexes]:
    """The levels and slopes of `smoothed` for the chirps that share a parabola. Times are in symbols."""
    energy = _of_chirps(energies)
    gain = _of_chirps(levels * energies) / energy + TINY
    middle = _of_chirps(middles * energies) / energy
    t = (middle - middle[middle.size // 2]) / period
    # Each ideal chirp starts with the phase 0, but the carrier's phase runs on.
    in_chirp = cfo_bins * (middle - starts) / period - start_cycles
    expected = (cfo_bins[1:] + cfo_bins[:-1]) / 2 * np.diff(t)
    cycles = np.angle(gain) / (2 * np.pi) + in_chirp
    cycles[1:] -= np.cumsum(np.rint(np.diff(cycles) - expected))
    logarithm = np.log(np.abs(gain)) + 2j * np.pi * cycles
    # A late chirp's phase is off in proportion to its frequency, in bandwidths, and so is a tilted channel.
    from_middle = (middles - middle[:, None]) / period
    frequency = (middles - starts[:, None] + SAMPLES_PER_CHIP * symbols[:, None]) / period - (0.5, 1.5)
    frequency, sweep = signs[:, None] * frequency, signs / period
    frequency -= (_of_chirps(frequency * energies) / energy)[:, None]
    slips = (np.diff(starts, prepend=starts[0]) + period / 8) % (period / 4) - period / 8
    late = 2j * np.pi * np.cumsum(slips) / SAMPLES_PER_CHIP  # the track's own steps are not smooth

    weights = energy / period
    for _ in range(2):
        smooth, rate = _parabola(t, logarithm, weights)
        level = np.exp(smooth - 2j * np.pi * in_chirp)
        rate = rate - 2j * np.pi * cfo_bins
        rest = levels / level[:, None] - 1 - rate[:, None] * from_middle
        tilt = _of_chirps(rest * frequency * energies) + (slopes / level - rate / period) * sweep * spreads
        norm = _of_chirps(frequency**2 * energies) + sweep**2 * spreads + TINY
        tilt = _parabola(t, tilt / norm - late, weights * norm / period)[0] + late
        smooth_levels = level[:, None] * (1 + rate[:, None] * from_middle + tilt[:, None] * frequency)
        smooth_slopes = level * (rate / period + tilt * sweep)
        departure = _of_chirps(np.abs(levels - smooth_levels) ** 2 * energies)
        departure += np.abs(slopes - smooth_slopes) ** 2 * spreads + TINY
        # Other frames hit single chirps. Where both neighbours depart too, the parabola is at fault.
        beside = np.concatenate((departure[1:2], np.minimum(departure[:-2], departure[2:]), departure[-2:-1]))
        median = np.sort(departure)[departure.size // 2]
        usual = np.maximum(median, beside)
        shares = np.minimum(1, _USUAL_DEPARTURE * usual / departure)
        weights = shares * energy / period
    if median > _INCOHERENT_DEPARTURE * np.mean(np.abs(gain) ** 2 * energy):
        return levels, slopes
    kept = (1 - shares) * (is_certain | (departure < _ABSENT_DEPARTURE * np.abs(level) ** 2 * energy))
    return shares[:, None] * levels + kept[:, None] * smooth_levels, shares * slopes + kept * smooth_slopes


@kernel
def fit_chirps(
    samples: NDArray[np.complex64], template: NDArray[np.complex64], cuts: NDArray[np.int64]
) -> tuple[Complexes, Complexes, Floats, Floats, Floats]:
    """The columns of `own_gains`."""
    sizes = np.diff(cuts)

    def sums(values: NDArray[Any]) -> NDArray[Any]:
        return (np.add.reduceat(np.append(values, 0), cuts[:-1]) * (sizes > 0)).reshape(-1, 2)

    weights, match = np.abs(template).astype(np.float64) ** 2, samples * template.conj()
    t, energies = np.arange(samples.size) - np.repeat(cuts[:-1], sizes), sums(weights) + TINY
    middles = sums(weights * t) / energies
    t = t - np.repeat(middles.ravel(), sizes)
    spreads = _of_chirps(sums(weights * t * t))
    slopes = _of_chirps(sums(match * t)) / (spreads + 1)
    gains: np.ndarray = sums(match) / energies
    return gains, slopes, middles + cuts[:-1].reshape(-1, 2), np.asarray(energies, np.float64), spreads


@kernel
def scaled_parts(
    template: NDArray[np.complex64],
    cuts: NDArray[np.int64],
    levels: Complexes,
    slopes: Complexes,
    middles: Floats,
) -> NDArray[np.complex64]:
    """The template times its `Gains`."""
    part = np.repeat(np.arange(cuts.size - 1), np.diff(cuts))
    gains = levels.ravel()[part] + slopes[part // 2] * (np.arange(template.size) - middles.ravel()[part])
    return np.asarray(gains * template, np.complex64)
