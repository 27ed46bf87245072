"""From the replicates of a sample to a rate and its numerical error."""

from __future__ import annotations

import dataclasses

import numpy as np

from . import frames
from .arrays import Floats
from .sampling import REPLICATES, rate_or_bound, scatter


@dataclasses.dataclass(frozen=True)
class SerEstimate:
    """The symbol error rate under interference, which also steadies the estimate of the frame error rate.

    Attributes:
        clean: The rate in noise alone.
        added: What the interference adds to it, in each replicate.
        doubt: The most that is missing for other reasons than scatter, such as windows beyond the sample.
        pooling: The share of `added` that is allowed for pooling the rivals and interpolating hazards.
    """

    clean: float
    added: Floats
    doubt: float
    pooling: float

    def ser(self) -> tuple[float, float]:
        mean = float(self.added.mean())
        error = scatter(self.added) + self.pooling * abs(mean) + float(self.doubt)
        return rate_or_bound(self.clean + mean, error)

    def fer_by_replicate(self, sums: Floats, frame_len: int) -> Floats:
        """The FER of sampled frames, corrected by how far their SER is from this finer estimate of it.

        `sums` holds each replicate's weighted sums of the frames' FER, of their SER, and of 1.
        """
        # Column 0 has all the replicates and each other one lacks one, for the jackknife.
        kept = np.concatenate([np.ones((REPLICATES, 1)), 1 - np.eye(REPLICATES)], axis=1)
        lost, wrong, total = sums @ kept
        fine_ser = self.clean + self.added @ kept / kept.sum(axis=0)
        seen = wrong > 1e-290
        gain = np.where(seen, frames.hazard(lost / total) * total / np.where(seen, wrong, 1), frame_len)
        fer = frames.rate(gain * np.maximum(fine_ser, 0))
        return fer[0] + (REPLICATES - 1) * (fer[1:].mean() - fer[1:])

    def fer(self, replicates: Floats, bias: float, noise_only: float, frame_len: int) -> tuple[float, float]:
        """The FER and its error. `bias` is the most that the replicates' mean is off for other reasons."""
        ser, ser_error = self.ser()
        if ser_error >= ser:
            return rate_or_bound(0.0, frame_len * ser)
        mean = float(replicates.mean())
        # Near 1, a relative error in the hazard moves the rate less and less.
        slope = max(1 - mean, 0.0)
        pooling = self.pooling * float(abs(frames.hazard(mean) - frames.hazard(noise_only))) * slope
        error = scatter(replicates) + bias + pooling + frame_len * float(self.doubt) * slope
        return rate_or_bound(min(max(mean, ser), frame_len * ser), error)
