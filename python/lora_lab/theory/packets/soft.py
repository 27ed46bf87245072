"""The chance that the soft decoder reads a block wrong.

Each block is decoded once, from drawn scores: of the wanted bin, of the peaks, and of the strongest pooled
bins. The draws are moved towards a failure and weighted by their likelihood ratio (importance sampling).
"""

import numpy as np
from scipy import special

from ...phy.frame.block_code import SHIFT_WEIGHTS, codewords, diagonals, value_bins
from ..arrays import Floats, Ints, Shorts, Singles, clamp
from ..monte_carlo import pick_rows
from ..symbols.decision import score, wanted_level
from ..symbols.rice import small_exp
from .code_blocks import BlockGroup
from .order_statistics import PooledMaxima
from .resampling import Trials

# These only shape the importance density. Other values widen the error that benchmarks/packet_accuracy.py
# prints, and bias nothing.
_TILTED_SHARE = 0.4  # of the blocks have one symbol whose stratum is drawn by its danger
_DEFENSIVE_SHARE = 0.15  # of the blocks keep their rivals' noise, which bounds the weights
_LONGEST_SHIFT, _DEEPEST_BOUND = 8.0, 10.0  # in standard deviations
_POOLED_DEVIATION = 0.5  # that of the strongest pooled bin
_PEAK_BONUS = 0.8  # a peak this far below that bin is as dangerous, since it scatters more
_SHARPNESS = 2.0  # of the choice of the rival that is moved up


def block_losses(trials: Trials, group: BlockGroup, generator: np.random.Generator) -> Floats:
    """An unbiased estimate of q for each block of `group`, as (trial, block)."""
    sample, scale, frames = trials.sample, np.float32(trials.interference), trials.frames
    link, (symbols, blocks) = sample.link, group.positions.shape
    coherent, heights = link.detector == "coherent", trials.heights.repeat(blocks)
    case, weights = _draw_cases(trials, trials.windows(group.positions).reshape(symbols, -1), generator)
    ranked = sample.ranked.take_cases(case)
    sent = ranked.sent[0]
    # A frame may be drawn many times, so each draw turns its phase anew.
    turn_rad = 2 * np.pi * generator.random(len(frames)) * (link.phase is None and not coherent)
    gains = (scale * np.exp(1j * turn_rad)).astype(np.complex64).repeat(blocks)
    wanted = wanted_level(heights, gains * ranked.in_sent[0], coherent)
    bins, peaks = ranked.peak_bins, scale * ranked.peak_levels
    flips, counts = group.flips(bins, sent), bins != sent
    if group.reduced:
        counts = _bin_weights(group).take(bins) * counts
    pooled = PooledMaxima(link, scale * ranked.pool_levels, ranked.pool_counts)

    wanted_noise, peak_noise = (sample.any_noise(generator, a.shape)[:2].copy() for a in (sent, peaks))
    pooled_noise = generator.standard_normal(sent.shape, dtype=np.float32)
    rivals = np.concatenate([peaks * counts * (flips != 0), pooled.median(group.reduced)[None]])
    gaps = wanted - rivals.max(axis=0)
    rivals[:-1] += np.float32(_PEAK_BONUS)
    weights *= _raise_rivals(group, gaps, rivals, peak_noise[0], pooled_noise, generator)

    others = pooled.draw(pooled_noise, group.reduced, generator)
    floor = np.maximum(others[-1], 0)  # stands for all the bins that were not drawn
    scores = np.concatenate([score(peaks, peak_noise, coherent) * counts, others[:-1]]) - floor
    anywhere = generator.integers(1 << group.width, size=others[:-1].shape, dtype=np.int16)
    if not group.reduced:
        anywhere = group.random_flips(generator, anywhere.shape)
    agreeing, opposing = _best_scores(group, scores, np.concatenate([flips, anywhere]))
    weights *= _lower_wanted(group, wanted - floor - opposing, wanted_noise[0], generator)
    margins = np.maximum(score(wanted, wanted_noise, coherent) - floor, agreeing) - opposing
    return (weights * (_word_margins(group, margins).min(axis=0) < 0)).reshape(len(frames), -1)


def _bin_weights(group: BlockGroup) -> Singles:
    """What each bin counts for in a reduced-rate block."""
    weights = np.empty(1 << group.sf, dtype=np.float32)
    weights[value_bins(group.width, 1 << group.sf)] = SHIFT_WEIGHTS[:, None]
    return weights


def _draw_cases(trials: Trials, windows: Ints, generator: np.random.Generator) -> tuple[Ints, Floats]:
    """For `windows` (symbol, block) a flat index into (stratum, window), and each block's likelihood ratio.

    In some blocks one symbol and its case are drawn in proportion to P·g, where g is a rough chance of an
    error. That makes a block likelier by the factor Σ g / Σ E[g], with sums over its symbols.
    """
    offsets, probability, guesses = trials.cases(windows)
    density, case = (
        probability * guesses,
        pick_rows(probability, generator.random(windows.shape, dtype=np.float32)),
    )
    tilted, by_symbol = (
        np.flatnonzero(generator.random(windows.shape[1]) < _TILTED_SHARE),
        density.sum(axis=0),
    )
    symbol = pick_rows(by_symbol[:, tilted], generator.random(len(tilted)))
    case[symbol, tilted] = pick_rows(density[:, symbol, tilted], generator.random(len(tilted)))
    index = offsets[case] + windows
    ratios = trials.guesses.take(index).sum(axis=0, dtype=np.float64) / by_symbol.sum(axis=0)
    return index, 1 / (1 - _TILTED_SHARE + _TILTED_SHARE * ratios)


