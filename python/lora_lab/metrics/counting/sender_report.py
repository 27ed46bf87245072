"""One sender's bins as records, and the reasons to distrust them."""

import enum
from collections.abc import Iterator
from typing import Any

from ... import checks
from ...errors import ParameterError
from ...frame_layout import uses_ldro
from ...link import Link
from ..records.schema import Record, measured_record
from .counter_steps import is_one_counter
from .counts import Counts
from .gaps import hide_loss
from .sender_counts import BinKey, SenderCounts, SnrBin
from .sent_frames import SentFrames

_FRAMES_TO_JUDGE = 10
_WRONG_SENDER_SER = 0.7
_SILENT_FRAMES = 3  # fewer at the ends of a run are its usual margins
_FADING_JUMPS = 0.4  # the share of frames. Under Rayleigh fading three in four jump.
_RUN_CHANCE = 1e-4  # a run of missed frames that is less likely than this had another cause than noise
_PER_KEYS = ("per", "per_low", "per_high")
_FER_KEYS = ("fer", "fer_low", "fer_high", "fer_with_missed")
_CANCELLING_DEVICE = "lora-lab with cancellation"  # keeps it apart from a simulated cancelling receiver


class CountSent(enum.Enum):
    """How the count of frames sent compares with those that were received, missed and dropped."""

    NOT_GIVEN = enum.auto()
    TOO_LOW = enum.auto()
    EQUAL = enum.auto()
    REST_MISSED = enum.auto()  # the rest goes to the weakest bin
    REST_IN_GAPS = enum.auto()  # gaps hide how many of the rest the link lost


class LossRate(enum.Enum):
    """Whether the bins have a rate of loss, or else the first reason why they have none."""

    HIDDEN_BY_GAPS = enum.auto()
    NOT_ONE_COUNTER = enum.auto()
    MISCOUNTED = enum.auto()  # the period or the count sent does not fit the frames
    MISSED_UNKNOWN = enum.auto()
    NO_BIN_WITHOUT_PERIOD = enum.auto()
    NO_BIN_UNDER_FADING = enum.auto()
    KNOWN = enum.auto()


_WRONG_COUNTS = (LossRate.HIDDEN_BY_GAPS, LossRate.NOT_ONE_COUNTER, LossRate.MISCOUNTED)
_NO_BIN = "so no bin has a rate of loss, as nothing tells a missed frame's SNR"
_WHY_NO_RATE = {
    LossRate.HIDDEN_BY_GAPS: "samples were dropped too often to tell how many frames the link lost, "
    "so there is no rate of loss: lower the sample rate",
    LossRate.NOT_ONE_COUNTER: "the frames' numbers jump about, so there is no rate of loss: "
    "see that the number rises by one, and give each sender its own payload or test seed",
    LossRate.MISSED_UNKNOWN: "nothing tells of missed frames, so there is no PER: "
    "give the period, or the count sent",
    LossRate.NO_BIN_WITHOUT_PERIOD: f"there is no period, {_NO_BIN}: give it, or the SNR for one bin",
    LossRate.NO_BIN_UNDER_FADING: f"the level changes from frame to frame, {_NO_BIN}: "
    "give the mean SNR, for one bin",
}


