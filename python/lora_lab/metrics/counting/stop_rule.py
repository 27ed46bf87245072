"""When the count at one operating point is large enough."""

import bisect
import dataclasses

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ..records.schema import COUNT_KEYS
from .counts import Counts, Tally


@dataclasses.dataclass(frozen=True)
class StopRule:
    """A point is finished at `max_errors` errors or at `max_trials` trials, whichever comes first.

    Attributes:
        rate: What a trial is: a symbol for "ser", a frame for "fer", and a packet for "per".
        max_errors: 0 is no limit.
        max_trials: 0 is no limit.

    >>> tally, reason = StopRule("ser", max_errors=2).count(Tally(1), np.array([0, 1, 0, 1, 1], dtype=bool))
    >>> tally.counts.symbols, reason
    (4, 'errors')
    """

    rate: str
    max_errors: int = 0
    max_trials: int = 0

    def __post_init__(self) -> None:
        checks.choice("rate", self.rate, tuple(COUNT_KEYS))
        for name in ("max_errors", "max_trials"):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), 0))

    def errors_and_trials(self, counts: Counts) -> tuple[int, int]:
        errors, trials = COUNT_KEYS[self.rate]
        return getattr(counts, errors), getattr(counts, trials)

    def reason(self, counts: Counts) -> str | None:
        """The record's `stop_reason` if a limit is reached, else None."""
        errors, trials = self.errors_and_trials(counts)
        if 0 < self.max_errors <= errors:
            return "errors"
        return "max_trials" if 0 < self.max_trials <= trials else None

    def rounds_done(self, errors: int, trials: int) -> int:
        """How many rounds these counts finish, where each round has twice the limits of the one before."""
        pairs = ((errors, self.max_errors), (trials, self.max_trials))
        return max((count // limit for count, limit in pairs if limit), default=0).bit_length()

    def count(
        self,
        tally: Tally,
        wrong: NDArray[np.bool_],
        first_index: int | None = None,
        lost: NDArray[np.bool_] | None = None,
    ) -> tuple[Tally, str | None]:
        """A copy of `tally` with the symbols added as by `Tally.add`, and the reason to stop or None.

        It stops on the very symbol that reaches a limit, so the counts do not depend on how a stream is cut.
        """

        def after(length: int) -> Tally:
            longer = tally.copy()
            longer.add(wrong[:length], first_index, None if lost is None else lost[:length])
            return longer

        def stops_after(length: int) -> bool:
            return self.reason(after(length).counts) is not None

        result = after(len(wrong))
        if self.reason(result.counts):
            result = after(bisect.bisect_left(range(len(wrong)), True, key=stops_after))
        return result, self.reason(result.counts)
