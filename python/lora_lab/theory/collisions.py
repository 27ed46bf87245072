"""A fixed, weighted sample of the collisions that the full expression averages over.

Nothing here depends on the SNR or the SIR, so one sample serves every curve of a link.
"""

from __future__ import annotations

import dataclasses
import functools
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..link import Link
from .arrays import Floats, Ints
from .pattern import pattern_at

# The part of the window that the interferer covers: all, only its s1, or only its s2.
Part = Literal["whole", "head", "tail"]

REPLICATES = 8  # independent scrambles, whose spread gives the numerical error
_PATTERNS = 4096  # in each replicate
_FRAMES = 128  # in each replicate, where patterns are grouped; they get twice the patterns
_WINDOW = 16  # bins computed round each of the interferer's two tones
_NEAR = 2 * _WINDOW
_PLACES = 4  # of the wanted symbol in each pattern: strongest bin, second, another near one, a far one
# The rivals, strongest first, are pooled into levels of these many bins. The far bins follow.
_POOLS = (1, 1, 1, 3, 7, 18)


@dataclasses.dataclass(frozen=True)
class Collisions:
    """Arrays of shape (replicate, frame, pattern, place). Amplitudes are those of R_k / N.

    Attributes:
        frame_weight: Of each frame's τ and phase; (replicate, frame).
        weight: Of each collision within its frame.
        s1, s2: The interferer's symbols; (replicate, frame, pattern).
        own: The interferer's amplitude in the wanted bin.
        locked: True where the carrier's phase is given. Elsewhere it is left to the integrator.
        turn: The angle from full cancellation over π where locked, else a uniform number.
        rivals: The other bins' amplitudes, with a first axis of levels, strongest first.
        rival_counts: The bins at each level.
        noise: The wanted bin's noise; (real dimension, replicate, frame, pattern).
    """

    frame_weight: Floats
    weight: Floats
    s1: Ints
    s2: Ints
    own: Floats
    locked: NDArray[np.bool_]
    turn: Floats
    rivals: Floats
    rival_counts: Floats
    noise: Floats


def sample_collisions(link: Link, part: Part, *, framed: bool) -> Collisions:
    """Collisions for `link`: in frames that share τ and phase, or else each with its own."""
    shape = Link(sf=link.sf, model=link.effective_model, tau=link.tau, phase=link.phase)
    return _sample(shape, part, framed)


