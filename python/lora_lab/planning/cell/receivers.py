"""The fate of each frame of a trace, at each kind of receiver."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ... import checks
from ...traffic import Trace
from . import lock
from .air import Air
from .decoding import Failures, decode
from .lock import Fates
from .scenario import Cell
from .tables import shared_tables

BY_THEORY = ("gateway", "node", "ideal", "aloha")
BY_SAMPLES = ("real", "cancelling")
RECEIVERS = BY_THEORY + BY_SAMPLES
MAX_SAMPLED_PACKETS = 100_000
_MAX_ON_AIR, _MAX_PAIRS = 1000, 2e8


def checked_receivers(receiver: str | Sequence[str], packets: int) -> tuple[str, ...]:
    """One name or several, which are each to take this many packets."""
    names = receiver if isinstance(receiver, list | tuple) and receiver else [receiver]
    receivers = tuple(dict.fromkeys(checks.choice("receiver", name, RECEIVERS) for name in names))
    if packets > MAX_SAMPLED_PACKETS and set(receivers) & set(BY_SAMPLES):
        cure = f"at most {MAX_SAMPLED_PACKETS:,} with real or cancelling, which work through every sample"
        raise checks.refuse("the number of packets", packets, cure)
    return receivers


def _check_crowding(air: Air) -> None:
    on_air = air.on_air()
    if on_air.max() > _MAX_ON_AIR:
        cure = f"at most {_MAX_ON_AIR:,}, and see that the trace's times are in seconds"
        raise checks.refuse("the number of frames at once in a channel", on_air.max(), cure)
    if (pairs := on_air.sum() - len(air)) > _MAX_PAIRS:
        raise checks.refuse(
            "the number of overlapping pairs", pairs, f"a part with at most {_MAX_PAIRS:,.0f}"
        )


def fates_of(
    cell: Cell,
    trace: Trace,
    receivers: Sequence[str],
    seed: Sequence[int],
    advance: Callable[[int], None] = lambda frames: None,
) -> list[Fates]:
    """For each receiver, the fate of each row. That does not depend on which other receivers are asked.

    `advance` is told of the frames that are done, which are all frames once for each receiver.
    """
    trace = cell.faded(trace, np.random.default_rng([*seed, 1]))
    air = Air(trace, cell.settings, cell.noise_dbm)
    _check_crowding(air)
    decoded: dict[bool, Failures] = {}

    def failures(*, alone: bool) -> Failures:
        if alone in decoded:
            advance(len(air))
        else:
            rng = np.random.default_rng([*seed, 2])
            decoded[alone] = decode(shared_tables().load(air.sfs), air, rng, advance, alone=alone)
        return decoded[alone]

    def in_air_order(receiver: str) -> Fates:
        if receiver in BY_SAMPLES:
            from .samples import sampled_fates  # loads the receiver's compiled loops

            rng = np.random.default_rng([*seed, 3])
            return sampled_fates(cell, trace[air.rows], air, rng, advance, cancel=receiver == "cancelling")
        if receiver == "aloha":
            return lock.aloha_fates(air, failures(alone=True))
        if receiver == "ideal":
            return lock.ideal_fates(failures(alone=False))
        return lock.locked_fates(air, failures(alone=False), cell.paths, takeover=receiver == "node")

    fates = np.empty((len(receivers), len(trace)), dtype=np.int8)
    fates[:, air.rows] = [in_air_order(receiver) for receiver in receivers]
    return list(fates)
