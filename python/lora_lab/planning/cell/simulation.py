"""Runs a cell's traffic or a trace, and gives records."""

from __future__ import annotations

import collections
import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks, values
from ...lists import as_list
from ...metrics.records.schema import Record, record_without_link
from ...phy.slicing import slices
from ...progress import Meter
from ...sweep.executors import open_executor
from ...sweep.simulation import fresh_seed
from ...traffic import Trace
from ...traffic.trace import TRACE_COLUMNS
from .fate_counts import CAUSES, FateCounts
from .lock import Fate, Fates
from .nodes import MAX_NODES, Nodes
from .population import Population, Traffic, power_doubts
from .receivers import BY_SAMPLES, BY_THEORY, checked_receivers, fates_of
from .scenario import Cell, checked_cell
from .tables import shared_tables

DEFAULT_PACKETS, DEFAULT_SAMPLED_PACKETS = 100_000, 1000
MAX_PACKETS = 10**9
MAX_TRACE_FRAMES = 10**7
RINGS = 20
_TRACE_BLOCKS = 40  # stretches of a trace, whose scatter gives the interval
_LEAST_TIMES, _SAMPLED_TIMES, _COARSE_STEP_S = 10, 10_000, 0.005  # for telling that times are rounded

_log = logging.getLogger("lora_lab")


