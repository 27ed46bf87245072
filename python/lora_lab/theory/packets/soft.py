"""The chance that the soft decoder loses each trial's packet.

Each block is decoded once, from drawn bins: the wanted one, the leads and the top of the crowd. The draws
are pushed towards a failure, and weighted by how much likelier that made them (importance sampling).
"""

import numpy as np
from numpy.typing import NDArray

from ...phy.frame.block_code import SHIFT_WEIGHTS, codewords, diagonals, value_bins
from ..arrays import Floats, Ints
from . import bins
from .blocks import Run
from .crowd import Crowd
from .trials import Trials
from .windows import Sample, Singles

_RARE_CASES = 0.25  # the share of blocks in which one symbol takes all cases equally often
_UNPUSHED = 0.15  # the share of blocks whose noise is left alone, which bounds the weights
_HARDEST_PUSH = 8.0  # standard deviations
_CROWD_SPREAD = 0.5  # the standard deviation of the crowd's top
_LEAD_BONUS = 0.8  # a lead this far below the crowd's top is as dangerous, since it scatters more
_SHARPNESS = 2.0  # of the choice of the rival that is pushed up


def block_losses(sample: Sample, run: Run, trials: Trials, scale: float, rng: np.random.Generator) -> Floats:
    """An unbiased estimate of the chance that each block of `run` decodes wrong, as (trial, block)."""
    blocks, factor = len(run.rows), np.float32(scale)
    at = run.positions[:, None] + sample.link.frame_len * trials.frames[:, None]
    at = at.reshape(len(at), -1)  # (symbol, block of any trial)
    cases, weights = _draw_cases(sample.shares[int(run.reduced)], at.shape, rng)
    drawn = sample.cases(cases, at)
    heights, gains = np.repeat(trials.heights, blocks), np.repeat(factor * trials.turns, blocks)
    wanted = bins.wanted_levels(sample, heights.astype(np.float32), gains * drawn.own)
    leads, flips = factor * drawn.lead_levels, run.flips(drawn.lead_bins, drawn.sent)
    # A lead that reads as the right value is the wanted bin or beside it, and is drawn as such.
    counts = _bin_weights(run).take(drawn.lead_bins) * (flips != 0) if run.reduced else flips != 0
    crowd = Crowd(sample, at, scale)

    wanted_noise, lead_noise = bins.noise(sample, rng, at.shape), bins.noise(sample, rng, leads.shape)
    luck = rng.standard_normal(at.shape, dtype=np.float32)
    rivals = np.concatenate([leads * counts + np.float32(_LEAD_BONUS), crowd.usual_top(run.reduced)[None]])
    gaps = wanted - np.maximum(rivals[:-1].max(axis=0) - np.float32(_LEAD_BONUS), rivals[-1])
    weights *= _push(run, gaps, rivals, wanted_noise[0], lead_noise[0], luck, rng)

    right = bins.scores(wanted, wanted_noise)
    if run.reduced:
        beside = bins.scores(factor * drawn.beside, bins.noise(sample, rng, drawn.beside.shape))
        right = np.maximum(right, (SHIFT_WEIGHTS[1:, None, None] * beside).max(axis=0))
    others = crowd.draw(luck, run.reduced, rng)
    scores = np.concatenate([bins.scores(leads, lead_noise) * counts, others[:-1]])
    flips = np.concatenate([flips, crowd.flips(run, drawn.sent, len(others) - 1, rng)])
    lost = _fails(run, _margins(run, right, scores, flips, floor=np.maximum(others[-1], 0)))
    return (weights * lost).reshape(-1, blocks)


def _bin_weights(run: Run) -> Singles:
    """What each bin counts for in a reduced-rate block."""
    weights = np.empty(1 << run.sf, dtype=np.float32)
    weights[value_bins(run.width, 1 << run.sf)] = SHIFT_WEIGHTS[:, None]
    return weights


def _draw_cases(shares: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Ints, Floats]:
    """A case for each (symbol, block), and each block's weight."""
    symbols, blocks = shape
    cases = (rng.random(shape) > np.cumsum(shares)[:-1, None, None]).sum(axis=0)
    rare = np.flatnonzero(rng.random(blocks) < _RARE_CASES)
    cases[rng.integers(symbols, size=len(rare)), rare] = rng.integers(len(shares), size=len(rare))
    likelier = (1 / len(shares) / shares).take(cases).mean(axis=0)
    return cases, 1 / (1 - _RARE_CASES + _RARE_CASES * likelier)


def _push(
    run: Run,
    gaps: Singles,
    rivals: Singles,
    wanted_noise: Singles,
    lead_noise: Singles,
    luck: Singles,
    rng: np.random.Generator,
) -> Singles:
    """Moves each block's noise in place until one wrong codeword ties, and gives the blocks' weights.

    Each symbol's noise z has a direction d that closes its gap. For a codeword that differs in the symbols
    S, the move is λ·d with λ = Σ_S gap / V and V = Σ_S |d|². That makes a draw likelier by the factor
    L = exp(λ·Σ_S d·z - λ²·V/2). The weight is 1 over the mean of L across all the moves that could be drawn.
    """
    up = bins.small_exp(np.float32(_SHARPNESS) * (rivals - rivals.max(axis=0)))
    up /= up.sum(axis=0)
    up[-1] *= _CROWD_SPREAD
    differs = codewords(run.cr)[1:].astype(np.float32)
    variance = differs @ (1 + (up * up).sum(axis=0))
    pushes = np.clip(differs @ gaps / variance, 0, _HARDEST_PUSH)
    costs = pushes * pushes * variance / 2
    chances = bins.small_exp(costs.min(axis=0) - costs)
    chances *= (1 - _UNPUSHED) / chances.sum(axis=0)

    uniform = rng.random(gaps.shape[1], dtype=np.float32)
    word, running = np.zeros(len(uniform), dtype=np.intp), np.zeros_like(uniform)
    for chance in chances[:-1]:
        running += chance
        word += running < uniform
    move = differs.T[:, word] * (pushes[word, np.arange(len(word))] * (uniform < 1 - _UNPUSHED))
    wanted_noise -= move
    lead_noise += move * up[:-1]
    luck += move * up[-1]
    along = (lead_noise * up[:-1]).sum(axis=0) + luck * up[-1] - wanted_noise
    likelier = bins.small_exp(np.minimum(pushes * (differs @ along) - costs, 80))
    return 1 / (np.float32(_UNPUSHED) + (chances * likelier).sum(axis=0))


def _margins(run: Run, right: Singles, scores: Singles, flips: NDArray[np.int16], floor: Singles) -> Singles:
    """For each bit, the best score that has it right less the best that has it wrong: (bit, symbol, block).

    `floor` stands for all the bins that were not drawn.
    """
    scores, right = scores - floor, np.maximum(right - floor, 0)
    margins = np.empty((run.width, *right.shape), dtype=np.float32)
    for bit, margin in enumerate(margins):
        against = scores * ((flips & 1 << bit) != 0)
        np.maximum(right, (scores - against).max(axis=0), out=margin)
        margin -= against.max(axis=0, initial=0)
    return margins


def _fails(run: Run, margins: Singles) -> NDArray[np.bool_]:
    """Whether a wrong codeword wins in each block: whether its differing bits' margins add up below 0."""
    symbol, bit = diagonals(run.width, run.cr)
    lost = (codewords(run.cr)[1:].astype(np.float32) @ margins[bit, symbol]).min(axis=1) < 0
    used = np.arange(run.width)[:, None, None] < run.rows
    return (lost.reshape(run.width, -1, len(run.rows)) & used).any(axis=0).ravel()
