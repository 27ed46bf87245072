"""A fixed, weighted sample of frames, over which the paper's equation 24 and its extensions are averaged."""

from __future__ import annotations

import dataclasses
import functools
import math
import threading
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...link import Link
from ..arrays import Bools, Floats, Ints, Singles
from ..monte_carlo import REPLICATES, UniformSource, even_against
from .draws import FrameDraws, draw_symbols, has_tones, is_stratified, stratify_tones
from .ranking import RankedWindows, Ranking, pool_edges
from .spectra import pattern_by_fft, pattern_in_closed_form
from .wanted_symbols import Alphabets, has_fixed_bits

# The bins that are kept one by one, and those that the closed form computes round each tone and far from all.
# More cost time, and fewer the accuracy that benchmarks/theory_accuracy.py and packet_accuracy.py show.
_PEAKS, _PEAKS_FOR_SOFT_SPREAD = 6, 16
_NEAR_BINS, _FAR_BINS = 12, 4
# Rough nanoseconds for each bin or sample. They choose the way and size the sample, alike on every machine.
_CLOSED_FORM_NS, _WAVEFORM_NS, _RANKING_NS = 40, 7, 20
_SLICE_NS = 5e6  # of work at a time, so that the temporaries stay in the cache
_EXTREME_WINDOWS = 32  # whose threats are extrapolated to those that the sample lacks
_RULE_OF_THREE = 3.0  # what n draws lack is rarer than 3/n, with 95 % confidence
_MOST_KEPT = 500_000  # windows of some 230 bytes, in all recent samples
# The powers of 1/x, where x⁵ = x + 1. Their multiples are even in four dimensions.
_KRONECKER_STEPS = 1.1673039782614187 ** -np.arange(1.0, 5)


