"""The receiver as a source of events: frames, gaps in the samples, and time tuned away."""

import dataclasses
from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..metrics.counting.events import Away, Event, Gap
from ..phy import FrameSettings, ReceivedFrame, Receiver
from ..phy.receiver.choices import OffsetChoice, SfChoice


class EventReceiver:
    """Samples in, events out, in the stream's order. A frame that ends before a gap comes before it.

    A channel is known by its offset from the radio's first frequency, also in the frames' `offset_hz`.

    Args:
        settings: As for `phy.Receiver`, as are the other arguments.
        sf: The spreading factors.
        offset: The channels, until `tune` gives others.
        cancel: Removes decoded frames from the samples, to find weaker ones under them.
        iq: "normal", "inverted" or "both".
        notice_other_sfs: Counts the preambles of the other spreading factors.

    Attributes:
        receiver: The `phy.Receiver` inside, for its `summary` and its choices.
        offsets_in_force: For each channel that is heard now, its offset from the radio's present frequency.

    >>> receiver = EventReceiver(FrameSettings(sample_rate=1e6))
    >>> receiver.skip(250_000)
    [Gap(from_s=0.0, to_s=0.25)]
    """

    def __init__(
        self,
        settings: FrameSettings,
        *,
        sf: SfChoice = None,
        offset: OffsetChoice = None,
        cancel: bool = False,
        iq: str | None = None,
        notice_other_sfs: bool = False,
    ) -> None:
        self.receiver = Receiver(
            settings, sf=sf, offset=offset, cancel=cancel, iq=iq, notice_other_sfs=notice_other_sfs
        )
        self.offsets_in_force = {offset_hz: offset_hz for offset_hz in self.receiver.offsets_hz}
        self._away_since_s: dict[float, float] = {}

    @property
    def time_s(self) -> float:
        """The time of the next sample. It includes the gaps whose length is known."""
        return self.receiver.time_s

    def push(self, samples: ArrayLike) -> list[Event]:
        """Takes the next samples, a flat complex array."""
        return self._on_channels(self.receiver.push(samples))

    def skip(self, n_samples: float) -> list[Event]:
        """Tells that `n_samples` are missing here, or 0 if nobody knows how many."""
        from_s = self.time_s
        return [*self._on_channels(self.receiver.skip(n_samples)), Gap(from_s, self.time_s)]

    def skip_tail(self) -> list[Event]:
        """Gives the frames that wait for their last samples, as `phy.Receiver.skip_tail` does."""
        return self._on_channels(self.receiver.skip_tail())

    def tune(
        self, channels_hz: Sequence[float], shift_hz: float, band_hz: float | None = None
    ) -> list[Event]:
        """From the next sample on, listens to those of these channels that the samples cover.

        Args:
            channels_hz: Their offsets from the radio's first frequency.
            shift_hz: How far the radio is now tuned above that frequency.
            band_hz: The width that the samples cover, if it is less than their rate.
        """
        settings, now_s = self.receiver.settings, self.time_s
        room_hz = ((band_hz or settings.sample_rate) - settings.bw) / 2
        in_force = {hz: hz - shift_hz for hz in channels_hz if abs(hz - shift_hz) <= room_hz}
        events = self._on_channels(self.receiver.skip(0))
        self.receiver.retune(list(in_force.values()))
        if now_s:  # a frame that is on air now is cut in two
            events.append(Gap(now_s, now_s + 1 / settings.sample_rate))
        events += self._returns(list(in_force))
        for hz in (*channels_hz, *(self.offsets_in_force if now_s else ())):
            if hz not in in_force:
                self._away_since_s.setdefault(hz, now_s)
        self.offsets_in_force = in_force
        return events

    def flush(self) -> list[Event]:
        """Ends the stream. Later samples begin a new one, at time 0."""
        absences = self._returns(list(self._away_since_s))
        return [*self._on_channels(self.receiver.flush()), *absences]

    def _returns(self, channels_hz: Sequence[float]) -> list[Away]:
        now_s = self.time_s
        absences = (Away(self._away_since_s.pop(hz, now_s), now_s, hz) for hz in channels_hz)
        return [away for away in absences if away.from_s < now_s]

    def _on_channels(self, frames: Sequence[ReceivedFrame]) -> list[Event]:
        channels = {offset_hz: hz for hz, offset_hz in self.offsets_in_force.items()} if frames else {}
        return [
            each
            if (hz := channels[each.offset_hz]) == each.offset_hz
            else dataclasses.replace(each, offset_hz=hz)
            for each in frames
        ]
