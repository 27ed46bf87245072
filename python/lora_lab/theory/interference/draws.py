"""What is random about the interferers: the draws that a frame shares, and the symbols in each window."""

import numpy as np

from ...link import Link
from ...phy.channel import tones
from ..arrays import Bools, Floats, Ints
from ..monte_carlo import UniformSource, importance_draw

# The importance density of τ is 1 + gain / (distance + width), with the distance from a whole symbol as a
# share of N. More gain trades the error at high rates for that in the tail: benchmarks/theory_accuracy.py.
_DELAY_GAIN, _DELAY_WIDTH = 0.2, 0.01
_STEADY_K_DB = 15  # deeper fades rule the tail themselves, and weights for τ would only add scatter
_COINCIDENT_BINS = 2  # tones at most this far apart overlap in their main lobes
_COMMON_COINCIDENCE = 0.6  # a larger share of the windows gains nothing from a stratum of its own
_SPECIAL_CHIPS = 1.5  # from τ = 0 or N/2; beyond that the symbols turn the phase through whole cycles


def has_tones(link: Link) -> bool:
    """Whether the dechirped interferers are tones, as at the same SF. Another SF spreads over the bins."""
    return link.effective_interferer_sf == link.sf


class FrameDraws:
    """Each interferer's delay, phase, start, carrier offset and fade, in each frame.

    Attributes:
        uniform: In the order of `tones.Windows.draws`; (draw, interferer, frame).
        tau_chips: (interferer, frame).
        weight: Each frame's likelihood ratio. Delays near a whole symbol are drawn more often than their due,
            since one tone then holds nearly all the energy.
    """

    def __init__(self, link: Link, source: UniformSource) -> None:
        count, m_chips = link.interferers, 1 << link.effective_interferer_sf
        self._link = link
        self.uniform, self.weight = np.zeros((6, count, source.count)), np.ones(source.count)
        self.tau_chips: np.ndarray = np.full((count, source.count), link.tau or 0.0)
        for draw in (4, 5) if link.fading != "none" else ():  # what matters most gets the most even numbers
            self.uniform[draw] = source.take(count).T
        if link.tau is None:
            distance = np.minimum(np.arange(m_chips), np.arange(m_chips)[::-1]) / m_chips
            is_steady = link.fading == "none" or (link.rice_k_db or 0) >= _STEADY_K_DB
            gain = _DELAY_GAIN * (has_tones(link) and link.sir_db is not None and is_steady) / count**2
            whole, weights = importance_draw(source.take(count).T, 1 + gain / (distance + _DELAY_WIDTH))
            self.tau_chips = whole + (0.0 if link.model == "aligned" else source.take(count).T)
            self.uniform[0], self.weight = self.tau_chips / m_chips, weights.prod(axis=0)
        needed = {2: link.overlap == "random", 3: link.interferer_cfo == "random", 1: link.phase is None}
        for draw, is_needed in needed.items():
            if is_needed:
                self.uniform[draw] = source.take(count).T

    def tone_shifts(self) -> Ints:
        """Symbol s gives a tone at about bin s + shift; (interferer, frame)."""
        cfo = self._link.interferer_cfo
        return np.rint((self.uniform[3] - 0.5 if isinstance(cfo, str) else cfo) - self.tau_chips).astype(
            np.intp
        )

    def has_uniform_phase(self, windows: int) -> Bools:
        """Whether each of a frame's `windows` sees its own uniform phase ω, for the paper's equation 31.

        A lone window does if the phase is drawn. Of several, the phase of a spread pattern changes from bin
        to bin, and that of a tone turns by s·τ/N cycles with the symbol s (equation 38), unless τ is special.
        """
        link, is_drawn = self._link, self._link.phase is None
        if link.detector == "coherent" or windows == 1 or not has_tones(link) or link.tau is not None:
            is_uniform = is_drawn and link.detector != "coherent" and (windows == 1 or not has_tones(link))
            return np.full(len(self.weight), is_uniform)
        from_special = np.abs((self.tau_chips + link.n_chips / 4) % (link.n_chips / 2) - link.n_chips / 4)
        return np.asarray((from_special > _SPECIAL_CHIPS).all(axis=0))

    def tones(self, frames: Ints, positions: Ints, symbols: Ints) -> list[tones.Tones]:
        """Each interferer's waveform in these windows, with `symbols` (interferer, window, symbol)."""
        link, waveforms = self._link, []
        first = np.arange(len(frames)) * symbols.shape[2] - symbols_before(link, positions)
        for number, own in enumerate(symbols):
            windows = tones.Windows(own.ravel(), first, positions, self.uniform[:, number, frames])
            waveforms.append(tones.tones_of(link.replace(sir_db=0.0), windows))
        return waveforms