class SampleSize(NamedTuple):
    """The size of a sample. It trades the numerical error for time: see benchmarks/theory_speed.py.

    Attributes:
        windows: The most that are evaluated, at each point of a curve.
        pattern_s: Roughly the time for their patterns. If that is too short, frames share patterns.
        fewest_frames: That have patterns of their own, however long it takes.
    """

    windows: int
    pattern_s: float
    fewest_frames: int


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """Frames of `link`. Each replicate is one run of them.

    Attributes:
        shape: The frames, the windows in each, and the versions of each window that `stratify_tones` makes.
            The last axis of `ranked` and of `noise` runs over all three.
        ranked: The patterns. A window's probabilities add up to 1 over its strata and versions.
        noise: Two normal numbers for the wanted bin's noise, and a uniform one for ω; (3, stratum, window).
        threat: How much of the wanted bin's lead the pattern can take: the strongest other bin, plus what
            cancels the wanted one; (stratum, window).
        weight: Each frame's likelihood ratio.
        fade_quantile: A uniform number for each frame, from which the wanted signal's fade is drawn.
        has_uniform_phase: For each frame, as `FrameDraws` defines it.
        distinct_frames: How many have patterns of their own.
    """

    link: Link
    shape: tuple[int, int, int]
    ranked: RankedWindows
    noise: Singles
    threat: Singles
    weight: Floats
    fade_quantile: Floats
    has_uniform_phase: Bools
    distinct_frames: int

    @functools.cached_property
    def unseen(self) -> tuple[float, float]:
        """The most threat that the sample may lack, and the most share of all symbols that has it.

        Far down the tail such windows can rule the rate. Their threats grow on as they did over the worst.
        """
        threats, link = self.threat.ravel(), self.link
        worst = np.argpartition(threats, -_EXTREME_WINDOWS)[-_EXTREME_WINDOWS:]
        frames = worst % self.threat.shape[1] // (self.shape[1] * self.shape[2])
        weights = self.ranked.probability.ravel()[worst] * self.weight[frames]
        threat = 2 * float(threats[worst].max()) - float(threats[worst].min())
        if link.fading == "none":  # by Parseval's theorem
            threat = min(threat, math.sqrt(2 * link.interferers))
        return threat, _RULE_OF_THREE * link.interferers * float(weights.mean()) / self.distinct_frames

    def any_noise(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Singles:
        """Fresh numbers like `noise`, as (3, *shape). A fixed stock is far quicker than drawing them."""
        stock, size = _noise_stock(), math.prod(shape)
        start = generator.integers(stock.shape[1] - size)
        return stock[:, start : start + size].reshape(3, *shape)


_recent: dict[Hashable, Sample] = {}  # the last one used comes last
_recent_lock = threading.Lock()


@functools.cache
def _noise_stock() -> Singles:
    generator, size = np.random.default_rng(1), 1 << 19
    return np.vstack(
        [generator.standard_normal((2, size), dtype=np.float32), generator.random(size, dtype=np.float32)]
    )


def sample_frames(link: Link, size: SampleSize, windows: int, first: int = 0) -> Sample:
    """Frames with so many `windows`, spread evenly from position `first` to the end."""
    link = link.replace(snr_db=None, sir_db=None if link.sir_db is None else 0.0)
    if link.sir_db is None or has_tones(link):
        link = link.replace(decoding="hard")  # both decoders take the same sample
    if not _has_closed_form(link) and _offset_share(link) < 0.9:
        # Once nothing aliases, further samples only refine the edges of the symbols. Those matter only if
        # the interferer is all out of the band.
        enough = max(math.ceil(1.5 + _offset_share(link)), 512 // link.n_chips)
        link = link.replace(oversampling=min(link.oversampling, enough))
    versions = 1 + is_stratified(link, _n_tones(link))
    frame_ns = _window_ns(link) * windows * versions
    most = max(size.windows / windows, size.fewest_frames)
    if windows == 1:  # where more is random, the SER takes more windows
        most *= 4 if link.interferers > 1 else 2 if link.fading != "none" else 1
    distinct = min(max(size.pattern_s * 1e9 / frame_ns, size.fewest_frames), most)
    step = max(REPLICATES, 1 << int(math.log2(distinct)) - 2)  # Sobol points are most even in powers of two
    distinct = int(distinct) // step * step
    repeats = max(int(most / distinct / 2), 1)
    key = (link, distinct, repeats, windows, first)
    with _recent_lock:
        if (sample := _recent.pop(key, None)) is None:
            room = _MOST_KEPT - distinct * repeats * windows * versions
            _forget_others(link, room)
            sample = _sample(*key)
        _recent[key] = sample
    return sample


def _forget_others(link: Link, room: int) -> None:
    """Drops the oldest samples until so many windows remain. Each point of a curve needs the link's own."""
    for key, sample in list(_recent.items()):
        is_own = sample.link.replace(decoding="hard") == link.replace(decoding="hard")
        if not is_own and sum(math.prod(kept.shape) for kept in _recent.values()) > room:
            del _recent[key]


def _n_tones(link: Link) -> int:
    """Two for each interferer. A wanted symbol with fixed bits is one more, which they can fall on."""
    return 2 * link.interferers + has_fixed_bits(link)


def _offset_share(link: Link) -> float:
    return 0.0 if isinstance(link.interferer_cfo, str) else abs(link.interferer_cfo) / link.n_chips


def _closed_form_ns(link: Link) -> float:
    terms = link.interferers * min(link.oversampling, 2)
    return (2 * link.interferers * _NEAR_BINS + _FAR_BINS) * (terms * _CLOSED_FORM_NS + 2 * _RANKING_NS)


def _fft_ns(link: Link) -> float:
    return link.samples_per_symbol * (link.interferers + 1) * _WAVEFORM_NS + link.n_chips * _RANKING_NS


def _window_ns(link: Link) -> float:
    return _closed_form_ns(link) if _has_closed_form(link) else _fft_ns(link)


def _has_closed_form(link: Link) -> bool:
    """Whether the bins near the tones are all that matters. A short piece of a tone has too wide a lobe."""
    is_filtered = link.oversampling > 1 and _offset_share(link) > 0.5
    is_cut = link.tau is not None and link.overlap == "random"
    is_roomy = 8 * link.interferers * _NEAR_BINS < link.n_chips
    return (
        has_tones(link) and is_roomy and not (is_filtered or is_cut) and _closed_form_ns(link) < _fft_ns(link)
    )


def _sample(link: Link, distinct: int, repeats: int, windows: int, first: int) -> Sample:
    """Each of the `distinct` frames stands for `repeats` frames, with other symbols, noise and fades."""
    source, alphabets = UniformSource(distinct), Alphabets(link)
    draws = FrameDraws(link, source)
    uniform: np.ndarray = np.stack([source.take(windows).ravel() for _ in _KRONECKER_STEPS])
    hits = link.frame_len - first
    jitter = source.take(windows) if windows < hits else np.zeros((distinct, 1))
    positions: np.ndarray = first + ((np.arange(windows) + jitter) * hits // windows).astype(np.intp)
    symbols = draw_symbols(link, positions, source).reshape(link.interferers, positions.size, -1)
    frames: np.ndarray = np.arange(distinct).repeat(windows)
    positions = positions.ravel()

    shifts = draws.tone_shifts()[:, frames, None]
    probability: np.ndarray = np.ones((len(frames), 1))
    if is_stratified(link, _n_tones(link)):
        bins: np.ndarray = (symbols + shifts).swapaxes(1, 2).reshape(-1, len(frames))
        if has_fixed_bits(link):
            bins = np.vstack([bins, alphabets.draw(positions, source.generator.random(len(frames)))])
        bins, probability = stratify_tones(link, bins, 2 * link.interferers, source)
        bins = bins[: 2 * link.interferers].reshape(link.interferers, 2, -1, 2).transpose(0, 2, 3, 1)
        symbols = ((bins - shifts[..., None]) % link.n_chips).reshape(link.interferers, -1, 2)
    versions = probability.shape[1]
    frames, positions, uniform = (a.repeat(versions, axis=-1) for a in (frames, positions, uniform))

    # Each stratum and repeat shifts the window's numbers by its own amount.
    strata = _strata(link)
    shift = np.outer(_KRONECKER_STEPS, np.arange(repeats * (len(strata) + 1))).reshape(4, repeats, -1, 1)
    whole: list[np.ndarray] = []  # each (repeat, ..., window)
    step = math.ceil(_SLICE_NS / _window_ns(link))
    for start in range(0, len(frames), step):
        at = slice(start, start + step)
        shifted = uniform[:, None, None, at] + shift
        shifted -= np.floor(shifted)
        arrays = _rank(link, draws, alphabets, frames[at], positions[at], symbols[:, at], shifted[3], source)
        noise = shifted[:3, :, : arrays[-1].shape[1]].astype(np.float32).clip(1e-7, 1 - 1e-7)
        noise[::2] = special.ndtri(noise[::2])
        arrays[-1] *= probability.ravel()[at].astype(np.float32)
        arrays.append(noise[[0, 2, 1]].swapaxes(0, 1))
        whole = whole or [np.empty((repeats, *a.shape[1:-1], len(frames)), a.dtype) for a in arrays]
        for target, array in zip(whole, arrays, strict=True):
            target[..., at] = array

    for number, array in enumerate(whole):  # to (..., window), with the repeats of a frame side by side
        by_frame = np.moveaxis(array.reshape(*array.shape[:-1], distinct, -1), 0, -2)
        whole[number] = by_frame.reshape(*array.shape[1:-1], -1)
    *arrays, noise = whole
    ranked, has_uniform_phase = RankedWindows(*arrays), draws.has_uniform_phase(windows).repeat(repeats)
    strongest = np.where(ranked.sent == ranked.peak_bins[0], ranked.peak_levels[1], ranked.peak_levels[0])
    cancelled = np.where(
        has_uniform_phase.repeat(windows * versions), np.abs(ranked.in_sent), -ranked.in_sent.real
    )
    threat = (strongest + cancelled) * (ranked.probability > 0)
    by_frame = np.einsum("sw,sw->w", threat, ranked.probability).reshape(distinct * repeats, -1).sum(axis=1)
    return Sample(
        link=link,
        shape=(distinct * repeats, windows, versions),
        ranked=ranked,
        noise=noise,
        threat=threat,
        weight=draws.weight.repeat(repeats),
        fade_quantile=even_against(by_frame, source.generator),
        has_uniform_phase=has_uniform_phase,
        distinct_frames=distinct,
    )


def _n_peaks(link: Link) -> int:
    """The soft decoder weighs many bins, and the strong ones of a spread pattern lie side by side."""
    return _PEAKS_FOR_SOFT_SPREAD if link.decoding == "soft" else _PEAKS


def _strata(link: Link) -> list[int]:
    """The ranks at which the strata of the wanted symbol start. The two worst bins have one each."""
    n_bins = 2 * link.interferers * _NEAR_BINS if _has_closed_form(link) else link.n_chips
    return [0, 1, 2, *pool_edges(n_bins, _PEAKS, coherent=False)[:-1]]


def _rank(
    link: Link,
    draws: FrameDraws,
    alphabets: Alphabets,
    frames: Ints,
    positions: Ints,
    symbols: Ints,
    uniform: Floats,
    source: UniformSource,
) -> list[np.ndarray]:
    """The arrays of `RankedWindows`, each with a first axis for the repeats. `uniform` places the symbol."""
    interferers, coherent, n_chips = (
        draws.tones(frames, positions, symbols),
        link.detector == "coherent",
        link.n_chips,
    )
    is_on, near = np.float32(link.sir_db is not None), None
    if _has_closed_form(link):
        tone_bins = (symbols + draws.tone_shifts()[:, frames, None]).swapaxes(0, 1).reshape(len(frames), -1)
        starts = _disjoint_runs(tone_bins - _NEAR_BINS // 2, n_chips)
        near = (starts[..., None] + np.arange(_NEAR_BINS)).reshape(len(frames), -1) & n_chips - 1
        far = _far_bins(starts, n_chips, alphabets, positions, len(uniform), source.generator)
        pattern = is_on * pattern_in_closed_form(link, interferers, np.hstack([near, far]))
        pattern, in_far = np.ascontiguousarray(pattern[:, : near.shape[1]]), pattern[:, near.shape[1] :].T
    else:
        pattern = pattern_by_fft(link, interferers)
        pattern *= is_on
    ranking = Ranking(pattern, near, _n_peaks(link), coherent)
    competitors = ranking.competitors()
    wanted = ranking.wanted(_strata(link), uniform[:, :-1], alphabets.allows(positions, ranking.bins))
    if near is not None:
        # The far bins are too weak for anything but their mean power to matter.
        power = np.square(np.abs(in_far[len(uniform) :])).mean(axis=0)
        levels = np.outer([1, -1], np.sqrt(power / 2)) if coherent else np.sqrt(power)[None]
        counts = np.full(levels.shape, (n_chips - near.shape[1]) / len(levels))
        competitors[2:] = (
            np.vstack(pair, dtype=np.float32) for pair in zip(competitors[2:], (levels, counts), strict=True)
        )
        rest = (
            far.T[: len(uniform)],
            in_far[: len(uniform)],
            alphabets.sizes(positions) - wanted[2].sum(axis=1),
        )
        wanted = [np.concatenate([a, b[:, None]], axis=1) for a, b in zip(wanted, rest, strict=True)]
    probability = (wanted[2] / alphabets.sizes(positions)).astype(np.float32)
    return [*(array[None] for array in competitors), wanted[0].astype(np.int16), wanted[1], probability]


def _disjoint_runs(starts: Ints, n_chips: int) -> Ints:
    """The `starts` (window, run) of runs of near bins, each pushed on until none overlaps another."""
    ordered, count = np.sort(starts & n_chips - 1, axis=1), starts.shape[1]
    steps = _NEAR_BINS * np.arange(2 * count)  # twice round the circle, since the last can push the first
    return (np.maximum.accumulate(np.hstack([ordered, ordered + n_chips]) - steps, axis=1) + steps)[:, count:]


def _far_bins(
    starts: Ints,
    n_chips: int,
    alphabets: Alphabets,
    positions: Ints,
    n_sent: int,
    generator: np.random.Generator,
) -> Ints:
    """Bins outside the runs, as (window, bin): first `n_sent` that can be sent, and then any."""
    far = np.empty((len(starts), n_sent + _FAR_BINS - 1), dtype=np.intp)
    rows, columns = np.indices(far.shape).reshape(2, -1)
    for _ in range(8):  # fixed bits may leave no far bin to send, and then its stratum has no probability
        uniform = generator.random(len(rows))
        bins = np.where(
            columns < n_sent, alphabets.draw(positions[rows], uniform), (uniform * n_chips).astype(int)
        )
        far[rows, columns] = bins
        is_near = np.any([(bins - start[rows]) & n_chips - 1 < _NEAR_BINS for start in starts.T], axis=0)
        rows, columns = rows[is_near], columns[is_near]
    return far
