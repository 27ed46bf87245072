"""A sender that puts a rising number in its payload: "hello 0", "hello 1" and so on."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...phy import FrameSettings, ReceivedFrame
from .counter_steps import counter_steps, is_on_time, usual_spacing_s, with_spacing
from .sent_frames import JudgedFrame, KnownPayloads, Verdict

PLACEHOLDER = b"{n}"

_MAX_DIGITS = 20  # of a 64-bit counter
_MODULI = sorted([1 << 8, 1 << 16, 1 << 32, *(10**digits for digits in range(1, 10))])
_RESTART_LEAP = 1 << 40  # in the sequence numbers that we give the frames
_LOOKAHEAD = 4  # frames that help to tell a misread number from a leap
_MAX_HELD = 32
_GUESSES = range(-2, 3)  # around the number that a damaged frame should hold
# How unlikely each explanation of a number is, in bits. A leap of k costs 2 log2(k), up to the most.
_REPEAT_BITS, _RESTART_BITS, _MOST_BITS = 5, 10, 13
_MISREAD_BITS, _MISREAD_UNCHECKED_BITS = 14, 6


class _HeldFrame(NamedTuple):
    """`number` is None for a damaged frame."""

    frame: ReceivedFrame
    verdict: Verdict
    number: int | None


class _BelievedNumber(NamedTuple):
    """A frame whose number is believed."""

    number: int
    time_s: float
    sequence: int


class CountingPayload(KnownPayloads):
    """Frames whose payload is `template`, with a decimal number that rises by one in place of "{n}".

    Zeros or spaces may pad the number to a fixed width.

    Many boards send no CRC, and LoRa's CRC is weakest in the last two bytes, where the number often is. So a
    number is believed only if it fits among its neighbours. A damaged frame takes its number from them.
    """

    def __init__(self, settings: FrameSettings, template: bytes, period_s: float | None) -> None:
        super().__init__(settings, template.replace(PLACEHOLDER, b"0"), period_s)
        self._parts = template.split(PLACEHOLDER)
        first, *others = map(re.escape, self._parts)
        self._pattern = re.compile(first + rb"(?P<n> *-?\d{1,%d} *)" % _MAX_DIGITS + b"(?P=n)".join(others))
        self._number_format = b"%0*d"  # as the last readable frame padded its number
        self._held: tuple[_HeldFrame, ...] = ()
        self._believed: _BelievedNumber | None = None
        self._spacings_s: tuple[float, ...] = ()

    def judge(self, frame: ReceivedFrame) -> Verdict | None:
        """For now against the frame's own payload, as its number is not known yet."""
        verdict = self._compared(frame, frame.payload)
        return verdict if 0 < self._digits(frame) <= _MAX_DIGITS + 1 else None

    def steps(self, earlier: ReceivedFrame, later: ReceivedFrame) -> int:
        steps = (later.sequence or 0) - (earlier.sequence or 0)
        return steps if 0 < steps < _RESTART_LEAP // 2 else 0

    def is_repeat(self, earlier: ReceivedFrame, later: ReceivedFrame) -> bool:
        return earlier.sequence == later.sequence

    def placed(self, judged: JudgedFrame | None) -> list[JudgedFrame]:
        if judged is not None:
            frame, verdict = judged
            if verdict is None:
                return [judged]
            number = None if frame.crc_ok is False else self.number_in(frame)
            if number is not None:
                field = frame.payload[len(self._parts[0]) :][: self._digits(frame)]
                self._number_format = b"%*d" if field[:1] == b" " else b"%-*d" if b" " in field else b"%0*d"
            self._held += (_HeldFrame(frame, verdict, number),)
        final = list(self._decided(is_last=judged is None))
        if judged is None:
            final += self._damaged(self._held, None, None)
            self._held = ()
        elif len(self._held) > _MAX_HELD:  # the numbers will tell of it as a missed frame
            final.append(JudgedFrame(self._held[0].frame, None))
            self._held = self._held[1:]
        return final

    @property
    def _spacing_s(self) -> float | None:
        return usual_spacing_s(self._spacings_s) or self.period_s

    def _digits(self, frame: ReceivedFrame) -> int:
        return (len(frame.payload) - sum(map(len, self._parts))) // (len(self._parts) - 1)

    def number_in(self, frame: ReceivedFrame) -> int | None:
        found = self._pattern.fullmatch(frame.payload)
        return int(found["n"]) if found else None

    def _steps_to(self, before: _BelievedNumber, number: int, frame: ReceivedFrame) -> int | None:
        elapsed_s = frame.time_s - before.time_s
        shortest_s = self.duration_s(frame) / 2  # an earlier number may have had fewer digits
        return counter_steps(before.number, number, _MODULI, elapsed_s, self._spacing_s, shortest_s)

    def _decided(self, *, is_last: bool) -> Iterator[JudgedFrame]:
        while places := [place for place, held in enumerate(self._held) if held.number is not None]:
            readable, place = [self._held[place] for place in places], places[0]
            first = readable[0]
            assert first.number is not None
            steps = self._steps_to(self._believed, first.number, first.frame) if self._believed else None
            if steps != 1 and len(readable) <= _LOOKAHEAD and len(self._held) <= _MAX_HELD and not is_last:
                return
            if steps != 1 and self._is_misread(readable):
                self.misnumbered += bool(first.frame.crc_ok)
                self._held = (*self._held[:place], first._replace(number=None), *self._held[place + 1 :])
                continue
            before = self._believed
            sequence = (before.sequence if before else 0) + (_RESTART_LEAP if steps is None else steps)
            believed = _BelievedNumber(first.number, first.frame.time_s, sequence)
            yield from self._damaged(self._held[:place], believed, steps)
            yield JudgedFrame(dataclasses.replace(first.frame, sequence=sequence), first.verdict)
            if before and steps:
                self._spacings_s = with_spacing(self._spacings_s, believed.time_s - before.time_s, steps)
            self._believed, self._held = believed, self._held[place + 1 :]

    def _is_misread(self, readable: Sequence[_HeldFrame]) -> bool:
        """Whether the likeliest account of these frames has the first one's number wrong."""
        accounts = itertools.product((False, True), repeat=len(readable))
        return min(accounts, key=lambda misread: self._bits(readable, misread))[0]

    def _bits(self, readable: Sequence[_HeldFrame], misread: Sequence[bool]) -> float:
        total, before = 0.0, self._believed
        for (frame, verdict, number), is_misread in zip(readable, misread, strict=True):
            assert number is not None
            if is_misread:
                is_unchecked = frame.crc_ok is None and verdict.symbol_errors > 0
                total += _MISREAD_UNCHECKED_BITS if is_unchecked else _MISREAD_BITS
                continue
            if before:
                steps = self._steps_to(before, number, frame)
                if steps is None:  # a restart begins at a low number
                    total += min(_MOST_BITS, _RESTART_BITS + 2 * math.log2(1 + abs(number)))
                elif not steps:
                    total += _REPEAT_BITS
                elif not is_on_time(steps, frame.time_s - before.time_s, self._spacing_s):
                    total += min(_MOST_BITS, 2 * math.log2(steps))
            before = _BelievedNumber(number, frame.time_s, 0)
        return total

    def _damaged(
        self, held: Sequence[_HeldFrame], after: _BelievedNumber | None, steps: int | None
    ) -> list[JudgedFrame]:
        """Places the damaged frames between the last believed number and `after`, which is `steps` on."""
        frames, before = [each.frame for each in held], self._believed
        if before and after and steps is not None:
            return list(self._damaged_between(frames, before, after, steps))
        # Nothing tells how many were missed among these, so they follow each other.
        near = before or after
        verdicts = [
            self._best_verdict(frame, (near.number if near else 0) + index + (1 if before else -len(frames)))
            for index, frame in enumerate(frames)
        ]
        ours = len(verdicts) - verdicts.count(None)
        sequences = itertools.count(before.sequence + 1 if before else _RESTART_LEAP - ours)
        return [
            JudgedFrame(dataclasses.replace(frame, sequence=next(sequences)) if verdict else frame, verdict)
            for frame, verdict in zip(frames, verdicts, strict=True)
        ]

    def _damaged_between(
        self, frames: Sequence[ReceivedFrame], before: _BelievedNumber, after: _BelievedNumber, steps: int
    ) -> Iterator[JudgedFrame]:
        """One that finds no place here is left out, and its number then counts as missed."""
        elapsed_s, taken = after.time_s - before.time_s, 0
        # After a gap of unknown length, a frame's time does not tell its number.
        has_time = elapsed_s > 0 and (steps - 1) * (self._spacing_s or 0) <= 1.1 * elapsed_s
        for frame in frames:
            step = (
                max(taken + 1, round((frame.time_s - before.time_s) / elapsed_s * steps)) if has_time else 0
            )
            step, verdict = min(step, steps - 1), None
            if step > taken:
                verdict = self._best_verdict(frame, before.number + step, after.number - steps + step)
                taken = step if verdict else taken
            yield JudgedFrame(dataclasses.replace(frame, sequence=before.sequence + step), verdict)

    def _best_verdict(self, frame: ReceivedFrame, *likely: int) -> Verdict | None:
        """Against the number near these that fits the damaged frame best. None if it is unlike them all."""
        numbers = dict.fromkeys(number + guess for guess in sorted(_GUESSES, key=abs) for number in likely)
        if frame.crc_ok is False and (own := self.number_in(frame)) is not None and own not in numbers:
            numbers[own] = None  # many frames may have been missed beside it
        payloads = (
            (self._number_format % (self._digits(frame), number)).join(self._parts) for number in numbers
        )
        verdicts = (self._compared(frame, payload) for payload in payloads)
        alike = [verdict for verdict in verdicts if verdict and not verdict.is_unlike]
        if not alike:
            return None
        best = min(alike, key=lambda verdict: verdict.symbol_errors)
        return best._replace(packet_lost=True, payload_wrong=best.payload_wrong or frame.crc_ok is not False)


