"""The packet error rate of a link, with its numerical error.

PER = E[1 - Π_blocks (1 - q)], where q is the chance that a block decodes wrong given a frame's interferers
and fades. The mean runs over a fixed, weighted sample of whole frames.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...link import PARAMETERS, Link
from ..arrays import Floats
from ..noise import peak_height
from ..sampling import REPLICATES, scatter
from . import hard, soft
from .blocks import runs_of
from .patterns import has_tones, sends_real_symbols, window_cost_ns
from .trials import FADE_STRATA, Trials, choose_trials
from .windows import LEADS, Sample, sample_frames


class _Effort(NamedTuple):
    """The work for a packet of `_USUAL_SYMBOLS`. A longer one gets the root of the ratio times as much.

    Attributes:
        patterns_ns: For the sample, by `window_cost_ns`.
        fewest_frames, frames: The least that have patterns of their own, and the most in all.
        hard_rivals: Bins that are weighed against a wanted bin, at each level.
        soft_symbols: Symbols that are drawn, at each level.
    """

    patterns_ns: float
    fewest_frames: int
    frames: int
    hard_rivals: float
    soft_symbols: float


_FULL = _Effort(patterns_ns=7e8, fewest_frames=96, frames=4096, hard_rivals=1.2e6, soft_symbols=3e5)
_QUICK = _Effort(patterns_ns=7e7, fewest_frames=16, frames=384, hard_rivals=1e5, soft_symbols=2.4e4)
_USUAL_SYMBOLS = 40
_MOST_BUDGETS = 3  # each interferer brings a budget for patterns, up to this many
_MORE_TRIALS = 2  # for several interferers or spread patterns, whose windows differ more
_MOST_OVERSAMPLING = 4  # more samples per chip leave the patterns as they are
_MOST_WINDOWS = 250_000  # about 80 MB
_SLICE_SYMBOLS = 20_000  # at a time, so that the temporaries stay in the cache

# No noise is the limit of little noise. These heights leave the noise above the patterns' rounding, and
# with fading, leave room for deep fades.
_TALLEST = 1e4
_TALLEST_FADING = 1e6
_NEGLIGIBLE_HEIGHT = 0.01  # such an interferer changes the rate by less than 0.1 %
_LOWEST_SIR_DB = -100.0  # every window that is hit is lost long before

# Shares of the rate that are allowed for pooling bins, and for taking a packet of fixed bits as random.
_POOLING_ERROR = {"hard": 0.02, "soft": 0.10}
_SPREAD_ERROR = 0.03  # more, for another SF
_FIXED_BITS_ERROR = 0.08
_FIXED_BITS_ERROR_AT_FIXED_TAU = 0.7
_LEAKAGE_ERROR = 0.05  # an oversampled wanted signal leaks into other bins, which is left out
_SPREAD_PEAK = 0.01
_SMALLEST = 1e-250


def packet_error_rate(link: Link, quick: bool = False) -> tuple[float, float]:
    """The chance that the ideal receiver loses a packet of `link`, and the numerical error of that.

    The result is deterministic. A rate that is too small to resolve is given as an upper bound, whose error
    equals it. The rate is 0 only where no packet can be lost.

    Args:
        link: It needs a `payload_len`.
        quick: Takes about a tenth of the time, and has a larger error.

    >>> rate, error = packet_error_rate(Link(sf=7, snr_db=-9, payload_len=16), quick=True)
    >>> round(rate, 1), error < 0.01
    (0.2, True)
    """
    if not link.layout.nibbles:
        return 0.0, 0.0
    if not _is_hit(link):
        link = link.replace(**{name: p.default for name, p in PARAMETERS.items() if p.about == "interferer"})
    height, scale = _heights(link)
    ceiling = _union_bound(link, height, scale)
    if ceiling <= _SMALLEST:
        return (0.0, 0.0) if link.snr_db is None else (_SMALLEST, _SMALLEST)

    effort = _QUICK if quick else _FULL
    stretch = math.sqrt(max(link.frame_len / _USUAL_SYMBOLS, 1))
    sample = _sample(link, effort, stretch)
    count = _trial_count(link, sample, effort, stretch)
    resolution = _resolution(link, sample, count)
    if ceiling <= resolution:
        return ceiling, ceiling
    with np.errstate(under="ignore"):
        trials = choose_trials(sample, height, scale, count)
        value, error = _mean(sample, trials, _losses(sample, trials, scale, link.decoding))
    error += _method_error(link) * value * (1 - value)
    if value + error <= resolution or error >= value:
        return (min(max(value + error, resolution), ceiling),) * 2
    return value, error


def _is_hit(link: Link) -> bool:
    """Whether there is an interferer that is not lost in the noise."""
    if link.sir_db is None or link.overlap == 0:
        return False
    return link.snr_db is None or peak_height(link.n_chips, link.snr_db - link.sir_db) > _NEGLIGIBLE_HEIGHT


def _heights(link: Link) -> tuple[float, float]:
    """The wanted bin, and an interferer's whole amplitude, over the noise in one real dimension."""
    snr = math.inf if link.snr_db is None else 10 ** (link.snr_db / 10)
    height = math.sqrt(2 * link.n_chips * snr)
    if link.sir_db is None:
        return height, 0.0
    height = min(height, _TALLEST if link.fading == "none" else _TALLEST_FADING)
    return height, height * 10 ** (-max(link.sir_db, _LOWEST_SIR_DB) / 20)


