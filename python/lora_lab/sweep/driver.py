"""Feeds batches to an executor until every point has stopped."""

import dataclasses
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

from ..metrics.counting.counts import Counts
from .engines import Engine, count_batch
from .plan import Plan, Progress, failures, progress_of, symbols_sent

# How far a point may run ahead of its oldest unfinished batch, as a multiple of the slots.
_LOOKAHEAD = 8


@dataclasses.dataclass
class _Queue:
    """A point's submitted batches that are not counted yet, in order."""

    futures: deque[Future[Counts]] = dataclasses.field(default_factory=deque)
    n_symbols: int = 0


def _needs_more(plan: Plan, index: int, done: Counts, queue: _Queue) -> bool:
    link = plan.links[index]
    sent = symbols_sent(link, done)
    planned = sent + queue.n_symbols
    if planned >= plan.budget(link):
        return False
    # At the rate so far, would the queued batches end the point? This saves work, and never changes counts.
    return not (queue.futures and plan.errors) or failures(link, done) * planned < plan.errors * sent


def drive(
    plan: Plan, progress: list[Progress], engine: Engine, executor: Executor, slots: int
) -> Generator[int, None, None]:
    """Advances `progress` in place, with up to `slots` batches under way. Yields each point that moved."""
    queues = {
        index: _Queue()
        for index, link in enumerate(plan.links)
        if not plan.stop_reason(link, progress[index].counts)
    }
    running: dict[Future[Counts], int] = {}

    def submit() -> None:
        for index, queue in queues.items():
            link, done = plan.links[index], progress[index].counts
            while len(queue.futures) < _LOOKAHEAD * slots and _needs_more(plan, index, done, queue):
                if len(running) >= slots:
                    return
                batch = plan.batch(link, symbols_sent(link, done) + queue.n_symbols)
                queue.futures.append(executor.submit(count_batch, engine, batch))
                queue.n_symbols += batch.n_symbols - batch.n_counted
                running[queue.futures[-1]] = index

    def collect(index: int) -> Iterator[int]:
        while (queue := queues.get(index)) and queue.futures and queue.futures[0].done():
            link, counts = plan.links[index], queue.futures.popleft().result()
            queue.n_symbols -= symbols_sent(link, counts)
            progress[index] = progress_of(link, progress[index].counts + counts)
            if plan.stop_reason(link, progress[index].counts):
                for surplus in queues.pop(index).futures:
                    if surplus.cancel():
                        running.pop(surplus, None)
            yield index

    try:
        while queues:
            submit()
            finished = wait(running, return_when=FIRST_COMPLETED).done
            for index in sorted({running.pop(future) for future in finished}):
                yield from collect(index)
    finally:
        for future in running:
            future.cancel()
