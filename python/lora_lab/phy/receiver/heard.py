"""What a cancelling channel knows of each frame, and which frames overlap."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings
from ..frame.waveform import DOWNCHIRPS, SYNC_SYMBOLS, extra_upchirps
from .acquisition import Lock
from .correlator import demodulate
from .history import History
from .reception import Reception
from .replica import USUAL_PREAMBLE_LEN, Replica
from .results import ReceivedFrame
from .sf_receiver import SfReceiver
from .snr import SnrMeter
from .tracking import LEAD_IN

_MAX_PREAMBLE_LEN = 64  # the rest of a longer one is not waited for
_SNR_SYMBOLS = 64  # at most so many, spread over the frame, give its SNR anew
_RESIDUE = 0.01  # of a frame's power; the peaks of what a subtraction leaves are weaker
_RESIDUE_SYMBOLS = 0.25  # and lie closer to the frame's own
_TWIN_SYMBOLS = 1.5  # one frame's upchirps with another's downchirps give a lock that is off by less


def longer_preamble(settings: FrameSettings) -> int:
    """The chirps by which the preamble is expected to be longer than the usual one."""
    return max(0, min(settings.preamble_len, _MAX_PREAMBLE_LEN) - USUAL_PREAMBLE_LEN)


class Heard:
    """One lock, and the latest attempt to read its frame.

    Attributes:
        start, stop: The samples that the frame covers. While it is read, `stop` is infinite.
        frame: What the last finished reading gave.
        power: The mean power of its peaks.
        replica: What has been subtracted for it, or None.
        is_outdated: The samples in its span have changed since its last reading began.
        is_found_again: A search has locked on to it since then.
        is_sure: Its frame has a good CRC.
        cancelled: The other frames that had been subtracted from its span by the end of that reading.
    """

    def __init__(self, sf_receiver: SfReceiver, lock: Lock) -> None:
        self.sf_receiver = sf_receiver
        self.lock = lock
        self.start = (
            lock.position
            - (min(sf_receiver.settings.preamble_len, _MAX_PREAMBLE_LEN) + SYNC_SYMBOLS) * sf_receiver.period
        )
        self.stop = math.inf
        self.reception: Reception | None = None
        self.frame: ReceivedFrame | None = None
        self.replica: Replica | None = None
        self.power = 0.0
        self.readings = self.cancelled = 0
        self.is_outdated = self.is_found_again = self.is_given = self.is_sure = False
        self._is_cleaner = False
        self._fallback: Reception | None = None
        self._subtracted: NDArray[np.int16] | None = None

    @property
    def is_being_read(self) -> bool:
        return self.stop == math.inf

    @property
    def is_promising(self) -> bool:
        """Whether it is more than a chance lock, which fails in the lead-in and is not found again."""
        has_passed = self.reception is not None and self.reception.track.done > LEAD_IN
        return has_passed or self.lock.clear or self.is_found_again

    @property
    def awaits_subtraction(self) -> bool:
        return self.frame is not None and self.replica is None and not self.is_given

    @property
    def was_subtracted(self) -> bool:
        return self._subtracted is not None

    @property
    def is_gone(self) -> bool:
        """Whether it is missing from the samples now."""
        return self.replica is not None or (self.is_given and self.was_subtracted)

    def begin_reading(self, reception: Reception) -> None:
        # A wrong guess at another frame can spoil this one's header. The last reading then stands.
        self._fallback = self.reception if self.frame and not self._is_cleaner else None
        self._is_cleaner = False
        self.reception, self.frame, self.stop = reception, None, math.inf
        self.readings += 1
        self.is_outdated = self.is_found_again = False

    def take_reading(self) -> None:
        """The reception is over."""
        assert self.reception is not None
        if self.reception.frame is None and self._fallback:
            self.reception = self._fallback
        self.frame, self.power = self.reception.frame, self.reception.power
        self.is_sure = bool(self.frame and self.frame.crc_ok)
        track = self.reception.track
        self.stop = track.position(self.reception.frame_symbols - track.done if self.frame else 0)

    def dismiss(self) -> None:
        """It has proved to be a second view of another frame."""
        self.reception, self.frame, self.is_given = None, None, True

    def explains(self, other: Heard) -> bool:
        """Whether this has been subtracted, and `other` is a second view of it, an echo, or what is left."""
        ours, theirs = self.frame, other.frame
        if not (ours and theirs and self.was_subtracted and self.sf_receiver is other.sf_receiver):
            return False
        distance = abs(self.lock.position - other.lock.position) / self.sf_receiver.period
        if distance > _TWIN_SYMBOLS or other.was_subtracted or ours.crc_ok is False:
            return False
        is_faint = other.power < _RESIDUE * self.power
        if (ours.payload, ours.sequence) != (theirs.payload, theirs.sequence):
            return is_faint and theirs.crc_ok is False and distance < _RESIDUE_SYMBOLS
        # A second sender of the same payload is still there once this one is gone, on its own carrier.
        return is_faint or other.is_outdated or abs(self.lock.cfo_bins - other.lock.cfo_bins) < 1

    def note_subtraction(self) -> bool:
        """Its replica has been subtracted. Tells whether that is news to the frames that it overlaps."""
        assert self.frame is not None and self.replica is not None
        before, self._subtracted = self._subtracted, self.frame.symbols
        self.start = min(self.start, self.replica.start)
        return self.is_sure or before is None or not np.array_equal(before, self._subtracted)

    def note_change_by(self, other: Heard) -> None:
        """`other` has been subtracted from its span."""
        self.is_outdated = True
        self._is_cleaner |= other.is_sure

    def snr_db_now(self, history: History) -> float:
        """The SNR of a subtracted frame, against what is left in its span."""
        assert self.reception is not None and self.replica is not None
        settings, (start, wave) = self.sf_receiver.settings, self.replica
        count = self.reception.frame_symbols - LEAD_IN
        places = (
            np.arange(0, count, -(-count // _SNR_SYMBOLS))
            + LEAD_IN
            + DOWNCHIRPS
            + extra_upchirps(settings.sf)
        )
        span = history.span(start, start + wave.size)
        span += wave
        read = demodulate(history, *self.reception.track.path(places), np.zeros(places.size, bool), settings)
        span -= wave
        meter = SnrMeter(settings.sf)
        meter.add(np.abs(read.around[:, 0]).astype(np.float32), read.floor)
        return meter.snr_and_level_db()[0]


def overlaps(frames: Sequence[Heard]) -> dict[Heard, list[Heard]]:
    """For each frame, the others that share samples with it."""
    neighbours: dict[Heard, list[Heard]] = {each: [] for each in frames}
    open_ones: list[Heard] = []
    for heard in sorted(frames, key=lambda each: each.start):
        open_ones = [each for each in open_ones if each.stop - _margin(each, heard) > heard.start]
        for other in open_ones:
            neighbours[other].append(heard)
            neighbours[heard].append(other)
        open_ones.append(heard)
    return neighbours


def _margin(first: Heard, second: Heard) -> float:
    """Frames that follow each other without a gap do not overlap, though their estimated edges may."""
    return min(first.sf_receiver.period, second.sf_receiver.period) / 8


def clusters(frames: Sequence[Heard]) -> Iterator[list[Heard]]:
    """The groups of frames that are chained by overlaps."""
    cluster: list[Heard] = []
    stop = -math.inf
    for heard in sorted(frames, key=lambda each: each.start):
        if cluster and heard.start >= stop:
            yield cluster
            cluster = []
        cluster.append(heard)
        stop = max(stop, heard.stop)
    if cluster:
        yield cluster
