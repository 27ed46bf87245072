"""Hands the events of one receiver's stream to a tally for each sender."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...errors import ParameterError
from ...phy import ReceivedFrame
from .counting_payload import CounterDetector
from .events import Away, Gap
from .gaps import append_gap
from .sender_tally import SenderTally


class Sender(NamedTuple):
    """Frames that are counted together: those of one SF and channel, through one kind of receiver."""

    sf: int
    offset_hz: float
    cancel: bool


class StreamTally:
    """One stream has one scale of time.

    Args:
        new_tallies: Gives a sender's tallies, one for each meaning that the expected payload can have.
        payload: The expected payload, or None for test frames.

    Attributes:
        tallies: Those of each sender that was heard.
        counter_detectors: For each sender, what notices a counter in its payloads.
        end_s: How far the stream has come, if that is known.
    """

    def __init__(self, new_tallies: Callable[[Sender], Sequence[SenderTally]], payload: bytes | None) -> None:
        self._new_tallies, self._payload = new_tallies, payload
        self.tallies: dict[Sender, Sequence[SenderTally]] = {}
        self.counter_detectors: dict[Sender, CounterDetector] = {}
        self.end_s: float | None = None
        self._gaps: list[Gap | Away] = []  # for senders that are heard later

    def add_frame(self, sender: Sender, frame: ReceivedFrame) -> None:
        if sender not in self.tallies:
            try:
                self.tallies[sender] = self._new_tallies(sender)
            except ParameterError:
                return  # our period is impossible at this SF, so it is another's frame
            for gap in self._gaps:
                self._tell(sender, gap)
            if self._payload is not None:
                self.counter_detectors[sender] = CounterDetector(self._payload)
        for tally in self.tallies[sender]:
            tally.add_frame(frame)
        if sender in self.counter_detectors:
            self.counter_detectors[sender].add(frame)

    def add_gap(self, gap: Gap | Away) -> None:
        append_gap(self._gaps, gap)
        for sender in self.tallies:
            self._tell(sender, gap)

    def has_gap_for(self, sender: Sender) -> bool:
        return any(_concerns(gap, sender) for gap in self._gaps)

    def _tell(self, sender: Sender, gap: Gap | Away) -> None:
        if _concerns(gap, sender):
            for tally in self.tallies[sender]:
                tally.add_gap(Gap(gap.from_s, gap.to_s))


def _concerns(gap: Gap | Away, sender: Sender) -> bool:
    return isinstance(gap, Gap) or gap.offset_hz == sender.offset_hz
