"""What a receiver tells of its stream, in order: frames, gaps in the samples, and time tuned away."""

from typing import NamedTuple

from ...phy import ReceivedFrame


class Gap(NamedTuple):
    """Samples that never reached the receiver. A retune is a gap of one sample.

    The times are on the scale of `ReceivedFrame.time_s`. That scale cannot include a gap of unknown length,
    which therefore ends where it begins.
    """

    from_s: float
    to_s: float

    @property
    def is_of_unknown_length(self) -> bool:
        """Whether nothing tells how many samples are missing."""
        return self.from_s == self.to_s


class Away(NamedTuple):
    """A time in which the channel at `offset_hz` was not listened to. It is told when it is over."""

    from_s: float
    to_s: float
    offset_hz: float


Event = ReceivedFrame | Gap | Away
