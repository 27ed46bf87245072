"""The SER and the FER under interference, before any decoding: means over a sample of frames.

`decision` gives the chance p of an error in a window. Given all that a frame draws, its windows fail
independently, so

    SER = E[p],      FER = E[1 - Π (1 - p)],  with the product over the windows of one frame.

The first is the paper's equation 24. The second is its equations 65 to 68 without their approximations.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ...link import Link
from .. import hazards
from ..arrays import Floats
from ..interference.draws import has_tones
from ..interference.sampler import Sample, SampleSize, sample_frames
from ..monte_carlo import Estimate, confidence_radius, regression_slope, replicate_means, weighted_terms
from .awgn import NoiseRates, interpolated_sers, noise_peak
from .decision import SLICE_WINDOWS, Decisions, Heights, rough_chances, union_bound
from .fades import draw_fades

# Each by the value of `quick`.
_SYMBOL_SAMPLE_SIZE = {False: SampleSize(1 << 15, 1.0, 1 << 12), True: SampleSize(1 << 11, 0.03, 1 << 8)}
FRAME_SAMPLE_SIZE = {False: SampleSize(80_000, 0.5, 96), True: SampleSize(6000, 0.04, 16)}
# Of a longer frame only so many windows are computed. More would leave too few frames in the sample.
_MOST_IN_FRAME = {False: 64, True: 32}
# Shares of what the interferer adds, which are allowed for pooling its bins, for tones and for a spread
# pattern, and the share of an extrapolation that is in doubt. benchmarks/theory_accuracy.py checks them.
_POOLING_ERROR = {True: 3e-3, False: 1e-2}
_EXTRAPOLATION_ERROR = 0.5
_LEAST_CONTROL = 0.1  # a control variate with a smaller factor is not worth its time
_PILOT_WINDOWS = 64  # whose rough error rate says which fades matter


def fixed_hits(link: Link) -> int:
    """The symbols at the end of a frame that can be hit."""
    return link.overlap if isinstance(link.overlap, int) else link.frame_len


def _are_windows_alike(link: Link) -> bool:
    """Whether every window that is hit has the same SER, wherever it lies in the frame."""
    has_fixed_borders = link.tau is not None and link.effective_interferer_sf > link.sf
    phase_turns = link.phase is not None and link.interferer_cfo != 0
    return link.payload_len is None and link.overlap != "random" and not (has_fixed_borders or phase_turns)


def faded_heights(sample: Sample, heights: Heights, n_symbols: int) -> tuple[Floats, Floats]:
    """h·N/σ for each frame, and its weight. Fades are drawn where `n_symbols` tend to hold an error."""
    link = sample.link
    if link.fading == "none":
        return np.full(sample.shape[0], heights.wanted), sample.weight
    frames, windows, versions = sample.shape
    pilot = np.linspace(0, frames * windows - 1, _PILOT_WINDOWS).astype(np.intp)
    pilot = np.add.outer(pilot * versions, np.arange(versions))
    threats, probability = sample.threat[:, pilot].ravel(), sample.ranked.probability[:, pilot].reshape(-1)

    def rough_rate(fades: Floats) -> Floats:
        wanted = (heights.wanted * fades[:, None]).astype(np.float32)
        ser = rough_chances(link, threats, wanted, heights.interference) @ probability / _PILOT_WINDOWS
        return np.minimum(n_symbols * ser.astype(np.float64), 1)

    smallest = noise_peak(link.n_chips, link.detector == "coherent") / heights.wanted
    fades, weight = draw_fades(link, sample.fade_quantile, rough_rate, smallest)
    return heights.wanted * fades, weight * sample.weight


class SampledRates:
    """The rates at one operating point with an interferer."""

    def __init__(self, link: Link, quick: bool = False) -> None:
        self._link, self._quick, self._heights = link, quick, Heights.of(link)
        self._noise, self._hits = NoiseRates(link), fixed_hits(link)
        self._pooling = _POOLING_ERROR[has_tones(link)]
        if _are_windows_alike(link):  # so one sample serves all lengths of frame
            link = link.replace(frame_len=1, overlap="full")
        size = _SYMBOL_SAMPLE_SIZE[quick]
        sample = sample_frames(link, size, 1, link.frame_len - fixed_hits(link))
        heights, weight = faded_heights(sample, self._heights, 1)
        share = self._hits / self._link.frame_len
        added = self._added(sample, heights)[:, 0]
        self._sers = self._noise.ser().value + share * replicate_means(weighted_terms(added, weight))
        threat, rarity = sample.unseen
        if link.interferers > 1 and link.fading == "none":  # rarely, they all strike the same two bins
            alone = sample_frames(
                link.replace(interferers=1), _SYMBOL_SAMPLE_SIZE[True], 1, link.frame_len - fixed_hits(link)
            )
            threat = max(threat, alone.unseen[0] * math.sqrt(link.interferers))
        hit, clean = (
            special.ndtr((t * self._heights.interference - heights) / math.sqrt(2)) for t in (threat, 0)
        )
        self._unseen = share * rarity * float(np.mean(weight * np.maximum(hit - clean, 0)))

    def ser(self) -> Estimate:
        value = float(self._sers.mean())
        if not union_bound(self._link, self._heights):
            return Estimate(0.0, 0.0)
        pooling = self._pooling * abs(value - self._noise.ser().value)
        return Estimate.of(value, confidence_radius(self._sers) + pooling + self._unseen)

    def fer(self) -> Estimate:
        length, hits, ser = self._link.frame_len, self._hits, self.ser()
        if length == 1:
            return ser
        if ser.error >= ser.value:
            return Estimate.bound(length * ser.value)
        most = _MOST_IN_FRAME[self._quick]
        count = hits if hits <= 1.5 * most else most
        sample = sample_frames(self._link, FRAME_SAMPLE_SIZE[self._quick], count, length - hits)
        heights, weight = faded_heights(sample, self._heights, length)
        clean = interpolated_sers(self._link, heights)
        chances = (clean[:, None] + self._added(sample, heights)).T
        spared = (length - hits) * hazards.hazard(clean)
        wrong = weighted_terms((hits * chances.mean(axis=0) + (length - hits) * clean) / length, weight)

        def from_every(stride: int) -> Floats:
            """By replicate: the mean over the `stride` ways to judge a frame by every stride-th window."""
            lost = hazards.any_of(chances.reshape(-1, stride, len(weight)))
            if count < hits:
                lost = hazards.rate(hazards.hazard(lost) * hits * stride / count)
            lost = hazards.any_of(np.array([lost.mean(axis=0), hazards.rate(spared)]))
            return self._controlled(weighted_terms(lost, weight), wrong)

        fers, rest = from_every(1), 0.0
        if count < hits:
            gains = -np.diff([fers.mean(), from_every(2).mean(), from_every(4).mean()])
            rest = _richardson(gains, math.log2(hits / count))
        value = min(max(float(fers.mean()) + rest, ser.value), length * ser.value, 1)
        # Near 1, a relative error in the hazard moves the rate less and less.
        added = float(abs(hazards.hazard(value) - hazards.hazard(self._noise.fer().value)))
        allowances = (self._pooling * added + length * self._unseen) * (1 - value)
        return Estimate.of(value, confidence_radius(fers) + _EXTRAPOLATION_ERROR * abs(rest) + allowances)

    def _controlled(self, lost: Floats, wrong: Floats) -> Floats:
        """The FER by replicate, with the frames' own SER as a control variate.

        Its mean is known only from the sample of single windows, so it counts as far as that is finer.
        """
        own = replicate_means(wrong)
        doubt = max(confidence_radius(own), abs(own.mean() - self._sers.mean())) or 1.0
        trust = 1 / (1 + (confidence_radius(self._sers) / doubt) ** 2)
        return replicate_means(lost) - trust * regression_slope(lost, wrong) * (own - self._sers)

    def _added(self, sample: Sample, heights: Floats) -> Floats:
        """An unbiased estimate of what the interferers add to the chance of an error; (frame, window)."""
        _, windows, versions = sample.shape
        floor = noise_peak(self._link.n_chips, self._link.detector == "coherent")
        clean, added = interpolated_sers(self._link, heights), np.zeros(sample.threat.shape[1])
        hit = np.flatnonzero(sample.ranked.peak_levels[0])
        for start in range(0, len(hit), SLICE_WINDOWS):
            at = hit[start : start + SLICE_WINDOWS]
            frames, noise = at // (windows * versions), sample.noise.take(at, axis=-1)
            ranked = sample.ranked.take(at)
            decisions = Decisions(
                sample, ranked, at, heights[frames].astype(np.float32), self._heights.interference
            )
            errors, _ = decisions.errors(ranked.peak_bins[:, None] != ranked.sent, noise)
            # The control variate helps as long as the interferer's peak is lost among those of the noise.
            control = 1 / (1 + np.minimum(np.abs(decisions.peaks[0]) / floor, 100) ** 4)
            known = clean[frames] * ranked.probability.sum(axis=0)
            added[at] = errors.sum(axis=0) - known
            if control.mean() > _LEAST_CONTROL:
                added[at] -= control * (decisions.errors_in_noise(noise).sum(axis=0) - known)
        return added.reshape(sample.shape).sum(axis=2)


def _richardson(gains: Floats, doublings: float) -> float:
    """What the FER gains when each frame's windows are doubled so many times more, from the last two gains.

    A frame that is judged by only some of its windows seems to fail less often. The gains halve when errors
    are frequent, and double when they are so rare that most go unseen.
    """
    last, before = gains
    ratio = min(max(last / before, 0.5), 2.0) if before > 0 else 0.5
    terms = doublings if math.isclose(ratio, 1) else ratio * (ratio**doublings - 1) / (ratio - 1)
    return float(last * terms)
