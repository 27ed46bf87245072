"""A trace: one table of the frames on the air, and its file."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..errors import ParameterError
from ..frame_layout import MAX_PAYLOAD_LEN
from ..lists import as_list
from ..phy import FrameSettings, frame_duration_s
from ..text_files import replacing
from .number_files import NumberColumn, read_table

MAX_CHANNELS = 1000
TRACE_COLUMNS = {
    "time_s": NumberColumn(-1e10, 1e10, unit="s"),  # room for Unix times
    "sf": NumberColumn(checks.MIN_SF, checks.MAX_SF, whole=True, unit="SF"),
    "channel": NumberColumn(0, MAX_CHANNELS - 1, whole=True, default=0),
    "power_dbm": NumberColumn(-400, 60, unit="dBm"),
    "payload_len": NumberColumn(0, MAX_PAYLOAD_LEN, whole=True, unit="bytes"),
}
_TYPES = dict(zip(TRACE_COLUMNS, (np.float64, np.int8, np.int16, np.float64, np.int16), strict=True))
_WRITTEN_ROWS = 1 << 14


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """Frames as they arrive at one receiver, a row for each, in any order.

    Each argument is a sequence with a value for each frame, or one number for all of them.

    Attributes:
        time_s: When the preamble starts.
        sf: Spreading factor, 5 to 12.
        channel: The channel's number, 0 to 999. Frames on different channels do not meet.
        power_dbm: Received power.
        payload_len: Bytes on air, 0 to 255.

    >>> trace = Trace(time_s=[0.0, 0.03], sf=[7, 9], channel=0, power_dbm=-110, payload_len=16)
    >>> trace.durations_s(FrameSettings()).round(4).tolist(), len(trace[trace.sf == 9])
    ([0.0515, 0.1649], 1)
    """

    time_s: NDArray[np.float64]
    sf: NDArray[np.int8]
    channel: NDArray[np.int16]
    power_dbm: NDArray[np.float64]
    payload_len: NDArray[np.int16]

    if TYPE_CHECKING:

        def __init__(
            self,
            time_s: ArrayLike,
            sf: ArrayLike,
            channel: ArrayLike,
            power_dbm: ArrayLike,
            payload_len: ArrayLike,
        ) -> None: ...

    def __post_init__(self) -> None:
        given = {name: column.checked(name, getattr(self, name)) for name, column in TRACE_COLUMNS.items()}
        sizes = {name: given[name].size for name in given if np.ndim(getattr(self, name))}
        if len(set(sizes.values())) > 1:
            listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise ParameterError(f"{listed} values: use columns of one length")
        rows = max(sizes.values(), default=1)
        for name, numbers in given.items():
            column = numbers.astype(_TYPES[name], copy=False)
            object.__setattr__(self, name, column if name in sizes else column.repeat(rows))

    def __len__(self) -> int:
        return self.time_s.size

    def __getitem__(self, rows: Any) -> Trace:
        """The rows that an index, a slice, a mask or an array of indices picks."""
        return Trace(*(getattr(self, name)[rows] for name in TRACE_COLUMNS))

    def by_time(self) -> Trace:
        """The same frames, earliest first. Those that start together keep their order."""
        return self[np.argsort(self.time_s, kind="stable")]

    def durations_s(self, settings: FrameSettings) -> NDArray[np.float64]:
        """The time on air of each frame. `settings` gives all but its spreading factor and length."""
        is_used = np.zeros((checks.MAX_SF + 1, MAX_PAYLOAD_LEN + 1), dtype=bool)
        is_used[self.sf, self.payload_len] = True
        table_s = np.zeros(is_used.shape)
        for sf in np.flatnonzero(is_used.any(axis=1)):
            own = settings.replace(sf=sf)
            for payload_len in as_list(np.flatnonzero(is_used[sf])):
                table_s[sf, payload_len] = frame_duration_s(own.layout(payload_len).symbols, own)
        return table_s[self.sf, self.payload_len]


def read_trace(path: str | Path) -> Trace:
    """The trace in a CSV file of up to 64 MiB, which is about two million frames.

    The columns are time_s, sf, channel, power_dbm and payload_len, in any order. Without the column
    `channel`, all frames are on channel 0.

    Raises:
        InputError: Something in the file is unclear. The message names the line.
    """
    return Trace(**read_table(path, TRACE_COLUMNS))


def write_trace(path: str | Path, trace: Trace) -> None:
    """Replaces `path` with a CSV file that `read_trace` reads back exactly."""
    with replacing(Path(path)) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(TRACE_COLUMNS) + "\n")
        for start in range(0, len(trace), _WRITTEN_ROWS):
            columns = (as_list(getattr(trace, name)[start : start + _WRITTEN_ROWS]) for name in TRACE_COLUMNS)
            file.writelines(",".join(map(repr, row)) + "\n" for row in zip(*columns, strict=True))
