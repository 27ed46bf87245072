"""Shows and publishes a sweep while it runs."""

import argparse
import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from tqdm import tqdm

from .. import progress
from ..link import Link
from ..metrics.display import columns
from ..metrics.display.curves import describe
from ..metrics.records.schema import Record
from ..sweep.outlook import Outlook
from ..sweep.plan import failures
from ..sweep.reporter import Reporter
from ..sweep.run import Run, Watcher
from .messages import tell
from .outputs import writer_for

Publish = Callable[[Record], None]

_BAR = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
_REDRAW_S = 0.25
_MAX_UNRESOLVED_NOTES = 3


def add_publish_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--publish", metavar="ENDPOINT", help="publish records over ZeroMQ")


@contextlib.contextmanager
def publishing(args: argparse.Namespace) -> Iterator[Publish | None]:
    if args.publish is None:
        yield None
        return
    from ..metrics.records.zeromq import Publisher

    with Publisher(args.publish) as publisher:
        yield publisher.publish


class Announcer:
    """Publishes the counts that have changed, each curve's after its prediction."""

    def __init__(self, publish: Publish, reporter: Reporter, links: Iterable[Link]) -> None:
        self._publish, self._reporter = publish, reporter
        self._unannounced: dict[Link, list[Link]] = {}  # each curve's points, until its prediction is out
        for link in links:
            self._unannounced.setdefault(link.replace(snr_db=None), []).append(link)
        self._published: dict[Link, Record] = {}

    def counts(self, records: Iterable[Record]) -> None:
        """A record with nothing counted goes out only to take back an earlier one."""
        for record in records:
            link = Link.from_record(record)
            is_news = link in self._published or record["symbols"] or record.get("packets")
            if is_news and record != self._published.get(link):
                curve = self._unannounced.pop(link.replace(snr_db=None), [])
                for predicted in filter(None, map(self._reporter.predicted, curve)):
                    self._publish(predicted)
                self._publish(record)
                self._published[link] = dict(record)


def _unresolved(link: Link, record: Record) -> str:
    if link.payload_len is None:
        counted = f"{record['symbol_errors']:,} errors in {record['symbols']:,} symbols"
        bounds = f"SER {record['ser_high']:.2e}" + f", FER {record['fer_high']:.2e}" * (link.frame_len > 1)
    else:
        counted = f"{record['packet_errors']:,} of {record['packets']:,} packets lost"
        bounds = f"PER {record['per_high']:.2e}"
    return f"not resolved at {', '.join(describe(link))}: {counted}, upper bound {bounds}"


class SweepDisplay(Watcher):
    """Records go to standard output in the plan's order; progress and notes to standard error.

    A thread shows the progress, as one batch can take minutes.
    """

    def __init__(
        self, run: Run, outlook: Outlook, form: str, publish: Publish | None, *, can_resume: bool
    ) -> None:
        links = run.plan.links
        self._run, self._outlook = run, outlook
        self._cure = f"raise --max-symbols{' and add --resume' * can_resume}"
        self._writer = writer_for(sys.stdout, form, columns.measured(links), links)
        self._announcer = Announcer(publish, run.reporter, links) if publish else None
        self._unresolved: list[str] = []
        self._latest = ""
        _, left_s = outlook.share_and_time_left_s()
        if left_s is not None and left_s > progress.LONG_S:
            sooner = f", unless points reach {run.plan.errors:,} errors sooner" * bool(run.plan.errors)
            tell(f"this will take about {progress.spelt_duration(left_s)}{sooner}")
        self._bar = tqdm(total=1, bar_format=_BAR, leave=False, disable=None)
        self._closing = threading.Event()
        self._showing = threading.Thread(target=self._show, daemon=True)
        self._showing.start()

    def close(self) -> None:
        self._closing.set()
        self._showing.join()
        self._bar.close()
        notes = self._unresolved  # after the table, which they would break up
        if len(notes) > _MAX_UNRESOLVED_NOTES:
            notes = [
                f"not resolved at {len(notes):,} points, which have fewer than "
                f"{max(self._run.plan.errors, 1):,} errors: the table has each one's upper bound"
            ]
        for note in notes:
            tell(f"{note}; {self._cure}")

    def _show(self) -> None:
        due_s, is_long = time.monotonic() + progress.QUIET_S, False
        while not self._closing.wait(_REDRAW_S):
            share, left_s = self._outlook.share_and_time_left_s()
            left = "" if left_s is None else f"up to {progress.spelt_duration(left_s)} left"
            text = ", ".join(filter(None, (self._latest, left)))
            is_long |= (left_s or 0) > progress.LONG_S
            if not self._bar.disable:
                self._bar.n = share
                self._bar.set_description_str(text)
            elif is_long and time.monotonic() >= due_s:
                with contextlib.suppress(OSError):
                    tell(f"simulating: about {share * 100:.{1 if share < 0.1 else 0}f} % done, {text}")
                due_s = time.monotonic() + progress.LINE_INTERVAL_S

    def moved(self, index: int) -> None:
        plan = self._run.plan
        link, counts = plan.links[index], self._run.progress[index].counts
        self._outlook.moved(index)
        where = "with no noise" if link.snr_db is None else f"at {link.snr_db:g} dB"
        self._latest = f"{failures(link, counts):,} errors {where}"
        if self._announcer and not plan.stop_reason(link, counts):
            self._announcer.counts([self._run.record(index)])

    def finished(self, index: int, record: Record) -> None:
        link, counts = self._run.plan.links[index], self._run.progress[index].counts
        if self._announcer:
            self._announcer.counts([record])
        with tqdm.external_write_mode():
            self._writer.write(record)
        if failures(link, counts) < max(self._run.plan.errors, 1):
            self._unresolved.append(_unresolved(link, record))
