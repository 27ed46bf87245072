"""Searches for the most nodes that a cell serves at a target loss."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator, Sequence

from ... import checks
from ...metrics.records.schema import Record
from .population import Population
from .scenario import Cell
from .simulation import DEFAULT_PACKETS, DEFAULT_SAMPLED_PACKETS, Options, Result, Simulation, checked_seed

_TARGETS = (1e-4, 0.99)
_DEFAULT_LOSSES, _LEAST_LOSSES = 1000, 10  # that a count expects at the target
_RESOLUTION = 0.005  # of the number of nodes

_log = logging.getLogger("lora_lab")


class _Search:
    """Counts each number of nodes at most once."""

    def __init__(self, count: Callable[[int], Result], per: float, most: int) -> None:
        self._count, self._per, self._most = count, per, most
        self.results: dict[int, Result] = {}

    def rate(self, nodes: int, key: str = "per") -> float:
        if nodes not in self.results:
            self.results[nodes] = self._count(nodes)
        return self.results[nodes].total()[key]

    def border(self, key: str, resolution: float) -> tuple[int, int | None]:
        """Two near numbers of nodes between which the rate `key` passes the target. 0 and None are none."""
        while True:
            above = min((nodes for nodes in self.results if self.rate(nodes, key) > self._per), default=None)
            below = max((nodes for nodes in self.results if above is None or nodes < above), default=0)
            if above is None:
                if below == self._most:
                    return below, None
                self.rate(min(2 * below, self._most))
            elif above - below <= max(1, resolution * below):
                return below, above
            else:
                self.rate(max(round(math.sqrt(below * above)), below + 1, above // 2))


def searched(cell: Cell, per: float, options: Options) -> Iterator[Result]:
    """As `most_nodes`, but gives each receiver's result when it is done."""
    per, one, packets = checks.real("per", per, *_TARGETS), Population(cell, 1), options.packets
    least = math.ceil(_LEAST_LOSSES / per)
    if packets is None and options.needs_samples():
        packets = max(DEFAULT_SAMPLED_PACKETS, least)
    elif packets is None:
        packets = max(DEFAULT_PACKETS, round(_DEFAULT_LOSSES / per))
    options = options._replace(packets=packets, seed=checked_seed(options.seed))
    receivers = Simulation(options).receivers
    if packets < least:
        raise checks.refuse("packets", packets, f"{least:,} or more, so that a loss of {100 * per:g} % shows")
    options.check(one)
    for receiver in receivers:
        with Simulation(options._replace(receiver=receiver)).running(one.sfs, None) as count:
            search = _Search(lambda nodes: next(count([Population(cell, nodes)])), per, one.most)
            yield _most(search, per, one)


def _most(search: _Search, per: float, one: Population) -> Result:
    if (alone := search.rate(1)) > per:
        cure = f"more than the {100 * alone:.3g} % that is lost to noise alone, or stronger nodes"
        raise checks.refuse("per", per, cure)
    search.rate(min(max(round(-math.log1p(alone - per) / (2 * one.load)), 1), one.most))  # as for ALOHA
    nodes, above = search.border("per", _RESOLUTION)
    if above is None:
        cure = f"less than the {100 * search.rate(nodes):.3g} % of {nodes:,} nodes, which are the limit here"
        raise checks.refuse("per", per, cure)
    low, high = search.border("per_high", 2 * _RESOLUTION)[0], search.border("per_low", 2 * _RESOLUTION)[1]
    found = {"target": per, "nodes_low": min(low, nodes), "nodes_high": high and max(high - 1, nodes)}
    return search.results[nodes]._replace(settings=found | search.results[nodes].settings)


def most_nodes(
    cell: Cell,
    per: float,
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
    """The records of `loss` for the most nodes that together lose at most the share `per` of their packets.

    They add `target`, and the interval `nodes_low` to `nodes_high`. That holds the numbers of nodes whose
    loss cannot be told from the target. Far nodes may lose much more than the target.

    Args:
        cell: The gateway, and how the nodes send.
        per: The target loss, 1e-4 to 0.99.
        receiver: One of `RECEIVERS`, or a list of them.
        packets: To count at each step of the search. The default is 100,000, or enough for 1,000 losses.
        seed: The same seed gives the same records, with any workers. None takes a fresh one.
        by_distance: Gives a record for each of 20 rings round the gateway, and none for the SFs.
        workers: Local processes.
        scheduler: The address of a trusted Dask cluster to run on.
        progress: Shows on standard error how far the work has come.
        warn: Takes a sentence for each limit of the region or the path loss that is broken.

    Raises:
        ParameterError: Even one node loses more, or the most that can be simulated lose less.
    """
    options = Options(receiver, packets, seed, by_distance, workers, scheduler, progress, warn)
    return options.records(searched(cell, per, options))
