"""The waveform of a colliding LoRa user, as the wanted signal's symbol windows see it."""

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from .chirp import chirp_phase_cycles
from .randomness import Purpose, RandomStream
from .slicing import SLICE_SAMPLES, Polar, slices

__all__ = ["Interferer"]


def _phase_steps(cycles: NDArray[np.float64]) -> NDArray[np.uint32]:
    # Whole cycles drop out as the integers wrap. float32 would lose the phase at SF12.
    return np.rint(cycles * 2.0**32).astype(np.int64).astype(np.uint32)


def _staircase(
    values: NDArray[np.uint32], starts: NDArray[np.int64], out: NDArray[np.uint32]
) -> NDArray[np.uint32]:
    # values[i] from starts[i] on: np.repeat's result, four times as fast.
    out.fill(0)
    out[0] = values[0]
    out[starts[1:]] = values[1:] - values[:-1]
    return np.cumsum(out, dtype=np.uint32, out=out)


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
        self._last_symbol = self._symbols.symbols(1, link.sf)
        self.start_frame()
        self._ramp = np.arange(link.samples_per_symbol, dtype=np.uint32)
        self._sweep = _phase_steps(
            chirp_phase_cycles(self._ramp / link.oversampling, 0, link.n_chips, folded=False)
        )
        self._scratch = np.empty((2, SLICE_SAMPLES), dtype=np.uint32)
        self._polar = Polar()

    def start_frame(self) -> None:
        """Makes the next window the first of a frame."""
        self._open_frame: NDArray[np.float64] = np.empty((0, 3))
        self._position = 0

    def generate(self, n_symbols: int, out: NDArray[np.complex64] | None = None) -> NDArray[np.complex64]:
        """The samples of the next `n_symbols` windows."""
        size = self.link.samples_per_symbol
        if out is None:
            out = np.empty(n_symbols * size, dtype=np.complex64)
        for part in slices(n_symbols, size):
            self._generate_slice(part.stop - part.start, out[part.start * size : part.stop * size])
        return out

    def _generate_slice(self, count: int, out: NDArray[np.complex64]) -> None:
        link = self.link
        symbols = np.concatenate([self._last_symbol, self._symbols.symbols(count, link.sf)])
        self._last_symbol = symbols[-1:]
        position, draws = self._advance(count)
        if link.sir_db is None:
            out.fill(0)
            return
        tau_chips = draws[:, 0] * link.n_chips if link.tau is None else np.full(count, link.tau)
        if link.model == "aligned":
            tau_chips = np.floor(tau_chips)
        phase_cycles = draws[:, 1] if link.phase is None else np.full(count, link.phase / (2 * np.pi))
        self._render(symbols, tau_chips, phase_cycles, np.float32(10 ** (-link.sir_db / 20)), out)
        if link.overlap != "full":
            self._silence(position, draws[:, 2], tau_chips, out.reshape(count, -1))

    def _advance(self, count: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Each window's place in its frame, and its frame's three uniform draws."""
        frame, position = np.divmod(self._position + np.arange(count), self.link.frame_len)
        fresh = self._frames.uniform(3 * (frame[-1] + 1 - len(self._open_frame))).reshape(-1, 3)
        draws = np.concatenate([self._open_frame, fresh])
        self._position = (self._position + count) % self.link.frame_len
        self._open_frame = draws[-1:] if self._position else draws[:0]
        return position, draws.take(frame, axis=0)

    def _render(
        self,
        symbols: NDArray[np.int16],
        tau_chips: NDArray[np.float64],
        phase_cycles: NDArray[np.float64],
        amplitude: np.float32,
        out: NDArray[np.complex64],
    ) -> None:
        # A window is two pieces, or four with folds. In each, the delayed chirp is the upchirp times a tone.
        link = self.link
        n, size = link.n_chips, link.samples_per_symbol
        first, second = symbols[:-1], symbols[1:]
        zero = np.zeros_like(tau_chips)
        pieces = [(zero, n - tau_chips, first), (tau_chips, -tau_chips, second)]
        if link.model == "continuous" or link.oversampling > 1:
            pieces.insert(1, (tau_chips - first, n - tau_chips, first - n))
            pieces.append((tau_chips + (n - second), -tau_chips, second - n))
        start_chips, lead_chips, symbol = (np.array(column) for column in zip(*pieces, strict=True))

        starts = np.ceil(start_chips * link.oversampling).clip(0, size).astype(np.int64)
        starts = (starts + np.arange(0, out.size, size)).T.ravel()
        filled = np.flatnonzero(starts < np.append(starts[1:], out.size))
        slopes = _phase_steps((symbol + lead_chips) / size)
        offsets = _phase_steps(chirp_phase_cycles(lead_chips, symbol, n, folded=False) + phase_cycles)

        starts = starts[filled]
        steps = _staircase(slopes.T.ravel()[filled], starts, self._scratch[0, : out.size])
        rows = steps.reshape(-1, size)
        rows *= self._ramp
        rows += self._sweep
        steps += _staircase(offsets.T.ravel()[filled], starts, self._scratch[1, : out.size])
        self._polar(amplitude, steps, out)

    def _silence(
        self,
        position: NDArray[np.int64],
        uniform: NDArray[np.float64],
        tau_chips: NDArray[np.float64],
        windows: NDArray[np.complex64],
    ) -> None:
        """Clears what lies outside the interfering frame."""
        link = self.link
        if isinstance(link.overlap, int):
            windows[position < link.frame_len - link.overlap] = 0
            return
        late_symbols = np.floor(uniform * 2 * link.frame_len) - link.frame_len
        index = position - late_symbols  # of the interfering symbol that starts in this window
        windows[(index < 0) | (index > link.frame_len)] = 0
        edge = np.flatnonzero((index == 0) | (index == link.frame_len))
        before_tau = self._ramp < np.ceil(tau_chips[edge, None] * link.oversampling)
        windows[edge] *= before_tau != (index[edge, None] == 0)
