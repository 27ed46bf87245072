"""Tries cancellation on the samples around the first good frame.

A frame that lies far under another from its first chirp leaves no sign until that one is subtracted.
"""

import collections

import numpy as np
from numpy.typing import NDArray

from ..phy import FrameSettings, ReceivedFrame, Receiver, frame_duration_s

_KEPT_SAMPLES = 1 << 22
_TRIED_FRAME_LENGTHS = 12
_COVERING_SNR_DB = 0.0  # what a weaker frame hides is too weak to decode anyway


class CancelTrial:
    """Keeps a bounded stretch of one tuning without gaps, from just before the first strong frame."""

    def __init__(self, settings: FrameSettings) -> None:
        self._settings = settings
        self._pieces: collections.deque[NDArray[np.complex64]] = collections.deque()
        self._size, self._end_s = 0, 0.0
        self._found: FrameSettings | None = None  # of that frame
        self._span_s = (0.0, 0.0)
        self._is_closed = False
        self._good: collections.Counter[bytes] = collections.Counter()

    def push(self, samples: NDArray[np.complex64], end_s: float) -> None:
        """Takes the samples that end at this time. Call it before `add` gets the frames in them."""
        if self._is_closed:
            return
        self._pieces.append(samples)
        self._size, self._end_s = self._size + samples.size, end_s
        while not self._found and self._size - self._pieces[0].size >= _KEPT_SAMPLES:
            self._size -= self._pieces.popleft().size
        self._is_closed = bool(self._found) and (end_s > self._span_s[1] or self._size > 2 * _KEPT_SAMPLES)

    def break_off(self) -> None:
        """Tells of a gap or a retune."""
        self._is_closed = bool(self._found)
        if not self._found:
            self._pieces.clear()
            self._size = 0

    def add(self, frame: ReceivedFrame, offset_hz: float) -> None:
        """Takes a frame that was received without cancellation, at this offset in the samples."""
        if not frame.crc_ok:
            return
        if not self._found and frame.snr_db > _COVERING_SNR_DB:
            self._found = self._settings.replace(sf=frame.sf, offset=offset_hz, invert_iq=frame.inverted)
            length_s = frame_duration_s(frame.symbols.size, self._found)
            self._span_s = (frame.time_s - length_s, frame.time_s + _TRIED_FRAME_LENGTHS * length_s)
        if self._found and frame.time_s < self._span_s[1]:
            self._good[frame.payload] += 1

    def finds_more(self) -> bool:
        """Whether cancellation decodes a frame here that was lost without it."""
        if not (self._found and self._pieces):
            return False
        rate = self._settings.sample_rate
        first, last = (max(0, self._size - round((self._end_s - time_s) * rate)) for time_s in self._span_s)
        receiver = Receiver(self._found, cancel=True)
        frames = receiver.push(np.concatenate(self._pieces)[first:last]) + receiver.flush()
        good = [frame for frame in frames if frame.crc_ok]
        more = collections.Counter(frame.payload for frame in good) - self._good
        return any(frame.cancelled and frame.payload in more for frame in good)
