"""A sweep as records: counts with the prediction beside them."""

import secrets
from collections.abc import Iterable

import numpy as np

from .. import checks, theory
from ..link import Link
from ..metrics.counts import Counts
from ..metrics.record import Record, measured_record, predicted_record
from .driver import drive
from .engines import engine_named
from .executors import open_executor
from .plan import Plan, Progress

DEFAULT_ERRORS = 100
DEFAULT_MAX_SYMBOLS = 10**6


def fresh_seed() -> int:
    """Short enough to type, and to pass through a spreadsheet unchanged."""
    return secrets.randbelow(10**9)


class Reporter:
    """Makes a plan's records. Each curve is predicted once, when first needed; a `method` of None never."""

    def __init__(self, plan: Plan, method: str | None) -> None:
        self._plan = plan
        self._method = None if method is None else checks.choice("method", method, theory.METHODS)
        self._predictions: dict[Link, Record] = {}
        self._curves: dict[Link, list[Link]] = {}
        for link in plan.links:
            self._curves.setdefault(link.replace(snr_db=None), []).append(link)

    def predicted_curve(self, link: Link) -> list[Record]:
        """The predicted records of every point that differs from `link` in SNR alone."""
        if self._method is None:
            return []
        curve = self._curves[link.replace(snr_db=None)]
        if link not in self._predictions:
            noisy = [point for point in curve if point.snr_db is not None]
            if noisy:
                rates = theory.predict(link, np.array([point.snr_db for point in noisy]), self._method)
                for point, ser, fer in zip(noisy, rates.ser, rates.fer, strict=True):
                    self._predictions[point] = predicted_record(point, self._method, ser, fer)
            for point in set(curve) - set(noisy):
                floor = theory.predict(point, method=self._method)
                self._predictions[point] = predicted_record(point, self._method, floor.ser, floor.fer)
        return [self._predictions[point] for point in curve]

    def measured(self, link: Link, counts: Counts) -> Record:
        if link not in self._predictions:
            self.predicted_curve(link)
        predicted = self._predictions.get(link, {})
        return measured_record(
            link,
            counts,
            self._plan.stop_reason(link, counts),
            clustered=link.sir_db is not None,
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
    reporter.predicted_curve(plan.links[0])  # a link that the method refuses fails before the counting
    progress = [Progress()] * len(plan.links)
    with open_executor(workers, scheduler) as (executor, slots):
        for _ in drive(plan, progress, count, executor, slots):
            pass
    return [reporter.measured(link, done.counts) for link, done in zip(plan.links, progress, strict=True)]
