"""Error counts, and the tally that builds them from a stream of right and wrong symbols."""

from __future__ import annotations

import copy
import dataclasses
import operator

import numpy as np
from numpy.typing import NDArray


@dataclasses.dataclass(frozen=True)
class Counts:
    """Counts at one operating point. Those of separate runs add with `+`.

    `frames` and `frame_errors` cover whole frames only. `error_squares` sums the square of each
    frame's symbol errors, which tells the interval how errors cluster. For a cut frame the square is
    divided by the share that is there, so that it weighs as that share of a frame with its own rate.
    """

    symbols: int = 0
    symbol_errors: int = 0
    frames: int = 0
    frame_errors: int = 0
    error_squares: int = 0
    packets: int = 0
    packet_errors: int = 0

    def __add__(self, other: Counts) -> Counts:
        return Counts(*map(operator.add, vars(self).values(), vars(other).values()))

    def __sub__(self, other: Counts) -> Counts:
        return Counts(*map(operator.sub, vars(self).values(), vars(other).values()))

    @classmethod
    def of_frames(cls, errors_per_frame: NDArray[np.integer], frame_len: int) -> Counts:
        """The counts of whole frames, from the number of wrong symbols in each."""
        errors = np.asarray(errors_per_frame, dtype=np.int64)
        return cls(
            errors.size * frame_len,
            int(errors.sum()),
            errors.size,
            int(np.count_nonzero(errors)),
            int(errors @ errors),
        )


class Tally:
    """Groups symbols into frames of `frame_len`, however they arrive."""

    def __init__(self, frame_len: int) -> None:
        self._frame_len = frame_len
        self._closed = Counts()
        self._open = Counts()  # the frame that is still arriving, or one that was joined late
        self._next_index = 0

    @property
    def counts(self) -> Counts:
        part = self._open
        squares = -(-(part.symbol_errors**2) * self._frame_len // max(part.symbols, 1))
        return self._closed + dataclasses.replace(part, error_squares=squares)

    def copy(self) -> Tally:
        return copy.copy(self)

    def add(
        self, wrong: NDArray[np.bool_], first_index: int | None = None, lost: NDArray[np.bool_] | None = None
    ) -> None:
        """Counts symbols, of which the first is number `first_index` of its stream (default: the next).

        Frames start at multiples of frame_len. One with a gap in it counts only as symbols. With `lost`,
        each whole frame counts as a packet too, and is a lost one if `lost` is set at its last symbol.
        """
        if first_index is not None and first_index != self._next_index:
            self._close()
            self._next_index = first_index
        frames_before = self._closed.frames
        head = min(-self._next_index % self._frame_len, len(wrong))
        self._extend(wrong[:head])
        head_is_whole = self._closed.frames > frames_before
        body = (len(wrong) - head) // self._frame_len * self._frame_len
        if body:
            frames = wrong[head : head + body].reshape(-1, self._frame_len)
            self._closed += Counts.of_frames(frames.sum(axis=1), self._frame_len)
            self._next_index += body
        self._extend(wrong[head + body :])
        if lost is not None:
            first_end = head - 1 + (0 if head_is_whole else self._frame_len)
            ends = lost[first_end : len(wrong) : self._frame_len]
            self._closed += Counts(packets=len(ends), packet_errors=int(np.count_nonzero(ends)))

    def _extend(self, wrong: NDArray[np.bool_]) -> None:
        if len(wrong):
            self._open += Counts(len(wrong), int(np.count_nonzero(wrong)))
            self._next_index += len(wrong)
            if self._next_index % self._frame_len == 0:
                self._close()

    def _close(self) -> None:
        self._closed = self.counts
        if self._open.symbols == self._frame_len:
            self._closed += Counts(frames=1, frame_errors=int(self._open.symbol_errors > 0))
        self._open = Counts()