class SenderReport:
    """What one sender's counts say, together with the count of frames sent.

    Args:
        counts: They are only read.
        sent: What it sends.
        bench: The labels of the records, with the SNR if it is known.
        frames_sent: How many were sent in all, if that is known.
        cancel: The receiver cancels collisions.
    """

    def __init__(
        self, counts: SenderCounts, sent: SentFrames, bench: Link, frames_sent: int | None, cancel: bool
    ) -> None:
        self._counts, self._sent, self._bench, self._cancel = counts, sent, bench, cancel
        self._has_payload = sent.payload_len is not None
        self._can_tell_missed = sent.is_numbered or sent.period_s is not None
        ordered = sorted(counts.bins.items(), key=lambda item: (item[0].snr_db or 0, item[0].format))
        self._bins = dict(ordered) or {BinKey(bench.snr_db, sent.format): SnrBin()}
        self._weakest = next(iter(self._bins))
        self._bins[self._weakest] += SnrBin(foreign=counts.unbinned_foreign)
        self._frames_sent = None if frames_sent is None else checks.whole("frames_sent", frames_sent, 0)
        known = counts.total
        self._rest = (self._frames_sent or 0) - known.counts.frames - known.missed - known.dropped
        self._count_sent = self._compared_count()
        if self._count_sent is CountSent.REST_MISSED:
            dropped = min(counts.dropped_at_edges, self._rest)
            missed = self._rest - dropped
            self._bins[self._weakest] += SnrBin(missed=missed, dropped=dropped, longest_miss=missed)
        self._total = sum(self._bins.values(), SnrBin())
        self._loss_rate = self._judged_loss_rate()

    def _compared_count(self) -> CountSent:
        if self._frames_sent is None:
            return CountSent.NOT_GIVEN
        if self._rest <= 0:
            return CountSent.TOO_LOW if self._rest else CountSent.EQUAL
        return CountSent.REST_IN_GAPS if self._counts.gaps_hide_any else CountSent.REST_MISSED

    @property
    def _is_complete(self) -> bool:
        """Whether the count sent accounts for every frame."""
        return self._count_sent not in (CountSent.NOT_GIVEN, CountSent.REST_IN_GAPS)

    def _knows_missed(self, key: BinKey) -> bool:
        if self._can_tell_missed and self._total.counts.frames:
            return True
        # Without a period any bin may have lost the rest, so no other claims to have lost none.
        return key == self._weakest if self._count_sent is CountSent.REST_MISSED else self._is_complete

    def _judged_loss_rate(self) -> LossRate:
        counts, total = self._counts, self._total
        lost = total.missed + (total.packet_errors if self._has_payload else total.counts.frame_errors)
        if hide_loss(counts.maybe_missed, lost):
            return LossRate.HIDDEN_BY_GAPS
        if not is_one_counter(counts.number_jumps, total.counts.frames):
            return LossRate.NOT_ONE_COUNTER
        if self._has_payload and self._count_sent is CountSent.TOO_LOW:
            return LossRate.MISCOUNTED
        if counts.off_period:
            # The count makes up for that. But with repeats the period may be too long, and they are no loss.
            has_bin = len(self._bins) == 1 or self._count_sent is CountSent.EQUAL
            if counts.repeats or not (self._is_complete and has_bin):
                return LossRate.MISCOUNTED
        if not self._knows_missed(self._weakest):
            return LossRate.MISSED_UNKNOWN
        if len(self._bins) > 1 and total.missed:
            if not self._can_tell_missed:
                return LossRate.NO_BIN_WITHOUT_PERIOD
            frames = total.counts.frames
            fades = frames >= _FRAMES_TO_JUDGE and counts.snr_jumps > _FADING_JUMPS * frames
            if fades and self._bench.snr_db is None:
                return LossRate.NO_BIN_UNDER_FADING
        return LossRate.KNOWN

    def records(self, stop_reason: str | None, has_gaps: bool, **fields: Any) -> list[Record]:
        """One measured record for each bin, from the weakest."""
        is_untimed = self._counts.unknown_gaps > 0 and not (self._sent.is_numbered or self._is_complete)
        knows_dropped = not is_untimed and self._count_sent is not CountSent.REST_IN_GAPS
        records = []
        for key, part in self._bins.items():
            record = self._symbol_record(key, part, stop_reason)
            if self._has_payload:
                record |= self._packet_fields(key, part)
            if self._cancel and record.get("receiver") == "cancelling":
                record["device"] = _CANCELLING_DEVICE
            elif self._cancel:
                record["unmodelled"] = "the receiver cancels collisions"
            if has_gaps or self._has_payload:
                is_known = not has_gaps or (knows_dropped and self._knows_missed(key))
                record["frames_dropped"] = part.dropped if is_known else None
            records.append(record | fields)
        return records

    def _symbol_record(self, key: BinKey, part: SnrBin, stop_reason: str | None) -> Record:
        frames, sent, compared_len = (
            part.counts.frames,
            part.counts.frames + part.missed,
            key.format.compared_len,
        )
        knows_missed = self._knows_missed(key)
        has_rate = knows_missed and self._loss_rate not in _WRONG_COUNTS
        record = measured_record(
            self._bench.replace(snr_db=key.snr_db, frame_len=max(1, compared_len)),
            part.counts,
            stop_reason,
            frames_missed=part.missed if knows_missed else None,
            fer_with_missed=(part.counts.frame_errors + part.missed) / sent if has_rate and sent else None,
            payload_errors=int(part.payload_errors) if self._has_payload else None,
            frames_foreign=part.foreign if self._has_payload else None,
            snr_mean_db=part.snr_sum_db / frames if frames else None,
        )
        return record if compared_len else record | dict.fromkeys(_FER_KEYS)

    def _packet_fields(self, key: BinKey, part: SnrBin) -> Record:
        """The link and the counts of whole packets. The symbol counts stay those of the symbols compared."""
        link = self._packet_link(key)
        lost = Counts(
            packets=part.counts.frames + part.missed, packet_errors=part.packet_errors + part.missed
        )
        counted = measured_record(link, lost)
        packets = {name: counted[name] for name in ("packets", "packet_errors", *_PER_KEYS)}
        if not self._knows_missed(self._weakest):
            packets = dict.fromkeys(packets)  # the received frames alone would flatter the link
        elif self._loss_rate is not LossRate.KNOWN:
            packets |= dict.fromkeys(_PER_KEYS)
        return {"version": link.version, **link.as_dict(), **packets, "compared_len": key.format.compared_len}

    def _packet_link(self, key: BinKey) -> Link:
        settings, lengths = self._sent.settings, self._counts.payload_lens
        ldro = "on" if settings.uses_ldro else "off"
        link = self._bench.replace(
            snr_db=key.snr_db,
            payload_len=max(lengths, key=lambda each: (lengths[each], each), default=self._sent.payload_len),
            cr=key.format.cr,
            crc=key.format.crc,
            ldro="auto" if settings.uses_ldro == uses_ldro("auto", settings.sf) else ldro,
            implicit_header=settings.implicit_header,
            decoding="soft",
        )
        try:
            return link.replace(receiver="cancelling") if self._cancel else link
        except ParameterError:  # the bench's labels are of a kind that the cancelling receiver does not have
            return link

    def doubts(self) -> Iterator[str]:
        """Reasons to distrust the counts, each with its cure."""
        yield from self._doubts_of_sender()
        yield from self._doubts_of_steps()
        yield from self._doubts_of_missed_frames()

    def _doubts_of_sender(self) -> Iterator[str]:
        total, counts = self._total, self._counts
        if self._count_sent is CountSent.TOO_LOW:
            yield f"more frames were received or missed than the {self._frames_sent} said to be sent"
        if total.counts.symbol_errors > _WRONG_SENDER_SER * total.counts.symbols:
            yield "most symbols are wrong: see that the payload or test seed, SF and LDRO are the sender's"
        if total.foreign and not total.counts.frames:
            yield "no frame holds the expected payload: those with another one are left out as foreign"
        elif counts.maybe_ours and (total.missed or not self._is_complete):
            yield (
                "damaged frames that are unlike the payload, or off the period, are left out as foreign: "
                "if they are yours, ser and fer are too good"
            )
        elif total.missed > total.counts.frames and total.foreign > total.missed / 2:
            yield (
                "most frames hold another payload, and are left out as foreign: "
                "if your sender's payload changes, the PER is too high"
            )
        if counts.misnumbered:
            yield "good frames whose number fits no neighbour's count as lost: see that only one sends"

    def _doubts_of_steps(self) -> Iterator[str]:
        counts = self._counts
        if self._loss_rate is LossRate.NOT_ONE_COUNTER:
            return  # that explains them all
        if counts.steps_divisor > 1 and self._total.counts.frames >= _FRAMES_TO_JUDGE:
            apart = "numbers apart: see that the number rises by one"
            apart = apart if self._sent.is_numbered else "periods apart: check the period"
            yield f"all frames came a multiple of {counts.steps_divisor} {apart}"
        if counts.missed_without_time:
            yield (
                "the frames' number leapt further than there was time for, so the loss is too high: "
                "samples were dropped without notice, the transmitter restarted, or two are sending"
            )
        if counts.repeats and self._sent.is_numbered:
            yield "good frames repeated a number, and count once: see that the sender counts, and is alone"
        elif counts.repeats:
            yield "good frames came in one period, and count once: check the period, and that only one sends"
        if counts.off_period:
            yield (
                "frames came off the period, and those missed there are not counted: "
                "check the period, and that no samples were dropped"
            )
        if counts.restarts:
            yield (
                "the frames' number leapt, and frames missed there are not counted: the transmitter "
                f"restarted, or two use one {'payload' if self._has_payload else 'test seed'}"
            )

    def _doubts_of_missed_frames(self) -> Iterator[str]:
        counts, state = self._counts, self._loss_rate
        if counts.unknown_gaps and state is not LossRate.HIDDEN_BY_GAPS:
            yield (
                "samples were dropped for an unknown time: only the frames that were due "
                "in the remaining samples count as missed"
            )
        is_moot = self._count_sent is CountSent.REST_IN_GAPS or not self._total.counts.frames
        if state in _WHY_NO_RATE and not (state is LossRate.MISSED_UNKNOWN and is_moot):
            yield _WHY_NO_RATE[state]
        if counts.due_at_edges >= _SILENT_FRAMES and not self._is_complete:
            yield (
                f"{counts.due_at_edges:,} more frames were due before the first one received or after "
                "the last, and are in no rate: if the sender was on, the loss is too low"
                + ", so give the count sent"
                * (self._count_sent is CountSent.NOT_GIVEN)
            )
        outside = self._rest - counts.dropped_at_edges - counts.due_at_edges
        if (
            self._count_sent is CountSent.REST_MISSED
            and counts.streams_with_edges
            and outside >= _SILENT_FRAMES
        ):
            yield (
                f"about {outside:,} of the frames sent do not fit in the time listened, and count as missed: "
                "listen to the whole run, or leave out the count sent"
            )
        if self._count_sent is CountSent.REST_IN_GAPS:
            yield (
                f"{self._rest:,} of the frames sent are not counted: samples were dropped, "
                "and nothing tells which of these frames the link lost"
            )
        if state is LossRate.KNOWN and self._bench.snr_db is None and self._can_tell_missed:
            yield from (
                f"the bin at {key.snr_db:g} dB holds a long run of missed frames: if the level was lower "
                "then, or the sender was off, its loss is too high"
                for key, part in self._bins.items()
                if key.snr_db is not None and _has_outage(part)
            )


def _has_outage(part: SnrBin) -> bool:
    """Whether the bin's other frames make its longest run of missed frames unlikely."""
    run = part.longest_miss
    others = part.counts.frames + part.missed - run
    chance = (part.missed - run + 1) / (others + 2)
    return run >= _FRAMES_TO_JUDGE and (others + 1) * chance**run < _RUN_CHANCE
