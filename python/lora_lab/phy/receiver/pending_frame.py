"""The state machine of one frame in a channel that cancels interference.

    QUEUED -> READING -+-> VERIFIED ---> CANCELLED ---> CLOSED
      ^                +-> UNVERIFIED -> TENTATIVE
      |                +-> UNREADABLE
      +-- from READING and the three states without a good CRC, when an overlapping frame is subtracted anew

Any state ends in CLOSED when the frame's time is up. A CRC that `reencoding` doubts counts as not good here.
"""

from __future__ import annotations

import enum
import math

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from ..frame.waveform import SYNC_SYMBOLS
from .acquisition import Lock
from .reception import Reception
from .replica import Replica
from .results import ReceivedFrame
from .sf_receiver import SfReceiver

_MAX_PREAMBLE_LEN = 64  # the rest of a longer one is not waited for, which bounds the delay
# What a subtraction leaves is weaker than this share of the frame's power, and lies so near to it.
# Larger values would discard real frames, and smaller ones let remains pass for frames with a bad CRC.
_RESIDUE_POWER, _RESIDUE_SYMBOLS = 0.01, 0.25
_DUPLICATE_SYMBOLS = 1.5  # one frame's upchirps with another's downchirps give a lock that is off by less


class State(enum.Enum):
    """Where a frame stands in successive interference cancellation."""

    QUEUED = "waits to be demodulated, for the first time or again"
    READING = "is being demodulated, and waits for samples"
    UNREADABLE = "gave no header"
    UNVERIFIED = "has symbols but no good CRC, and is in the samples"
    TENTATIVE = "has no good CRC, and is subtracted until it is read again"
    VERIFIED = "has a good CRC, and is in the samples"
    CANCELLED = "has a good CRC, and is subtracted for good"
    CLOSED = "has been given out or discarded, and is remembered so that it is not given twice"


_NEXT_STATES = {
    State.QUEUED: {State.READING},
    State.READING: {State.QUEUED, State.UNREADABLE, State.UNVERIFIED, State.VERIFIED},
    State.UNREADABLE: {State.QUEUED},
    State.UNVERIFIED: {State.QUEUED, State.TENTATIVE},
    State.TENTATIVE: {State.QUEUED},
    State.VERIFIED: {State.CANCELLED},
    State.CANCELLED: set(),
    State.CLOSED: set(),
}


def awaited_preamble_len(settings: FrameSettings) -> int:
    """The chirps that a preamble is taken to have."""
    return min(settings.preamble_len, _MAX_PREAMBLE_LEN)


class PendingFrame:
    """One lock on a preamble, and what has become of it.

    Attributes:
        start, stop: The samples that the frame covers. While it is read, `stop` is infinite.
        reading: The reception that is under way in the state READING.
        result: The finished reception that stands.
        replica: What is subtracted for it now.
        has_stale_fit: An overlapping frame has been cancelled since `replica` was fitted.
        subtracted_symbols: The symbols with which it was last subtracted.
        retries: How often a tentative subtraction has queued it.
        cancelled: The overlapping frames that were out of the samples when `result` was read.
    """

    def __init__(self, sf_receiver: SfReceiver, lock: Lock) -> None:
        self.state = State.QUEUED
        self.sf_receiver = sf_receiver
        self.lock = lock
        chirps = awaited_preamble_len(sf_receiver.settings) + SYNC_SYMBOLS
        self.start, self.stop = lock.position - chirps * sf_receiver.period, lock.position
        self.reading: Reception | None = None
        self.result: Reception | None = None
        self.replica: Replica | None = None
        self.has_stale_fit = False
        self.subtracted_symbols: NDArray[np.int16] | None = None
        self.retries = self.cancelled = 0

    @property
    def frame(self) -> ReceivedFrame | None:
        return self.result.frame if self.result else None

    @property
    def power(self) -> float:
        return self.result.power if self.result else 0.0

    @property
    def is_subtracted(self) -> bool:
        """Whether it is missing from the samples now."""
        return self.subtracted_symbols is not None if self.state is State.CLOSED else self.replica is not None

    def may_become(self, state: State) -> bool:
        return state in _NEXT_STATES[self.state]

    def _become(self, state: State) -> None:
        assert self.may_become(state), (self.state, state)
        self.state = state

    def queue(self, *, keeps_result: bool) -> None:
        """Its samples have changed. A result that it keeps stands if the next reading finds no header."""
        self._become(State.QUEUED)
        self._end_reading()
        if not keeps_result:
            self.result = None

    def begin_reading(self, reception: Reception) -> None:
        self._become(State.READING)
        self.reading, self.stop = reception, math.inf
        self.sf_receiver.receptions.append(reception)

    def finish_reading(self) -> None:
        assert self.reading is not None
        if self.reading.frame or not self.frame:
            self.result = self.reading
        assert self.result is not None
        self.reading, self.stop = None, self.result.stop
        if self.frame is None:
            self._become(State.UNREADABLE)
        else:
            self._become(State.VERIFIED if self.result.is_verified else State.UNVERIFIED)

    def note_subtraction(self) -> bool:
        """Its replica has been subtracted. Tells whether that is news to the frames that it overlaps."""
        assert self.frame is not None and self.replica is not None
        self._become(State.CANCELLED if self.state is State.VERIFIED else State.TENTATIVE)
        before, self.subtracted_symbols = self.subtracted_symbols, self.frame.symbols
        self.start = min(self.start, self.replica.start)
        is_same = before is not None and np.array_equal(before, self.subtracted_symbols)
        return self.state is State.CANCELLED or not is_same

    def close(self) -> None:
        if self.replica is None:
            self.subtracted_symbols = None
        self._end_reading()
        self.state, self.replica = State.CLOSED, None

    def _end_reading(self) -> None:
        if self.reading is not None:
            self.sf_receiver.receptions.remove(self.reading)
            self.stop = (self.result or self.reading).stop
            self.reading = None

    def overlaps(self, other: PendingFrame) -> bool:
        """Frames that follow each other without a gap do not overlap, though their estimated edges may."""
        margin = min(self.sf_receiver.period, other.sf_receiver.period) / 8
        return self.start + margin < other.stop and other.start + margin < self.stop

    def _symbols_from(self, other: PendingFrame) -> float:
        if self.sf_receiver is not other.sf_receiver:
            return math.inf
        return abs(self.lock.position - other.lock.position) / self.sf_receiver.period

    def is_duplicate_of(self, other: PendingFrame) -> bool:
        """Whether it has the same content at nearly the same time, and has never been subtracted."""
        ours, theirs = self.frame, other.frame
        if not (ours and theirs) or theirs.crc_ok is False or self.subtracted_symbols is not None:
            return False
        is_near = self._symbols_from(other) <= _DUPLICATE_SYMBOLS
        return is_near and (ours.payload, ours.sequence) == (theirs.payload, theirs.sequence)

    def is_residue_of(self, other: PendingFrame) -> bool:
        """Whether it is an echo of `other`, or what the subtraction of `other` has left."""
        if not (self.frame and other.frame and other.is_subtracted) or self.subtracted_symbols is not None:
            return False
        is_faint = self.power < _RESIDUE_POWER * other.power
        if self.is_duplicate_of(other):  # a second sender of the same payload has its own carrier
            return is_faint or abs(self.lock.cfo_bins - other.lock.cfo_bins) < 1
        is_near = self._symbols_from(other) < _RESIDUE_SYMBOLS
        return is_faint and is_near and self.frame.crc_ok is False and other.frame.crc_ok is not False