def _raise_rivals(
    group: BlockGroup,
    gaps: Singles,
    rivals: Singles,
    peak_noise: Singles,
    pooled_noise: Singles,
    generator: np.random.Generator,
) -> Singles:
    """Moves the rivals' noise in place towards a tie with one wrong codeword, and gives the blocks' weights.

    The rivals' noise z in each symbol has a direction d that closes its gap. For a codeword that differs in
    the symbols S, the likeliest tie moves z by λ·d, with λ = Σ_S gap / Σ_S (1 + |d|²). The 1 is the wanted
    bin's share. That makes a draw likelier by the factor L = exp(λ·Σ_S d·z - λ²·Σ_S |d|² / 2). The weight is
    1 over the mean of L across all the moves that could be drawn.
    """
    up = small_exp(np.float32(_SHARPNESS) * (rivals - rivals.max(axis=0)))
    up /= up.sum(axis=0)
    up[-1] *= _POOLED_DEVIATION
    differs = codewords(group.cr)[1:].astype(np.float32)
    own_variance = differs @ (up * up).sum(axis=0)
    variance = own_variance + differs.sum(axis=1, keepdims=True)
    shifts = clamp(differs @ gaps / variance, 0, _LONGEST_SHIFT)
    costs = shifts * shifts * variance / 2
    chances = small_exp(costs.min(axis=0) - costs)
    chances *= (1 - _DEFENSIVE_SHARE) / chances.sum(axis=0)

    uniform = generator.random(gaps.shape[1], dtype=np.float32)
    word = pick_rows(chances, uniform / np.float32(1 - _DEFENSIVE_SHARE))
    move = differs.T[:, word] * (shifts[word, np.arange(len(word))] * (uniform < 1 - _DEFENSIVE_SHARE))
    peak_noise += move * up[:-1]
    pooled_noise += move * up[-1]
    along = (peak_noise * up[:-1]).sum(axis=0) + pooled_noise * up[-1]
    ratios = small_exp(np.minimum(shifts * (differs @ along - shifts * own_variance / 2), 80))
    return 1 / (np.float32(_DEFENSIVE_SHARE) + (chances * ratios).sum(axis=0))


def _lower_wanted(
    group: BlockGroup, leads: Singles, noise: Singles, generator: np.random.Generator
) -> Singles:
    """Redraws the wanted bins' `noise` in place where a block can fail, and gives the blocks' weights.

    A bit's margin is at least its lead plus the noise z. So a codeword that differs in the symbols S can win
    only in the half-space Σ_S z < -Σ_S lead, of the probability P = Φ(-Σ_S lead / √|S|). One half-space is
    drawn in proportion to P, and z inside it. A z in m of them is then likelier by m / μ, where μ = Σ P.
    The share μ / (1 + μ) of the blocks keep their noise, as frequent failures need no help.
    """
    differs = codewords(group.cr)[1:].astype(np.float32)
    lengths = np.sqrt(differs.sum(axis=1, keepdims=True))
    normals, bounds = differs / lengths, np.maximum(-_word_margins(group, leads) / lengths, -_DEEPEST_BOUND)
    chances = special.ndtr(bounds)
    total, uniform = chances.sum(axis=0), generator.random((3, noise.shape[1]), dtype=np.float32)
    word, blocks = pick_rows(chances, uniform[0]), np.arange(len(total))
    inside = special.ndtri(np.minimum(chances[word, blocks] * (1 - uniform[1]), 1 - 1e-7))
    is_redrawn, normal = uniform[2] * (1 + total) < 1, normals.T[:, word]
    noise += normal * ((inside - (normal * noise).sum(axis=0)) * is_redrawn)
    holding = (normals @ noise < bounds).sum(axis=0, dtype=np.int8)
    return total * (1 + total) / (total * total + np.maximum(holding, 1))


def _best_scores(group: BlockGroup, scores: Singles, flips: Shorts) -> Singles:
    """For each bit the best score that has it right, and that has it wrong, or 0: (2, bit, symbol, block)."""
    # The bits of a positive float rank as it does, and masking them is faster than multiplying.
    ranks, wide_flips = np.maximum(scores, 0).view(np.int32), flips.astype(np.int32)
    best, masked = np.empty((2, group.width, *scores.shape[1:]), dtype=np.int32), np.empty_like(ranks)
    for bit in range(group.width):
        np.left_shift(wide_flips, 31 - bit, out=masked)
        masked >>= 31
        masked &= ranks
        masked.max(axis=0, out=best[1, bit])
        masked ^= ranks
        masked.max(axis=0, out=best[0, bit])
    return best.view(np.float32)


def _word_margins(group: BlockGroup, margins: Singles) -> Singles:
    """The `margins` in which each wrong codeword differs, summed, in its worst row; (word, block)."""
    symbol, bit = diagonals(group.width, group.cr)
    of_codewords = margins[bit[: group.rows], symbol[: group.rows]]
    return (codewords(group.cr)[1:].astype(np.float32) @ of_codewords).min(axis=0)
