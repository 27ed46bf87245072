"""How long a sweep will take, and how far it has come, also inside a batch.

A batch may run in another process or on another machine, and tells nothing until it ends. So the time
comes from the samples that are left, at the pace of a short trial and later of the sweep itself.
"""

import math
import time

from ..link import Link
from .engines import count_batch, count_with_arrays
from .plan import Batch, Plan, Progress, failures, symbols_sent

_TRIAL_SAMPLES = 1 << 20
_SHORT_WORK = 2e8  # no computer takes a minute for this, so it needs no trial
_SETTLED_S = 20.0  # from then on, the sweep's own pace is the better guide
_RECEIVER_WORK = 12


def _work_per_symbol(link: Link) -> float:
    """Roughly, in the cost of one sample with no interferer."""
    interferers = 0 if link.sir_db is None else link.interferers
    work = link.samples_per_symbol * (1 + interferers / 2)
    return work if link.receiver == "ideal" else work * _RECEIVER_WORK * (1 + (link.oversampling == 1))


def _trial_s_per_work(link: Link) -> float:
    """On one core. The first of two batches pays for loading and planning."""
    n_symbols = max(1, _TRIAL_SAMPLES // (4 * link.samples_per_symbol))
    trial = link.uncoded().replace(overlap="full", frame_len=min(link.frame_len, n_symbols))
    n_symbols -= n_symbols % trial.frame_len
    count_batch(count_with_arrays, Batch(trial, 0, n_symbols))
    began_s = time.perf_counter()
    count_batch(count_with_arrays, Batch(trial, 0, n_symbols))
    return (time.perf_counter() - began_s) / (n_symbols * _work_per_symbol(trial))


class Outlook:
    """Follows `progress`, which the sweep changes in place. Call `moved` after each change.

    Any thread may ask it.
    """

    def __init__(self, plan: Plan, progress: list[Progress], workers: int) -> None:
        self._plan, self._progress = plan, progress
        self._done = [self._work_done(index) for index in range(len(plan.links))]
        self._left = [self._work_left(index) for index in range(len(plan.links))]
        self._done_before = sum(self._done)
        self._s_per_work = 0.0
        if sum(self._left) > _SHORT_WORK:
            heaviest = plan.links[self._left.index(max(self._left))]
            self._s_per_work = _trial_s_per_work(heaviest) / max(workers, 1)
        self._began_s = self._moved_s = time.monotonic()

    def _work_done(self, index: int) -> float:
        link = self._plan.links[index]
        return symbols_sent(link, self._progress[index].counts) * _work_per_symbol(link)

    def _work_left(self, index: int) -> float:
        """At the error rate so far. A point with no error yet is taken to spend its whole budget."""
        plan, link, counts = self._plan, self._plan.links[index], self._progress[index].counts
        if plan.stop_reason(link, counts):
            return 0.0
        sent, failed = symbols_sent(link, counts), failures(link, counts)
        needed = sent * plan.errors / failed if plan.errors and failed else math.inf
        return max(min(needed, plan.budget(link)) - sent, link.frame_len) * _work_per_symbol(link)

    def moved(self, index: int) -> None:
        self._done[index], self._left[index] = self._work_done(index), self._work_left(index)
        self._moved_s = time.monotonic()
        if self._moved_s > self._began_s + _SETTLED_S:
            self._s_per_work = (self._moved_s - self._began_s) / (sum(self._done) - self._done_before)

    def share_and_time_left_s(self) -> tuple[float, float | None]:
        """The share that is done, and the seconds that the rest may take, or None for a short sweep."""
        done, left = sum(self._done), sum(self._left)
        if not (self._s_per_work and left):
            return done / max(done + left, 1), None
        under_way = min((time.monotonic() - self._moved_s) / self._s_per_work, 0.9 * left)
        return (done + under_way) / (done + left), (left - under_way) * self._s_per_work