def _union_bound(link: Link, height: float, scale: float) -> float:
    """A rate that no pattern can exceed, since a loss needs a bin that beats the wanted one.

    K interferers have at most the amplitude a = √K·scale, so by Parseval's theorem two bins hold at most
    √2·a together. Noise closes the remaining gap g with a probability below exp(-g²/4). An
    oversampled wanted signal narrows the gap by what it leaks into the other bin.
    """
    if link.fading != "none" and math.isfinite(height):
        return 1.0
    leakage = 0 if link.oversampling == 1 or not scale else height / math.sqrt(link.n_chips)
    gap = max(height - math.sqrt(2 * link.interferers) * scale - leakage, 0)
    return min(link.frame_len * link.n_chips * math.exp(-gap * gap / 4), 1.0)


def _sample(link: Link, effort: _Effort, stretch: float) -> Sample:
    shape = link.replace(snr_db=None, sir_db=None if link.sir_db is None else 0.0, decoding="hard")
    shape = shape.replace(oversampling=min(link.oversampling, _MOST_OVERSAMPLING))
    most = min(effort.frames / stretch, _MOST_WINDOWS / link.frame_len) / (8 if link.sir_db is None else 1)
    budget_ns = effort.patterns_ns * stretch * min(link.interferers, _MOST_BUDGETS)
    affordable = budget_ns / window_cost_ns(shape) / link.frame_len
    drawn = REPLICATES * math.ceil(min(max(affordable, effort.fewest_frames), most) / REPLICATES)
    return sample_frames(shape, drawn, max(int(most / 3 / drawn), 1))


def _trial_count(link: Link, sample: Sample, effort: _Effort, stretch: float) -> int:
    rivals = LEADS + len(sample.pool_counts)
    symbols = effort.soft_symbols if link.decoding == "soft" else effort.hard_rivals / rivals
    if link.interferers > 1 or link.effective_interferer_sf != link.sf:
        symbols *= _MORE_TRIALS
    return round(symbols * stretch / link.frame_len)


def _resolution(link: Link, sample: Sample, count: int) -> float:
    """The rate that could hide in what the sample does not reach."""
    unseen = [_SMALLEST if link.decoding == "hard" else 1e-12]
    if link.fading != "none":
        unseen.append(FADE_STRATA[1])
    if link.sir_db is not None:
        # A pattern worse than all that were drawn loses a packet if the wanted symbol falls on its peak.
        # That of a tone is about two bins wide, and that of a spread pattern a share of all.
        peak = max(2 / link.n_chips, 0 if has_tones(link) else _SPREAD_PEAK)
        if sends_real_symbols(link) and link.layout.later_blocks <= 1:  # no symbol is put on the peak
            peak = 1 / len(sample.windows.sent)
        unseen += [1e-6, peak / sample.drawn, 1 / count * (link.decoding == "soft")]
    return max(unseen)


def _method_error(link: Link) -> float:
    """The relative error that more work would not remove."""
    error = _POOLING_ERROR[link.decoding] + _LEAKAGE_ERROR * (link.oversampling > 1)
    error += _SPREAD_ERROR * (link.effective_interferer_sf != link.sf)
    if link.sir_db is None or sends_real_symbols(link):
        return error
    layout = link.layout
    fixed = 1 - 2 * layout.payload_len / (layout.first_width + layout.later_blocks * layout.later_width)
    worst = _FIXED_BITS_ERROR if link.tau is None else _FIXED_BITS_ERROR_AT_FIXED_TAU
    return error + worst * fixed**2


def _losses(sample: Sample, trials: Trials, scale: float, decoding: str) -> Floats:
    """An unbiased estimate of each trial's chance of loss."""
    block_losses = hard.block_losses if decoding == "hard" else soft.block_losses
    losses = np.zeros(len(trials.frames))
    for number, run in enumerate(runs_of(sample.link.layout)):
        step = max(_SLICE_SYMBOLS // run.positions.size, 1)
        for first in range(0, len(losses), step):
            # The same draws at every level keep a curve smooth.
            at, rng = slice(first, first + step), np.random.default_rng([number, first])
            for loss in block_losses(sample, run, trials.part(at), scale, rng).T:
                losses[at] += loss * (1 - losses[at])
    return losses


def _mean(sample: Sample, trials: Trials, losses: Floats) -> tuple[float, float]:
    """The weighted mean, and its error from the scatter of the replicates."""
    replicate = trials.frames * REPLICATES // len(sample.weight)
    lost, weight = (REPLICATES * np.bincount(replicate, trials.weights * x, REPLICATES) for x in (losses, 1))
    # The weights should add up to 1. What they miss by counts where nearly all is lost.
    estimates = lost + min(lost.mean() / weight.mean(), 1) ** 2 * (1 - weight)
    return min(max(float(estimates.mean()), 0.0), 1.0), scatter(estimates)