@functools.lru_cache(maxsize=6)  # what one link can need; at most 35 MB each
def _sample(link: Link, part: Part, framed: bool) -> Collisions:
    n_chips = link.n_chips
    n_frames = _FRAMES if framed and (link.tau is None or link.phase is None) else 1
    n_patterns = (2 * _PATTERNS if framed else _PATTERNS) // (1 if part == "whole" else 4)
    # A run of Sobol points is evenly spread by itself, so each frame takes one run. The frames of all the
    # replicates come from one sequence, which is more accurate than their spread suggests.
    uniform = _sobol_points()[:, :, :n_patterns].reshape(-1, REPLICATES, n_frames, n_patterns // n_frames)
    shared = _sobol_points()[:3, 0, : REPLICATES * n_frames].reshape(3, REPLICATES, n_frames, 1)
    u_chips, u_fraction, u_phase = shared if framed else uniform[:3]
    u_turn, u_step, u_along, u_across, u_symbol, u_rank, u_far = uniform[2:]

    mirrored = part == "whole" and link.model != "continuous" and link.phase is None and not framed
    tau, tau_weight = _draw_offsets(link, u_chips, u_fraction, mirrored=mirrored)
    s1, s2, weight = _draw_symbols(n_chips, part, u_step, u_symbol)
    bins = _bins_to_compute(n_chips, s1, s2, tau, u_far)

    def pattern_in(bins: Ints) -> NDArray[np.complex128]:
        rows = (
            pattern_at(
                bins[i],
                None if part == "tail" else s1[i, ..., None],
                None if part == "head" else s2[i, ..., None],
                tau[i, ..., None],
                n_chips,
                folded=link.model == "continuous",
            )
            for i in range(REPLICATES)  # one at a time, to bound the memory
        )
        return np.stack(list(rows)) / n_chips

    own, near_power, place_weight = _place_wanted(n_chips, pattern_in(bins), u_rank)
    if part == "whole":
        # The far bins are too weak for anything but their total power to matter, which Parseval gives.
        far_counts = np.array([n_chips - _NEAR])
        far_power = 1 - np.abs(own[None]) ** 2 - near_power.sum(axis=0)
    else:
        # A short piece of a symbol has a wide lobe, so each octave of distance is probed.
        far_counts = _NEAR << np.arange((n_chips // _NEAR).bit_length() - 1)
        reach = (far_counts * (1 + u_step[..., None]) / 2).astype(np.intp)
        probes = np.abs(pattern_in(bins[..., _WINDOW, None] + reach)) ** 2 * far_counts
        far_power = np.repeat(np.moveaxis(probes, -1, 0)[..., None], _PLACES, axis=-1)
    counts = np.concatenate([_POOLS, far_counts]).astype(np.float64)
    power = np.maximum(np.concatenate([near_power, far_power]), 0)

    # The pattern's phase turns by s2·τ/N cycles, so the symbols of a frame each see a fresh phase
    # unless τ is special. Leaving the phase to the integrator is far more accurate than drawing it.
    locked = np.full(tau.shape, link.phase is not None or (framed and link.tau is not None))
    if framed:
        locked |= np.abs((2 * tau + n_chips / 2) % n_chips - n_chips / 2) < 2
    phase_rad = 2 * np.pi * u_phase if link.phase is None else np.full(tau.shape, link.phase)
    from_cancellation = np.abs(np.angle(-own * np.exp(1j * phase_rad)[..., None])) / np.pi

    return Collisions(
        frame_weight=tau_weight[..., 0] if framed else np.ones((REPLICATES, 1)),
        weight=(weight if framed else weight * tau_weight)[..., None] * place_weight,
        s1=s1,
        s2=s2,
        own=np.abs(own),
        locked=np.broadcast_to(locked[..., None], own.shape).copy(),
        turn=np.where(locked[..., None], from_cancellation, u_turn[..., None]),
        rivals=np.sqrt(power / counts.reshape(-1, 1, 1, 1, 1)),
        rival_counts=counts,
        noise=special.ndtri(np.stack([u_along, u_across])),
    )


@functools.cache
def _sobol_points() -> Floats:
    """Seeded points inside the unit cube: (dimension, replicate, point)."""
    from scipy.stats import qmc  # slow to import, and the noise-only rates do without it

    points = np.array([qmc.Sobol(9, seed=seed).random(2 * _PATTERNS) for seed in range(REPLICATES)])
    return np.clip(points.transpose(2, 0, 1), 1e-10, 1 - 1e-10)


def _draw(uniform: Floats, mass: Floats, favour: Floats) -> tuple[Ints, Floats]:
    """Indices drawn in proportion to mass·favour, and the weights that restore `mass`."""
    cumulative = np.cumsum(mass * favour)
    index = np.searchsorted(cumulative, uniform * cumulative[-1])
    return index, cumulative[-1] / mass.sum() / favour[index]


def _draw_offsets(
    link: Link, u_chips: Floats, u_fraction: Floats, *, mirrored: bool
) -> tuple[Floats, Floats]:
    """τ and its weight. Near 0 and N one tone holds nearly all the energy, which rules the tail."""
    if link.tau is not None:
        return np.full(u_chips.shape, link.tau), np.ones(u_chips.shape)
    n_chips, aligned = link.n_chips, link.model == "aligned"
    chips = np.arange(n_chips)
    mass = np.ones(n_chips)
    if mirrored:
        # The paper's second proposition: τ and N - 1 - τ are alike.
        twin = (-chips - (1 if aligned else 2)) % n_chips
        mass += np.sign(twin - chips)
    distance = np.minimum(chips, chips[::-1]) / n_chips
    whole, weight = _draw(u_chips, mass, 1 + 0.2 / (distance + 0.01))
    return np.add(whole, 0.0 if aligned else u_fraction), weight


def _draw_symbols(n_chips: int, part: Part, u_step: Floats, u_symbol: Floats) -> tuple[Ints, Ints, Floats]:
    """s1, s2 and their weight.

    By the paper's first proposition the step s1 - s2 matters most. Small steps, at which the two tones
    add up, are favoured.
    """
    s2 = (u_symbol * n_chips).astype(np.intp)
    if part != "whole":
        return s2, s2, np.ones(s2.shape)
    steps = np.arange(n_chips) - n_chips // 2
    closeness = (1.0 + np.abs(steps)) ** -1.7
    index, weight = _draw(u_step, np.ones(n_chips), 1 + closeness / closeness.mean())
    return (s2 + steps[index]) % n_chips, s2, weight


def _bins_to_compute(n_chips: int, s1: Ints, s2: Ints, tau: Floats, u_far: Floats) -> Ints:
    """On a new last axis: distinct bins near the two tones, and last, one drawn from all the others."""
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
) -> tuple[NDArray[np.complex128], Floats, Floats]:
    """For each place of the wanted symbol: the pattern there, each pool's power, and the place's weight."""
    power = pattern.real**2 + pattern.imag**2
    order = np.argsort(-power[..., :_NEAR], axis=-1)
    order = np.concatenate([order, np.full((*u_rank.shape, 1), _NEAR)], axis=-1)
    power = np.take_along_axis(power, order, axis=-1)

    other, other_weight = _draw(u_rank, np.ones(_NEAR - 2), 1 / np.arange(2, _NEAR))
    rank = np.stack(np.broadcast_arrays(0, 1, 2 + other, _NEAR), axis=-1)
    bins_stood_for = np.stack(np.broadcast_arrays(1, 1, (_NEAR - 2) * other_weight, n_chips - _NEAR), axis=-1)
    own = np.take_along_axis(pattern, np.take_along_axis(order, rank, axis=-1), axis=-1)

    # The power of the strongest rivals up to each pool's end, skipping the wanted bin.
    running, own_power = np.cumsum(power, axis=-1), np.abs(own) ** 2
    totals = [
        np.where(rank < end, running[..., end, None] - own_power, running[..., end - 1, None])
        for end in np.cumsum(_POOLS)
    ]
    return own, np.diff(totals, axis=0, prepend=0), bins_stood_for / n_chips
