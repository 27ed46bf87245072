"""One run of a sweep: it counts, makes the records in order, and keeps both on disk."""

import contextlib
import time
from concurrent.futures import Executor
from pathlib import Path

from .. import checks
from ..metrics.records.schema import Record
from .driver import drive
from .engines import Engine
from .plan import Plan, Progress
from .reporter import Reporter
from .store import Store

_SAVE_INTERVAL_S = 0.5


class Watcher:
    """Hears how a run goes on. `index` is a point's place in the plan."""

    def moved(self, index: int) -> None:
        """A point has new counts."""

    def finished(self, index: int, record: Record) -> None:
        """A point has stopped, and so have all before it."""


class Run:
    """Refuses at once what could not be run or saved, and writes nothing until `count`.

    Attributes:
        plan: The one that was given, but with `any_seed` it takes the seed of a resumed checkpoint.
        progress: For each point, what has been counted.
        resumed: Whether the counts go on from a checkpoint.
    """

    def __init__(
        self,
        plan: Plan,
        method: str | None,
        output: Path | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        any_seed: bool = False,
    ) -> None:
        if resume and output is None:
            raise checks.refuse("resume", resume, "it with the output of the run to go on with")
        self._store = None if output is None else Store(output)
        self.plan, self.progress = plan, [Progress()] * len(plan.links)
        if self._store:
            self.plan, self.progress = self._store.begin(
                plan, resume=resume, overwrite=overwrite, any_seed=any_seed
            )
        self.resumed = bool(self._store and self._store.resumed)
        self.reporter = Reporter(self.plan.links, method, self.plan.seed)
        self._records: list[Record] = []
        self._next_save_s = 0.0

    def count(self, engine: Engine, executor: Executor, slots: int, watcher: Watcher) -> list[Record]:
        """Counts until every point has stopped, and returns a record for each."""
        self._save()
        try:
            with contextlib.closing(drive(self.plan, self.progress, engine, executor, slots)) as moves:
                self._report_finished(watcher)
                for index in moves:
                    watcher.moved(index)
                    self._report_finished(watcher)
                    self._save_if_due()
        except BaseException:
            with contextlib.suppress(OSError):  # the last checkpoint stands
                self._save()
            raise
        self._save()
        return self._records

    def record(self, index: int) -> Record:
        """Of a point's counts so far."""
        link, counts = self.plan.links[index], self.progress[index].counts
        return self.reporter.measured(link, counts, self.plan.stop_reason(link, counts))

    def _report_finished(self, watcher: Watcher) -> None:
        for index in range(len(self._records), len(self.plan.links)):
            link, counts = self.plan.links[index], self.progress[index].counts
            if not self.plan.stop_reason(link, counts):
                return
            self._records.append(self.record(index))
            watcher.finished(index, self._records[-1])

    def _save_if_due(self) -> None:
        if time.monotonic() >= self._next_save_s:
            self._save()

    def _save(self) -> None:
        if self._store:
            self._store.save(self.plan, self.progress, self._records)
            self._next_save_s = time.monotonic() + _SAVE_INTERVAL_S
