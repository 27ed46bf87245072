"""A fixed, weighted sample of the demodulator's windows on any channel.

`collisions` does this job for the paper's link, from a closed form. Here each window's pattern is the FFT of
its waveform. Nothing depends on the SNR or the SIR, so one sample serves every curve of a link.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..link import Link
from . import frames
from .arrays import Floats, Ints, Singles
from .decision import Unseen
from .ranking import place_edges, rank_bins
from .rivals import Rivals
from .sampling import REPLICATES, closeness, draw_index, sobol_points
from .scenes import Scenes, draw_scenes, scene_dimensions
from .spectra import window_spectra

Effort = Literal["quick", "full", "fine"]


class _Size(NamedTuple):
    """What limits a sample."""

    samples: int  # of one interferer's waveform, with the ranking of their bins
    fewest_windows: int
    most_windows: int
    share_of_frame: int  # one in so many windows of a long frame is computed


_SIZES: dict[Effort, _Size] = {
    "quick": _Size(1 << 21, 1 << 8, 1 << 10, 8),
    "full": _Size(1 << 26, 1 << 12, 1 << 16, 8),
    "fine": _Size(1 << 27, 1 << 13, 1 << 18, 4),
}
_MOST_UNIFORMS = 1 << 24  # bounds the memory that many interferers take
_FEWEST_IN_FRAME, _MOST_IN_FRAME = 24, 256
_GOLDEN_STEPS = np.array([0.8191725134, 0.6710436067, 0.5497004779])  # spread points evenly in a cube
_PHASE_CELLS = 64
_SLICE_BINS = 1 << 18


@dataclasses.dataclass(frozen=True)
class Windows:
    """Windows in frames, each with several places of the wanted symbol. Amplitudes are those of R_k / N.

    Attributes:
        frame_weight: (replicate, frame). The windows run through each frame in turn.
        u_fade: A uniform number for the wanted signal's fade; (replicate, frame).
        place_weight: The share of all wanted symbols that each place stands for.
        own: R_s / N, the interference in the wanted bin; (place, window).
        rivals: The amplitudes of all the bins, or their real parts for the coherent detector.
        noise: The wanted bin's noise; (real dimension, place, window).
        threats: As `Unseen` defines them; (window,).
    """

    frame_weight: Floats
    u_fade: Floats
    place_weight: Floats
    own: NDArray[np.complex64]
    rivals: Rivals
    noise: Singles
    threats: Floats


def sample_windows(link: Link, effort: Effort, *, framed: bool) -> Windows:
    """Windows that are hit, or with a random overlap may be: several in each frame, or each in its own."""
    return _sample(_channel_of(link, framed), framed, effort)


def unseen_windows(link: Link, effort: Effort) -> Unseen:
    """What lies beyond the sample of single windows."""
    return _unseen(_channel_of(link, framed=False), effort)


def _channel_of(link: Link, framed: bool) -> Link:
    """`link` without what the sample does not depend on."""
    link = link.replace(snr_db=None, sir_db=0.0)
    if not framed and link.overlap != "random" and link.tau is None and link.phase is None:
        link = link.replace(frame_len=1, overlap="full")  # every window that is hit is like every other
    if isinstance(link.interferer_cfo, str) or abs(link.interferer_cfo) < link.n_chips / 2:
        # Once nothing aliases, further samples only refine the edges of the symbols.
        link = link.replace(oversampling=min(link.oversampling, max(2, 512 // link.n_chips)))
    return link


@functools.lru_cache(maxsize=8)
def _unseen(link: Link, effort: Effort) -> Unseen:
    sample, count = _sample(link, False, effort), link.interferers
    unseen = Unseen.beyond(sample.threats, sample.frame_weight.ravel(), link.n_chips)
    if count > 1 and link.fading == "none":  # rarely, they all strike the same two bins
        alone = _unseen(link.replace(interferers=1), "quick")
        return Unseen(max(alone.threat * math.sqrt(count), unseen.threat), unseen.share * count)
    return unseen


@functools.lru_cache(maxsize=6)  # what one link can need; at most 60 MB each
def _sample(link: Link, framed: bool, effort: Effort) -> Windows:
    size = _SIZES[effort]
    n_windows, hits = _window_count(link, size), frames.fixed_hits(link)
    per_frame = _windows_per_frame(hits, n_windows, size) if framed else 1
    n_frames = 1 << round(math.log2(n_windows / (REPLICATES * per_frame)))
    edges = place_edges(link.n_chips, 5 if effort == "quick" else max(6, link.n_chips // 256))

    # The wanted fade takes the scene's first column, as it depends on the SNR and is drawn later.
    n_scene, n_tones = scene_dimensions(link), 0 if framed else 3 * link.interferers
    uniform = sobol_points(n_scene + 5 + n_tones, n_frames).reshape(REPLICATES * n_frames, -1)
    u_scene, u_window, u_tones = np.split(uniform, [n_scene, n_scene + 5], axis=1)
    scenes = draw_scenes(link, u_scene, favour=True)
    generator = np.random.default_rng(1)
    jitter = generator.random((len(scenes), per_frame)) if framed else u_window[:, 3:4]
    positions = link.frame_len - hits + ((np.arange(per_frame) + jitter) * hits // per_frame)
    symbols, weight = None, scenes.weight
    if not framed and link.effective_interferer_sf == link.sf:
        symbols, tone_weight = _draw_tones(link, scenes, u_tones)
        weight = weight * tone_weight

    turns_freely = not framed and link.phase is None
    if turns_freely:
        phase_rad, phase_weight = _draw_phases(u_window[:, 4], link.detector == "coherent")
        weight = weight * phase_weight

    # Each place shifts the window's numbers by its own amount. The windows of a frame must be independent.
    start = generator.random((3, 1, positions.size)) if framed else u_window.T[:3, None]
    u_places = np.clip(
        (start + np.outer(_GOLDEN_STEPS, range(len(edges) - 1))[..., None]) % 1, 1e-10, 1 - 1e-10
    )
    ranks = edges[:-1, None] + (u_places[2] * np.diff(edges)[:, None]).astype(np.intp)

    owns, rivals = [], []
    step = max(_SLICE_BINS // (link.n_chips * per_frame), 1)
    for first in range(0, len(scenes), step):
        at = slice(first, first + step)
        given = None if symbols is None else symbols[at, None]
        spectra = window_spectra(link, scenes[at], positions[at].astype(np.intp), given)
        if turns_freely:
            spectra = _turned(spectra[:, 0], phase_rad[at])
        own, pools = rank_bins(link, spectra, ranks[:, first * per_frame : (first + step) * per_frame])
        owns.append(own)
        rivals.append(pools)
    own, pools = np.concatenate(owns, axis=1), Rivals.joined(rivals)
    return Windows(
        frame_weight=weight.reshape(REPLICATES, -1),
        u_fade=u_scene[:, 0].reshape(REPLICATES, -1).copy(),
        place_weight=np.diff(edges) / link.n_chips,
        own=own,
        rivals=pools,
        noise=special.ndtri(u_places[:2]).astype(np.float32),
        threats=(pools.strongest() - own.real).max(axis=0).astype(np.float64),
    )


def _window_count(link: Link, size: _Size) -> int:
    # Ranking the bins costs about as much as rendering seven interferers.
    cost = link.n_chips * (link.interferers * link.oversampling + 7) / 8
    most = min(size.most_windows, _MOST_UNIFORMS // (scene_dimensions(link) + 3 * link.interferers))
    return int(min(max(size.samples / cost, size.fewest_windows), most))


def _windows_per_frame(hits: int, n_windows: int, size: _Size) -> int:
    """All that are hit, or else a multiple of four that leaves enough frames."""
    wished = max(_FEWEST_IN_FRAME, hits // size.share_of_frame)
    most = min(wished, _MOST_IN_FRAME, math.isqrt(n_windows) // 2)
    return hits if hits <= most * 4 // 3 else most // 4 * 4


def _draw_tones(link: Link, scenes: Scenes, uniform: Floats) -> tuple[Ints, Floats]:
    """The two symbols of each same-SF interferer in one window, and their weight.

    Tones add up where they meet, and that rules the tail. So each interferer's shorter tone is often put
    near its longer one, and its longer one near that of an earlier interferer.
    """
    n_chips, count, frame = link.n_chips, link.interferers, np.arange(len(scenes))
    u_step, u_tone, u_partner = np.split(uniform, 3, axis=1)
    steps, weights = draw_index(u_step, np.ones(n_chips), 1 + closeness(n_chips) / count)
    weight = weights.prod(axis=1)
    favour = 1 + closeness(n_chips, decay=2.5) / max(count - 1, 1)
    tones = (u_tone * n_chips).astype(np.intp)
    for k in range(1, count):
        offsets = draw_index(u_tone[:, k], np.ones(n_chips), favour)[0] - n_chips // 2
        tones[:, k] = tones[frame, (u_partner[:, k] * k).astype(np.intp)] + offsets
        weight *= favour.mean() / favour[(tones[:, k, None] - tones[:, :k] + n_chips // 2) % n_chips].mean(1)
    # Symbol s gives a tone at s - τ + the carrier offset.
    longer = tones + np.rint(scenes.tau_chips - scenes.cfo_bins).astype(np.intp)
    pair = np.stack([longer, longer + steps - n_chips // 2], axis=-1) % n_chips
    second_is_longer = (scenes.tau_chips > 0) & (scenes.tau_chips < n_chips / 2)
    return np.where(second_is_longer[..., None], pair[..., ::-1], pair), weight


def _draw_phases(uniform: Floats, coherent: bool) -> tuple[Floats, Floats]:
    """The phase of the strongest bin, and its weight.

    At π that bin cancels the wanted one, and at 0 it is the coherent detector's strongest rival.
    """
    cells_rad = np.linspace(0, 2 * np.pi, _PHASE_CELLS + 1)
    cosine = np.cos(cells_rad[:-1] + np.pi / _PHASE_CELLS)
    favour = 1 + 3 * coherent * cosine**8
    ends = np.append(0, np.cumsum(favour)) / favour.sum()
    return np.interp(uniform, ends, cells_rad), draw_index(uniform, np.ones(_PHASE_CELLS), favour)[1]


def _turned(spectra: NDArray[np.complex64], phase_rad: Floats) -> NDArray[np.complex64]:
    """Each pattern, turned so that its strongest bin has this phase. A uniform phase stays uniform."""
    peaks = spectra[
        np.arange(len(spectra)), (np.square(spectra.real) + np.square(spectra.imag)).argmax(axis=1)
    ]
    return spectra * np.exp(1j * (phase_rad - np.angle(peaks))).astype(np.complex64)[:, None]
