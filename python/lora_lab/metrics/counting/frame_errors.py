"""Error rates of received frames, for each sender and each bin of estimated SNR."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ... import checks
from ...errors import ParameterError
from ...link import Link
from ...phy import FrameSettings, ReceivedFrame
from ..records.schema import Record
from .drops import Drop
from .sender_report import SenderReport
from .sender_tally import Bin, Point, SenderTally
from .sent_frames import NumberedFrames, RepeatedPayload, Verdict

_LABELS = ("snr_db", "sir_db", "model", "overlap")
_REORDERED_FRAMES = 32  # a cancelling receiver gives a frame only after the one that covered it
_MAX_KEPT_DROPS = 10_000


class _Sender(NamedTuple):
    sf: int
    offset_hz: float
    cancel: bool


class _Judged(NamedTuple):
    sender: _Sender
    frame: ReceivedFrame
    verdict: Verdict | None


class FrameErrorCounter:
    """Compares received frames with test frames, or with one known payload.

    As in simulation, `ser` and `fer` are of raw symbols, before any decoding. They cover the frames that
    were received. The others are `frames_missed`, which is None where nothing tells of them. With a
    payload, `per` counts both the wrong and the missed frames. It is None where the missed ones cannot be
    known, or cannot be given to a bin. Each SF and each channel is counted apart, as a sender of its own.

    Args:
        settings: The receiver's. With `test_len`, the frames are test frames.
        payload: What every frame holds, if they are not.
        period_s: Time from the start of one frame with this payload to the next.
        snr_bin_db: Width of the SNR bins, 0.1 to 20. They are centred on its multiples.
        cancel: The receiver cancels collisions. The records say so, and frames may come out of order.
        several_channels: The records give their channel's `offset_hz` even while only one was heard.
        labels: `sir_db`, `model` and `overlap` describe the bench in the records. `snr_db` is for a
            bench whose SNR is known: it puts all frames in one bin.

    Attributes:
        cancel: It may change between streams. Frames with and without it are counted apart.
        several_channels: It may change too.

    >>> from gnuradio.lora_lab import phy
    >>> settings = phy.FrameSettings(sample_rate=250e3)
    >>> burst = phy.modulate_frame(phy.encode_frame(b"hello", settings), settings)
    >>> receiver, counter = phy.Receiver(settings), FrameErrorCounter(settings, b"hello", snr_db=20)
    >>> for frame in receiver.push(burst) + receiver.flush():
    ...     counter.add(frame)
    >>> counter.records(frames_sent=4)[0]["per"]
    0.75
    """

    def __init__(
        self,
        settings: FrameSettings,
        payload: bytes | None = None,
        period_s: float | None = None,
        snr_bin_db: float = 0.5,
        *,
        cancel: bool = False,
        several_channels: bool = False,
        **labels: Any,
    ) -> None:
        if (payload is None) == (settings.test_len == 0):
            raise ParameterError("say what is sent: give either the payload, or test_len for test frames")
        if payload is None and period_s is not None:
            raise checks.refuse(
                "period_s", period_s, "none for test frames, whose numbers tell what is missed"
            )
        for key in labels:
            checks.choice("a label", key, _LABELS)
        self.cancel, self.several_channels = cancel, several_channels
        self._settings, self._payload, self._period_s, self._labels = settings, payload, period_s, labels
        self._bin_db = checks.real("snr_bin_db", snr_bin_db, 0.1, 20)
        self._usual_sender = _Sender(settings.sf, settings.offset, cancel)
        self._sfs: Sequence[int] = [settings.sf]
        self._offsets_hz: Sequence[float] = []
        self.reset()
        self._new_tally(self._usual_sender)  # checks the rest

    def reset(self) -> None:
        """Forgets every count."""
        self._tallies: dict[_Sender, SenderTally] = {}
        self._waiting: list[_Judged] = []
        self._drops: list[tuple[Drop, float | None]] = []  # of this stream, for senders heard later
        self._has_drops = False
        self._end_s: float | None = None

    @property
    def has_frames(self) -> bool:
        """Whether any frame has been added."""
        return bool(self._tallies)

    def listen_to(self, sfs: Sequence[int], offsets_hz: Sequence[float]) -> None:
        """Names the receiver's SFs and channels, so that `frames_sent` also applies to a silent channel."""
        self._sfs, self._offsets_hz = list(sfs), list(offsets_hz)

    def listened_until(self, time_s: float) -> None:
        """Notes how far the stream has come from time 0, so that `doubts` can name a silence at its ends."""
        self._end_s = checks.real("time_s", time_s, 0, math.inf)

    def add(self, frame: ReceivedFrame) -> None:
        """Counts the stream's next frame."""
        sender = _Sender(frame.sf or self._settings.sf, frame.offset_hz, self.cancel)
        if sender not in self._tallies:
            try:
                self._tallies[sender] = self._new_tally(sender)
            except ParameterError:
                return  # our payload or period is impossible at this SF, so it is another's frame
        judged = _Judged(sender, frame, self._tallies[sender].sent.judge(frame))
        bisect.insort(self._waiting, judged, key=lambda each: each.frame.time_s)
        self._release(self._tallies, self._waiting, _REORDERED_FRAMES if self.cancel else 0)

    def drop(self, from_s: float, to_s: float, offset_hz: float | None = None) -> None:
        """Notes that the samples between these times never reached the receiver.

        Frames that were sent then are `frames_dropped`, and no loss of the link. The times are those of
        the frames' `time_s`, which must include the gap. Equal times mean a gap of unknown length.
        With `offset_hz`, only that channel was not heard.
        """
        from_s = checks.real("from_s", from_s, -math.inf, math.inf)
        drop = Drop(from_s, checks.real("to_s", to_s, from_s, math.inf))
        self._has_drops = True
        if len(self._drops) < _MAX_KEPT_DROPS:
            self._drops.append((drop, offset_hz))
        for sender, tally in self._tallies.items():
            if offset_hz in (None, sender.offset_hz):
                tally.drop(drop)

    def end_stream(self) -> None:
        """Keeps the counts, and lets the next frame begin a new stream, whose time and numbers restart."""
        self._end(self._tallies, self._waiting)
        self._drops, self._end_s = [], None

    def records(self, stop_reason: str | None = None, frames_sent: int | None = None) -> list[Record]:
        """One measured record for each sender and bin, from the weakest.

        Args:
            stop_reason: For the records.
            frames_sent: How many each sender sent, once the run is over. Those not accounted for, such
                as before the first frame received and after the last, are missed in the weakest bin.
        """
        return self._records(self._finished_tallies(frames_sent), stop_reason, frames_sent)

    def settled_records(self) -> list[Record]:
        """For a live display: as `records`, without the last four frames, whose bins may still change."""
        return self._records(_heard(self._tallies), None, None)

    def doubts(self, frames_sent: int | None = None) -> list[str]:
        """Reasons to distrust the counts so far, each with its cure."""
        tallies = self._finished_tallies(frames_sent)
        doubts = [
            f"SF{sender.sf} at {sender.offset_hz:+.10g} Hz: {doubt}" if len(tallies) > 1 else doubt
            for sender, report in self._reports(tallies, frames_sent)
            for doubt in report.doubts()
        ]
        heard = {sender for sender, tally in tallies.items() if _has_own_frames(tally)}
        if heard and frames_sent is not None:
            doubts += [
                f"no frame of yours came at {offset_hz:+.10g} Hz, so all are missed there: "
                "leave out a channel on which nothing was sent"
                for offset_hz in sorted({sender.offset_hz for sender in tallies.keys() - heard})
            ]
            silent = sorted({*self._sfs} - {sender.sf for sender in heard})
            if silent and 1 < len(self._sfs) <= checks.MAX_SF - checks.MIN_SF:  # all SFs are only a search
                names = ", ".join(f"SF{sf}" for sf in silent)
                doubts.append(f"no frame of yours came at {names}: any that were sent there are in no record")
        if len({(sender.sf, sender.offset_hz) for sender in heard}) > 1:
            doubts.append(
                "each SF and channel is counted as a sender of its own: "
                "if one sender moves between them, the missed frames are too many"
            )
        return doubts

    def _bench(self, sf: int, compared_len: int) -> Link:
        return Link(sf=sf, frame_len=compared_len, **self._labels)

    def _new_tally(self, sender: _Sender) -> SenderTally:
        settings = self._settings.replace(sf=sender.sf)
        sent = (
            NumberedFrames(settings)
            if self._payload is None
            else RepeatedPayload(settings, self._payload, self._period_s)
        )
        tally = SenderTally(sent, self._bin_db, self._bench(sender.sf, sent.shape.compared_len).snr_db)
        for drop, offset_hz in self._drops:
            if offset_hz in (None, sender.offset_hz):
                tally.drop(drop)
        return tally

    @staticmethod
    def _release(tallies: dict[_Sender, SenderTally], waiting: list[_Judged], kept: int) -> None:
        while len(waiting) > kept:
            sender, frame, verdict = waiting.pop(0)
            tallies[sender].add(frame, verdict)

    def _end(self, tallies: dict[_Sender, SenderTally], waiting: list[_Judged]) -> None:
        self._release(tallies, waiting, 0)
        for tally in tallies.values():
            tally.end_stream(self._end_s)

    def _finished_tallies(self, frames_sent: int | None) -> dict[_Sender, SenderTally]:
        """Copies with every frame settled.

        Empty ones stand for the silent channels, if frames were sent or while no frame at all is ours.
        """
        tallies = {sender: tally.copy() for sender, tally in self._tallies.items()}
        self._end(tallies, list(self._waiting))
        heard, usual = _heard(tallies), self._usual_sender
        if heard and frames_sent is None:
            return heard
        silent = [hz for hz in self._offsets_hz if all(sender.offset_hz != hz for sender in heard)]
        sfs = {sender.sf for sender in heard} or {usual.sf}
        senders = [usual._replace(sf=sf, offset_hz=hz) for sf in sfs for hz in silent]
        for sender in senders if senders or heard else [usual]:
            unheard = heard[sender] = self._new_tally(sender)
            unheard.end_stream()
            foreign = sum(
                tally.foreign
                for other, tally in tallies.items()
                if not silent or other.offset_hz == sender.offset_hz
            )
            unheard.settled[Point(self._labels.get("snr_db"), unheard.sent.shape)] = Bin(foreign=foreign)
        return heard

    def _reports(
        self, tallies: dict[_Sender, SenderTally], frames_sent: int | None
    ) -> Iterator[tuple[_Sender, SenderReport]]:
        payload_len = None if self._payload is None else len(self._payload)
        for sender, tally in sorted(tallies.items(), key=lambda item: item[0]):
            bench = self._bench(sender.sf, tally.sent.shape.compared_len)
            settings = self._settings.replace(sf=sender.sf)
            yield sender, SenderReport(tally, bench, settings, payload_len, frames_sent, sender.cancel)

    def _records(
        self, tallies: dict[_Sender, SenderTally], stop_reason: str | None, frames_sent: int | None
    ) -> list[Record]:
        names_channel = self.several_channels or len({sender.offset_hz for sender in tallies}) > 1
        return [
            record
            for sender, report in self._reports(tallies, frames_sent)
            for record in report.records(
                stop_reason, self._has_drops, **({"offset_hz": sender.offset_hz} if names_channel else {})
            )
        ]


def _has_own_frames(tally: SenderTally) -> bool:
    return any(part.counts.frames for part in tally.settled.values())


def _heard(tallies: dict[_Sender, SenderTally]) -> dict[_Sender, SenderTally]:
    """Those with a frame of ours. Where there are only others' frames, we have no sender."""
    return {sender: tally for sender, tally in tallies.items() if tally.settled}
