"""What was sent: compares a received frame with it, and tells how many went by unheard."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...errors import InputError, ParameterError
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

_DROPPED_S = 10.0  # of samples that a radio may have dropped between two frames
_MAX_PERIOD_S = 86_400.0


class Verdict(NamedTuple):
    """Of one frame: the symbols compared, the wrong ones, and whether its decoded payload is wrong."""

    symbols: int
    symbol_errors: int
    payload_wrong: bool = False


class NumberedFrames:
    """Test frames, whose sequence number says what they hold.

    Attributes:
        frame_len: The symbols compared in a frame.
        tells_missed: Whether `steps` knows of frames that went by.
    """

    tells_missed = True

    def __init__(self, settings: FrameSettings) -> None:
        self._settings = settings
        self.frame_len = settings.test_len
        self.duration_s = frame_duration_s(encode_test_frame(0, settings).size, settings)

    def judge(self, frame: ReceivedFrame) -> Verdict | None:
        """None for a frame from another sender."""
        if frame.sequence is None or frame.symbols.size != self.frame_len:
            raise InputError(
                f"this is no test frame of {self.frame_len} symbols: give the receiver this test_len"
            )
        wrong = frame.symbols != seeded_symbols(frame.sequence, self._settings)
        return Verdict(self.frame_len, int(np.count_nonzero(wrong)))

    def steps(self, earlier: ReceivedFrame, later: ReceivedFrame) -> int:
        """1 for frames that follow each other, 2 with one between them, and 0 where it cannot be told."""
        steps = ((later.sequence or 0) - (earlier.sequence or 0)) % SEQUENCE_MODULUS
        # A restart looks like a leap of millions, for which there was no time.
        had_time = (steps - 1) * self.duration_s <= max(0, later.time_s - earlier.time_s) + _DROPPED_S
        return steps if had_time and steps < SEQUENCE_MODULUS // 2 else 0


class RepeatedPayload:
    """As `NumberedFrames`, for frames that all hold one payload. Only a period tells of missed ones."""

    def __init__(self, settings: FrameSettings, payload: bytes, period_s: float | None) -> None:
        self._settings = settings
        self._payload = payload
        encode_frame(payload, settings)  # checks it
        self.frame_len = self._compared(settings)
        # The header may tell of a shorter frame than the settings do.
        self.duration_s = frame_duration_s(0, settings)
        self.tells_missed = period_s is not None
        if period_s is not None:
            period_s = checks.real("period_s", period_s, self.duration_s, _MAX_PERIOD_S)
        self._period_s = period_s

    def _compared(self, settings: FrameSettings) -> int:
        count = comparable_symbols(len(self._payload), settings)
        if not count:
            raise ParameterError(
                f"a payload of {len(self._payload)} bytes fills no block of symbols at SF{settings.sf}, "
                "so there is nothing to compare: send a longer one"
            )
        return count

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
        compared = self._compared(settings)
        return Verdict(compared, int(wrong[:compared].sum()), frame.payload != self._payload)

    def steps(self, earlier: ReceivedFrame, later: ReceivedFrame) -> int:
        if self._period_s is None:
            return 1
        periods = (later.time_s - earlier.time_s) / self._period_s
        return max(0, round(periods)) if abs(periods - round(periods)) <= 0.25 else 0


def _wrong_symbols(frame: ReceivedFrame, payload: bytes, settings: FrameSettings) -> NDArray[np.bool_]:
    sent = encode_frame(payload, settings)
    if frame.symbols.size != sent.size:
        raise InputError("the frame's length does not fit its payload: give the receiver's sf, bw and ldro")
    return frame.symbols != sent
