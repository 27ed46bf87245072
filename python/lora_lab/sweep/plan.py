"""How a sweep is cut into seeded batches, and when a point stops.

Batches depend on the seed and the point alone, and a point takes them in order. So its counts are
the same for any engine, number of workers or interruption, and whatever else is swept.
Saved checkpoints rely on the sizes and seeds here.
"""

import dataclasses
import hashlib
import json

from .. import checks, values
from ..errors import ParameterError
from ..link import Link
from ..metrics.counting.counts import Counts

MAX_SYMBOLS = 10**15

# Batches double in size, so that an easy point ends early and a hard one has little overhead.
_FIRST_BATCH_SAMPLES = 1 << 17
_DOUBLINGS = 7


@dataclasses.dataclass(frozen=True)
class Batch:
    """Whole frames of `link`, with `seed` given to every source of randomness."""

    link: Link
    seed: int
    n_symbols: int


@dataclasses.dataclass(frozen=True)
class Progress:
    """The counts of a point's first `batches` batches."""

    batches: int = 0
    counts: Counts = dataclasses.field(default_factory=Counts)


@dataclasses.dataclass(frozen=True)
class Plan:
    """Everything that decides a sweep's counts.

    A point stops after the batch that brings `errors` wrong frames (0: never), or at the last
    whole frame within `max_symbols`. Frames, not symbols, because one bad frame is one observation.
    """

    links: tuple[Link, ...]
    seed: int
    errors: int
    max_symbols: int

    def __post_init__(self) -> None:
        if not 0 < len(self.links) <= values.MAX_POINTS:
            raise ParameterError(f"the sweep has {len(self.links):,} points: use 1 to {values.MAX_POINTS:,}")
        longest = max(link.frame_len for link in self.links)
        for name, low, high in (
            ("seed", 0, checks.MAX_COUNT),
            ("errors", 0, MAX_SYMBOLS),
            ("max_symbols", longest, MAX_SYMBOLS),
        ):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), low, high))

    def budget(self, link: Link) -> int:
        return self.max_symbols - self.max_symbols % link.frame_len

    def batch(self, link: Link, index: int, symbols_before: int) -> Batch:
        samples = _FIRST_BATCH_SAMPLES << min(index, _DOUBLINGS)
        frames = max(1, samples // (link.samples_per_symbol * link.frame_len))
        digest = hashlib.sha256(json.dumps([self.seed, link.identity(), index]).encode()).digest()
        seed = int.from_bytes(digest[:8], "big") >> 1
        return Batch(link, seed, min(frames * link.frame_len, self.budget(link) - symbols_before))

    def stop_reason(self, link: Link, counts: Counts) -> str | None:
        if 0 < self.errors <= counts.frame_errors:
            return "errors"
        return "max_symbols" if counts.symbols >= self.budget(link) else None

    def fraction_done(self, link: Link, counts: Counts) -> float:
        by_errors = counts.frame_errors / self.errors if self.errors else 0
        return min(1.0, max(by_errors, counts.symbols / self.budget(link)))
