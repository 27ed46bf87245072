"""Shows, saves and publishes a sweep while it runs."""

import contextlib
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor

from tqdm import tqdm

from ..link import Link
from ..metrics.display.curves import describe
from ..metrics.records.formats import RecordWriter
from ..metrics.records.schema import Record
from ..sweep.driver import drive
from ..sweep.engines import Engine
from ..sweep.plan import Plan, Progress
from ..sweep.simulation import Reporter
from ..sweep.store import Store
from .messages import tell
from .outputs import link_columns

_SAVE_INTERVAL_S = 0.5
_BAR = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"


def _table_columns(plan: Plan) -> list[str]:
    columns = link_columns(plan.links)
    columns += ["symbols", "symbol_errors", "ser", "ser_low", "ser_high", "ser_predicted"]
    if any(link.frame_len > 1 for link in plan.links):
        columns += ["frames", "frame_errors", "fer", "fer_low", "fer_high", "fer_predicted"]
    return [*columns, "stop_reason"]


def _unresolved_note(link: Link, record: Record) -> str:
    bounds = f"SER {record['ser_high']:.2e}" + f", FER {record['fer_high']:.2e}" * (link.frame_len > 1)
    return (
        f"not resolved at {', '.join(describe(link))}: {record['symbol_errors']:,} errors in "
        f"{record['symbols']:,} symbols, upper bound {bounds}; raise --max-symbols"
    )


class SweepRun:
    """Records go to standard output in the plan's order; the progress bar and notes to standard error."""

    def __init__(
        self,
        plan: Plan,
        progress: list[Progress],
        reporter: Reporter,
        form: str,
        store: Store | None,
        publish: Callable[[Record], None] | None,
    ) -> None:
        self._plan, self._progress, self._reporter = plan, progress, reporter
        self._store, self._publish = store, publish
        self._writer = RecordWriter(sys.stdout, form, _table_columns(plan) if form == "table" else None)
        self._finished: list[Record] = []
        self._unannounced: dict[Link, list[Link]] = {}  # each curve's points, until its prediction is out
        for link in plan.links:
            self._unannounced.setdefault(link.replace(snr_db=None), []).append(link)
        self._next_save_s = 0.0

    def run(self, engine: Engine, executor: Executor, slots: int) -> list[Record]:
        plan = self._plan
        self._save()
        fractions = [
            plan.fraction_done(*point)
            for point in zip(plan.links, (p.counts for p in self._progress), strict=True)
        ]
        try:
            with (
                tqdm(
                    total=len(fractions), initial=sum(fractions), bar_format=_BAR, leave=False, disable=None
                ) as bar,
                contextlib.closing(drive(plan, self._progress, engine, executor, slots)) as moves,
            ):
                self._report_finished()
                for index in moves:
                    link, counts = plan.links[index], self._progress[index].counts
                    fractions[index] = plan.fraction_done(link, counts)
                    bar.set_description_str(
                        f"{counts.symbol_errors:,} errors at {link.snr_db:g} dB", refresh=False
                    )
                    bar.update(sum(fractions) - bar.n)
                    if not plan.stop_reason(link, counts):
                        self._announce(index)
                    self._report_finished()
                    if time.monotonic() >= self._next_save_s:
                        self._save()
        except BaseException:
            if self._store:
                with contextlib.suppress(OSError):  # the last checkpoint stands
                    self._save()
                tell("the same command with --resume goes on from the checkpoint")
            raise
        self._save()
        return self._finished

    def _save(self) -> None:
        if self._store:
            self._store.save(self._plan, self._progress, self._finished)
            self._next_save_s = time.monotonic() + _SAVE_INTERVAL_S

    def _announce(self, index: int) -> None:
        link = self._plan.links[index]
        if self._publish:
            curve = self._unannounced.pop(link.replace(snr_db=None), [])
            for record in filter(None, map(self._reporter.predicted, curve)):
                self._publish(record)
            self._publish(self._reporter.measured(link, self._progress[index].counts))

    def _report_finished(self) -> None:
        for index in range(len(self._finished), len(self._plan.links)):
            link, counts = self._plan.links[index], self._progress[index].counts
            if not self._plan.stop_reason(link, counts):
                return
            record = self._reporter.measured(link, counts)
            self._finished.append(record)
            self._announce(index)
            with tqdm.external_write_mode():
                self._writer.write(record)
                if counts.frame_errors < max(self._plan.errors, 1):
                    tell(_unresolved_note(link, record))
