"""Decodes a recording or a radio from its first sample to its last, through retunes and gaps."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..metrics.counting.events import Away, Event, Gap
from ..metrics.counting.frame_errors import FrameErrorCounter
from ..phy import FrameSettings, ReceivedFrame, ReceiverSummary
from ..recording import SampleSource
from ..recording.samples import RAW_FORMATS
from .bursts import BurstBuffer, Stretch, finite_samples
from .cancel_trial import CancelTrial
from .event_receiver import EventReceiver
from .hints import ReceiverHints
from .settings_search import SearchDepth, SettingsSearch, Suggestion

_MAX_OFFSET_HZ = 1e12
SECONDS_RANGE = (1e-3, 1e9)
_OTHER_FORMAT_SAMPLES = 1 << 21

# Takes some samples, the time of the first, and how far the radio was tuned above its first frequency.
Watcher = Callable[[NDArray[np.complex64], float, float], None]


def shifts_hz(source: SampleSource) -> list[float]:
    """How far the radio is ever tuned above its first frequency."""
    return sorted({_shift_hz(source, segment.frequency_hz) for segment in source.segments})


def _shift_hz(source: SampleSource, frequency_hz: float | None) -> float:
    return 0.0 if frequency_hz is None or source.frequency_hz is None else frequency_hz - source.frequency_hz


class Listener:
    """Iterate over it once, for the frames of an open recording or radio. `events` also gives the gaps.

    The channels keep their frequencies when the radio is retuned. All offsets, those of the frames too,
    are from the centre frequency of the recording's first sample. Times include dropped samples.

    Args:
        recording: From `recording.open_recording` or `radio.open_source`.
        settings: Those of the frames. The recording's sample rate replaces theirs.
        sf: A spreading factor, a list of them or "all". None is that of `settings`.
        offset: A list of channels, in Hz. None is the one of `settings`.
        cancel: Removes decoded frames from the samples, to find weaker ones under them.
        counter: Is given every event.
        iq: "normal", "inverted" or "both". None follows the `invert_iq` of `settings`.
        seconds: Stops after this time. None goes on to the end.

    Attributes:
        settings: With the recording's sample rate.
        sfs: The spreading factors that are listened to.
        offsets_hz: The channels that are listened to.
        iq: The IQ senses that are listened to.
        shifts_hz: How far the radio is ever tuned above its first frequency.
        time_s: How far it has come.
        dropped_s: The time for which samples are missing from the recording, so far.
        unknown_gaps: The gaps so far whose length is unknown, and which are in no time.
        away_s: The time for which the radio was tuned away from a channel, so far.
        has_signal: Whether any two samples have differed.
        hints: What speaks for other settings.
        watchers: Functions that get each piece after it is decoded: its samples, the time of the first,
            and the Hz by which the radio was then tuned above its first frequency.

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
        recording: SampleSource,
        settings: FrameSettings,
        *,
        sf: int | Sequence[int] | str | None = None,
        offset: Sequence[float] | None = None,
        cancel: bool = False,
        counter: FrameErrorCounter | None = None,
        iq: str | None = None,
        seconds: float | None = None,
    ) -> None:
        self._recording, self._counter = recording, counter
        self._end_s = math.inf if seconds is None else checks.real("seconds", seconds, *SECONDS_RANGE)
        inverts = settings.invert_iq if iq is None else iq == "inverted"
        self.settings = settings.replace(sample_rate=recording.sample_rate, offset=0, invert_iq=inverts)
        given = [settings.offset] if offset is None else offset
        self.offsets_hz = tuple(
            dict.fromkeys(checks.real("offset", hz, -_MAX_OFFSET_HZ, _MAX_OFFSET_HZ) for hz in given)
        )
        self.shifts_hz = shifts_hz(recording)
        nearest = [min((hz - shift for shift in self.shifts_hz), key=abs) for hz in self.offsets_hz]
        # This refuses too many channels, and one that lies outside the band at every tuning.
        self._events = EventReceiver(
            self.settings, sf=sf, offset=nearest, cancel=cancel, iq=iq, notice_other_sfs=True
        )
        self.sfs: tuple[int, ...] = self._events.receiver.sfs
        self.iq: str = self._events.receiver.iq
        if counter:
            counter.listen_to(self.sfs, self.offsets_hz)
        self.hints = ReceiverHints(self._events.receiver)
        self.watchers: list[Watcher] = []
        self.time_s = self.dropped_s = self.away_s = 0.0
        self.unknown_gaps = 0
        self.has_signal = False
        self._buffer: BurstBuffer | None = BurstBuffer(recording.sample_rate)
        self._cancel_trial = None if cancel else CancelTrial(self.settings)
        self._first_sample: complex | None = None
        self._preambles = 0

    @property
    def summary(self) -> ReceiverSummary:
        """What the receiver has seen so far, decoded or not."""
        return self._events.receiver.summary

    @property
    def has_gaps(self) -> bool:
        """Whether samples were dropped so far, or a channel was tuned away."""
        return bool(self.dropped_s or self.unknown_gaps or self.away_s)

    def __iter__(self) -> Iterator[ReceivedFrame]:
        return (event for event in self.events() if isinstance(event, ReceivedFrame))

    def events(self) -> Iterator[Event]:
        """Each `phy.ReceivedFrame`, `Gap` and `Away`, in the order of the stream."""
        receiver, rate, tuning = self._events, self.settings.sample_rate, None
        for piece in self._recording.pieces():
            if piece.dropped != 0:
                missing = min(piece.dropped or 0, (self._end_s - receiver.time_s) * rate)
                self.dropped_s += missing / rate
                yield from self._noted(receiver.skip(missing))
            shift_hz = _shift_hz(self._recording, piece.frequency_hz)
            if (shift_hz, piece.stored_rate) != tuning:
                tuning = shift_hz, piece.stored_rate
                in_force = receiver.offsets_in_force
                yield from self._noted(receiver.tune(self.offsets_hz, *tuning), in_force)
            start_s = receiver.time_s
            left = round(min((self._end_s - start_s) * rate, piece.samples.size + 1))
            samples = piece.samples[: max(0, left)]
            events = receiver.push(samples)
            self.time_s = receiver.time_s
            self._observe(samples, shift_hz)
            yield from self._noted(events)
            for watcher in self.watchers:
                watcher(samples, start_s, shift_hz)
            if self._counter:
                self._counter.listened_until(self.time_s)
            if left <= piece.samples.size:
                break
        yield from self._noted(receiver.flush())

    def suggestions(self, thorough: bool = True) -> list[Suggestion]:
        """After the frames: other settings that decode more, if these gave no frame that is surely right.

        A second suggestion is another reading of the first, with the sample rate changed in place of the
        bandwidth, or the reverse. A thorough search takes some seconds. Otherwise only the sync word, IQ
        sense, LDRO and kind of header are varied.
        """
        buffer, self._buffer = self._buffer, None
        if buffer is None or not self.has_signal:
            return []
        has_frames = self.summary.frames > self.summary.crc_errors  # with no header and no CRC
        effort = SearchDepth.BLIND if thorough and not has_frames else SearchDepth.GIVEN_CHANNELS
        return self._search(buffer.stretches(), effort, rereads=True)

    @property
    def bursts(self) -> int:
        """How often a signal or a preamble has appeared. It is 0 once a frame was surely right."""
        return self._buffer.onsets if self._buffer else 0

    def search_so_far(self) -> Callable[[], list[Suggestion]]:
        """As `suggestions`, on the bursts so far. Another thread may call the result meanwhile."""
        stretches = [each for each in (self._buffer.stretches() if self._buffer else ()) if each.score]
        return functools.partial(self._search, stretches[:2], SearchDepth.MEASURED, rereads=False)

    def cancelling_finds_more(self) -> bool:
        """After the frames: whether cancellation finds a lost frame near the first strong one."""
        return self._cancel_trial is not None and self._cancel_trial.finds_more()

    def _search(
        self, stretches: Sequence[Stretch], effort: SearchDepth, *, rereads: bool
    ) -> list[Suggestion]:
        search = SettingsSearch(self.settings, self.sfs, self.offsets_hz)
        found = search.run(stretches, functools.partial(self._other_readings, rereads=rereads), effort)
        return [each for each in found if self._differs(each) and (each.is_whole or not self.summary.frames)]

    def _differs(self, found: Suggestion) -> bool:
        settings = found.settings
        inverts = settings.invert_iq if self.iq == "both" else self.settings.invert_iq
        as_given = self.settings.replace(sf=settings.sf, literal_bw=settings.literal_bw, invert_iq=inverts)
        is_listened_to = settings.sf in self.sfs and found.offset_hz in self.offsets_hz
        return found.iq_format is not None or not is_listened_to or settings.replace(offset=0) != as_given

    def _noted(self, events: Iterable[Event], in_force: dict[float, float] | None = None) -> Iterator[Event]:
        """`in_force` has the offsets at which the frames were heard, if the tuning has changed since."""
        for event in events:
            if isinstance(event, Away):
                self.away_s += (event.to_s - event.from_s) / len(self.offsets_hz)
            elif isinstance(event, Gap):
                self.unknown_gaps += event.is_of_unknown_length
                if self._cancel_trial:
                    self._cancel_trial.break_off()
            else:
                self._note_frame(event, (in_force or self._events.offsets_in_force)[event.offset_hz])
            if self._counter:
                self._counter.take(event)
            yield event

    def _note_frame(self, frame: ReceivedFrame, offset_hz: float) -> None:
        # Anything passes for a frame with neither a header nor a CRC.
        is_unchecked = self.settings.implicit_header and frame.sequence is None
        if frame.crc_ok or (frame.crc_ok is None and not is_unchecked):
            self._buffer = None
        self.hints.add(frame)
        if self._cancel_trial:
            self._cancel_trial.add(frame, offset_hz)

    def _observe(self, samples: NDArray[np.complex64], shift_hz: float) -> None:
        if not samples.size:
            return
        if not self.has_signal:
            usable = finite_samples(samples)
            self._first_sample = usable[0] if self._first_sample is None else self._first_sample
            self.has_signal = bool((usable != self._first_sample).any())
        if self._cancel_trial:
            self._cancel_trial.push(samples, self.time_s)
        seen = self.summary
        if self._buffer:
            preambles = seen.frames + seen.bad_headers + seen.other_iq + seen.other_sync_words.total()
            preambles += seen.other_sfs.total()
            self._buffer.push(samples, shift_hz, preambles > self._preambles)
            self._preambles = preambles

    def _other_readings(self, stretch: Stretch, rereads: bool) -> Iterator[tuple[str, NDArray[np.complex64]]]:
        recording = self._recording
        for name in recording.candidates:
            n_bytes = _OTHER_FORMAT_SAMPLES * RAW_FORMATS[name].sample_bytes
            if stretch.first_segment == 0 and rereads:
                yield name, finite_samples(recording.decoded_as(name, n_bytes))
            else:  # encoding the samples gives their bytes back
                stored = RAW_FORMATS[recording.iq_format].encode(np.concatenate(stretch.segments))
                yield name, finite_samples(RAW_FORMATS[name].decode(stored[:n_bytes]))
