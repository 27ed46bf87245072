"""Error rates of received frames, for each sender and each bin of estimated SNR."""

from __future__ import annotations

import collections
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

from ... import checks
from ...errors import ParameterError
from ...link import Link
from ...phy import FrameSettings, ReceivedFrame
from ..records.schema import Record
from .counting_payload import PLACEHOLDER, CountingPayload
from .events import Away, Event, Gap
from .sender_counts import SenderCounts
from .sender_report import SenderReport
from .sender_tally import SenderTally
from .sent_frames import NumberedFrames, RepeatedPayload, SentFrames
from .stream_tally import Sender, StreamTally

_LABELS = ("snr_db", "sir_db", "model", "overlap")
_REORDERED_FRAMES = 32  # a cancelling receiver gives a frame only after the one that covered it
_MAX_OPEN_STREAMS = 256

# For each sender, its counts under each meaning of the payload.
_AllCounts = dict[Sender, list[SenderCounts]]


class FrameErrorCounter:
    """Compares received frames with test frames, or with a known payload.

    As in simulation, `ser` and `fer` are of raw symbols, before any decoding. They cover the frames that
    were received. The others are `frames_missed`, which is None where nothing tells of them. With a
    payload, `per` counts both the wrong and the missed frames. It is None where the missed ones cannot be
    known, or cannot be given to a bin. Each SF and each channel is counted apart, as a sender of its own.

    A frame is foreign, and in no rate, if its length differs from the payload's, or if it passes its CRC
    with another payload that fits its symbols better. So is a damaged frame that comes off the period, or
    whose symbols match ours only by chance, unless it comes just when ours is due. Of two frames in one
    period, or with one number, the better one counts.

    Args:
        settings: The receiver's. With `test_len`, the frames are test frames.
        payload: What every frame holds, if they are not. "{n}" in it stands for a decimal number that rises
            by one, unless the frames really hold "{n}".
        period_s: Time from the start of one frame with this payload to the next.
        snr_bin_db: Width of the SNR bins, 0.1 to 20. They are centred on its multiples.
        cancel: The receiver cancels collisions. The records say so, and frames may come out of order.
        several_channels: The records give their channel's `offset_hz` even while only one was heard.
        labels: `sir_db`, `model` and `overlap` describe the bench in the records. `snr_db` is for a
            bench whose SNR is known: it puts all frames in one bin.

    Attributes:
        cancel: It may differ between streams. Frames with and without it are counted apart.
        preamble_len: That with which the receiver reckons a frame's start. It may differ between streams.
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
        self.preamble_len = settings.preamble_len
        self._settings, self._payload, self._period_s, self._labels = settings, payload, period_s, labels
        self._bin_db = checks.real("snr_bin_db", snr_bin_db, 0.1, 20)
        self._usual_sender = Sender(settings.sf, settings.offset, cancel)
        self._sfs: Sequence[int] = [settings.sf]
        self._offsets_hz: Sequence[float] = []
        self._meanings_at: dict[int, list[SentFrames]] = {}
        self.reset()
        self._new_tallies(self._usual_sender)  # checks the rest

    def reset(self) -> None:
        """Forgets every count."""
        self._streams: dict[Hashable, StreamTally] = {}
        self._ended: _AllCounts = {}
        self._ended_doubts: list[str] = []
        self._has_gaps = False

    @property
    def has_frames(self) -> bool:
        """Whether any frame has been added."""
        return bool(self._ended) or any(stream.tallies for stream in self._streams.values())

    def listen_to(self, sfs: Sequence[int], offsets_hz: Sequence[float]) -> None:
        """Names the receiver's SFs and channels, so that `frames_sent` also applies to a silent channel."""
        self._sfs, self._offsets_hz = list(sfs), list(offsets_hz)

    def listened_until(self, time_s: float) -> None:
        """Notes how far the stream has come from time 0, so that `doubts` can name a silence at its ends."""
        self._stream(None).end_s = checks.real("time_s", time_s, 0, math.inf)

    def take(self, event: Event, stream: Hashable = None) -> None:
        """Counts the next frame, `Gap` or `Away` of a stream. Each receiver's stream needs its own name.

        Frames that were sent during a gap, or while their channel was away, are `frames_dropped`, and no
        loss of the link.
        """
        if isinstance(event, Gap | Away):
            self._has_gaps = True
            self._stream(stream).add_gap(event)
        else:
            sender = Sender(event.sf or self._settings.sf, event.offset_hz, self.cancel)
            self._stream(stream).add_frame(sender, event)

    def add(self, frame: ReceivedFrame) -> None:
        """Counts the stream's next frame."""
        self.take(frame)

    def drop(self, from_s: float, to_s: float, offset_hz: float | None = None) -> None:
        """Takes a `Gap` between these times, or with `offset_hz` an `Away`."""
        from_s = checks.real("from_s", from_s, -math.inf, math.inf)
        to_s = checks.real("to_s", to_s, from_s, math.inf)
        self.take(Gap(from_s, to_s) if offset_hz is None else Away(from_s, to_s, offset_hz))

    def end_stream(self) -> None:
        """Keeps the counts, and lets the next frame begin a new stream, whose time and numbers restart."""
        self._end(list(self._streams))

    def records(self, stop_reason: str | None = None, frames_sent: int | None = None) -> list[Record]:
        """One measured record for each sender and bin, from the weakest.

        Args:
            stop_reason: For the records.
            frames_sent: How many each sender sent, once the run is over. Those not accounted for, such
                as before the first frame received and after the last, are missed in the weakest bin.
        """
        return self._records(self._final_counts(frames_sent), stop_reason, frames_sent)

    def settled_records(self) -> list[Record]:
        """For a live display: as `records`, without the last four frames, whose bins may still change."""
        counts = self._summed(self._streams.values(), is_final=False)
        return self._records(_heard(counts), None, None)

    def doubts_of_setup(self) -> list[str]:
        """Those of `doubts` that need no counting, and can be told while the stream runs."""
        return list(dict.fromkeys([*self._ended_doubts, *self._doubts_of(self._streams.values())]))

    def doubts(self, frames_sent: int | None = None) -> list[str]:
        """Reasons to distrust the counts so far, each with its cure."""
        counts = self._final_counts(frames_sent)
        doubts = self.doubts_of_setup()
        doubts += [
            f"SF{sender.sf} at {sender.offset_hz:+.10g} Hz: {doubt}" if len(counts) > 1 else doubt
            for sender, report in self._reports(counts, frames_sent)
            for doubt in report.doubts()
        ]
        heard = _heard(counts).keys()
        if heard and frames_sent is not None:
            doubts += [
                f"no frame of yours came at {offset_hz:+.10g} Hz, so all are missed there: "
                "leave out a channel on which nothing was sent"
                for offset_hz in sorted({sender.offset_hz for sender in counts.keys() - heard})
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

    @staticmethod
    def _doubts_of(streams: Iterable[StreamTally]) -> Iterator[str]:
        """Those about streams that ran side by side."""
        receivers: collections.Counter[Sender] = collections.Counter()
        for stream in streams:
            receivers.update(stream.tallies.keys())
            for detector in stream.counter_detectors.values():
                if template := detector.template:
                    text = template.decode(errors="replace")
                    is_typable = text.isprintable() and text.encode() == template
                    yield (
                        "the frames hold a rising number, so these counts are wrong: "
                        f"expect the payload {text!r}"
                        + f", which is {template.hex()} in hexadecimal"
                        * (not is_typable)
                    )
        for sender in sorted(sender for sender, count in receivers.items() if count > 1):
            yield (
                f"several receivers hear SF{sender.sf} at {sender.offset_hz:+.10g} Hz, and their counts are "
                "added: give each its own sink to keep them apart"
            )

    def _stream(self, name: Hashable) -> StreamTally:
        if name not in self._streams:
            if len(self._streams) >= _MAX_OPEN_STREAMS:
                self._end([next(iter(self._streams))])
            self._streams[name] = StreamTally(self._new_tallies, self._payload)
        return self._streams[name]

    def _end(self, names: Sequence[Hashable]) -> None:
        streams = [self._streams.pop(name) for name in names]
        self._ended = self._summed(streams, is_final=True)
        self._ended_doubts = list(dict.fromkeys([*self._ended_doubts, *self._doubts_of(streams)]))

    def _bench(self, sent: SentFrames) -> Link:
        frame_len = max(1, sent.format.compared_len)
        return Link(sf=sent.settings.sf, frame_len=frame_len, receiver="external", **self._labels)

    def _meanings(self, sf: int) -> list[SentFrames]:
        """What may have been sent: a payload with "{n}" is either just that, or one that counts."""
        settings, payload = self._settings.replace(sf=sf, preamble_len=self.preamble_len), self._payload
        if payload is None:
            return [NumberedFrames(settings)]
        if not isinstance(payload, bytes | bytearray) or PLACEHOLDER not in payload:
            return [RepeatedPayload(settings, payload, self._period_s)]
        settings = settings.replace(payload_len=None)
        return [kind(settings, bytes(payload), self._period_s) for kind in (RepeatedPayload, CountingPayload)]

    def _new_tallies(self, sender: Sender) -> list[SenderTally]:
        meanings = self._meanings_at[sender.sf] = self._meanings(sender.sf)
        snr_db, reordered = self._bench(meanings[0]).snr_db, _REORDERED_FRAMES * sender.cancel
        return [SenderTally(sent, self._bin_db, snr_db, reordered) for sent in meanings]

    def _summed(self, streams: Iterable[StreamTally], *, is_final: bool) -> _AllCounts:
        """The counts of the streams that have ended, and of these."""
        sums = dict(self._ended)
        for stream in streams:
            for sender, tallies in stream.tallies.items():
                own = [each.final_counts(stream.end_s) if is_final else each.counts for each in tallies]
                sums[sender] = list(map(SenderCounts.__add__, sums[sender], own)) if sender in sums else own
        return sums

    def _final_counts(self, frames_sent: int | None) -> _AllCounts:
        """Empty counts stand for the silent channels, if frames were sent or while no frame is ours."""
        counts = self._summed(self._streams.values(), is_final=True)
        heard, usual = _heard(counts), self._usual_sender
        if heard and frames_sent is None:
            return heard
        silent = [hz for hz in self._offsets_hz if all(sender.offset_hz != hz for sender in heard)]
        sfs = {sender.sf for sender in heard} or {usual.sf}
        senders = [usual._replace(sf=sf, offset_hz=hz) for sf in sfs for hz in silent]
        for sender in senders if senders or heard else [usual]:
            foreign = sum(
                each[0].unbinned_foreign
                for other, each in counts.items()
                if not silent or other.offset_hz == sender.offset_hz
            )
            has_gap = any(stream.has_gap_for(sender) for stream in self._streams.values())
            heard[sender] = [SenderCounts(unbinned_foreign=foreign, gaps_hide_any=has_gap)]
        return heard

    def _reports(self, counts: _AllCounts, frames_sent: int | None) -> Iterator[tuple[Sender, SenderReport]]:
        for sender in sorted(counts):
            meanings = zip(counts[sender], self._meanings_at[sender.sf], strict=False)
            own, sent = max(meanings, key=lambda pair: _merit(pair[0]))
            yield sender, SenderReport(own, sent, self._bench(sent), frames_sent, sender.cancel)

    def _records(self, counts: _AllCounts, stop_reason: str | None, frames_sent: int | None) -> list[Record]:
        names_channel = self.several_channels or len({sender.offset_hz for sender in counts}) > 1
        return [
            record
            for sender, report in self._reports(counts, frames_sent)
            for record in report.records(
                stop_reason, self._has_gaps, **({"offset_hz": sender.offset_hz} if names_channel else {})
            )
        ]


def _merit(counts: SenderCounts) -> tuple[int, int]:
    """The right meaning of the payload gives the most good frames."""
    total = counts.total
    return total.counts.frames - total.packet_errors, total.counts.frames


def _heard(counts: _AllCounts) -> _AllCounts:
    """Those with a frame of ours. Where there are only others' frames, we have no sender."""
    return {sender: each for sender, each in counts.items() if any(meaning.bins for meaning in each)}
