"""How a sweep is cut into seeded batches, and when a point stops.

Batches depend on the seed and the point alone, and a point takes them in order. So its counts are
the same for any engine, number of workers or interruption, and whatever else is swept. The budget only
cuts the last batch short. If it grows, that batch is finished first, as if it had never been cut.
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
    """Whole frames of `link`, with `seed` given to every source of randomness.

    The first `n_counted` of its `n_symbols` were counted under a smaller budget.
    """

    link: Link
    seed: int
    n_symbols: int
    n_counted: int = 0


@dataclasses.dataclass(frozen=True)
class Progress:
    """The counts of a point's first `batches` batches, of which the last may be cut short."""

    batches: int = 0
    counts: Counts = dataclasses.field(default_factory=Counts)


def symbols_sent(link: Link, counts: Counts) -> int:
    """A real receiver counts no symbols, so a link with packets goes by those."""
    return counts.symbols if link.payload_len is None else counts.packets * link.frame_len


def failures(link: Link, counts: Counts) -> int:
    """What the stop rule counts: lost packets, or wrong frames on an uncoded link."""
    return counts.frame_errors if link.payload_len is None else counts.packet_errors


def _batch_symbols(link: Link, index: int) -> int:
    samples = _FIRST_BATCH_SAMPLES << min(index, _DOUBLINGS)
    return max(1, samples // (link.samples_per_symbol * link.frame_len)) * link.frame_len


def _place(link: Link, symbols: int) -> tuple[int, int]:
    """The batch that holds a point's next symbol after so many, and how far into the batch that is."""
    for index in range(_DOUBLINGS):
        if symbols < _batch_symbols(link, index):
            return index, symbols
        symbols -= _batch_symbols(link, index)
    more, inside = divmod(symbols, _batch_symbols(link, _DOUBLINGS))
    return _DOUBLINGS + more, inside


def progress_of(link: Link, counts: Counts) -> Progress:
    index, inside = _place(link, symbols_sent(link, counts))
    return Progress(index + (inside > 0), counts)


@dataclasses.dataclass(frozen=True)
class Plan:
    """Everything that decides a sweep's counts.

    A point stops after the batch that brings its `failures` to `errors` (0: never), or at the last
    whole frame within `max_symbols`. Frames, not symbols, because one bad frame is one observation.
    """

    links: tuple[Link, ...]
    seed: int
    errors: int
    max_symbols: int

    def __post_init__(self) -> None:
        if not 0 < len(self.links) <= values.MAX_POINTS:
            raise ParameterError(f"the sweep has {len(self.links):,} points: use 1 to {values.MAX_POINTS:,}")
        if any(link.receiver == "external" for link in self.links):
            cure = "`lora-lab measure` or sweep.measure for it: only ideal, real and cancelling are simulated"
            raise checks.refuse("receiver", "external", cure)
        longest = max(link.frame_len for link in self.links)
        for name, low, high in (
            ("seed", 0, checks.MAX_COUNT),
            ("errors", 0, MAX_SYMBOLS),
            ("max_symbols", longest, MAX_SYMBOLS),
        ):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), low, high))

    def budget(self, link: Link) -> int:
        return self.max_symbols - self.max_symbols % link.frame_len

    def batch(self, link: Link, symbols_before: int) -> Batch:
        """The batch that comes after so many symbols of this point."""
        index, n_counted = _place(link, symbols_before)
        digest = hashlib.sha256(json.dumps([self.seed, link.identity(), index]).encode()).digest()
        seed = int.from_bytes(digest[:8], "big") >> 1
        room = self.budget(link) - symbols_before + n_counted
        return Batch(link, seed, min(_batch_symbols(link, index), room), n_counted)

    def stop_reason(self, link: Link, counts: Counts) -> str | None:
        sent = symbols_sent(link, counts)
        is_spent = sent >= self.budget(link)
        if 0 < self.errors <= failures(link, counts) and (is_spent or _place(link, sent)[1] == 0):
            return "errors"
        return "max_symbols" if is_spent else None
