"""The chance that a hard decoder reads a block wrong.

Given the interferers and the fades, the symbols of a packet err independently. Each gets its probability p
of a wrong bin, and one draw of the bits that are then wrong. At 4/5 and 4/6, which correct nothing,
q = 1 - Π (1 - p) over those of the four data symbols that spoil a codeword in use.
"""

import numpy as np

from .. import hazards
from ..arrays import Bools, Floats, Ints, Shorts, Singles
from ..monte_carlo import pick_rows
from ..symbols.awgn import interpolated_sers
from ..symbols.decision import Decisions, score
from .code_blocks import BlockGroup
from .resampling import Trials

_DATA_SYMBOLS = 4


def block_losses(trials: Trials, group: BlockGroup, generator: np.random.Generator) -> Floats:
    """An unbiased estimate of q for each block of `group`, as (trial, block)."""
    link, corrects = trials.sample.link, group.cr >= 3
    at = trials.windows(group.positions if corrects else group.positions[:_DATA_SYMBOLS])
    # In noise alone any other bin is as likely to win, and in a reduced-rate block three read as right.
    in_noise = interpolated_sers(link, trials.heights.astype(np.float64))
    in_noise *= (link.n_chips - group.bins_per_value) / (link.n_chips - 1)
    wrong = np.broadcast_to(in_noise[:, None], at.shape).copy()
    flips = group.random_flips(generator, at.shape)
    hit = trials.sample.ranked.peak_levels[0].take(at) != 0
    if hit.any():
        heights = np.broadcast_to(trials.heights[:, None], at.shape)[hit]
        wrong[hit], flips[hit] = _under_interference(trials, group, at[hit], heights, flips[hit], generator)

    # Bit b of symbol i belongs to codeword (b + i) mod width.
    turn = (np.arange(len(at)) % group.width)[:, None, None]
    spoilt = ((flips << turn | flips >> group.width - turn) & (1 << group.rows) - 1).astype(np.int16)
    if corrects:
        return _beyond_correction(wrong, spoilt, generator.random(wrong.shape) < wrong)
    return hazards.any_of(wrong * (spoilt != 0))


def _under_interference(
    trials: Trials,
    group: BlockGroup,
    at: Ints,
    heights: Singles,
    any_flips: Shorts,
    generator: np.random.Generator,
) -> tuple[Floats, Shorts]:
    """p for the windows `at`, and a draw of the wrong bits, which are `any_flips` if a pooled bin wins."""
    sample, columns = trials.sample, np.arange(len(at))
    # Two cases of each window by systematic sampling: mostly the likeliest one and the most dangerous one.
    offsets, probability, guesses = trials.cases(at)
    guesses = guesses * probability
    density = probability + guesses / guesses.sum(axis=0)
    start = generator.random(len(at), dtype=np.float32) / 2
    cases = np.concatenate([pick_rows(density, start + half) for half in (0, 0.5)])
    ranked = sample.ranked.take_cases(offsets[cases] + np.tile(at, 2))
    decisions = Decisions(sample, ranked, np.tile(at, 2), np.tile(heights, 2), trials.interference)

    flips = group.flips(ranked.peak_bins[:, None], ranked.sent)  # (peak, 1, case)
    is_rival, least = flips != 0, None
    if group.reduced:  # a peak beside the wanted bin reads as the same value
        noise = sample.any_noise(generator, decisions.peaks.shape)
        scores = score(decisions.peaks, noise, sample.link.detector == "coherent")
        least = (scores[:, None] * (~is_rival & (ranked.peak_bins[:, None] != ranked.sent))).max(axis=0)
    errors, y = decisions.errors(
        is_rival, sample.any_noise(generator, ranked.sent.shape), group.bins_per_value, least
    )
    errors = errors.reshape(2, -1) / np.maximum(density[cases.reshape(2, -1), columns], 1e-30)
    if group.cr < 3 and group.rows == group.width:  # any wrong value loses the block
        return errors.sum(axis=0), any_flips

    # Given an error, the winner is drawn by the hazards at a likely score of the strongest rival.
    case = pick_rows(errors, generator.random(len(at))) * len(at) + columns
    flips = flips[:, 0].take(case, axis=1)
    top = (decisions.peaks.take(case, axis=1) * (flips != 0)).max(axis=0)
    bar = np.maximum(y.take(case), top + sample.any_noise(generator, at.shape)[0])
    by_rival = np.array(decisions.rival_hazards(bar, flips != 0, group.bins_per_value, at=case))
    winner = pick_rows(by_rival, generator.random(len(at), dtype=np.float32))
    return errors.sum(axis=0), np.vstack([flips, any_flips])[winner, columns]


def _beyond_correction(wrong: Floats, spoilt: Shorts, drawn: Bools) -> Floats:
    """The chance that a codeword of 4/7 or 4/8 decodes wrong. The first axis is the symbol of the block.

    That takes two wrong symbols. The sum runs over which two are the first, i < j:
    Σ p_i · p_j · Π_{k < j, k ≠ i} (1 - p_k) · [the block fails], with later symbols wrong as `drawn`.
    """
    length = len(wrong)
    in_data = spoilt * (np.arange(length) < _DATA_SYMBOLS).reshape(-1, *[1] * (spoilt.ndim - 1))
    after: list[tuple[Shorts, ...]] = [(np.zeros_like(spoilt[0]),) * 4]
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


def _spoil(state: tuple[Shorts, ...], rows: Shorts, data_rows: Shorts) -> tuple[Shorts, ...]:
    """The codewords with at least one, two and three wrong bits, and with a wrong data bit."""
    once, twice, thrice, data = state
    return once | rows, twice | once & rows, thrice | twice & rows, data | data_rows
