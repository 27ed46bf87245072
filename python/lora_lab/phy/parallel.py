"""Shares independent jobs between the calling thread and one more.

It pays for jobs of some 0.1 ms or more that spend them outside the interpreter lock, as FFTs and compiled
loops do. A third thread would mostly wait for that lock. LORA_LAB_THREADS=1 in the environment turns it off.
"""

import collections
import contextlib
import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def core_count() -> int:
    """The cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _second_thread(process_id: int) -> ThreadPoolExecutor | None:
    """One for each process, since a forked child inherits no threads."""
    if core_count() < 2 or os.environ.get("LORA_LAB_THREADS") == "1":
        return None
    return ThreadPoolExecutor(1, "lora_lab")


def share(job: Callable[[T, bool], None], items: Sequence[T]) -> None:
    """Calls `job(item, on_second_thread)` for each item, in any order, and returns when all are done.

    Each thread takes an item whenever it is free, so on a busy machine the caller does nearly all of them.
    """
    waiting = collections.deque(items)

    def work(on_second_thread: bool) -> None:
        while True:
            try:
                item = waiting.pop() if on_second_thread else waiting.popleft()
            except IndexError:
                return
            job(item, on_second_thread)

    helping = None
    if len(waiting) > 1 and (pool := _second_thread(os.getpid())):
        with contextlib.suppress(RuntimeError):  # Python is shutting down, or may start no more threads
            helping = pool.submit(work, True)
    try:
        work(False)
    finally:
        waiting.clear()
        if helping and not helping.cancel():
            helping.result()
