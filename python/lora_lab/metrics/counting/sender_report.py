"""One sender's bins as records, and the reasons to distrust them."""

import math
from collections.abc import Iterator
from typing import Any

from ... import checks
from ...errors import ParameterError
from ...frame_layout import uses_ldro
from ...link import Link
from ...phy import FrameSettings
from ..records.schema import Record, measured_record
from .counts import Counts
from .sender_tally import Bin, Point, SenderTally

_FRAMES_TO_JUDGE = 10
_WRONG_SENDER_SER = 0.7
_SILENT_FRAMES = 3  # fewer at the ends of a run are its usual margins
_FADING_JUMPS = 0.4  # the share of frames. Under Rayleigh fading three in four jump.
_RUN_CHANCE = 1e-4  # a run of missed frames that is less likely than this had another cause than noise
_PER_KEYS = ("per", "per_low", "per_high")


class SenderReport:
    """What one sender's tally says, once the frames that no gap accounts for are added.

    Args:
        tally: It is only read.
        bench: The labels of the records, with the SNR if it is known.
        settings: Those of the frames.
        payload_len: Of the known payload, or None for test frames.
        frames_sent: How many were sent in all, if that is known.
        cancel: The receiver cancels collisions.
    """

    def __init__(
        self,
        tally: SenderTally,
        bench: Link,
        settings: FrameSettings,
        payload_len: int | None,
        frames_sent: int | None,
        cancel: bool,
    ) -> None:
        self._tally, self._bench, self._settings = tally, bench, settings
        self._payload_len, self._cancel = payload_len, cancel
        self._bins = dict(
            sorted(tally.settled.items(), key=lambda item: (item[0].snr_db or 0, item[0].shape))
        )
        self._runs = dict(tally.longest_runs)
        self._frames_sent = None if frames_sent is None else checks.whole("frames_sent", frames_sent, 0)
        self._told = set(self._bins) if tally.sent.tells_missed and self._total.counts.frames else set()
        self._unplaced = 0
        self._is_blurred = False  # drops hide how many of the unplaced frames the link lost
        if self._frames_sent is not None:
            self._add_unplaced(self._frames_sent)

    @property
    def _total(self) -> Bin:
        return sum(self._bins.values(), Bin())

    def _add_unplaced(self, frames_sent: int) -> None:
        total = self._total
        self._unplaced = frames_sent - total.counts.frames - total.missed - total.dropped
        if self._unplaced <= 0:
            self._told = set(self._bins)
            return
        hidden = self._tally.dropped_at_edges()
        self._is_blurred = hidden is None
        if hidden is not None:
            weakest, dropped = next(iter(self._bins)), min(hidden, self._unplaced)
            self._bins[weakest] += Bin(missed=self._unplaced - dropped, dropped=dropped)
            self._runs[weakest] = max(self._unplaced - dropped, self._runs.get(weakest, 0))
            self._told.add(weakest)  # without a period any bin may have lost them, so no other claims none

    @property
    def _level_fades(self) -> bool:
        frames = self._total.counts.frames
        return frames >= _FRAMES_TO_JUDGE and self._tally.jumps > _FADING_JUMPS * frames

    @property
    def _misses_have_no_bin(self) -> bool:
        if len(self._bins) == 1 or not self._total.missed:
            return False
        return not self._tally.sent.tells_missed or (self._bench.snr_db is None and self._level_fades)

    @property
    def _is_complete(self) -> bool:
        """Whether the count sent accounts for every frame."""
        return self._frames_sent is not None and not self._is_blurred

    @property
    def _drops_hide_misses(self) -> bool:
        """Whether the frames that may have been missed outweigh the scatter of those that were lost."""
        total = self._total
        lost = total.missed + (total.packet_errors if self._payload_len else total.counts.frame_errors)
        return self._tally.maybe_missed > math.sqrt(lost + 1)

    @property
    def _is_miscounted(self) -> bool:
        """Whether the frames sent are not known well enough for a rate of loss."""
        if self._drops_hide_misses:
            return True
        if self._payload_len is None:
            return False
        # With repeats the period may be too long, and the count would make missed frames of them.
        has_bin = len(self._bins) == 1 or not self._unplaced
        is_made_up_for = self._is_complete and has_bin and not self._tally.repeats
        return self._unplaced < 0 or (self._tally.breaks > 0 and not is_made_up_for)

    def records(self, stop_reason: str | None, has_drops: bool, **fields: Any) -> list[Record]:
        """One measured record for each bin, from the weakest."""
        is_miscounted = self._is_miscounted
        has_per = not (self._misses_have_no_bin or is_miscounted)
        is_blind = self._tally.blind_gaps > 0 and self._payload_len is not None and not self._is_complete
        knows_dropped = not (is_blind or self._is_blurred)
        records = []
        for point, part in self._bins.items():
            record = self._raw_record(point, part, stop_reason)
            if is_miscounted:
                record["fer_with_missed"] = None
            if self._payload_len is not None:
                record = self._as_packets(record, point, part, has_per)
            if self._cancel and record.get("receiver") != "cancelling":
                record["unmodelled"] = "the receiver cancels collisions"
            if has_drops or self._payload_len is not None:
                is_known = not has_drops or (knows_dropped and point in self._told)
                record["frames_dropped"] = part.dropped if is_known else None
            records.append(record | fields)
        return records

    def _raw_record(self, point: Point, part: Bin, stop_reason: str | None) -> Record:
        frames, sent = part.counts.frames, part.counts.frames + part.missed
        is_told, has_payload = point in self._told, self._payload_len is not None
        return measured_record(
            self._bench.replace(snr_db=point.snr_db, frame_len=point.shape.compared_len),
            part.counts,
            stop_reason,
            frames_missed=part.missed if is_told else None,
            fer_with_missed=(part.counts.frame_errors + part.missed) / sent if is_told and sent else None,
            payload_errors=int(part.payload_errors) if has_payload else None,
            frames_foreign=part.foreign if has_payload else None,
            snr_mean_db=part.snr_sum_db / frames if frames else None,
        )

    def _as_packets(self, raw: Record, point: Point, part: Bin, has_per: bool) -> Record:
        """`raw` on the link of the whole packet. Its symbol counts stay those of the symbols compared."""
        link = self._packet_link(point)
        lost = Counts(
            packets=part.counts.frames + part.missed, packet_errors=part.packet_errors + part.missed
        )
        counted = measured_record(link, lost)
        packets = {key: counted[key] for key in ("packets", "packet_errors", *_PER_KEYS)}
        if not self._told:
            packets = dict.fromkeys(packets)  # the received frames alone would flatter the link
        elif not has_per:
            packets |= dict.fromkeys(_PER_KEYS)
        return raw | {"version": link.version, **link.as_dict(), **packets, "compared_len": raw["frame_len"]}

    def _packet_link(self, point: Point) -> Link:
        settings = self._settings
        is_usual = settings.uses_ldro == uses_ldro("auto", settings.sf)  # a link's "auto" assumes 125 kHz
        link = self._bench.replace(
            snr_db=point.snr_db,
            payload_len=self._payload_len,
            cr=point.shape.cr,
            crc=point.shape.crc,
            ldro="auto" if is_usual else "on" if settings.uses_ldro else "off",
            implicit_header=settings.implicit_header,
            decoding="soft",
        )
        try:
            return link.replace(receiver="cancelling") if self._cancel else link
        except ParameterError:  # the bench's labels are of a kind that only the ideal receiver has
            return link

    def doubts(self) -> Iterator[str]:
        """Reasons to distrust the counts, each with its cure."""
        total, tally, has_payload = self._total, self._tally, self._payload_len is not None
        if self._unplaced < 0:
            yield f"more frames were received or missed than the {self._frames_sent} said to be sent"
        if total.counts.symbol_errors > _WRONG_SENDER_SER * total.counts.symbols:
            yield "most symbols are wrong: see that the payload or test seed, SF and LDRO are the sender's"
        if total.foreign and not total.counts.frames:
            yield "no frame holds the expected payload: those with another one are left out as foreign"
        elif tally.maybe_ours and (total.missed or not self._is_complete):
            yield (
                "damaged frames that are unlike the payload, or off the period, are left out as foreign: "
                "if they are yours, ser and fer are too good"
            )
        if has_payload and tally.steps_divisor > 1 and total.counts.frames >= _FRAMES_TO_JUDGE:
            yield f"all frames came a multiple of {tally.steps_divisor} periods apart: check the period"
        if tally.repeats:
            yield "good frames came in one period, and count once: check the period, and that only one sends"
        if tally.breaks and has_payload:
            yield (
                "frames came off the period, and those missed there are not counted: "
                "check the period, and that no samples were dropped"
            )
        elif tally.breaks:
            yield (
                "the sequence number leapt, and frames missed there are not counted: "
                "the transmitter restarted, or two use one test seed"
            )
        yield from self._doubts_of_missed_frames()

    def _doubts_of_missed_frames(self) -> Iterator[str]:
        if self._drops_hide_misses:
            yield (
                "samples were dropped too often to tell how many frames the link lost, "
                "so there is no rate of loss: lower the sample rate"
            )
        elif self._tally.blind_gaps:
            yield (
                "samples were dropped for an unknown time: only the frames that were due "
                "in the remaining samples count as missed"
            )
        if self._tally.due_at_edges >= _SILENT_FRAMES and not self._is_complete:
            yield (
                f"{self._tally.due_at_edges:,} more frames were due before the first one received or after "
                "the last, and are in no rate: if the sender was on, the loss is too low"
                + ", so give the count sent"
                * (self._frames_sent is None)
            )
        if self._is_blurred:
            yield (
                f"{self._unplaced:,} of the frames sent are not counted: samples were dropped, "
                "and nothing tells which of these frames the link lost"
            )
        elif not self._told and self._total.counts.frames:
            yield "nothing tells of missed frames, so there is no PER: give the period, or the count sent"
        if self._misses_have_no_bin:
            cause, cure = ("the level changes from frame to frame", "give the mean SNR, for one bin")
            if not self._tally.sent.tells_missed:
                cause, cure = "there is no period", "give it, or the SNR for one bin"
            yield f"{cause}, so no bin has a rate of loss, as nothing tells a missed frame's SNR: {cure}"
        elif self._bench.snr_db is None and self._tally.sent.tells_missed:
            yield from (
                f"the bin at {point.snr_db:g} dB holds a long run of missed frames: if the level was lower "
                "then, or the sender was off, its loss is too high"
                for point, run in self._runs.items()
                if point.snr_db is not None and _is_outage(run, self._bins[point])
            )


def _is_outage(run: int, part: Bin) -> bool:
    """Whether the bin's other frames make so many missed frames in a row unlikely."""
    others = part.counts.frames + part.missed - run
    chance = (part.missed - run + 1) / (others + 2)
    return run >= _FRAMES_TO_JUDGE and (others + 1) * chance**run < _RUN_CHANCE
