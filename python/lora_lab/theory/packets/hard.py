"""The chance that a hard decoder loses each trial's packet.

Given the interferers and the fades, the symbols of a packet err independently. Each gets its probability p
of a wrong value, and one draw of the bits that are then wrong. The code's rules do the rest.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from .. import frames
from ..arrays import Floats, Ints
from ..noise import noise_peak, noise_sers
from . import bins
from .blocks import Run
from .patterns import CELL
from .trials import Trials
from .windows import LEADS, Sample, Singles

Bits = NDArray[np.int16]

_DATA_SYMBOLS = 4
_NEGLIGIBLE = 80  # a lead whose square is larger by this errs e^-20 times as often
_UNGUIDED = 0.15  # the share of cases that are drawn by their probability alone, which bounds the weights
_HEIGHTS = np.linspace(0, 50, 401)  # beyond these, the error rate in noise is below 1e-260


def block_losses(sample: Sample, run: Run, trials: Trials, scale: float, rng: np.random.Generator) -> Floats:
    """The chance that each block of `run` decodes wrong, as (trial, block)."""
    corrects = run.cr >= 3
    positions = run.positions if corrects else run.positions[:_DATA_SYMBOLS]
    at = positions[:, None] + sample.link.frame_len * trials.frames[:, None]  # (symbol, trial, block)
    wrong = np.broadcast_to(_in_noise(sample, run, trials.heights)[:, None], at.shape).copy()
    flips, chances = run.random_flips(rng, at.shape), rng.random(at.shape)
    hit = np.nonzero(sample.windows.lead_levels[0, 0].take(at))
    if len(hit[0]):
        heights, turns = trials.heights.astype(np.float32)[hit[1]], trials.turns[hit[1]]
        wrong[hit], flips[hit] = _under_interference(
            sample, run, at[hit], heights, np.float32(scale) * turns, rng
        )

    # Bit b of symbol i belongs to codeword (b + i) mod width.
    turn = (np.arange(len(at)) % run.width)[:, None, None]
    spoilt = ((flips << turn | flips >> run.width - turn) & (1 << run.rows) - 1).astype(np.int16)
    if corrects:
        return _beyond_correction(wrong, spoilt, chances < wrong)
    return functools.reduce(lambda loss, more: loss + more * (1 - loss), wrong * (spoilt != 0))


def _in_noise(sample: Sample, run: Run, heights: Floats) -> Floats:
    """p with no interferer. Any other bin is as likely to win, and three of them round to the right value."""
    n_chips = sample.link.n_chips
    ser = np.exp(np.interp(heights, _HEIGHTS, _flat_log_sers(n_chips, sample.coherent)) - heights**2 / 4)
    return ser * (n_chips - (CELL if run.reduced else 1)) / (n_chips - 1)


@functools.cache
def _flat_log_sers(n_chips: int, coherent: bool) -> Floats:
    return np.log(noise_sers(n_chips, _HEIGHTS, coherent=coherent)) + _HEIGHTS**2 / 4


def _under_interference(
    sample: Sample, run: Run, at: Ints, heights: Singles, gains: NDArray, rng: np.random.Generator
) -> tuple[Floats, Bits]:
    """An unbiased estimate of p for the windows `at`, and a draw of the wrong bits.

    p = Σ_cases share · E[1 - Π_rivals P(rival < Y)], where Y is the best bin that reads as the right value.
    The rivals' noise is integrated out. The wanted bin's is drawn once, moved to where errors happen, and
    weighted for that.
    """
    n_chips, scale = sample.link.n_chips, abs(gains[0])
    top = scale * sample.windows.top.take(at, axis=1)
    wanted, arcs = _wanted_bins(sample, at, heights, gains, top, rng)
    pull = np.maximum(wanted - np.maximum((wanted + top) / 2, noise_peak(n_chips, sample.coherent)), 0)
    cases, shares = _two_cases(sample.shares[int(run.reduced)], arcs, pull, rng)
    columns = np.arange(len(at))
    wanted, top, pull = (a.take(cases * len(at) + columns) for a in (wanted, top, pull))

    drawn = sample.cases(cases, at)
    leads, flips = scale * drawn.lead_levels, run.flips(drawn.lead_bins, drawn.sent)
    rival = flips != 0  # (lead, case, window)
    pools = bins.pool_levels(sample, at, scale)
    pooled = (n_chips - (CELL if run.reduced else 1) - rival.sum(axis=0, dtype=np.float32)) / (
        n_chips - LEADS
    )

    def hazards(bar: Singles, case: slice | tuple[Ints, Ints]) -> list[Singles]:
        """Of each lead, and last of all the pools."""
        each = [bins.hazards(sample, bar, a[case]) * on[case] for a, on in zip(leads, rival, strict=True)]
        rest = sum(n * bins.hazards(sample, bar, a) for n, a in zip(sample.pool_counts, pools, strict=True))
        return [*each, rest * pooled[case]]

    noise = bins.noise(sample, rng, wanted.shape)
    bar = bins.scores(wanted - pull, noise)
    if run.reduced:
        beside = bins.scores(scale * drawn.beside, bins.noise(sample, rng, drawn.beside.shape))
        bar = np.maximum(bar, beside.max(axis=0))
    by_case = (
        shares * frames.rate(sum(hazards(bar, slice(None)))) * bins.small_exp(pull * (noise[0] - pull / 2))
    )

    # A rival's hazard tells how likely it is to be the winner only at a bar that few rivals pass.
    case = (_pick(by_case, rng), columns)
    winner = _pick(np.array(hazards(np.maximum(bar[case], top[case]), case)), rng)
    any_flips = run.random_flips(rng, at.shape)
    return by_case.sum(axis=0), np.where(winner < LEADS, flips[winner % LEADS, case[0], columns], any_flips)


def _wanted_bins(
    sample: Sample, at: Ints, heights: Singles, gains: NDArray, top: Singles, rng: np.random.Generator
) -> tuple[Singles, Singles]:
    """The wanted bin of each (case, window) before noise, and the share of all phases that it stands for.

    A free phase θ from full cancellation gives |bin|² = (v - a)² + 4·v·a·sin²(θ/2). It is drawn only from
    the arc on which an error is not negligible.
    """
    own = gains * sample.windows.own.take(at, axis=1)
    as_drawn, free = bins.wanted_levels(sample, heights, own), sample.free[at // sample.link.frame_len]
    if not free.any():
        return as_drawn, np.ones_like(as_drawn)
    size, rival = np.abs(own), np.maximum(top, noise_peak(sample.link.n_chips))
    lowest, swing = np.abs(heights - size), 4 * heights * size + np.float32(1e-20)
    highest = rival + np.sqrt(np.maximum(lowest - rival, 0) ** 2 + _NEGLIGIBLE)
    room = np.maximum((highest - lowest) * (highest + lowest), 1e-20)
    arc_rad = np.arcsin(np.sqrt(np.minimum(room, swing) / swing))
    on_arc = np.sqrt(lowest**2 + swing * np.sin(arc_rad * rng.random(own.shape, dtype=np.float32)) ** 2)
    return np.where(free, on_arc, as_drawn), np.where(free, arc_rad / np.float32(np.pi / 2), np.float32(1))


def _two_cases(
    shares: Floats, arcs: Singles, pull: Singles, rng: np.random.Generator
) -> tuple[Ints, Singles]:
    """For each window the commonest case and one of the others, and the shares that they stand for.

    A case errs roughly as often as exp(-pull²), so that guides the draw.
    """
    common, columns = int(shares.argmax()), np.arange(pull.shape[1])
    others, due = np.delete(np.arange(len(shares)), common), shares[:, None].astype(np.float32) * arcs
    plain, squares = due[others], pull[others] ** 2
    guess = plain * bins.small_exp(squares.min(axis=0) - squares) + np.float32(1e-30)
    chances = (1 - _UNGUIDED) / guess.sum(axis=0) * guess + _UNGUIDED / plain.sum(axis=0) * plain
    picks = _pick(chances, rng)
    cases = np.stack([np.full(len(picks), common), others[picks]])
    return cases, np.stack([due[common], plain[picks, columns] / chances[picks, columns]])


def _pick(weights: NDArray[np.floating], rng: np.random.Generator) -> Ints:
    """A row for each column, in proportion to `weights`."""
    left, row = rng.random(weights.shape[1]) * weights.sum(axis=0), np.zeros(weights.shape[1], dtype=np.intp)
    for weight in weights[:-1]:
        left -= weight
        row += left > 0
    return row


def _beyond_correction(wrong: Floats, spoilt: Bits, drawn: NDArray[np.bool_]) -> Floats:
    """The chance that a codeword of 4/7 or 4/8 decodes wrong. The first axis is the symbol of the block.

    That takes two wrong symbols. The sum runs over which two are the first, i < j:
    Σ p_i · p_j · Π_{k < j, k ≠ i} (1 - p_k) · [the block fails], with later symbols wrong as `drawn`.
    """
    length = len(wrong)
    in_data = spoilt * (np.arange(length) < _DATA_SYMBOLS).reshape(-1, *[1] * (spoilt.ndim - 1))
    after: list[tuple[Bits, ...]] = [(np.zeros_like(spoilt[0]),) * 4]
    for k in range(length - 1, 1, -1):
        after.insert(0, _spoil(after[0], spoilt[k] * drawn[k], in_data[k] * drawn[k]))

    loss, none_yet, only = np.zeros(wrong.shape[1:]), 1 - wrong[0], wrong.copy()
    for j in range(1, length):
        _, twice, thrice, data = _spoil(_spoil(after[j - 1], spoilt[j], in_data[j]), spoilt[:j], in_data[:j])
        # 4/8 leaves a word with two wrong bits alone, which is right if both are parity bits. So are all
        # four parity bits, but that is too rare to tell apart.
        fails = (twice if length == 7 else twice & data | thrice) != 0
        loss += wrong[j] * (only[:j] * fails).sum(axis=0)
        only[:j] *= 1 - wrong[j]
        only[j] *= none_yet
        none_yet = none_yet * (1 - wrong[j])
    return loss


def _spoil(state: tuple[Bits, ...], rows: Bits, data_rows: Bits) -> tuple[Bits, ...]:
    """The codewords with at least one, two and three wrong bits, and with a wrong data bit."""
    once, twice, thrice, data = state
    return once | rows, twice | once & rows, thrice | twice & rows, data | data_rows
