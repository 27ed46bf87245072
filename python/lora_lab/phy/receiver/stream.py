"""The receiver: samples in, in pieces of any size; frames out."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ..frame import codec
from ..frame.settings import FrameSettings
from .acquisition import LOOKAHEAD_SYMBOLS
from .channel_filter import REACH, SAMPLES_PER_CHIP, ChannelFilter
from .detector import overrun
from .history import History
from .reception import Reception
from .results import ReceivedFrame, ReceiverSummary
from .search import Search
from .tracking import advance, max_step

_MAX_AMPLITUDE = 1e15  # beyond this, sums of squares overflow
_FILTER_SAMPLES = 1 << 18  # at a time, to stay in the cache
_BATCH_SAMPLES = 1 << 20  # of the filtered stream, between two rounds of decoding
_LOOK_BACK_SYMBOLS = 24  # from the stream's end to the preamble of a frame that is not yet locked
_FLUSH_SYMBOLS = LOOKAHEAD_SYMBOLS + 2


class Receiver:
    """Finds and decodes the frames of one LoRa channel in a stream, in flat memory.

    Frames may overlap: each preamble is followed on its own. The carrier may be off by up to 40 % of
    the bandwidth, or 24 % below 1.5 samples a chip.

    Attributes:
        summary: What has been seen so far, decoded or not.
    """

    def __init__(self, settings: FrameSettings) -> None:
        if settings.implicit_header and not settings.test_len:
            codec.agreed_header(settings)
        self.settings = settings
        self.summary = ReceiverSummary()
        self._period = SAMPLES_PER_CHIP * settings.n_chips
        self._begin_stream()

    def _begin_stream(self) -> None:
        settings = self.settings
        self._filter = ChannelFilter(settings)
        depth = (max_step(settings.sf) + _LOOK_BACK_SYMBOLS) * self._period
        self._history = History(depth, (_FLUSH_SYMBOLS + overrun(settings.sf)) * self._period)
        self._search = Search(settings)
        self._other_iq = Search(settings.replace(invert_iq=not settings.invert_iq))
        self._receptions: list[Reception] = []

    def push(self, samples: ArrayLike) -> list[ReceivedFrame]:
        """Take the stream's next samples. Gives each frame as soon as its last sample is in."""
        values = np.asarray(samples)
        if values.ndim != 1 or (values.size and values.dtype.kind != "c"):
            raise InputError(f"samples are {values.dtype} of shape {values.shape}: use a flat complex array")
        self.summary.samples += values.size
        per_output = self.settings.sample_rate / (SAMPLES_PER_CHIP * self.settings.bw)
        frames = []
        for batch in _pieces(values, min(int(_BATCH_SAMPLES * per_output), 1 << 22)):
            self._history.release()
            for piece in _pieces(batch, _FILTER_SAMPLES):
                self._history.write(*self._filter.push(self._cleaned(piece)))
            # An estimate of a frame's end can be a little late, and no more samples may ever come.
            frames += self._decode(self._history.end - REACH, self._history.end + 3 + self._period / 256)
        return frames

    @property
    def awaits_tail(self) -> bool:
        """Whether a frame lacks under half a symbol, as when a filter has swallowed a stream's end."""
        return any(each.track.position(each.wanted) <= self._tail_limit for each in self._receptions)

    def skip_tail(self) -> list[ReceivedFrame]:
        """Give those frames without their last samples. Unlike `flush`, the stream may go on."""
        return self._decode(self._history.end - REACH, self._tail_limit)

    @property
    def _tail_limit(self) -> float:
        return self._history.end + self._period / 2

    def flush(self) -> list[ReceivedFrame]:
        """End the stream: give the frames that lack under half a symbol, and count the rest as cut off.

        Later samples begin a new stream, at time 0. The summary runs on.
        """
        frames = self._decode(self._history.end + _FLUSH_SYMBOLS * self._period, self._tail_limit)
        for reception in self._receptions:
            reception.cut_off()
        self._begin_stream()
        return frames

    def _cleaned(self, values: NDArray[np.complexfloating]) -> NDArray[np.complex64]:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.ascontiguousarray(values, dtype=np.complex64)
            parts = samples.view(np.float32)
            if parts @ parts <= _MAX_AMPLITUDE**2:
                return samples
            good = (np.abs(parts) <= _MAX_AMPLITUDE).reshape(-1, 2).all(axis=1)
        self.summary.bad_samples += int(samples.size - good.sum())
        return np.where(good, samples, np.complex64(0))

    def _decode(self, settled: int, limit: float) -> list[ReceivedFrame]:
        """Search the samples before `settled`, and finish the frames that end before `limit`."""
        for lock in self._search.locks(self._history, settled):
            self._receptions.append(Reception(lock, self.settings, self._filter.residual_hz, self.summary))
        ended: list[tuple[float, ReceivedFrame]] = []
        while ready := self._ready(min(settled, limit), limit):
            steps = advance(
                self._history, [each.track for each in ready], list(ready.values()), self.settings
            )
            for reception, step in zip(ready, steps, strict=True):
                if step is not None:
                    reception.take(step)
                if reception.frame is not None:
                    ended.append((reception.track.origin, reception.frame))
                    reception.frame = None
            self._receptions = [each for each in self._receptions if each.wanted]
        # The mirrored search only explains why nothing decodes, so it rests once something has.
        if self.summary.frames == self.summary.crc_errors:
            self.summary.other_iq += sum(lock.clear for lock in self._other_iq.locks(self._history, settled))
        return [frame for _, frame in sorted(ended, key=lambda pair: pair[0])]

    def _ready(self, settled: float, limit: float) -> dict[Reception, int]:
        """The receptions whose next step has arrived, with its symbols."""
        ready = {}
        for reception in self._receptions:
            count = min(reception.wanted, reception.track.safe_step())
            if reception.track.position(count) <= (limit if count == reception.wanted else settled):
                ready[reception] = count
        return ready


def _pieces(values: NDArray[np.complexfloating], most: int) -> list[NDArray[np.complexfloating]]:
    return np.array_split(values, math.ceil(values.size / most)) if values.size else []
