"""The receiver: samples in, in pieces of any size; frames out."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...errors import InputError
from ..frame import codec
from ..frame.settings import FrameSettings
from ..frame.uncoded import sequence_symbols
from ..frame.waveform import head_symbols, modulate_frame
from .cancellation import CancellingChannel
from .channel import Channel
from .channel_filter import SAMPLES_PER_CHIP, ChannelFilter
from .choices import ALL_SFS, IQ_SENSES, OffsetChoice, SfChoice, chosen_offsets, chosen_sfs
from .kernels import lending
from .reblocking import Reblocker
from .results import ReceivedFrame, ReceiverSummary, Tuning

_MAX_AMPLITUDE = 1e15  # beyond this, sums of squares overflow
_FILTER_SAMPLES = 1 << 19  # at a time, so that their output stays in the cache
_MIN_FILTER_OUTPUTS = 1 << 13  # at a time, since each call does its last blocks again
_BATCH_SAMPLES = 1 << 20  # of the filtered streams together, between two rounds of decoding
_MIN_BATCH_SAMPLES = 1 << 17  # of each
_MAX_BATCH_INPUTS = 1 << 22
# Cancellation works on blocks of this many filtered samples, or seconds if that is less. Longer blocks
# take less CPU time, as more frames share each call, but add to the delay.
_CANCEL_BLOCK_SAMPLES, _CANCEL_BLOCK_S = 1 << 16, 0.25


class Receiver:
    """Finds and decodes LoRa frames in a stream of samples, in bounded memory.

    Frames may overlap: each preamble is followed on its own. The carrier may be off by up to 40 % of
    the bandwidth, or 24 % below 1.5 samples per chip.

    Args:
        settings: The sample rate, the bandwidth and the form of the frames.
        cancel: Subtract each decoded frame from the samples, and search what is left for frames that it
            hid. A frame is then given some 20 symbols after it and the frames that overlap it have ended,
            at the latest 1024 symbols after its own end, and in both cases up to 0.25 s later.
        sf: A spreading factor, a list of them, or "all" for 5 to 12. None takes that of `settings`.
        offset: The Hz by which a channel's centre lies above the centre of the samples, or a list of up
            to 64 channels. None takes that of `settings`.
        notice_other_sfs: Count the preambles of the other spreading factors in `summary.other_sfs`.
        iq: "normal", "inverted", or "both" for uplinks and downlinks at once. None follows the
            `invert_iq` of `settings`.

    Attributes:
        sfs: The spreading factors that are received.
        offsets_hz: The channels that are received.
        iq: The IQ senses that are received.
        summary: What has been seen so far, decoded or not.

    >>> from gnuradio.lora_lab import phy
    >>> sender = phy.FrameSettings(sf=8, offset=200e3)
    >>> burst = phy.modulate_frame(phy.encode_frame(b"hello", sender), sender)
    >>> receiver = phy.Receiver(phy.FrameSettings(), sf="all", offset=[-200e3, 0, 200e3])
    >>> [(frame.payload, frame.sf, frame.offset_hz) for frame in receiver.push(burst) + receiver.flush()]
    [(b'hello', 8, 200000.0)]
    """

    def __init__(
        self,
        settings: FrameSettings,
        *,
        cancel: bool = False,
        sf: SfChoice = None,
        offset: OffsetChoice = None,
        notice_other_sfs: bool = False,
        iq: str | None = None,
    ) -> None:
        if settings.implicit_header and not settings.test_len:
            codec.agreed_header(settings)
        self.settings = settings
        self.cancel = checks.choice("cancel", cancel, (False, True))
        self.sfs = chosen_sfs(settings.sf if sf is None else sf)
        self.offsets_hz = chosen_offsets(settings.offset if offset is None else offset, settings)
        if not self.offsets_hz:
            raise checks.refuse("offset", offset, "at least one channel")
        default_iq = "inverted" if settings.invert_iq else "normal"
        self.iq = checks.choice("iq", default_iq if iq is None else iq, tuple(IQ_SENSES))
        self.summary = ReceiverSummary()
        self._other_sfs = [each for each in ALL_SFS if notice_other_sfs and each not in self.sfs]
        self._position = 0.0  # of the next sample, with the missing ones
        self._filter: ChannelFilter | None = None
        self._reblocker: Reblocker | None = None
        self._per_output = settings.sample_rate / (SAMPLES_PER_CHIP * settings.bw)
        self._channels: list[Channel] = []
        self._scratch: dict[str, NDArray[Any]] = {}

    @property
    def time_s(self) -> float:
        """The time of the next sample, on the scale of `ReceivedFrame.time_s`."""
        return self._position / self.settings.sample_rate

    def push(self, samples: ArrayLike) -> list[ReceivedFrame]:
        """Takes the stream's next samples, a flat complex array. Gives the frames that they complete."""
        values = np.asarray(samples)
        if values.ndim != 1 or (values.size and values.dtype.kind != "c"):
            raise InputError(f"samples are {values.dtype} of shape {values.shape}: use a flat complex array")
        frames = []
        if values.size and self.offsets_hz:
            if self._filter is None:
                self._begin()
            outputs = max(_BATCH_SAMPLES // len(self._channels), _MIN_BATCH_SAMPLES)
            for batch in _pieces(values, min(outputs * self._per_output, _MAX_BATCH_INPUTS)):
                for block in self._reblocker.blocks(batch) if self._reblocker else [batch]:
                    self._write(block)
                    frames += self._decode()
        self.summary.samples += values.size
        self._position += values.size
        return frames

    @property
    def awaits_tail(self) -> bool:
        """Whether frames wait for samples that may never come.

        One may lack under half a symbol, as when a filter has swallowed a stream's end. With `cancel`,
        a whole frame waits for any that overlap it, and the last samples wait to fill a block.
        """
        return bool(self._reblocker and self._reblocker.held) or any(
            each.awaits_tail for each in self._channels
        )

    def skip_tail(self) -> list[ReceivedFrame]:
        """Gives those frames without waiting. Unlike after `flush`, the stream may go on."""
        return self._decode(without_tail=True)

    def flush(self) -> list[ReceivedFrame]:
        """Ends the stream: gives the frames that wait, and counts the unfinished ones as cut off.

        Later samples begin a new stream, at time 0. The summary runs on.
        """
        frames = self._break_off()
        self._position = 0.0
        return frames

    def skip(self, n_samples: float) -> list[ReceivedFrame]:
        """Tells of a gap: `n_samples` are missing here, or 0 if nobody knows how many.

        It gives the frames that `flush` would, but time runs on, the gap included.
        """
        missing = checks.real("n_samples", n_samples, 0, checks.MAX_COUNT)
        frames = self._break_off()
        self._position += missing
        self.summary.dropped_samples += round(missing)
        return frames

    def retune(self, offset: OffsetChoice) -> list[ReceivedFrame]:
        """From the next sample on, the channels lie at this offset in Hz, or at this list of offsets.

        An empty list listens to nothing. If the offsets are new, it gives the frames that `flush`
        would, but time runs on.
        """
        offsets_hz = chosen_offsets(offset, self.settings)
        frames = [] if offsets_hz == self.offsets_hz else self._break_off()
        self.offsets_hz = offsets_hz
        return frames

    def _begin(self) -> None:
        self._filter = ChannelFilter(self.settings, self.offsets_hz)
        for offset_hz, tuned_hz in zip(self.offsets_hz, self._filter.tuned_hz, strict=True):
            all_settings = [
                self.settings.replace(sf=sf, offset=offset_hz, invert_iq=sense)
                for sf in self.sfs
                for sense in IQ_SENSES[self.iq]
            ]
            tuning = Tuning(tuned_hz, self.time_s, self.offsets_hz)
            kind = CancellingChannel if self.cancel else Channel
            self._channels.append(kind(all_settings, tuning, self.summary, self._other_sfs))
        if self.cancel:
            inputs = min(
                _CANCEL_BLOCK_SAMPLES * self._per_output, _CANCEL_BLOCK_S * self.settings.sample_rate
            )
            self._reblocker = Reblocker(min(int(inputs), _MAX_BATCH_INPUTS))

    def _write(self, values: NDArray[np.complexfloating]) -> None:
        assert self._filter is not None
        for piece in _pieces(values, max(_FILTER_SAMPLES, _MIN_FILTER_OUTPUTS * self._per_output)):
            with lending(self._scratch):
                first, filtered = self._filter.push(self._cleaned(piece))
            for channel, output in zip(self._channels, filtered, strict=True):
                channel.write(first, output)

    def _break_off(self) -> list[ReceivedFrame]:
        frames = self._decode(without_tail=True, is_last=True)
        self._filter, self._reblocker, self._channels = None, None, []
        return frames

    def _decode(self, *, without_tail: bool = False, is_last: bool = False) -> list[ReceivedFrame]:
        if without_tail and self._reblocker and self._reblocker.held:
            self._write(self._reblocker.rest())
        frames = []
        with lending(self._scratch):
            for channel in self._channels:
                frames += channel.decode(without_tail=without_tail, is_last=is_last)
        return sorted(frames, key=self._end_s)

    def _end_s(self, frame: ReceivedFrame) -> float:
        sf = frame.sf or self.settings.sf
        skipped = 0 if frame.sequence is None else sequence_symbols(sf)
        chirps = head_symbols(sf, self.settings.preamble_len) + skipped + frame.symbols.size
        return frame.time_s + chirps * (1 << sf) / self.settings.bw

    def _cleaned(self, values: NDArray[np.complexfloating]) -> NDArray[np.complex64]:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.ascontiguousarray(values, dtype=np.complex64)
            parts = samples.view(np.float32)
            if np.einsum("i,i", parts, parts) <= _MAX_AMPLITUDE**2:
                # Numba would compile its loops a second time for an array that is read-only.
                return samples if samples.flags.carray else samples.copy()
            good = (np.abs(parts) <= _MAX_AMPLITUDE).reshape(-1, 2).all(axis=1)
        self.summary.bad_samples += int(samples.size - good.sum())
        return np.where(good, samples, np.complex64(0))


@functools.cache
def warm_up() -> None:
    """Loads the compiled loops, or the first time compiles them, so that a live stream need not wait."""
    settings = FrameSettings(sample_rate=250e3)
    receiver = Receiver(settings, cancel=True)
    receiver.push(modulate_frame(codec.encode_frame(b"warm", settings), settings))
    receiver.flush()


def _pieces(values: NDArray[np.complexfloating], most: float) -> list[NDArray[np.complexfloating]]:
    size = math.ceil(values.size / math.ceil(values.size / most))
    return [values[start : start + size] for start in range(0, values.size, size)]
