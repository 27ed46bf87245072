"""Where batches run: in this process, in local processes, or on a Dask cluster."""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

from .. import checks
from ..errors import InputError, LoraLabError, MissingDependencyError

MAX_WORKERS = 256
_CONNECT_TIMEOUT_S = 10
_GRACE_S = 1  # in which a pool drops its cancelled batches. Python 3.11 fails on them if a worker ends first.
_SLOTS_PER_WORKER = 2  # one running and one waiting, so that no worker idles

_log = logging.getLogger("lora_lab")


class WorkerLostError(LoraLabError):
    """The work broke off through no fault of its own, and may be tried again."""


def usable_cores() -> int:
    """The default number of workers for long work."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MAX_WORKERS)


class _InlineExecutor(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


def _exit_when_closed(lifeline: Connection) -> None:
    """Only the parent holds the pipe's other end, so that also closes if the parent dies."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _LocalPool(ProcessPoolExecutor):
    def __init__(self, workers: int) -> None:
        # Not fork: this process may hold ZeroMQ's or GNU Radio's threads.
        context = multiprocessing.get_context("spawn")
        self._lifeline = context.Pipe(duplex=False)
        super().__init__(workers, context, _exit_when_closed, self._lifeline[:1])
        # Python 3.11.2 would wait for ever to send a large batch to workers that have ended.
        self._call_queue.cancel_join_thread()  # type: ignore[attr-defined, unused-ignore]

    def close(self) -> None:
        """Ends the workers, also those in a batch that would take minutes and that nobody waits for."""
        deadline = threading.Timer(_GRACE_S, self._lifeline[1].close)
        deadline.start()
        self.shutdown(cancel_futures=True)
        deadline.cancel()
        deadline.join()
        for end in self._lifeline:
            end.close()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        # Workers start here and inherit the mask, so Ctrl-C reaches only the parent.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(function, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _cluster(address: str, workers: int) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise MissingDependencyError(
            "a scheduler needs Dask: run `scripts/setup dask` in the checkout, or `pip install distributed`"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}): give the address that it prints"
        ) from None
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            _log.warning("waiting for a worker to join %s: docs/simulating.md has the command", address)
        try:
            yield client.get_executor(pure=False), _SLOTS_PER_WORKER * max(threads, workers, 2)
        except KilledWorker as error:
            raise WorkerLostError(
                "the cluster's workers died again and again on one batch: see their log, and that they have "
                "enough memory"
            ) from error
        except CancelledError as error:
            raise WorkerLostError(
                f"the scheduler at {address} was lost: see that the network holds"
            ) from error
        except ImportError as error:
            raise MissingDependencyError(
                f"the cluster lacks a package ({error}): start it by `python -m dask` beside gr-lora_lab"
            ) from error


@contextlib.contextmanager
def open_executor(workers: int, scheduler: str | None = None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many batches to keep under way in it. A lost worker raises WorkerLostError."""
    workers = checks.whole("workers", workers, 1, MAX_WORKERS)
    if scheduler is not None:
        if not scheduler.strip():
            raise checks.refuse("scheduler", scheduler, "an address such as tcp://127.0.0.1:8786")
        with _cluster(scheduler, workers) as opened:
            yield opened
    elif workers == 1:
        yield _InlineExecutor(), 1
    else:
        pool = _LocalPool(workers)
        try:
            yield pool, _SLOTS_PER_WORKER * workers
        except BrokenExecutor as error:
            raise WorkerLostError("a worker process was lost: see that there is enough memory") from error
        finally:
            pool.close()
