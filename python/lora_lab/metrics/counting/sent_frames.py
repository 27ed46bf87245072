"""What was sent: compares a received frame with it, and tells how many went by unheard."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...errors import InputError, ParameterError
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


class Shape(NamedTuple):
    """What sets one sender's frames apart: the symbols compared, and a packet's coding rate and CRC."""

    compared_len: int
    cr: int | None = None
    crc: bool | None = None


class Verdict(NamedTuple):
    """Of one frame. A packet is lost if its payload is wrong, and also if only its CRC is.

    A frame that `is_unlike` ours matches it only by chance. It is another's, or ours and wholly spoilt.
    """

    shape: Shape
    symbol_errors: int
    payload_wrong: bool = False
    packet_lost: bool = False
    is_unlike: bool = False


class NumberedFrames:
    """Test frames, whose sequence number says what they hold.

    Attributes:
        shape: That of a frame as the settings describe it.
        tells_missed: Whether `steps` knows of frames that went by.
        period_s: From the start of one frame to the next, where it is known beforehand.
    """

    tells_missed = True
    period_s = None

    def __init__(self, settings: FrameSettings) -> None:
        self._settings = settings
        self.shape = Shape(settings.test_len)
        self._duration_s = frame_duration_s(encode_test_frame(0, settings).size, settings)

    def duration_s(self, frame: ReceivedFrame) -> float:
        """The frame's time on air."""
        return self._duration_s

    def judge(self, frame: ReceivedFrame) -> Verdict | None:
        """None for a frame from another sender."""
        test_len = self._settings.test_len
        if frame.sequence is None or frame.symbols.size != test_len:
            raise InputError(f"this is no test frame of {test_len} symbols: give the receiver this test_len")
        wrong = frame.symbols != seeded_symbols(frame.sequence, self._settings)
        return Verdict(self.shape, int(np.count_nonzero(wrong)))

    def steps(self, earlier: ReceivedFrame, later: ReceivedFrame) -> int:
        """1 for frames that follow each other, 2 with one between them, and 0 where it cannot be told."""
        steps = ((later.sequence or 0) - (earlier.sequence or 0)) % SEQUENCE_MODULUS
        # A restart looks like a leap of millions, for which there was no time.
        had_time = (steps - 1) * self._duration_s <= max(0, later.time_s - earlier.time_s) + _DROPPED_S
        return steps if had_time and steps < SEQUENCE_MODULUS // 2 else 0


class RepeatedPayload:
    """As `NumberedFrames`, for frames that all hold one payload. Only a period tells of missed ones."""

    def __init__(self, settings: FrameSettings, payload: bytes, period_s: float | None) -> None:
        self._settings = settings
        self._payload = payload
        encode_frame(payload, settings)  # checks it
        self.shape = self._shape_under(settings)
        self.tells_missed = period_s is not None
        if period_s is not None:
            # The header may tell of a shorter frame than the settings do, so only the preamble counts.
            period_s = checks.real("period_s", period_s, frame_duration_s(0, settings), _MAX_PERIOD_S)
        self.period_s = period_s

    def _shape_under(self, settings: FrameSettings) -> Shape:
        count = comparable_symbols(len(self._payload), settings)
        if not count:
            raise ParameterError(
                f"a payload of {len(self._payload)} bytes fills no block of symbols at SF{settings.sf}, "
                "so there is nothing to compare: send a longer one"
            )
        return Shape(count, settings.cr, settings.crc)

    def duration_s(self, frame: ReceivedFrame) -> float:
        return frame_duration_s(frame.symbols.size, self._settings)

    def judge(self, frame: ReceivedFrame) -> Verdict | None:
        if frame.cr is None:
            raise InputError(
                "this is a test frame, which has no payload: give test_len in place of the payload"
            )
        if len(frame.payload) != len(self._payload):
            return None
        settings = self._settings.replace(cr=frame.cr, crc=frame.crc_ok is not None)
        wrong = _wrong_symbols(frame, self._payload, settings)
        # LoRa's CRC passes some damaged frames, so the symbols too must speak for the other payload.
        if frame.crc_ok and _wrong_symbols(frame, frame.payload, settings).sum() < wrong.sum():
            return None
        shape, is_wrong = self._shape_under(settings), frame.payload != self._payload
        errors = int(wrong[: shape.compared_len].sum())
        # The header's block and the padding are the same for every payload of this length.
        is_unlike = is_wrong and _match_by_chance(wrong[FIRST_BLOCK_SYMBOLS : shape.compared_len], settings)
        return Verdict(shape, errors, is_wrong, is_wrong or frame.crc_ok is False, is_unlike)

    def steps(self, earlier: ReceivedFrame, later: ReceivedFrame) -> int:
        if self.period_s is None:
            return 1
        periods = (later.time_s - earlier.time_s) / self.period_s
        return max(0, round(periods)) if abs(periods - round(periods)) <= PERIOD_TOLERANCE else 0


def _match_by_chance(wrong: NDArray[np.bool_], settings: FrameSettings) -> bool:
    """Whether random symbols could well have as many right."""
    right, values = wrong.size - int(wrong.sum()), 1 << later_width(settings.sf, settings.uses_ldro)
    return wrong.size > 0 and math.comb(wrong.size, right) / values**right > _CHANCE


def _wrong_symbols(frame: ReceivedFrame, payload: bytes, settings: FrameSettings) -> NDArray[np.bool_]:
    sent = encode_frame(payload, settings)
    if frame.symbols.size != sent.size:
        raise InputError("the frame's length does not fit its payload: give the receiver's sf, bw and ldro")
    return frame.symbols != sent
