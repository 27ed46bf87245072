"""Shows and publishes a sweep while it runs."""

import sys
from collections.abc import Callable

from tqdm import tqdm

from ..link import Link
from ..metrics.display import columns
from ..metrics.display.curves import describe
from ..metrics.display.table import writer_for
from ..metrics.records.schema import Record
from ..sweep.plan import failures
from ..sweep.run import Run, Watcher
from .messages import tell

_BAR = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"


def _unresolved_note(link: Link, record: Record, can_resume: bool) -> str:
    if link.payload_len is None:
        counted = f"{record['symbol_errors']:,} errors in {record['symbols']:,} symbols"
        bounds = f"SER {record['ser_high']:.2e}" + f", FER {record['fer_high']:.2e}" * (link.frame_len > 1)
    else:
        counted = f"{record['packet_errors']:,} of {record['packets']:,} packets lost"
        bounds = f"PER {record['per_high']:.2e}"
    return (
        f"not resolved at {', '.join(describe(link))}: {counted}, upper bound {bounds}; "
        f"raise --max-symbols{' and add --resume' * can_resume}"
    )


class SweepDisplay(Watcher):
    """Records go to standard output in the plan's order; the progress bar and notes to standard error."""

    def __init__(
        self, run: Run, form: str, publish: Callable[[Record], None] | None, *, can_resume: bool
    ) -> None:
        plan = run.plan
        self._run, self._publish, self._can_resume = run, publish, can_resume
        self._writer = writer_for(sys.stdout, form, columns.measured(plan.links), plan.links)
        self._unannounced: dict[Link, list[Link]] = {}  # each curve's points, until its prediction is out
        for link in plan.links:
            self._unannounced.setdefault(link.replace(snr_db=None), []).append(link)
        self._notes: list[str] = []
        self._fractions = [
            plan.fraction_done(link, done.counts) for link, done in zip(plan.links, run.progress, strict=True)
        ]
        self._bar = tqdm(
            total=len(plan.links), initial=sum(self._fractions), bar_format=_BAR, leave=False, disable=None
        )

    def close(self) -> None:
        self._bar.close()
        for note in self._notes:  # after the table, which they would break up
            tell(note)

    def moved(self, index: int) -> None:
        plan = self._run.plan
        link, counts = plan.links[index], self._run.progress[index].counts
        self._fractions[index] = plan.fraction_done(link, counts)
        where = "with no noise" if link.snr_db is None else f"at {link.snr_db:g} dB"
        self._bar.set_description_str(f"{failures(link, counts):,} errors {where}", refresh=False)
        self._bar.update(sum(self._fractions) - self._bar.n)
        if not plan.stop_reason(link, counts):
            self._announce(index)

    def finished(self, index: int, record: Record) -> None:
        link, counts = self._run.plan.links[index], self._run.progress[index].counts
        self._announce(index)
        with tqdm.external_write_mode():
            self._writer.write(record)
            if failures(link, counts) < max(self._run.plan.errors, 1):
                self._notes.append(_unresolved_note(link, record, self._can_resume))

    def _announce(self, index: int) -> None:
        link, reporter = self._run.plan.links[index], self._run.reporter
        if self._publish:
            curve = self._unannounced.pop(link.replace(snr_db=None), [])
            for record in filter(None, map(reporter.predicted, curve)):
                self._publish(record)
            self._publish(reporter.measured(link, self._run.progress[index].counts))
