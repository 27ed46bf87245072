"""A sweep in one call."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .. import checks
from ..bench.schedule import fresh_seed
from ..link import Link
from .engines import engine_named
from .executors import open_executor
from .plan import Plan
from .run import Run, Watcher

DEFAULT_ERRORS = 100
DEFAULT_MAX_SYMBOLS = 10**6


def simulate(
    links: Link | Iterable[Link],
    *,
    errors: int = DEFAULT_ERRORS,
    max_symbols: int = DEFAULT_MAX_SYMBOLS,
    seed: int | None = None,
    engine: str = "flowgraph",
    workers: int = 1,
    scheduler: str | None = None,
    method: str | None = "exact",
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Any:
    """Counts errors, as `lora-lab simulate` does with the same flags.

    Args:
        links: One link, which gives one measured record, or many, which give a list in their order.
        errors: A point stops after this many lost packets, or wrong frames if it is uncoded. 0 is never.
        max_symbols: The most symbols that a point sends, rounded down to whole frames.
        seed: The same seed gives the same counts. None takes a fresh one, or that of the resumed run.
        engine: "flowgraph" runs the GNU Radio blocks. "array" gives the same counts faster, without them.
        workers: Local processes. With several, a script needs the `if __name__ == "__main__":` guard.
        scheduler: The address of a trusted Dask cluster to count on.
        method: Of the prediction beside the counts: "exact", "paper" or None.
        output: A file for the records: CSV, or JSON Lines for .json and .jsonl. A checkpoint is kept
            beside it.
        resume: Goes on from the checkpoint of `output`. `errors`, `max_symbols` and `links` may have grown.
        overwrite: Replaces an existing `output` and its checkpoint.

    >>> link = Link(sf=7, snr_db=-9, payload_len=16)
    >>> record = simulate(link, errors=50, seed=1, engine="array", method=None)
    >>> record["packet_errors"] >= 50, record["per_low"] < 0.2 < record["per_high"]
    (True, True)
    """
    points = tuple(links) if isinstance(links, Iterable) else (links,)
    for point in points:
        if not isinstance(point, Link):
            raise checks.refuse("links", links, "a Link, such as Link(sf=7, snr_db=-8), or a list of them")
    plan = Plan(points, fresh_seed() if seed is None else seed, errors, max_symbols)
    count, path = engine_named(engine), None if output is None else Path(output)
    run = Run(
        plan,
        None if method == "none" else method,
        path,
        resume=resume,
        overwrite=overwrite,
        any_seed=seed is None,
    )
    with open_executor(workers, scheduler) as (executor, slots):
        records = run.count(count, executor, slots, Watcher())
    return records[0] if isinstance(links, Link) else records
