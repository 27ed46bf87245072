"""A sweep as records: counts with the prediction beside them."""

import secrets
from collections.abc import Iterable

from ..link import Link
from ..metrics.counting.counts import Counts
from ..metrics.records.schema import Record, measured_record
from .driver import drive
from .engines import engine_named
from .executors import open_executor
from .plan import Plan, Progress
from .predictions import check_predictable, predicted_records

DEFAULT_ERRORS = 100
DEFAULT_MAX_SYMBOLS = 10**6


def fresh_seed() -> int:
    """Short enough to type, and to pass through a spreadsheet unchanged."""
    return secrets.randbelow(10**9)


class Reporter:
    """Makes a plan's records. Each point is predicted once, when first needed; with no `method`, never."""

    def __init__(self, plan: Plan, method: str | None) -> None:
        if method is not None:
            check_predictable(plan.links, method)
        self._plan, self._method = plan, method
        self._predictions: dict[Link, Record] = {}

    def predicted(self, link: Link) -> Record | None:
        if self._method is not None and link not in self._predictions:
            (self._predictions[link],) = predicted_records([link], self._method)
        return self._predictions.get(link)

    def measured(self, link: Link, counts: Counts) -> Record:
        predicted = self.predicted(link) or {}
        return measured_record(
            link,
            counts,
            self._plan.stop_reason(link, counts),
            clustered=link.errors_cluster,
            ser_predicted=predicted.get("ser"),
            fer_predicted=predicted.get("fer"),
            method=self._method,
            seed=self._plan.seed,
        )


def simulate(
    links: Iterable[Link],
    *,
    errors: int = DEFAULT_ERRORS,
    max_symbols: int = DEFAULT_MAX_SYMBOLS,
    seed: int | None = None,
    engine: str = "flowgraph",
    workers: int = 1,
    scheduler: str | None = None,
    method: str | None = "exact",
) -> list[Record]:
    """One measured record for each link, as `lora-lab simulate` gives with the same flags.

    With several `workers`, a script needs the usual `if __name__ == "__main__":` guard.
    """
    plan = Plan(tuple(links), fresh_seed() if seed is None else seed, errors, max_symbols)
    reporter, count = Reporter(plan, method), engine_named(engine)
    progress = [Progress()] * len(plan.links)
    with open_executor(workers, scheduler) as (executor, slots):
        for _ in drive(plan, progress, count, executor, slots):
            pass
    return [reporter.measured(link, done.counts) for link, done in zip(plan.links, progress, strict=True)]
