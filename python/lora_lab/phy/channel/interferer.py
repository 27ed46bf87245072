"""The waveform of a colliding LoRa user, as the wanted signal's symbol windows see it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...link import Link
from ..chirp import chirp_phase_cycles
from ..randomness import Purpose, RandomStream
from ..slicing import SLICE_SAMPLES, Polar

_WINDOWS_AT_A_TIME = 4096


def _phase_steps(cycles: NDArray[np.float64]) -> NDArray[np.uint32]:
    # Whole cycles drop out as the integers wrap. float32 would lose the phase at SF12.
    return np.rint(cycles * 2.0**32).astype(np.int64).astype(np.uint32)


def _staircase(values: NDArray[np.uint32], starts: NDArray[np.int64], out: NDArray[np.uint32]) -> None:
    # values[i] from starts[i] on: np.repeat's result, four times as fast.
    out.fill(0)
    out[0] = values[0]
    out[starts[1:]] = values[1:] - values[:-1]
    np.cumsum(out, dtype=np.uint32, out=out)


class _Windows(NamedTuple):
    """What is random in a run of windows: one more symbol than windows, and each one's frame's draws."""

    symbols: NDArray[np.int16]
    position: NDArray[np.int64]  # in the frame
    draws: NDArray[np.float64]  # uniform, for τ, the phase and the frames' offset


class _Waveform:
    """A run of windows for one link, cut into pieces in which the delayed chirp is the upchirp times a tone.

    A window is two pieces, or four with folds.
    """

    def __init__(self, link: Link, windows: _Windows) -> None:
        self.link = link
        self._position = windows.position
        n, size, count = link.n_chips, link.samples_per_symbol, len(windows.position)
        u_tau, u_phase, self._u_offset = windows.draws.T
        tau_chips = u_tau * n if link.tau is None else np.full(count, link.tau)
        self._tau_chips = tau_chips = np.floor(tau_chips) if link.model == "aligned" else tau_chips
        phase_cycles = u_phase if link.phase is None else np.full(count, link.phase / (2 * np.pi))

        first, second = windows.symbols[:-1], windows.symbols[1:]
        pieces = [(np.zeros(count), n - tau_chips, first), (tau_chips, -tau_chips, second)]
        if link.model == "continuous" or link.oversampling > 1:
            pieces.insert(1, (tau_chips - first, n - tau_chips, first - n))
            pieces.append((tau_chips + (n - second), -tau_chips, second - n))
        start_chips, lead_chips, symbol = (np.array(column) for column in zip(*pieces, strict=True))

        starts = np.ceil(start_chips * link.oversampling).clip(0, size).astype(np.int64)
        starts = (starts + np.arange(count) * size).T.ravel()
        filled = np.flatnonzero(starts < np.append(starts[1:], count * size))
        offsets = chirp_phase_cycles(lead_chips, symbol, n, folded=False) + phase_cycles
        self._starts = starts[filled]
        self._slopes = _phase_steps((symbol + lead_chips) / size).T.ravel()[filled]
        self._offsets = _phase_steps(offsets).T.ravel()[filled]

    def tones(self, part: slice, out: NDArray[np.uint32], scratch: NDArray[np.uint32]) -> None:
        """The tones' phases in these windows, as [window, sample]."""
        size = self.link.samples_per_symbol
        pieces = slice(*self._starts.searchsorted([part.start * size, part.stop * size]))
        starts = self._starts[pieces] - part.start * size
        _staircase(self._slopes[pieces], starts, out.ravel())
        out *= np.arange(size, dtype=np.uint32)
        _staircase(self._offsets[pieces], starts, scratch.ravel())
        out += scratch

    def silence(self, part: slice, samples: NDArray[np.complex64]) -> None:
        """Clears what lies outside the interfering frame in these windows, [window, sample]."""
        link, position = self.link, self._position[part]
        if isinstance(link.overlap, int):
            samples[position < link.frame_len - link.overlap] = 0
        elif link.overlap == "random":
            late_symbols = np.floor(self._u_offset[part] * 2 * link.frame_len) - link.frame_len
            index = position - late_symbols  # of the interfering symbol that starts in this window
            samples[(index < 0) | (index > link.frame_len)] = 0
            edge = np.flatnonzero((index == 0) | (index == link.frame_len))
            border = np.ceil(self._tau_chips[part][edge, None] * link.oversampling)
            samples[edge] *= (np.arange(link.samples_per_symbol) < border) != (index[edge, None] == 0)


class Interferer:
    """An endless, seeded interferer for `link`.

    A window holds the end of one interfering symbol up to τ, and from there the start of the next,
    which the following window finishes. Between frames `link` may be replaced by one with another
    SIR, τ or phase.
    """

    def __init__(self, link: Link, seed: int | None = None) -> None:
        self.link = link
        self._symbols = RandomStream(seed, Purpose.INTERFERER_SYMBOLS)
        self._frames = RandomStream(seed, Purpose.INTERFERER_FRAMES)
        t_chips = np.arange(link.samples_per_symbol) / link.oversampling
        self._sweep = _phase_steps(chirp_phase_cycles(t_chips, 0, link.n_chips, folded=False))
        self._scratch = np.empty((2, SLICE_SAMPLES), dtype=np.uint32)
        self._polar = Polar()
        self._draw(self._symbols.symbols(1, link.sf))

    def start_frame(self) -> None:
        """Makes the next window the first of a frame."""
        self._next += -self._next % self.link.frame_len

    def generate(self, n_symbols: int, out: NDArray[np.complex64] | None = None) -> NDArray[np.complex64]:
        """The samples of the next `n_symbols` windows."""
        size = self.link.samples_per_symbol
        if out is None:
            out = np.empty(n_symbols * size, dtype=np.complex64)
        rest: NDArray[np.complex64] = out.reshape(-1, size)
        while len(rest):
            if self._next == len(self._windows.position):
                self._draw(self._windows.symbols[-1:])
            count = min(len(rest), SLICE_SAMPLES // size, len(self._windows.position) - self._next)
            self._render(slice(self._next, self._next + count), rest[:count])
            self._next += count
            rest = rest[count:]
        return out

    def _draw(self, last_symbol: NDArray[np.int16]) -> None:
        # Whole frames, and many at a time: small NumPy calls are slow where threads take turns.
        length = self.link.frame_len
        frames = -(-_WINDOWS_AT_A_TIME // length)
        self._windows = _Windows(
            np.concatenate([last_symbol, self._symbols.symbols(frames * length, self.link.sf)]),
            np.tile(np.arange(length), frames),
            self._frames.uniform(3 * frames).reshape(-1, 3).repeat(length, axis=0),
        )
        self._waveform = _Waveform(self.link, self._windows)
        self._next = 0

    def _render(self, part: slice, out: NDArray[np.complex64]) -> None:
        if self.link.sir_db is None:
            out.fill(0)
            return
        if self._waveform.link != self.link:
            self._waveform = _Waveform(self.link, self._windows)
        steps, scratch = (row[: out.size].reshape(out.shape) for row in self._scratch)
        self._waveform.tones(part, steps, scratch)
        steps += self._sweep
        self._polar(np.float32(10 ** (-self.link.sir_db / 20)), steps.ravel(), out.ravel())
        self._waveform.silence(part, out)
