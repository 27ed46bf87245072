"""A fixed, weighted sample of the collisions that the paper's full expression averages over.

    P(ŝ ≠ s) = 1/(2π·N⁴) · Σ_s Σ_sI1 Σ_sI2 ∫_0^N ∫_0^2π P(ŝ ≠ s | s, y_I, ω) dω dτ

A collision is one choice of τ, sI1, sI2 (`s1` and `s2` here), ω and the wanted symbol s. Each is drawn more
often where it causes errors, and weighted for that. The pattern R_k comes from its closed form, so the cost
does not grow with N. Nothing here depends on the SNR or the SIR, so one sample serves every curve of a link.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..link import Link
from .arrays import Floats, Ints, Singles
from .decision import Unseen
from .pattern import pattern_at
from .rivals import Rivals, pool_rivals
from .sampling import REPLICATES, closeness, draw_index, sobol_points
from .scenes import delay_favour

# The part of the window that the interferer covers: all, only its s1, or only its s2.
Part = Literal["whole", "head", "tail"]

_PATTERNS = 4096  # in each replicate
_FRAMES = 128  # in each replicate, where patterns are grouped; they get twice the patterns
_QUICK_PATTERNS, _QUICK_FRAMES = 256, 8
_WINDOW = 16  # bins computed round each of the interferer's two tones
_NEAR = 2 * _WINDOW
# The ranks at which the pools start. A fixed τ can give four or more equal peaks in every window, and so can
# a short piece of a symbol, so those get finer pools.
_POOL_EDGES, _FINE_POOL_EDGES = (0, 1, 2, 3, _NEAR), (0, 1, 2, 3, 4, 10, _NEAR)


@dataclasses.dataclass(frozen=True)
class Collisions:
    """Windows, each with four places of the wanted symbol. Amplitudes are those of R_k / N.

    The places are the strongest bin, the second, another one near the tones, and a far one.

    Attributes:
        frame_weight: Of each frame's τ and phase; (replicate, frame).
        s1, s2: The interferer's symbols; (replicate, frame, pattern). Flattened, these are the windows.
        weight: Of each collision within its frame; (place, window).
        own: |R_s| / N, the interferer's amplitude in the wanted bin; (place, window).
        locked: True where ω is given. Elsewhere it is left to the integrator; (window,).
        turn: The angle from full cancellation over π where locked, else a uniform number; (place, window).
        rivals: The amplitudes of all the bins.
        noise: The wanted bin's noise; (real dimension, window).
        unseen: What lies beyond the sample.
    """

    frame_weight: Floats
    s1: Ints
    s2: Ints
    weight: Floats
    own: Floats
    locked: NDArray[np.bool_]
    turn: Singles
    rivals: Rivals
    noise: Singles
    unseen: Unseen


def sample_collisions(link: Link, part: Part, *, framed: bool, quick: bool = False) -> Collisions:
    """Collisions for `link`: in frames that share τ and phase, or else each with its own."""
    return _sample(link.sf, link.effective_model, link.tau, link.phase, part, framed, quick)


@functools.lru_cache(maxsize=12)  # what one link can need; at most 14 MB each
def _sample(
    sf: int, model: str, fixed_tau: float | None, phase: float | None, part: Part, framed: bool, quick: bool
) -> Collisions:
    link, n_chips = Link(sf=sf, model=model, tau=fixed_tau, phase=phase), 1 << sf
    n_patterns, n_frames = (_QUICK_PATTERNS, _QUICK_FRAMES) if quick else (_PATTERNS, _FRAMES)
    n_frames = n_frames if framed and (link.tau is None or link.phase is None) else 1
    n_patterns = n_patterns * (2 if framed and not quick else 1) // (1 if part == "whole" else 4)
    # A run of Sobol points is evenly spread by itself, so each frame takes one run. The frames of all the
    # replicates come from one sequence, which is more accurate than their spread suggests.
    uniform = _sobol_points()[:, :, :n_patterns].reshape(9, -1)
    shared = _sobol_points()[:3, 0, : REPLICATES * n_frames].repeat(n_patterns // n_frames, axis=1)
    u_chips, u_fraction, u_phase = shared if framed else uniform[:3]
    u_turn, u_step, u_along, u_across, u_symbol, u_rank, u_far = uniform[2:]

    mirrored = part == "whole" and link.model != "continuous" and link.phase is None and not framed
    tau, tau_weight = _draw_offsets(link, u_chips, u_fraction, mirrored=mirrored)
    s1, s2, weight = _draw_symbols(n_chips, part, u_step, u_symbol)
    bins = _bins_to_compute(n_chips, s1, s2, tau, u_far)

    def pattern_in(bins: Ints) -> NDArray[np.complex128]:
        rows = (
            pattern_at(
                bins[at],
                None if part == "tail" else s1[at, None],
                None if part == "head" else s2[at, None],
                tau[at, None],
                n_chips,
                folded=link.model == "continuous",
            )
            for at in (slice(start, start + 1024) for start in range(0, len(bins), 1024))
        )
        return np.concatenate([row / n_chips for row in rows], dtype=np.complex128)

    own, own_rank, place_weight, ranked = _place_wanted(n_chips, pattern_in(bins), u_rank)
    if part == "whole":
        # The far bins are too weak for anything but their total power to matter, which Parseval gives.
        far = [(n_chips - _NEAR, (1 - ranked.sum(axis=1)) / (n_chips - _NEAR))]
    else:
        # A short piece of a symbol has a wide lobe, so each octave of distance is probed.
        sizes = _NEAR << np.arange((n_chips // _NEAR).bit_length() - 1)
        reach = (sizes * (1 + u_step[:, None]) / 2).astype(np.intp)
        probes = np.abs(pattern_in(bins[:, _WINDOW, None] + reach)) ** 2
        far = list(zip(map(int, sizes), probes.T, strict=True))
    edges = _POOL_EDGES if (part == "whole" or quick) and link.tau is None else _FINE_POOL_EDGES
    rivals = pool_rivals(ranked, edges, own_rank, weak=far)

    # The pattern's phase turns by s2·τ/N cycles, so the symbols of a frame each see a fresh phase
    # unless τ is special. Leaving the phase to the integrator is far more accurate than drawing it.
    locked = np.full(tau.shape, link.phase is not None or (framed and link.tau is not None))
    if framed:
        locked |= np.abs((2 * tau + n_chips / 2) % n_chips - n_chips / 2) < 2
    own = own * np.exp(1j * (2 * np.pi * u_phase if link.phase is None else link.phase))

    threats = (rivals.strongest() + np.where(locked, -own.real, np.abs(own))).max(axis=0)
    unseen = Unseen.beyond(threats, weight * tau_weight, n_chips)
    shape = (REPLICATES, n_frames, -1)
    return Collisions(
        frame_weight=tau_weight.reshape(shape)[..., 0] if framed else np.ones((REPLICATES, 1)),
        s1=s1.reshape(shape),
        s2=s2.reshape(shape),
        weight=(weight if framed else weight * tau_weight) * place_weight,
        own=np.abs(own),
        locked=locked,
        turn=np.where(locked, np.abs(np.angle(-own)) / np.pi, u_turn).astype(np.float32),
        rivals=rivals,
        noise=special.ndtri(np.stack([u_along, u_across])).astype(np.float32),
        # By Parseval, two bins hold at most √2 of the amplitude.
        unseen=dataclasses.replace(unseen, threat=min(unseen.threat, math.sqrt(2))),
    )


@functools.cache
def _sobol_points() -> Floats:
    """As (dimension, replicate, point)."""
    return np.ascontiguousarray(sobol_points(9, 2 * _PATTERNS).transpose(2, 0, 1))


def _draw_offsets(
    link: Link, u_chips: Floats, u_fraction: Floats, *, mirrored: bool
) -> tuple[Floats, Floats]:
    """τ = L + λ and its weight. Near 0 and N one tone holds nearly all the energy, which rules the tail."""
    if link.tau is not None:
        return np.full(u_chips.shape, link.tau), np.ones(u_chips.shape)
    n_chips, aligned = link.n_chips, link.model == "aligned"
    chips = np.arange(n_chips)
    mass = np.ones(n_chips)
    if mirrored:
        # The paper's second proposition: τ and N - 1 - τ are alike.
        twin = (-chips - (1 if aligned else 2)) % n_chips
        mass += np.sign(twin - chips)
    whole, weight = draw_index(u_chips, mass, delay_favour(n_chips))
    return np.add(whole, 0.0 if aligned else u_fraction), weight


def _draw_symbols(n_chips: int, part: Part, u_step: Floats, u_symbol: Floats) -> tuple[Ints, Ints, Floats]:
    """s1, s2 and their weight.

    By the paper's first proposition the step s1 - s2 matters most. Small steps, at which the two tones
    add up, are favoured.
    """
    s2 = (u_symbol * n_chips).astype(np.intp)
    if part != "whole":
        return s2, s2, np.ones(s2.shape)
    index, weight = draw_index(u_step, np.ones(n_chips), 1 + closeness(n_chips))
    return (s2 + index - n_chips // 2) % n_chips, s2, weight


def _bins_to_compute(n_chips: int, s1: Ints, s2: Ints, tau: Floats, u_far: Floats) -> Ints:
    """On a new last axis: distinct bins near the tones at k = sI - τ, and last, one drawn from the others."""
    step = (s1 - s2 + n_chips // 2) % n_chips - n_chips // 2
    close = np.abs(step) < _WINDOW
    start = s2 - np.floor(tau).astype(np.intp) + np.where(close, step // 2 - _WINDOW, -(_WINDOW // 2))
    gap = np.where(close, _WINDOW, step % n_chips)
    far = _WINDOW + (u_far * (n_chips - _NEAR)).astype(np.intp)
    far += _WINDOW * (far >= gap)
    first = start[..., None] + np.arange(_WINDOW)
    return np.concatenate([first, first + gap[..., None], (start + far)[..., None]], axis=-1)


def _place_wanted(
    n_chips: int, pattern: NDArray[np.complex128], u_rank: Floats
) -> tuple[NDArray[np.complex128], Ints, Floats, Floats]:
    """For each place of the wanted symbol: R_s, its rank and its weight. Last, the near powers by rank."""
    power = pattern.real[:, :_NEAR] ** 2 + pattern.imag[:, :_NEAR] ** 2
    order = np.argsort(-power, axis=1)
    other, other_weight = draw_index(u_rank, np.ones(_NEAR - 2), 1 / np.arange(2, _NEAR))
    rank = np.stack(np.broadcast_arrays(0, 1, 2 + other, _NEAR))
    bins_stood_for = np.stack(np.broadcast_arrays(1, 1, (_NEAR - 2) * other_weight, n_chips - _NEAR))
    windows = np.arange(len(pattern))
    own = np.concatenate([pattern[windows, order[windows, rank[:-1]]], pattern[None, :, _NEAR]])
    return own, rank, bins_stood_for / n_chips, np.take_along_axis(power, order, axis=1)
