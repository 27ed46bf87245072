"""Complex white Gaussian noise."""

import math

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ..randomness import Purpose, RandomStream
from ..slicing import SLICE_SAMPLES, Polar, floats, loops_for, slices

DEFAULT_NOISE_FIGURE_DB = 6.0

_THERMAL_NOISE_DBM_PER_HZ = -174.0  # kT at 290 K
_MAX_NOISE_FIGURE_DB = 50.0
_TAIL_BITS = 16  # the rarest 2^-16 of the powers are drawn again


def noise_floor_dbm(bw: float = 125e3, noise_figure_db: float = DEFAULT_NOISE_FIGURE_DB) -> float:
    """The noise power in the LoRa band: -174 dBm + 10·log10(bw) + the noise figure.

    Args:
        bw: LoRa bandwidth in Hz.
        noise_figure_db: The receiver's noise figure, 0 to 50 dB.

    >>> round(noise_floor_dbm(125e3, 6), 1)
    -117.0
    """
    bw_db_hz = 10 * math.log10(checks.real("bw", bw, 1, 1e9))
    figure_db = checks.real("noise_figure_db", noise_figure_db, 0, _MAX_NOISE_FIGURE_DB)
    return _THERMAL_NOISE_DBM_PER_HZ + bw_db_hz + figure_db


def noise_power(snr_db: float, oversampling: int = 1) -> float:
    """Noise power per sample beside a unit-power signal. One part in `oversampling` is in the LoRa band."""
    return checks.oversampling(oversampling) * 10 ** (-checks.decibels("snr_db", snr_db) / 10)


class Noise:
    """Fresh noise by the Box-Muller method: an exponential power and a uniform angle, 32 bits each.

    32 bits alone would cut the tail off at 1e-10. An exponential's excess over any level is again
    exponential, so the largest powers are redrawn, as often as they land in the tail again.

    Args:
        seed: The same seed gives the same noise, however it is read. None takes fresh entropy.

    >>> noise = Noise(seed=1).add(np.zeros(100_000, dtype=np.complex64), snr_db=10)
    >>> round(float(np.mean(np.abs(noise) ** 2)), 2)
    0.1
    """

    def __init__(self, seed: int | None = None) -> None:
        self._stream = RandomStream(seed, Purpose.NOISE)
        self._tail_stream = RandomStream(seed, Purpose.NOISE_TAIL)
        self._loops = loops_for()
        self._states = np.array([self._stream.state(), self._tail_stream.state()])
        self._polar = Polar()
        self._radius = np.empty(SLICE_SAMPLES, dtype=np.float32)
        self._noise = np.empty(SLICE_SAMPLES, dtype=np.complex64)

    def add(
        self,
        samples: NDArray[np.complex64],
        snr_db: float | None,
        oversampling: int = 1,
        out: NDArray[np.complex64] | None = None,
    ) -> NDArray[np.complex64]:
        """The flat array `samples` plus noise, for a signal of unit power. An SNR of None adds none."""
        if out is None:
            out = np.empty(len(samples), dtype=np.complex64)
        if snr_db is None:
            out[:] = samples
            return out
        power = noise_power(snr_db, oversampling)
        samples = np.asarray(samples)
        if self._loops and loops_for(samples, out) and samples.shape == out.shape == (len(out),):
            self._add_compiled(samples, power, out)
        else:
            for part in slices(len(samples)):
                np.add(samples[part], self._draw(part.stop - part.start, power), out=out[part])
        return out

    def _add_compiled(self, samples: NDArray[np.complex64], power: float, out: NDArray[np.complex64]) -> None:
        source = floats(samples, to_read=True)
        self._loops.add_noise(self._states, _TAIL_BITS, np.float32(power), source, floats(out))

    def _draw(self, count: int, power: float) -> NDArray[np.complex64]:
        if self._loops:
            self._add_compiled(np.zeros(count, dtype=np.complex64), power, self._noise[:count])
            return self._noise[:count]
        halves = self._stream.words(count).view(np.uint32)
        level = self._radius[:count]
        np.copyto(level, halves[0::2], casting="unsafe")
        in_tail = np.flatnonzero(level < 2 ** (32 - _TAIL_BITS))
        level += np.float32(0.5)
        level *= np.float32(2.0**-32)
        np.log(level, out=level)
        for index in in_tail:
            level[index] = -self._tail_power()
        level *= np.float32(-power)
        self._polar(np.sqrt(level, out=level), halves[1::2], self._noise[:count])
        return self._noise[:count]

    def _tail_power(self) -> float:
        depth = 1
        while (uniform := self._tail_stream.uniform(1)[0]) < 2.0**-_TAIL_BITS:
            depth += 1
        return depth * _TAIL_BITS * math.log(2) - math.log(uniform)
