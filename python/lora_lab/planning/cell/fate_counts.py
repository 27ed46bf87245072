"""Counts fates by group, in memory that does not grow, and gives each group's loss with its interval."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...lists import as_list
from ...metrics.counting.intervals import binomial_interval
from .lock import Fate, Fates

CAUSES = {fate: fate.name.lower() for fate in Fate if fate != Fate.DELIVERED}
_LOST_TOGETHER = 2  # a collision often loses both its frames


@dataclasses.dataclass(frozen=True)
class FateCounts:
    """Sums over independent snapshots, for each group of packets.

    Attributes:
        fates: The packets, as [group, fate].
        products: As [group, 2, 2], the sums of the products of a snapshot's packets and its lost packets.
        snapshots: Those that hold a packet of the group.
        on_air_s: The packets' time on air.
    """

    fates: NDArray[np.int64]
    products: NDArray[np.float64]
    snapshots: NDArray[np.int64]
    on_air_s: NDArray[np.float64]

    @classmethod
    def of(
        cls, fates: Fates, snapshot: NDArray[np.intp], durations_s: NDArray, group: NDArray, groups: int
    ) -> FateCounts:
        """Each array has a value for each packet. `group` is below `groups`."""
        shape = (groups, int(snapshot.max()) + 1, len(Fate))
        at = np.ravel_multi_index((group, snapshot, fates), shape)
        counts = np.bincount(at, minlength=np.prod(shape)).reshape(shape)
        packets = counts.sum(axis=2)
        pairs = np.stack([packets, packets - counts[..., Fate.DELIVERED]], axis=1).astype(np.float64)
        return cls(
            counts.sum(axis=1),
            pairs @ pairs.transpose(0, 2, 1),
            np.count_nonzero(packets, axis=1),
            np.bincount(group, durations_s, groups).astype(np.float64),
        )

    def __add__(self, other: FateCounts) -> FateCounts:
        return FateCounts(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def groups(self) -> list[int]:
        """Those that have packets."""
        return as_list(np.flatnonzero(self.snapshots))

    def fields(self, group: int, packets_of_a_place: float = 0.0) -> dict[str, Any]:
        """The counts, and the loss with its 95 % interval.

        Losses are not independent. So the interval is Clopper and Pearson's for an effective number of
        packets, which has the scatter that the snapshots show (Korn and Graubard's method). One cluster of
        losses is added to that scatter, for a run that has met too few to show their size.
        """
        packets = int(self.fates[group].sum())
        lost = packets - int(self.fates[group, Fate.DELIVERED])
        per, snapshots = lost / packets, int(self.snapshots[group])
        weights, cluster = np.array([-per, 1]), _LOST_TOGETHER + packets_of_a_place
        scatter = weights @ self.products[group] @ weights * snapshots / max(snapshots - 1, 1)
        design_effect = max((scatter + cluster**2) / (lost * (1 - per) + cluster), 1)
        design_effect *= (special.stdtrit(max(snapshots - 1, 1), 0.975) / special.ndtri(0.975)) ** 2
        effective = max(packets / design_effect, 1)
        low, high = binomial_interval(per * effective, effective)
        return {
            "packets": packets,
            "packet_errors": lost,
            "per": per,
            "per_low": min(low, per),
            "per_high": max(high, per),
            **{f"lost_{cause}": int(self.fates[group, fate]) for fate, cause in CAUSES.items()},
        }
