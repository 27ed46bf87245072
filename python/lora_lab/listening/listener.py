"""Decodes a recording from its first sample to its last, through retunes and gaps."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..metrics.counting.frame_errors import FrameErrorCounter
from ..phy import FrameSettings, ReceivedFrame, Receiver, ReceiverSummary
from ..recording import Recording
from ..recording.samples import RAW_FORMATS
from .bursts import BurstKeeper, Stretch, tamed
from .survey import Suggestion, Survey

_MAX_OFFSET_HZ = 1e12
_OTHER_FORMAT_SAMPLES = 1 << 21


class Listener:
    """Iterate over it once, for the frames of an open recording.

    The channels keep their frequencies when the radio is retuned. All offsets, those of the frames too,
    are from the centre frequency of the recording's first sample. Times include dropped samples.

    Args:
        recording: From `recording.open_recording`.
        settings: Those of the frames. The recording's sample rate replaces theirs.
        sf: A spreading factor, a list of them or "all". None is that of `settings`.
        offset: A list of channels, in Hz. None is the one of `settings`.
        cancel: Removes decoded frames from the samples, to find weaker ones under them.
        counter: Is given every frame, and every gap in which frames could not be heard.

    Attributes:
        settings: With the recording's sample rate.
        sfs: The spreading factors that are listened to.
        offsets_hz: The channels that are listened to.
        dropped_s: The time for which samples are missing from the recording, so far.
        away_s: The time for which the radio was tuned away from a channel, so far.
        has_signal: Whether any two samples have differed.

    >>> import pathlib, tempfile
    >>> from gnuradio.lora_lab import phy, recording
    >>> sent = phy.FrameSettings(sf=9, sample_rate=250e3)
    >>> burst = phy.modulate_frame(phy.encode_frame(b"hello", sent), sent)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     burst.tofile(path := pathlib.Path(folder, "a.cf32"))
    ...     with recording.open_recording(path, sample_rate=250e3) as samples:
    ...         listener = Listener(samples, phy.FrameSettings(sf=7))
    ...         list(listener), listener.suggestions()[0].settings.sf
    ([], 9)
    """

    def __init__(
        self,
        recording: Recording,
        settings: FrameSettings,
        *,
        sf: int | Sequence[int] | str | None = None,
        offset: Sequence[float] | None = None,
        cancel: bool = False,
        counter: FrameErrorCounter | None = None,
    ) -> None:
        self._recording, self._counter = recording, counter
        self.settings = settings.replace(sample_rate=recording.sample_rate, offset=0)
        given = [settings.offset] if offset is None else offset
        self.offsets_hz = tuple(
            dict.fromkeys(checks.real("offset", hz, -_MAX_OFFSET_HZ, _MAX_OFFSET_HZ) for hz in given)
        )
        shifts_hz = {self._shift_hz(segment.frequency_hz) for segment in recording.segments}
        nearest = [min((hz - shift for shift in shifts_hz), key=abs) for hz in self.offsets_hz]
        # This refuses too many channels, and one that lies outside the band at every tuning.
        self._receiver = Receiver(self.settings, sf=sf, offset=nearest, cancel=cancel, notice_other_sfs=True)
        self.sfs: tuple[int, ...] = self._receiver.sfs
        if counter:
            counter.listen_to(self.sfs, self.offsets_hz)
        self._channels = dict(zip(nearest, self.offsets_hz, strict=True))  # offset in force: as it was given
        self._shift: float | None = None if len(shifts_hz) > 1 else 0.0
        self._away_since: dict[float, float] = {}
        self._keeper: BurstKeeper | None = BurstKeeper(recording.sample_rate)
        self._first_sample: complex | None = None
        self._preambles = 0
        self.dropped_s = self.away_s = 0.0
        self.has_signal = False

    @property
    def summary(self) -> ReceiverSummary:
        """What the receiver has seen so far, decoded or not."""
        return self._receiver.summary

    def __iter__(self) -> Iterator[ReceivedFrame]:
        receiver = self._receiver
        for piece in self._recording.pieces():
            if piece.dropped:
                from_s = receiver.time_s
                yield from self._handed_out(receiver.skip(piece.dropped))
                self.dropped_s += receiver.time_s - from_s
                self._drop(from_s, receiver.time_s)
            if (shift_hz := self._shift_hz(piece.frequency_hz)) != self._shift:
                yield from self._retuned(shift_hz)
            yield from self._handed_out(receiver.push(piece.samples))
            self._observe(piece.samples, shift_hz)
            if self._counter:
                self._counter.listened_until(receiver.time_s)
        self._end_absences(self.offsets_hz)
        yield from self._handed_out(receiver.flush())

    def suggestions(self, thorough: bool = True) -> list[Suggestion]:
        """After the frames: other settings that decode more, if these gave no frame that is surely right.

        A second suggestion is another reading of the first, with the sample rate changed in place of the
        bandwidth, or the reverse. A thorough search takes some seconds. Otherwise only the sync word, IQ
        sense, LDRO and kind of header are varied.
        """
        keeper, self._keeper = self._keeper, None
        if keeper is None or not self.has_signal:
            return []
        has_frames = self.summary.frames > self.summary.crc_errors  # with no header and no CRC
        survey = Survey(self.settings, self.sfs, self.offsets_hz)
        found = survey.run(keeper.stretches(), self._other_readings, thorough and not has_frames)
        return [each for each in found if self._differs(each) and (each.is_whole or not self.summary.frames)]

    def _differs(self, found: Suggestion) -> bool:
        settings = found.settings
        as_given = self.settings.replace(sf=settings.sf, literal_bw=settings.literal_bw)
        is_listened_to = settings.sf in self.sfs and found.offset_hz in self.offsets_hz
        return found.iq_format is not None or not is_listened_to or settings.replace(offset=0) != as_given

    def _shift_hz(self, frequency_hz: float | None) -> float:
        first_hz = self._recording.frequency_hz
        return 0.0 if frequency_hz is None or first_hz is None else frequency_hz - first_hz

    def _retuned(self, shift_hz: float) -> Iterator[ReceivedFrame]:
        room_hz = (self.settings.sample_rate - self.settings.bw) / 2
        channels = {hz - shift_hz: hz for hz in self.offsets_hz if abs(hz - shift_hz) <= room_hz}
        now_s = self._receiver.time_s
        yield from self._handed_out(self._receiver.retune(list(channels)))
        if self._shift is not None:  # a frame that is on air now is cut in two
            self._drop(now_s, now_s + 1 / self.settings.sample_rate)
        self._channels, self._shift = channels, shift_hz
        self._end_absences(list(channels.values()))
        for offset_hz in set(self.offsets_hz) - set(channels.values()):
            self._away_since.setdefault(offset_hz, now_s)

    def _end_absences(self, offsets_hz: Sequence[float]) -> None:
        now_s = self._receiver.time_s
        for offset_hz in offsets_hz:
            if (since_s := self._away_since.pop(offset_hz, now_s)) < now_s:
                self.away_s += (now_s - since_s) / len(self.offsets_hz)
                self._drop(since_s, now_s, offset_hz)

    def _drop(self, from_s: float, to_s: float, offset_hz: float | None = None) -> None:
        if self._counter:
            self._counter.drop(from_s, to_s, offset_hz)

    def _handed_out(self, frames: Sequence[ReceivedFrame]) -> Iterator[ReceivedFrame]:
        for heard in frames:
            frame = dataclasses.replace(heard, offset_hz=self._channels[heard.offset_hz])
            # Anything passes for a frame with neither a header nor a CRC.
            is_unchecked = self.settings.implicit_header and frame.sequence is None
            if frame.crc_ok or (frame.crc_ok is None and not is_unchecked):
                self._keeper = None
            if self._counter:
                self._counter.add(frame)
            yield frame

    def _observe(self, samples: NDArray[np.complex64], shift_hz: float) -> None:
        if not self.has_signal:
            usable = tamed(samples)
            self._first_sample = usable[0] if self._first_sample is None else self._first_sample
            self.has_signal = bool((usable != self._first_sample).any())
        if self._keeper:
            seen = self.summary
            preambles = seen.frames + seen.bad_headers + seen.other_iq + seen.other_sync_words.total()
            preambles += seen.other_sfs.total()
            self._keeper.push(samples, shift_hz, preambles > self._preambles)
            self._preambles = preambles

    def _other_readings(self, stretch: Stretch) -> Iterator[tuple[str, NDArray[np.complex64]]]:
        recording = self._recording
        for name in recording.candidates:
            n_bytes = _OTHER_FORMAT_SAMPLES * RAW_FORMATS[name].sample_bytes
            if stretch.first_segment == 0:
                yield name, tamed(recording.decoded_as(name, n_bytes))
            else:  # encoding the samples gives their bytes back
                stored = RAW_FORMATS[recording.iq_format].encode(np.concatenate(stretch.segments))
                yield name, tamed(RAW_FORMATS[name].decode(stored[:n_bytes]))