class Breakdown(NamedTuple):
    """Of one receiver: all packets as one group, by SF, and by ring of distance."""

    whole: FateCounts
    by_sf: FateCounts
    by_ring: FateCounts

    @classmethod
    def of(cls, cell: Cell, traffic: Traffic, fates: Fates, reach_m: float | None) -> Breakdown:
        at = np.flatnonzero(traffic.snapshot >= 0)
        counted = fates[at], traffic.snapshot[at], traffic.trace.durations_s(cell.settings)[at]
        first = np.zeros(len(at), dtype=np.intp)
        ring = first if reach_m is None else (traffic.distance_m[at] * (RINGS / reach_m)).astype(np.intp)
        return cls(
            FateCounts.of(*counted, first, 1),
            FateCounts.of(*counted, traffic.trace.sf[at], checks.MAX_SF + 1),
            FateCounts.of(*counted, np.minimum(ring, RINGS - 1), RINGS),
        )

    def plus(self, other: Breakdown) -> Breakdown:
        return Breakdown(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


class Result(NamedTuple):
    """What one receiver made of one population or trace.

    Attributes:
        head, settings: The keys that its records begin and end with.
        channel_s: The time in which the packets were sent, times the channels.
        packets_of_a_place: As `Population.packets_of_a_place`.
        reach_m: The outer radius of the last ring.
    """

    breakdown: Breakdown
    head: dict[str, Any]
    settings: dict[str, Any]
    channel_s: float
    packets_of_a_place: float = 0.0
    reach_m: float | None = None

    def _record(self, counted: FateCounts, group: int, sf: int | None = None, **more: Any) -> Record:
        counts = counted.fields(group, self.packets_of_a_place)
        load = counted.on_air_s[group] / self.channel_s
        return record_without_link("cell", **self.head, sf=sf, **counts, load=load, **more, **self.settings)

    def total(self) -> Record:
        return self._record(self.breakdown.whole, 0)

    def records(self, *, by_distance: bool = False) -> list[Record]:
        """One for each SF and one for all. With `by_distance`, one for each ring instead."""
        by_sf, by_ring = self.breakdown[1:]
        if by_distance and self.reach_m:
            width_m = self.reach_m / RINGS
            return [
                self._record(by_ring, ring, distance_m=(ring + 0.5) * width_m) for ring in by_ring.groups()
            ]
        return [*(self._record(by_sf, sf, sf) for sf in by_sf.groups()), self.total()]


def _count_batch(
    population: Population, sizes: NDArray[np.intp], receivers: Sequence[str], seed: Sequence[int]
) -> list[Breakdown]:
    cell, traffic = population.cell, population.draw(sizes, np.random.default_rng([*seed, 0]))
    fates = fates_of(cell, traffic.trace, receivers, seed)
    return [Breakdown.of(cell, traffic, each, population.reach_m) for each in fates]


def _load_tables(sfs: Iterable[int], receivers: Sequence[str], progress: bool) -> None:
    """Once and with progress, so that the workers find them in the cache."""
    if set(receivers) & set(BY_THEORY):
        shared_tables().load(sfs, progress=progress)


def checked_seed(seed: int | None) -> int:
    return fresh_seed() if seed is None else checks.whole("seed", seed, 0)


class Options(NamedTuple):
    """How to count. These are the keywords of `loss`, and are not checked yet."""

    receiver: str | Sequence[str]
    packets: int | None
    seed: int | None
    by_distance: bool
    workers: int
    scheduler: str | None
    progress: bool
    warn: Callable[[str], object]

    def check(self, population: Population) -> None:
        if self.by_distance and population.reach_m is None:
            raise checks.refuse(
                "by_distance", True, "it with radius_m, or with nodes that each have a distance"
            )
        for sentence in population.warnings():
            self.warn(sentence)

    def needs_samples(self) -> bool:
        return bool(set(checked_receivers(self.receiver, 0)) & set(BY_SAMPLES))

    def records(self, found: Iterable[Result]) -> list[Record]:
        return [record for result in found for record in result.records(by_distance=self.by_distance)]


class Simulation:
    """Counts the packets of populations, batch by batch. The batches' seeds do not depend on the workers."""

    def __init__(self, options: Options) -> None:
        usual = DEFAULT_SAMPLED_PACKETS if options.needs_samples() else DEFAULT_PACKETS
        self.packets = checks.whole(
            "packets", usual if options.packets is None else options.packets, 1, MAX_PACKETS
        )
        self.receivers = checked_receivers(options.receiver, self.packets)
        self.seed, self._options = checked_seed(options.seed), options

    @contextlib.contextmanager
    def running(
        self, sfs: Iterable[int], points: int | None
    ) -> Iterator[Callable[[Iterable[Population]], Iterator[Result]]]:
        """Gives the function that counts. It yields a result for each population and receiver."""
        scheduler, progress = self._options.scheduler, self._options.progress
        with open_executor(self._options.workers, scheduler) as (executor, slots):
            if scheduler is None:
                _load_tables(sfs, self.receivers, progress)
            with Meter("simulating", points and points * self.packets, "packets", is_shown=progress) as meter:
                yield lambda populations: self._results(populations, executor, slots, meter)

    def _batches(
        self, populations: Iterable[Population], executor: Executor, slots: int
    ) -> Iterator[tuple[Population, list[Breakdown]]]:
        """In order, with up to `slots` of them under way."""
        queue: collections.deque[tuple[Population, Future[list[Breakdown]]]] = collections.deque()
        try:
            for population in populations:
                for index, sizes in enumerate(population.batches(self.packets)):
                    work = population, sizes, self.receivers, (self.seed, population.count, index)
                    queue.append((population, executor.submit(_count_batch, *work)))
                    if len(queue) >= slots:
                        yield queue[0][0], queue.popleft()[1].result()
            while queue:
                yield queue[0][0], queue.popleft()[1].result()
        finally:
            for _, future in queue:
                future.cancel()

    def _results(
        self, populations: Iterable[Population], executor: Executor, slots: int, meter: Meter
    ) -> Iterator[Result]:
        sums: list[Breakdown] = []
        for population, batch in self._batches(populations, executor, slots):
            meter.advance(int(batch[0].whole.fates.sum()))
            sums = list(map(Breakdown.plus, sums, batch)) or batch
            if sums[0].whole.fates.sum() == self.packets:
                cell = population.cell
                for receiver, breakdown in zip(self.receivers, sums, strict=True):
                    yield Result(
                        breakdown,
                        {"nodes": population.count, "receiver": receiver},
                        population.fields() | cell.radio_fields() | {"seed": self.seed},
                        self.packets / population.rate_hz * cell.n_channels,
                        population.packets_of_a_place(self.packets),
                        population.reach_m,
                    )
                sums = []


def results(cell: Cell, nodes: int | Sequence[int] | Nodes, options: Options) -> Iterator[Result]:
    """As `loss`, but gives each result when it is done."""
    simulation = Simulation(options)
    given: Any = nodes
    each = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    checks.whole("the number of node counts", len(each), 1, values.MAX_POINTS)
    if not isinstance(nodes, Nodes):
        each = [checks.whole("nodes", count, 1, MAX_NODES) for count in each]
    largest = Population(cell, nodes if isinstance(nodes, Nodes) else max(each))
    if len(each) * simulation.packets > MAX_PACKETS:
        raise checks.refuse("packets", simulation.packets, f"at most {MAX_PACKETS:,} over all node counts")
    options.check(largest)
    with simulation.running(largest.sfs, len(each)) as count:
        yield from count([largest] if len(each) == 1 else (Population(cell, one) for one in each))


def loss(
    cell: Cell,
    nodes: int | Sequence[int] | Nodes,
    *,
    receiver: str | Sequence[str] = "gateway",
    packets: int | None = None,
    seed: int | None = None,
    by_distance: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    warn: Callable[[str], object] = _log.warning,
) -> list[Record]:
    """How many packets the nodes of a cell lose, and why. In a disc, that is the mean over all placements.

    Args:
        cell: The gateway, and how the nodes send.
        nodes: A number of nodes, a list of such numbers, or a table of nodes.
        receiver: One of `RECEIVERS`, or a list of them. All get the same frames.
        packets: To count for each number of nodes. The default is 100,000, or 1,000 through samples.
        seed: The same seed gives the same records, with any workers. None takes a fresh one.
        by_distance: Gives a record for each of 20 rings round the gateway, and none for the SFs.
        workers: Local processes.
        scheduler: The address of a trusted Dask cluster to run on.
        progress: Shows on standard error how far the work has come.
        warn: Takes a sentence for each limit of the region or the path loss that is broken.

    Returns:
        For each number of nodes and each receiver, a record for each SF, and then one for all with `sf` None.

    >>> cell = Cell(period_s=100, sf=7, power_dbm=-100, channels=1)
    >>> round(loss(cell, 500, receiver="aloha", packets=20_000, seed=1)[-1]["per"], 1)
    0.4
    """
    options = Options(receiver, packets, seed, by_distance, workers, scheduler, progress, warn)
    return options.records(results(cell, nodes, options))


def _doubts(trace: Trace) -> Iterator[str]:
    """What a log may hold that reads well, and gives a wrong loss."""
    yield from power_doubts(trace.power_dbm)
    head_s = np.sort(trace.time_s[:_SAMPLED_TIMES])
    gaps_s = np.diff(head_s)
    if len(head_s) >= _LEAST_TIMES and not gaps_s.all() and gaps_s.any():
        step_s = gaps_s[gaps_s > 0].min()
        if step_s > _COARSE_STEP_S:
            yield (
                f"frames start together, or at least {step_s:.3g} s apart: "
                "if the trace's times are rounded, its loss is wrong"
            )


def _trace_fates(
    trace: Trace, cell: Cell, receiver: str | Sequence[str], seed: int, progress: bool
) -> dict[str, Fates]:
    if not isinstance(trace, Trace):
        raise checks.refuse("trace", trace, "a Trace, such as traffic.read_trace gives")
    checked_cell(cell)
    receivers = checked_receivers(
        receiver, checks.whole("the number of frames", len(trace), 1, MAX_TRACE_FRAMES)
    )
    for sentence in _doubts(trace):
        _log.warning(sentence)
    _load_tables(np.flatnonzero(np.bincount(trace.sf)), receivers, progress)
    with Meter("simulating", len(trace) * len(receivers), "packets", is_shown=progress) as meter:
        return dict(zip(receivers, fates_of(cell, trace, receivers, [seed], meter.advance), strict=True))


def trace_results(
    trace: Trace, cell: Cell, *, receiver: str | Sequence[str], seed: int | None, progress: bool
) -> Iterator[Result]:
    """As `trace_loss`, but gives a result for each receiver."""
    seed = checked_seed(seed)
    fates = _trace_fates(trace, cell, receiver, seed, progress)
    block = np.empty(len(trace), dtype=np.intp)
    block[np.argsort(trace.time_s, kind="stable")] = np.arange(len(trace)) * _TRACE_BLOCKS // len(trace)
    channels = int(np.count_nonzero(np.bincount(trace.channel)))
    span_s = (trace.time_s - trace.time_s.min() + trace.durations_s(cell.settings)).max()
    settings = {"channels": channels, **cell.radio_fields(), "seed": seed}
    for name, each in fates.items():
        breakdown = Breakdown.of(cell, Traffic(trace, np.empty(0), block), each, None)
        yield Result(breakdown, {"nodes": None, "receiver": name}, settings, channels * span_s)


def trace_loss(
    trace: Trace,
    cell: Cell | None = None,
    *,
    receiver: str | Sequence[str] = "gateway",
    seed: int | None = None,
    progress: bool = False,
) -> list[Record]:
    """As `loss`, for the frames of a trace. The interval is that of the loss of such traffic.

    Args:
        trace: The frames, up to ten million.
        cell: Gives the form of the frames, the fading and the gateway. None takes the defaults.
        receiver: One of `RECEIVERS`, or a list of them.
        seed: The same seed gives the same records. None takes a fresh one.
        progress: Shows on standard error how far the work has come.
    """
    found = trace_results(trace, cell or Cell(), receiver=receiver, seed=seed, progress=progress)
    return [record for result in found for record in result.records()]


def packet_fates(
    trace: Trace,
    cell: Cell | None = None,
    *,
    receiver: str | Sequence[str] = "gateway",
    seed: int | None = None,
    progress: bool = False,
) -> Iterator[Record]:
    """A record for each row of a trace, in its order, with `delivered` and the `cause` of a loss.

    With the same seed, these are the fates that `trace_loss` counts.

    Args:
        trace: The frames, up to ten million.
        cell: Gives the form of the frames, the fading and the gateway. None takes the defaults.
        receiver: One of `RECEIVERS`, or a list of them. All rows of one come before those of the next.
        seed: The same seed gives the same records. None takes a fresh one.
        progress: Shows on standard error how far the work has come.

    >>> trace = Trace(time_s=[0, 0.03], sf=7, channel=0, power_dbm=[-110, -90], payload_len=20)
    >>> [(record["delivered"], record["cause"]) for record in packet_fates(trace, seed=1)]
    [(False, 'collision'), (False, 'busy')]
    """
    seed = checked_seed(seed)
    return _packet_records(trace, _trace_fates(trace, cell or Cell(), receiver, seed, progress), seed)


def _packet_records(trace: Trace, fates: dict[str, Fates], seed: int) -> Iterator[Record]:
    for name, each in fates.items():
        head = record_without_link("cell", receiver=name)
        for at in slices(len(trace)):
            rows = zip(*(as_list(getattr(trace, key)[at]) for key in TRACE_COLUMNS), strict=True)
            for row, fate in zip(rows, as_list(each[at]), strict=True):
                outcome = {"delivered": fate == Fate.DELIVERED, "cause": CAUSES.get(fate), "seed": seed}
                yield head | dict(zip(TRACE_COLUMNS, row, strict=True)) | outcome
