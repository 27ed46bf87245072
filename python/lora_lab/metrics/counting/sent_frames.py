"""What was sent: compares a received frame with it, and tells how many went by unheard."""

import abc
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...errors import InputError
from ...frame_layout import FIRST_BLOCK_SYMBOLS, later_width
from ...phy import (
    SEQUENCE_MODULUS,
    FrameSettings,
    ReceivedFrame,
    comparable_symbols,
    encode_frame,
    encode_test_frame,
    frame_duration_s,
    seeded_symbols,
)

_DROPPED_S = 10.0  # of samples that a radio may have dropped between two frames without telling
_MAX_PERIOD_S = 86_400.0
PERIOD_TOLERANCE = 0.25
_CHANCE = 1e-3  # of another payload's frame to match so many symbols that it passes for ours


class FrameFormat(NamedTuple):
    """What sets one sender's frames apart: the symbols compared, and a packet's coding rate and CRC."""

    compared_len: int
    cr: int | None = None
    crc: bool | None = None


class Verdict(NamedTuple):
    """Of one frame. A packet is lost if its payload is wrong, and also if only its CRC is.

    A frame that `is_unlike` ours matches it only by chance. It is another's, or ours and wholly spoilt.
    """

    format: FrameFormat
    symbol_errors: int
    payload_wrong: bool = False
    packet_lost: bool = False
    is_unlike: bool = False


class JudgedFrame(NamedTuple):
    """A frame with its verdict, which is None for a frame of another sender."""

    frame: ReceivedFrame
    verdict: Verdict | None


class SentFrames(abc.ABC):
    """One sender's frames in one stream. A shallow copy goes on independently.

    Attributes:
        format: That of a frame as the settings describe it.
        payload_len: That of the payload as it was given, or None for test frames.
        is_numbered: Each frame's `sequence` tells its place, once `placed` has given the frame back.
        period_s: From the start of one frame to the next, where it is known beforehand.
        misnumbered: Frames that passed their CRC, but whose number did not fit among the others.
    """

    format: FrameFormat
    payload_len: int | None = None
    is_numbered = True
    period_s: float | None = None
    misnumbered = 0

    def __init__(self, settings: FrameSettings) -> None:
        self.settings = settings

    @abc.abstractmethod
    def judge(self, frame: ReceivedFrame) -> Verdict | None:
        """None for a frame from another sender."""

    @abc.abstractmethod
    def steps(self, earlier: ReceivedFrame, later: ReceivedFrame) -> int:
        """1 for frames that follow each other, 2 with one between them, and 0 where it cannot be told."""

    def number_in(self, frame: ReceivedFrame) -> int | None:
        """The number that the sender put in the frame, if it can be read."""
        return frame.sequence

    def placed(self, judged: JudgedFrame | None) -> list[JudgedFrame]:
        """Takes the next frame, or None at the end. Gives those whose place and verdict are now final."""
        return [] if judged is None else [judged]

    def is_repeat(self, earlier: ReceivedFrame, later: ReceivedFrame) -> bool:
        """Whether we sent at most one new frame for the two, even if they came at different times."""
        return False

    def duration_s(self, frame: ReceivedFrame) -> float:
        """The frame's time on air."""
        return frame_duration_s(frame.symbols.size, self.settings)


class NumberedFrames(SentFrames):
    """Test frames, whose sequence number says what they hold."""

    def __init__(self, settings: FrameSettings) -> None:
        super().__init__(settings)
        self.format = FrameFormat(settings.test_len)
        self._duration_s = frame_duration_s(encode_test_frame(0, settings).size, settings)

    def duration_s(self, frame: ReceivedFrame) -> float:
        return self._duration_s

    def judge(self, frame: ReceivedFrame) -> Verdict | None:
        test_len = self.settings.test_len
        if frame.sequence is None or frame.symbols.size != test_len:
            raise InputError(f"this is no test frame of {test_len} symbols: give the receiver this test_len")
        wrong = frame.symbols != seeded_symbols(frame.sequence, self.settings)
        return Verdict(self.format, int(np.count_nonzero(wrong)))

    def steps(self, earlier: ReceivedFrame, later: ReceivedFrame) -> int:
        steps = ((later.sequence or 0) - (earlier.sequence or 0)) % SEQUENCE_MODULUS
        # A restart looks like a leap of millions, for which there was no time.
        had_time = (steps - 1) * self._duration_s <= max(0, later.time_s - earlier.time_s) + _DROPPED_S
        return steps if had_time and steps < SEQUENCE_MODULUS // 2 else 0