class CounterDetector:
    """Notices that payloads like the expected one hold a rising number, for which "{n}" was not written."""

    _MAX_STEP = 16

    def __init__(self, expected: bytes) -> None:
        self._expected, self._letters = _unpadded(expected), _letters(expected.replace(PLACEHOLDER, b""))
        self._last: list[bytes] = []
        self._template = b""
        self._rises = self._others = 0

    def add(self, frame: ReceivedFrame) -> None:
        if frame.crc_ok is False or _letters(frame.payload) != self._letters:
            return
        last, parts = self._last, re.split(rb"(\d+)", frame.payload)
        self._last = parts
        if len(last) != len(parts):
            return
        changed = [place for place, part in enumerate(parts) if part.strip() != last[place].strip()]
        place = changed[0] if len(changed) == 1 else 0
        if place % 2 and 0 < int(parts[place]) - int(last[place]) <= self._MAX_STEP:
            self._rises += 1
            self._template = _unpadded(b"".join([*parts[:place], PLACEHOLDER, *parts[place + 1 :]]))
        else:
            self._others += 1

    @property
    def template(self) -> bytes | None:
        """The payload to expect in place of the given one, if most frames have counted up."""
        return self._template if self._rises > 2 * self._others and self._template != self._expected else None


def _unpadded(template: bytes) -> bytes:
    """With at most one space on each side of "{n}", and none at the end, as more are the number's padding."""
    return re.sub(rb"( ?) *(\{n\})(?: *\Z|( ?) *)", rb"\1\2\3", template)


def _letters(payload: bytes) -> bytes:
    return re.sub(rb"[^a-z]", b"", payload.lower())
