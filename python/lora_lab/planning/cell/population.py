"""A cell's nodes, and the traffic that they send.

Traffic is drawn as snapshots: short stretches of time that are independent of each other. Each has a new
placement of the nodes, so a result is the mean over placements, and the scatter between the snapshots gives
its interval. A snapshot begins and ends with frames that interfere and are not counted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...lists import as_list
from ...traffic import Trace
from ...traffic.rendering import MAX_DURATION_S
from .. import regions
from .nodes import MAX_NODES, Nodes
from .scenario import Cell, checked_cell

MAX_LOAD = 100  # frames on the air at once in a channel, on average
_MAX_ARRIVALS = 5000  # during the longest frame
_MAX_DUTY_CYCLE = 0.5
_MAX_MADE_FRAMES = 1_000_000  # their file can still be read
_SAMPLE_NODES = 4096
# In units of the longest frame. What a receiver holds depends on the frames before those that overlap.
_LEAD, _TAIL, _LONGEST_GAP = 3, 1, 8
_COUNTED_PER_UNCOUNTED = 16
_MIN_SNAPSHOTS, _MIN_BATCHES = 24, 8
_BATCH_PACKETS = 1 << 16
# The cell's settings that fill the gaps in each column of a table of nodes.
_FILLED_BY = {
    "power_dbm": ("tx_power_dbm", "shadowing_db"),
    "sf": ("sf", "margin_db"),
    "period_s": ("period_s",),
    "payload_len": ("payload_len",),
}


class Traffic(NamedTuple):
    """Frames, and for each one its node's distance and its snapshot. An uncounted frame's snapshot is -1."""

    trace: Trace
    distance_m: NDArray[np.float64]
    snapshot: NDArray[np.intp]


def _nearly_never_above(mean: float) -> int:
    """A count that a Poisson variable exceeds in under one case of 10,000."""
    return math.ceil(mean + 4 * math.sqrt(mean) + 2)


def power_doubts(power_dbm: NDArray[np.float64]) -> list[str]:
    """A sentence if a table's received powers look like those of transmitters."""
    if not (count := np.count_nonzero(power_dbm > 0)):
        return []
    return [f"power_dbm is the power at the gateway, and is positive in {count:,} of the rows"]


