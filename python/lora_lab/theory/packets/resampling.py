"""Which frames of a sample to evaluate at one operating point, and how often.

A rough guess at each frame's loss shares out the work, and likelihood ratios undo the choice. So a poor guess
widens the numerical error, but does not bias the rate.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Singles
from ..interference.sampler import Sample
from ..monte_carlo import REPLICATES
from ..symbols.decision import Heights, rough_chances
from ..symbols.raw_rates import faded_heights

# Which power of the SER a loss follows depends on the code and the level, so these are mixed.
_POWERS = (0, 0.5, 1, 2)


class Trials(NamedTuple):
    """Frames to evaluate, in the order of the replicates. A frame may come many times.

    Attributes:
        sample: Their patterns.
        interference: |h_I|·N/σ.
        guesses: The rough chance of an error in each (stratum, window) of the sample.
        frames: Their numbers in the sample.
        heights: Each one's h·N/σ.
    """

    sample: Sample
    interference: float
    guesses: Singles
    frames: Ints
    heights: Singles

    def part(self, at: slice) -> "Trials":
        return self._replace(frames=self.frames[at], heights=self.heights[at])

    def windows(self, positions: Ints) -> Ints:
        """The index of each first version, as (symbol, trial, block), for `positions` (symbol, block)."""
        _, windows, versions = self.sample.shape
        return (self.frames[:, None] * windows + positions[:, None]) * versions

    def cases(self, windows: Ints) -> tuple[Ints, Singles, Singles]:
        """A case is a version of a window with a stratum of its wanted symbol.

        This gives what each case adds to a window's index in a flat (stratum, window) array, and as
        (case, ...) their probabilities and guesses.
        """
        strata, size = self.guesses.shape
        offsets = np.add.outer(np.arange(strata) * size, np.arange(self.sample.shape[2])).ravel()
        index = np.add.outer(offsets, windows)
        return (
            offsets,
            self.sample.ranked.probability.take(index, mode="wrap"),
            self.guesses.take(index, mode="wrap"),
        )


def resample(sample: Sample, heights: Heights, count: int) -> tuple[Trials, Floats]:
    """`count` trials by systematic resampling within each replicate, and their likelihood ratios."""
    faded, weight = faded_heights(sample, heights, sample.shape[1])
    wanted, guesses = faded.astype(np.float32), np.empty_like(sample.threat)
    errors, shape = np.zeros(len(wanted)), (len(wanted), -1)
    for guess, threat, probability in zip(guesses, sample.threat, sample.ranked.probability, strict=True):
        guess[:] = rough_chances(
            sample.link, threat.reshape(shape), wanted[:, None], heights.interference
        ).ravel()
        errors += np.einsum("fw,fw->f", guess.reshape(shape), probability.reshape(shape))

    # In order of the guess, what is left to chance falls among frames that are alike.
    order = np.lexsort((errors, np.arange(len(errors)) * REPLICATES // len(errors)))
    errors = np.minimum(errors, 1) / min(errors.max(), 1)
    mixed = [(weight * errors**power + 1e-300)[order].reshape(REPLICATES, -1) for power in _POWERS]
    due = (
        np.mean([one / one.sum(axis=1, keepdims=True) for one in mixed], axis=0).ravel() * count / REPLICATES
    )
    starts = np.random.default_rng(0).random(REPLICATES).repeat(count // REPLICATES)
    picks = np.searchsorted(np.cumsum(due), np.arange(count) + starts)
    # A frame that is due at least once is sure to come, so its copies share its weight exactly.
    copies = np.where(due < 1, due, np.bincount(picks, minlength=len(due)))[picks]
    frames = order[picks]
    trials = Trials(sample, heights.interference, guesses, frames, wanted[frames])
    return trials, weight[frames] * count / len(weight) / copies
