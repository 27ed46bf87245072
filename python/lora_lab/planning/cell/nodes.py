"""A table of nodes, and its file."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ... import checks
from ...errors import InputError, ParameterError
from ...frame_layout import MAX_PAYLOAD_LEN
from ...traffic.number_files import NumberColumn, read_table
from ...traffic.trace import TRACE_COLUMNS

MAX_NODES = 10_000_000
NODE_COLUMNS = {
    "power_dbm": TRACE_COLUMNS["power_dbm"]._replace(optional=True),
    "sf": NumberColumn(checks.MIN_SF, checks.MAX_SF, whole=True, unit="SF", optional=True),
    "period_s": NumberColumn(1e-4, 1e9, unit="s", optional=True),
    "payload_len": NumberColumn(0, MAX_PAYLOAD_LEN, whole=True, unit="bytes", optional=True),
    "distance_m": NumberColumn(0, 1e7, unit="m", optional=True),
}


@dataclasses.dataclass(frozen=True, eq=False)
class Nodes:
    """Nodes that are given one by one. What is left out, or is NaN, comes from the `Cell`.

    Each argument is a sequence with a value for each node, or one number for all of them.

    Attributes:
        power_dbm: The mean power that the gateway receives.
        sf: Spreading factor, 5 to 12.
        period_s: The mean time from one packet to the next.
        payload_len: Bytes of payload. If the cell has `lorawan`, they are the application's.
        distance_m: From the gateway. For a node without `power_dbm`, it gives that by the path loss.

    >>> len(Nodes(power_dbm=[-100, -120, -130], period_s=600))
    3
    """

    power_dbm: Any = np.nan
    sf: Any = np.nan
    period_s: Any = np.nan
    payload_len: Any = np.nan
    distance_m: Any = np.nan

    def __post_init__(self) -> None:
        given = {name: column.checked(name, getattr(self, name)) for name, column in NODE_COLUMNS.items()}
        sizes = {name: given[name].size for name in given if np.ndim(getattr(self, name))}
        if len(set(sizes.values())) > 1:
            listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise ParameterError(f"{listed} values: use columns of one length")
        count = checks.whole("the number of nodes", max(sizes.values(), default=1), 1, MAX_NODES)
        for name, numbers in given.items():
            object.__setattr__(self, name, np.broadcast_to(numbers.astype(np.float64, copy=False), count))

    def __len__(self) -> int:
        return len(self.power_dbm)

    def __getitem__(self, rows: Any) -> Nodes:
        """The nodes that a slice, a mask or an array of indices picks."""
        return Nodes(*(getattr(self, name)[rows] for name in NODE_COLUMNS))


def read_nodes(path: str | Path) -> Nodes:
    """The nodes in a CSV file of up to 64 MiB. Its columns are those of `Nodes`, in any order.

    One of the columns power_dbm and distance_m must be full. Any other column or cell may be left out.

    Raises:
        InputError: Something in the file is unclear. The message names the line.
    """
    errors = []
    for needed in ("power_dbm", "distance_m"):
        try:
            return Nodes(
                **read_table(path, NODE_COLUMNS | {needed: NODE_COLUMNS[needed]._replace(optional=False)})
            )
        except InputError as error:
            errors.append(error)
    raise next((error for error in errors if str(error).startswith(f"{path}: line ")), errors[0])
