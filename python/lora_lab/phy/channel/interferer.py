"""The waveform of colliding LoRa users, as the wanted signal's symbol windows see it."""

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...link import Link
from ..randomness import Purpose, RandomStream
from ..slicing import SLICE_SAMPLES, Polar, floats, loops_for, slices
from .tones import Tones, Windows, sweep_steps, symbols_per_window, tones_of

_SYMBOLS_AT_A_TIME = 4096  # many, as small NumPy calls are slow where threads take turns
_FIXED = ("sf", "oversampling", "frame_len", "effective_interferer_sf", "interferers", "fading")


def _staircase(values: NDArray[np.uint32], starts: NDArray[np.int64], out: NDArray[np.uint32]) -> None:
    # values[i] from starts[i] on: np.repeat's result, four times as fast.
    out.fill(0)
    out[0] = values[0]
    out[starts[1:]] = values[1:] - values[:-1]
    np.cumsum(out, dtype=np.uint32, out=out)


class _Renderer:
    """Turns tones into samples, in memory that it reuses."""

    def __init__(self, link: Link) -> None:
        self._sweep = sweep_steps(link)
        self._steps = np.empty((2, SLICE_SAMPLES), dtype=np.uint32)
        self._samples = np.empty(SLICE_SAMPLES, dtype=np.complex64)
        self._polar = Polar()

    def add(self, tones: Tones, first: int, out: NDArray[np.complex64]) -> None:
        """Adds the windows from number `first` on to `out` [window, sample]."""
        if loops := loops_for(out):
            loops.add_tones(self._sweep, *tones, first, floats(out))
            return
        for part in slices(*out.shape):
            out[part] += self._render(tones, slice(first + part.start, first + part.stop))

    def _render(self, tones: Tones, part: slice) -> NDArray[np.complex64]:
        count, size = part.stop - part.start, self._sweep.size
        starts = (tones.starts[:, part] + np.arange(count) * size).T.ravel()
        filled = np.flatnonzero(starts < np.append(starts[1:], count * size))
        steps, offsets = (row[: count * size].reshape(count, size) for row in self._steps)
        _staircase(tones.slopes[:, part].T.ravel()[filled], starts[filled], steps.ravel())
        _staircase(tones.offsets[:, part].T.ravel()[filled], starts[filled], offsets.ravel())
        index = np.arange(size, dtype=np.uint32)
        steps *= index
        steps += offsets
        steps += self._sweep
        samples = self._samples[: count * size].reshape(count, size)
        begin, end = tones.on_air[:, part]
        self._polar((tones.amplitudes[part] * (begin < end))[:, None], steps, samples)
        cut = np.flatnonzero((begin < end) & (end - begin < size))
        samples[cut] *= (begin[cut, None] <= index) & (index < end[cut, None])
        return samples


class _Transmitter:
    """One of a link's interferers: its random streams, and its place in them."""

    def __init__(self, link: Link, seed: int | None, number: int) -> None:
        self._symbols, self._frames, self._carriers, self._fades = (
            RandomStream(seed, purpose, number)
            for purpose in (
                Purpose.INTERFERER_SYMBOLS,
                Purpose.INTERFERER_FRAMES,
                Purpose.INTERFERER_CARRIERS,
                Purpose.INTERFERER_FADES,
            )
        )
        self._run, self._run_link = slice(0, 0), link  # the windows whose tones are ready
        self._run_windows = _SYMBOLS_AT_A_TIME // symbols_per_window(link)
        self._draw(link, self._symbols.symbols(1, link.effective_interferer_sf))

    def start_frame(self, frame_len: int) -> None:
        self._next += -self._next % frame_len

    def add(self, link: Link, renderer: _Renderer, out: NDArray[np.complex64]) -> None:
        """Adds its next windows to `out` [window, sample]."""
        while len(out):
            if self._next == len(self._windows.position):
                self._draw(link, self._windows.symbols[-1:])
            if self._next >= self._run.stop or (link is not self._run_link and link != self._run_link):
                stop = min(self._next + 2 * self._run_windows, len(self._windows.position))
                self._run, self._run_link = slice(self._next, stop), link
                self._tones = None if link.sir_db is None else tones_of(link, self._windows.part(self._run))
            count = min(len(out), self._run.stop - self._next)
            if self._tones is not None:
                renderer.add(self._tones, self._next - self._run.start, out[:count])
            self._next += count
            out = out[count:]

    def _draw(self, link: Link, last_symbol: NDArray[np.int16]) -> None:
        length, each = link.frame_len, symbols_per_window(link)
        frames = -(-self._run_windows // length)
        draws = [self._frames.uniform(3 * frames).reshape(-1, 3).T, self._carriers.uniform(frames)[None]]
        if link.fading != "none":
            draws.append(self._fades.uniform(2 * frames).reshape(-1, 2).T)
        symbols = self._symbols.symbols(frames * length * each, link.effective_interferer_sf)
        self._windows = Windows(
            np.concatenate([last_symbol, symbols]),
            np.arange(0, len(symbols), length * each).repeat(length),
            np.tile(np.arange(length), frames),
            np.concatenate(draws).repeat(length, axis=1) if length > 1 else np.concatenate(draws),
        )
        self._next, self._run = 0, slice(0, 0)


class Interferer:
    """The endless, seeded sum of a link's interferers, beside a wanted signal of unit mean power.

    Each sends uniform symbols of its own spreading factor. They start τ chips after the wanted frame,
    and then every 2^interferer_sf chips. Its delay, phase, carrier offset and fade are drawn once for
    each frame, and apart from those of the others.

    Args:
        link: Describes the interferers. Between frames the attribute `link` may be replaced by one with
            another `sir_db`, `tau`, `phase` or `interferer_cfo`.
        seed: The same seed gives the same samples, however they are read. None takes fresh entropy.

    >>> samples = Interferer(Link(sf=7, sir_db=6, interferer_sf=9), seed=1).generate(10)
    >>> samples.size, round(float(np.mean(np.abs(samples) ** 2)), 3)
    (1280, 0.251)
    """

    def __init__(self, link: Link, seed: int | None = None) -> None:
        self.link = self._first_link = link
        self._transmitters = [_Transmitter(link, seed, number) for number in range(link.interferers)]
        self._renderer = _Renderer(link)

    def start_frame(self) -> None:
        """Makes the next window the first of a frame."""
        for transmitter in self._transmitters:
            transmitter.start_frame(self.link.frame_len)

    def generate(self, n_symbols: int, out: NDArray[np.complex64] | None = None) -> NDArray[np.complex64]:
        """The samples of the next `n_symbols` windows, each as long as a symbol of the wanted signal."""
        if out is None:
            out = np.empty(n_symbols * self.link.samples_per_symbol, dtype=np.complex64)
        out.fill(0)
        return self._add_to(out)

    def add(
        self, samples: NDArray[np.complex64], out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        """The flat array `samples`, a whole number of windows, plus what `generate` would give."""
        if out is samples and len(self._transmitters) == 1:  # a longer sum would round in another order
            return self._add_to(samples)
        return np.add(samples, self.generate(len(samples) // self.link.samples_per_symbol), out=out)

    def _add_to(self, out: NDArray[np.complex64]) -> NDArray[np.complex64]:
        for name in () if self.link is self._first_link else _FIXED:
            if getattr(self.link, name) != getattr(self._first_link, name):
                raise checks.refuse(name, getattr(self.link, name), "a new Interferer to change it")
        for transmitter in self._transmitters:
            transmitter.add(self.link, self._renderer, out.reshape(-1, self.link.samples_per_symbol))
        return out