def symbols_before(link: Link, positions: Ints) -> Ints:
    """The interferer's symbols that fit in before these windows."""
    return positions << link.sf >> link.effective_interferer_sf


def draw_symbols(link: Link, positions: Ints, source: UniformSource) -> Ints:
    """The symbols that each window touches, as (interferer, frame, window, symbol).

    Neighbouring windows share one, also where `positions` skip some. The steps between symbols are drawn,
    since by the paper's first proposition they matter more than the symbols.
    """
    m_chips, each = 1 << link.effective_interferer_sf, tones.symbols_per_window(link)
    gaps = np.minimum(
        np.diff(symbols_before(link, positions), prepend=symbols_before(link, positions[:, :1])), each
    )
    numbers = np.cumsum(gaps, axis=1)[..., None] + np.arange(each + 1 + (m_chips > link.n_chips))
    steps = source.take(link.interferers * (numbers.max() + 1)).reshape(len(numbers), link.interferers, -1)
    chains = np.cumsum((steps * m_chips).astype(np.int16), axis=2, dtype=np.int16) & m_chips - 1
    return chains.swapaxes(0, 1)[:, np.arange(len(numbers))[:, None, None], numbers]


def is_stratified(link: Link, n_tones: int) -> bool:
    """Whether windows in which two of so many tones coincide are rare enough to need their own stratum."""
    return has_tones(link) and link.sir_db is not None and _coincidences(link, n_tones) < _COMMON_COINCIDENCE


def _coincidences(link: Link, n_tones: int) -> float:
    """The mean number of pairs that coincide."""
    return n_tones * (n_tones - 1) / 2 * (2 * _COINCIDENT_BINS + 1) / link.n_chips


def stratify_tones(link: Link, bins: Ints, movable: int, source: UniformSource) -> tuple[Ints, Floats]:
    """Two versions of each window's tones: all apart, and two coinciding. Those add up, and rule the tail.

    `bins` is (tone, window), and only the first `movable` tones may change. The results are the bins as
    (tone, window, version) and the versions' probabilities. Moving one tone next to another reaches a window
    with m coincidences in m ways, which its probability undoes.
    """
    n_chips, generator = link.n_chips, source.generator
    windows: np.ndarray = np.arange(bins.shape[1])
    first, second = np.triu_indices(len(bins), 1)

    def pairs(tones: Ints) -> Ints:
        return ((tones[first] - tones[second] + _COINCIDENT_BINS) % n_chips <= 2 * _COINCIDENT_BINS).sum(
            axis=0
        )

    span = 2 * _COINCIDENT_BINS + 1
    pair, step = np.divmod(
        (source.take(len(windows) // source.count).ravel() * len(first) * span).astype(int), span
    )
    apart, close = bins.copy(), bins.copy()
    close[first[pair], windows] = close[second[pair], windows] + step - _COINCIDENT_BINS
    while len(windows := windows[pairs(apart[:, windows]) > 0]):
        apart[:movable, windows] = generator.integers(n_chips, size=(movable, len(windows)))
    probability = _coincidences(link, len(bins)) / pairs(close)
    return np.stack([apart, close], axis=-1), np.stack([1 - probability, probability], axis=-1)
