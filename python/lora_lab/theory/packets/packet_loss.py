"""The packet error rate of a link, with its numerical error.

    PER = E[1 - Π_blocks (1 - q)],

where q is the chance that a block decodes wrong, given a frame's interferers and fades.
"""

from __future__ import annotations

import math

import numpy as np

from ...link import Link
from .. import hazards
from ..arrays import Floats
from ..interference.draws import has_tones
from ..interference.sampler import Sample, SampleSize, sample_frames
from ..interference.wanted_symbols import has_fixed_bits
from ..monte_carlo import REPLICATES, Estimate, confidence_radius, replicate_means, weighted_terms
from ..symbols.awgn import peak_height
from ..symbols.decision import Heights, union_bound
from ..symbols.raw_rates import FRAME_SAMPLE_SIZE
from . import hard, soft
from .code_blocks import block_groups
from .resampling import resample

# The symbols that are evaluated at each operating point, for packets of up to `_USUAL_SYMBOLS`. They trade
# the error in benchmarks/packet_accuracy.py for the time in theory_speed.py. A longer packet gets the root of
# its ratio times as many.
_SYMBOLS = {"hard": 80_000, "soft": 110_000}
_QUICK_SHARE = 0.125
_USUAL_SYMBOLS = 96
# A rate whose error is a larger share of it, by the value of `quick`, is worked out again from more trials.
_ROUGH_SHARE, _MORE_TRIALS = {False: 0.25, True: 0.8}, 6
_LOWEST_REFINED = {"hard": 1e-4, "soft": 1e-3}  # docs/packets.md promises no accuracy below these
# At a time: larger temporaries leave the cache, and are paged in anew for each slice.
_SLICE_SYMBOLS = {"hard": 24_000, "soft": 12_000}
_NOISE_SAMPLE_SIZE = SampleSize(
    windows=8000, pattern_s=0.01, fewest_frames=8
)  # only the wanted symbols differ

# Shares of the rate that are allowed for pooling bins, for taking the header's and padding's bits as random,
# and for what an oversampled wanted signal leaks into other bins. benchmarks/packet_accuracy.py checks them.
_POOLING_ERROR = {"hard": 0.02, "soft": 0.06}
_FIXED_BITS_ERROR = 0.08
_LEAKAGE_ERROR = 0.05

_NEGLIGIBLE_HEIGHT = 0.01  # such an interferer changes the rate by less than 0.1 %
_NOISELESS_HEIGHT = 30  # of the wanted bin
_SMALLEST = 1e-250


def packet_error_rate(link: Link, quick: bool = False) -> Estimate:
    """The chance that the ideal receiver loses a packet of `link`. It is 0 only where none can be lost.

    Args:
        link: It needs a `payload_len`.
        quick: Takes about an eighth of the time, and has a larger error.

    >>> rate, error = packet_error_rate(Link(sf=7, snr_db=-9, payload_len=16), quick=True)
    >>> round(rate, 1), error < 0.01
    (0.2, True)
    """
    if not link.layout.nibbles:
        return Estimate(0.0, 0.0)
    if not _is_hit(link):
        link = link.without_interferer()
    heights = Heights.of(link)
    ceiling = union_bound(link, heights)
    if ceiling <= _SMALLEST:
        return Estimate.bound(0.0 if link.snr_db is None else _SMALLEST)

    stretch = math.sqrt(max(link.frame_len / _USUAL_SYMBOLS, 1))
    if link.interferers > 1 and not quick:  # their tones can coincide in many more ways
        stretch = max(stretch, 2)
    size = FRAME_SAMPLE_SIZE[quick]
    size = size._replace(windows=int(size.windows * stretch), pattern_s=size.pattern_s * stretch)
    is_alone = link.sir_db is None and link.fading == "none"
    sample = sample_frames(link, _NOISE_SAMPLE_SIZE if is_alone else size, link.frame_len)
    symbols = _SYMBOLS[link.decoding] * stretch * (_QUICK_SHARE if quick else 1)
    if link.decoding == "soft" and not has_tones(link):
        symbols *= 2  # which bits the many peaks spoil is left to chance
    count = REPLICATES * math.ceil(symbols / link.frame_len / REPLICATES)
    resolution = _resolution(link, sample, count)
    if ceiling <= resolution:
        return Estimate.bound(ceiling)
    with np.errstate(under="ignore"):
        pers = _replicates(link, sample, heights, count)
        lowest = max(resolution, _LOWEST_REFINED[link.decoding])
        if lowest < pers.mean() < confidence_radius(pers) / _ROUGH_SHARE[quick]:
            pers = _replicates(link, sample, heights, count * _MORE_TRIALS)
    value = min(max(float(pers.mean()), 0), 1)
    error = confidence_radius(pers) + _method_error(link) * value * (1 - value)
    if value + error <= resolution or error >= value:
        return Estimate.bound(min(max(value + error, resolution), ceiling))
    return Estimate(value, error)


def _is_hit(link: Link) -> bool:
    """Whether there is an interferer that is not lost in the noise."""
    if link.sir_db is None or link.overlap == 0:
        return False
    return link.snr_db is None or peak_height(link.n_chips, link.snr_db - link.sir_db) > _NEGLIGIBLE_HEIGHT


def _replicates(link: Link, sample: Sample, heights: Heights, count: int) -> Floats:
    """The PER by replicate, from `count` trials."""
    trials, weights = resample(sample, heights, count)
    block_losses = hard.block_losses if link.decoding == "hard" else soft.block_losses
    losses = np.zeros(count)
    for number, group in enumerate(block_groups(link.layout)):
        step = max(_SLICE_SYMBOLS[link.decoding] // group.positions.size, 1)
        for first in range(0, count, step):
            # The same draws at every level keep a curve smooth.
            at, generator = slice(first, first + step), np.random.default_rng([number, first])
            blocks = block_losses(trials.part(at), group, generator)
            losses[at] = hazards.any_of(np.vstack([losses[at], blocks.T]))
    return replicate_means(weighted_terms(losses, weights))


def _resolution(link: Link, sample: Sample, count: int) -> float:
    """The rate that could hide in what the sample does not reach."""
    unseen = [_SMALLEST if link.decoding == "hard" else 1e-12, 1e-10 * (link.fading != "none")]
    if link.sir_db is not None:
        # A pattern worse than all that were drawn loses a packet if the wanted symbol falls on its peak.
        # That of a tone is about two bins wide, and that of a spread pattern a hundredth of all.
        peak = max(2 / link.n_chips, 0 if has_tones(link) else 0.01)
        unseen += [1e-6, peak / sample.distinct_frames]
        if link.decoding == "soft":  # with little noise a trial simply fails or not: the rule of three
            unseen.append((3 if peak_height(link.n_chips, link.snr_db) > _NOISELESS_HEIGHT else 0.5) / count)
    return max(unseen)


def _method_error(link: Link) -> float:
    """The relative error that more work would not remove."""
    error = _POOLING_ERROR[link.decoding] + _LEAKAGE_ERROR * (link.oversampling > 1)
    if link.sir_db is None or has_fixed_bits(link):
        return error
    layout = link.layout
    fixed = 1 - 2 * layout.payload_len / (layout.first_width + layout.later_blocks * layout.later_width)
    return error + _FIXED_BITS_ERROR * fixed**2