class Population:
    """The nodes of a cell: a number of them that the cell places, or a table.

    Attributes:
        count: How many there are.
        rate_hz: Their packets in a second.
        load: The mean number of frames on the air in a channel. For a disc it is an estimate.
        most: The most such nodes that can be simulated.
        sfs: The spreading factors that they are likely to use.
        reach_m: The greatest distance, or None if not every node has one.
    """

    def __init__(self, cell: Cell, nodes: int | Nodes) -> None:
        self.cell, self._table = checked_cell(cell), nodes if isinstance(nodes, Nodes) else None
        self.count = len(nodes) if isinstance(nodes, Nodes) else checks.whole("nodes", nodes, 1, MAX_NODES)
        self._check_placement()
        sample = self._table or self._placed(np.linspace(0, 1, _SAMPLE_NODES, dtype=np.float64))
        self._periods_s = cell.periods_s(sample)
        self._frames = cell.frames_of(sample, np.random.default_rng(0))
        self._is_by_distance = bool(np.isnan(sample.power_dbm).any())
        self._distances_m = sample.distance_m[np.isnan(sample.power_dbm)]
        self._chooses_sf = bool(np.isnan(sample.sf).any()) and len(cell.sfs) > 1
        self.reach_m = None if np.isnan(sample.distance_m).any() else float(sample.distance_m.max()) or None
        self.sfs = as_list(np.unique(self._frames.sf))

        durations_s = longest_s = self._frames.durations_s(cell.settings)
        if cell.shadowing_db:  # any node that chooses may come to take the highest SF
            sf = np.where(np.isnan(sample.sf) & np.isnan(sample.power_dbm), cell.sfs[-1], self._frames.sf)
            longest_s = Trace(0.0, sf, 0, 0.0, self._frames.payload_len).durations_s(cell.settings)
        worst = np.argmax(longest_s / self._periods_s)
        if longest_s[worst] > _MAX_DUTY_CYCLE * self._periods_s[worst]:
            cure = f"at least twice the time on air, which is {longest_s[worst]:.3g} s"
            name = "period_s" if self._table is None else f"the period of node {worst + 1}"
            raise checks.refuse(name, self._periods_s[worst], cure)
        self._longest_s = float(longest_s.max())
        self.rate_hz = self.count * float(np.mean(1 / self._periods_s))
        self.load = self.count * float(np.mean(durations_s / self._periods_s)) / cell.n_channels
        arrivals = self.rate_hz * self._longest_s
        self.most = min(int(self.count / max(self.load / MAX_LOAD, arrivals / _MAX_ARRIVALS)), MAX_NODES)
        if self.count > self.most:
            cure = (
                f"at most {self.most:,}, or a longer period: the limits are {MAX_LOAD} frames at once in a "
                f"channel, and {_MAX_ARRIVALS:,} that start during one frame"
            )
            raise checks.refuse("nodes" if self._table is None else "the number of nodes", self.count, cure)
        self._lead, self._tail = (_nearly_never_above(span * arrivals) for span in (_LEAD, _TAIL))

    def _check_placement(self) -> None:
        given = [name for name in ("radius_m", "power_dbm") if getattr(self.cell, name) is not None]
        if self._table is None and not given:
            raise checks.refuse(
                "radius_m", None, "a radius such as 3km, or power_dbm for equally strong nodes"
            )
        if self._table is not None and given:
            raise checks.refuse(given[0], getattr(self.cell, given[0]), "either it or a table of nodes")

    def _placed(self, shares_of_area: NDArray[np.float64]) -> Nodes:
        if self.cell.radius_m is None:
            return Nodes(power_dbm=np.full(len(shares_of_area), self.cell.power_dbm))
        return Nodes(distance_m=self.cell.radius_m * np.sqrt(shares_of_area))

    def warnings(self) -> list[str]:
        """A sentence for each limit of the region or of the path loss that these nodes break."""
        cell, frames, said = self.cell, self._frames, []
        if cell.rules or cell.lorawan:
            violations = cell.rules.violations if cell.rules else regions.violations_anywhere
            durations_s = frames.durations_s(cell.settings)
            for sf in self.sfs:
                at = np.flatnonzero(frames.sf == sf)
                for worst in (durations_s, durations_s / self._periods_s):
                    row = at[worst[at].argmax()]
                    sent = int(frames.payload_len[row]), float(durations_s[row]), float(self._periods_s[row])
                    said += violations(sf, cell.settings.bw, *sent)
        # Every disc has nodes nearer than a model holds. They are strong by any model.
        if self._is_by_distance and (doubt := cell.model.doubt(float(self._distances_m.max()))):
            said.append(doubt)
        return list(dict.fromkeys(said + self._table_warnings()))

    def _table_warnings(self) -> list[str]:
        """What the table says wins over the cell's settings, and its gaps may be a mistake."""
        if self._table is None:
            return []
        said, usual = power_doubts(self._table.power_dbm), Cell()
        for column, settings in _FILLED_BY.items():
            gaps = np.isnan(getattr(self._table, column)).sum()
            given = [
                name
                for name in settings
                if not np.array_equal(getattr(self.cell, name), getattr(usual, name))
            ]
            if given and not gaps:
                said.append(f"every node has its own {column}, so the cell's {given[0]} has no effect")
            elif gaps and not given and column == "payload_len":
                said.append(f"{gaps:,} of the nodes have no {column}, and send {usual.payload_len} bytes")
        return said

    def fields(self) -> dict[str, Any]:
        """The keys of a record that describe these nodes."""
        cell, periods_s, sizes = self.cell, self._periods_s, self._frames.payload_len
        fields: dict[str, Any] = {
            "period_s": periods_s[0] if np.ptp(periods_s) == 0 else None,
            "payload_len": sizes[0] if np.ptp(sizes) == 0 else None,
            "channels": cell.n_channels,
            "region": cell.rules and cell.rules.name,
            "radius_m": cell.radius_m,
            "power_dbm": cell.power_dbm,
            "margin_db": cell.margin_db if self._chooses_sf else None,
        }
        if self._is_by_distance:
            fields |= {
                "tx_power_dbm": cell.sent_dbm,
                "shadowing_db": cell.shadowing_db,
                **cell.model.fields(),
            }
        return fields

    def _snapshots(self, packets: int) -> int:
        size = min(_COUNTED_PER_UNCOUNTED * (self._lead + self._tail), _BATCH_PACKETS)
        return max(min(packets, _MIN_SNAPSHOTS), -(-packets // size))

    def packets_of_a_place(self, packets: int) -> float:
        """How many of a snapshot's packets share one random position or shadow, on average."""
        is_random = self._is_by_distance and (self._table is None or self.cell.shadowing_db > 0)
        return is_random * packets / self._snapshots(packets) / self.count

    def batches(self, packets: int) -> Iterator[NDArray[np.intp]]:
        """For each batch, the counted packets of each of its snapshots."""
        snapshots = self._snapshots(packets)
        size, longer = divmod(packets, snapshots)
        step = max(1, min(snapshots // _MIN_BATCHES, _BATCH_PACKETS // (self._lead + size + self._tail)))
        for first in range(0, snapshots, step):
            yield size + (np.arange(first, min(first + step, snapshots)) < longer)

    def draw(self, sizes: NDArray[np.intp], rng: np.random.Generator) -> Traffic:
        """Snapshots with `sizes` counted packets, one after the other."""
        # Nothing is remembered over a long silence. Cutting it short keeps the times precise.
        width, silence_s = self._lead + int(sizes.max()) + self._tail, _LONGEST_GAP * self._longest_s
        gaps_s = np.minimum(rng.exponential(1 / self.rate_hz, (len(sizes), width)), silence_s)
        gaps_s[:, 0] = silence_s
        snapshot, place = np.divmod(np.arange(gaps_s.size), width)
        is_counted = (place >= self._lead) & (place < self._lead + sizes[snapshot])
        trace, distance_m, order = self.sent(gaps_s.cumsum(), snapshot, rng)
        return Traffic(trace, distance_m, np.where(is_counted, snapshot, -1)[order])

    def sent(
        self, due_s: NDArray[np.float64], placement: NDArray[np.intp], rng: np.random.Generator
    ) -> tuple[Trace, NDArray[np.float64], NDArray[np.intp]]:
        """Gives the packets that are due at these rising times to random nodes of their `placement`.

        Returns their frames in order of node, the nodes' distances, and each frame's index in `due_s`.
        """
        if self._table is None:
            sender = rng.integers(self.count, size=len(due_s))
        else:
            rates_hz = np.cumsum(1 / self._periods_s)
            sender = rates_hz[:-1].searchsorted(rates_hz[-1] * rng.random(len(due_s)))
        sender += placement * self.count
        order = np.argsort(sender, kind="stable")
        is_new = np.diff(sender[order], prepend=-1) > 0
        node = np.cumsum(is_new) - 1
        if self._table is None:  # only the nodes that send are placed
            nodes = self._placed(rng.random(node[-1] + 1))
        else:
            nodes = self._table[sender[order[is_new]] % self.count]
        frames = self.cell.frames_of(nodes, rng)
        time_s = _queued(due_s[order], frames.durations_s(self.cell.settings)[node], is_new)
        channel = rng.integers(self.cell.n_channels, size=len(node))
        trace = Trace(time_s, frames.sf[node], channel, frames.power_dbm[node], frames.payload_len[node])
        return trace, nodes.distance_m[node], order


def _queued(
    time_s: NDArray[np.float64], durations_s: NDArray[np.float64], is_first: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """A node that is still sending holds its next packet back, so it never collides with itself."""
    follows = np.append(~is_first, False)
    at = np.flatnonzero(follows)
    while len(at := at[time_s[at] < time_s[at - 1] + durations_s[at]]):
        time_s[at] = time_s[at - 1] + durations_s[at]
        at = at[follows[at + 1]] + 1
    return time_s


def make_trace(cell: Cell, nodes: int | Nodes, seconds: float, *, seed: int | None = None) -> Trace:
    """The frames that one placement of the nodes sends, earliest first. Their powers include the fading.

    Args:
        cell: How the nodes send.
        nodes: A number of nodes, or a table of them.
        seconds: How long they send. That may give up to a million frames.
        seed: The same seed gives the same trace. None takes fresh entropy.

    >>> 500 < len(make_trace(Cell(period_s=60, radius_m=2000), 600, seconds=60, seed=1)) < 700
    True
    """
    population, rng = Population(cell, nodes), np.random.default_rng(checks.seed(seed))
    seconds = checks.real("seconds", seconds, 0, MAX_DURATION_S)
    if seconds > (most_s := _MAX_MADE_FRAMES / population.rate_hz):
        raise checks.refuse(
            "seconds", seconds, f"at most {most_s:.6g}, which gives {_MAX_MADE_FRAMES:,} frames"
        )
    due_s = np.sort(rng.uniform(0, seconds, rng.poisson(population.rate_hz * seconds)))
    if not len(due_s):
        cure = f"a longer time: a frame comes once in {1 / population.rate_hz:.3g} s, and none came"
        raise checks.refuse("seconds", seconds, cure)
    return cell.faded(population.sent(due_s, np.zeros(len(due_s), dtype=np.intp), rng)[0], rng).by_time()