class KnownPayloads(SentFrames):
    """Ordinary frames whose payloads are known. `shortest` sets how many symbols are compared."""

    def __init__(self, settings: FrameSettings, shortest: bytes, period_s: float | None) -> None:
        super().__init__(settings)
        encode_frame(shortest, settings)  # checks it
        self.payload_len = self._shortest_len = len(shortest)
        self.format = self._format_under(settings)
        if period_s is not None:
            # The header may tell of a shorter frame than the settings do, so only the preamble counts.
            self.period_s = checks.real("period_s", period_s, frame_duration_s(0, settings), _MAX_PERIOD_S)

    def _format_under(self, settings: FrameSettings) -> FrameFormat:
        return FrameFormat(comparable_symbols(self._shortest_len, settings), settings.cr, settings.crc)

    def _compared(self, frame: ReceivedFrame, payload: bytes) -> Verdict | None:
        """The verdict if `payload` was sent, or None if the frame is surely not that."""
        if frame.cr is None:
            raise InputError(
                "this is a test frame, which has no payload: give test_len in place of the payload"
            )
        if len(frame.payload) != len(payload):
            return None
        settings = self.settings.replace(cr=frame.cr, crc=frame.crc_ok is not None)
        wrong, is_wrong = _wrong_symbols(frame, payload, settings), frame.payload != payload
        # LoRa's CRC passes some damaged frames, so the symbols too must speak for the other payload.
        if is_wrong and frame.crc_ok and _wrong_symbols(frame, frame.payload, settings).sum() < wrong.sum():
            return None
        form = self._format_under(settings)
        # The header's block and the padding are the same for every payload of this length.
        telling = wrong[FIRST_BLOCK_SYMBOLS : comparable_symbols(len(payload), settings)]
        is_unlike = is_wrong and _match_by_chance(telling, settings)
        errors = int(wrong[: form.compared_len].sum())
        return Verdict(form, errors, is_wrong, is_wrong or frame.crc_ok is False, is_unlike)


class RepeatedPayload(KnownPayloads):
    """Frames that all hold one payload. Only a period tells of missed ones."""

    is_numbered = False

    def __init__(self, settings: FrameSettings, payload: bytes, period_s: float | None) -> None:
        super().__init__(settings, payload, period_s)
        self._payload = payload

    def judge(self, frame: ReceivedFrame) -> Verdict | None:
        return self._compared(frame, self._payload)

    def steps(self, earlier: ReceivedFrame, later: ReceivedFrame) -> int:
        if self.period_s is None:
            return 1
        periods = (later.time_s - earlier.time_s) / self.period_s
        return max(0, round(periods)) if abs(periods - round(periods)) <= PERIOD_TOLERANCE else 0

    def is_repeat(self, earlier: ReceivedFrame, later: ReceivedFrame) -> bool:
        return abs(later.time_s - earlier.time_s) <= PERIOD_TOLERANCE * (self.period_s or 0)


def _match_by_chance(wrong: NDArray[np.bool_], settings: FrameSettings) -> bool:
    """Whether random symbols could well have as many right."""
    right, values = wrong.size - int(wrong.sum()), 1 << later_width(settings.sf, settings.uses_ldro)
    return wrong.size > 0 and math.comb(wrong.size, right) / values**right > _CHANCE


def _wrong_symbols(frame: ReceivedFrame, payload: bytes, settings: FrameSettings) -> NDArray[np.bool_]:
    sent = encode_frame(payload, settings)
    if frame.symbols.size != sent.size:
        raise InputError("the frame's length does not fit its payload: give the receiver's sf, bw and ldro")
    return frame.symbols != sent
