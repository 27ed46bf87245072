"""Turns what a receiver reported into counts, and leaves out what a broken bench could have lost.

A group of packets counts only if the clean frames before and after it both arrived, at the right distance
and with no reported break between them. That choice never looks at the packets themselves, so it favours
neither the lost nor the received ones. A break that is too short to hit a clean frame goes unseen. But a
bench with many of those loses single clean frames just as often, and its count is then void.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..lists import as_list
from ..metrics.counting.counts import Counts
from ..metrics.counting.intervals import binomial_interval
from ..metrics.records.schema import Record, measured_record
from .schedule import Schedule, board_settings

_MAX_OWN_LOSS = 0.01  # a bench that surely loses more than this by itself gives no rate
_MAX_CLOCK_ERROR = 300e-6  # between the two radios
_CLOCK_DRIFT = 1e-6
_TIMING_CHIPS = 1.5  # both starts are rounded to samples, and estimated
_REPLAY_FRAMES = 4  # so many clean frames in a row, heard again, are a second pass and no repeated line
_MOSTLY = 0.8  # of the clean frames: so many repeats are no chance

NO_CLEAN_FRAME = (
    "Check the cable, the gains and the frequency, and that the receiver has the settings of this run"
)


class Outcome(NamedTuple):
    """What has been counted.

    Attributes:
        counts: For each point. All are empty while there is a `fault`.
        left_out: For each point, the packets that were sent but do not count.
        notes: Why packets were left out, and what else the user should know.
        fault: Why there is no rate at all, or None.
    """

    counts: list[Counts]
    left_out: list[int]
    notes: list[str]
    fault: str | None


class BenchCounter:
    """Takes the numbers of the frames that were heard, in any order and any number of times.

    Attributes:
        n_heard: The different frames that were heard.
        n_reached: One more than the highest number among them.
        heard_db: For each frame, the SNR at which our receiver heard it, or NaN.

    >>> from ..link import Link
    >>> counter = BenchCounter(Schedule([Link(7, -8, payload_len=16)], packets=8, seed=1))
    >>> for number in (2, 3, 4, 6, 7, 8):  # 2 and 7 are clean frames, and 12 never came
    ...     counter.add(number)
    >>> outcome = counter.outcome()
    >>> outcome.counts[0].packets, outcome.counts[0].packet_errors, outcome.left_out
    (4, 1, [4])
    """

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.n_heard = self.n_reached = 0
        self._is_heard = np.zeros(len(schedule), np.bool_)
        self._is_spoilt = np.zeros(len(schedule), np.bool_)
        self._heard_s = np.full(len(schedule), np.nan)
        self.heard_db = np.full(len(schedule), np.nan, np.float32)
        self._gaps_s: list[tuple[float, float]] = []
        self._blanks_s: list[tuple[float, float]] = []
        self._is_clean = schedule.points < 0
        self._last_clean = self._replayed = 0
        self._has_second_pass = False
        self._n_reports = np.zeros(len(schedule), np.int64)

    def add(self, number: int, time_s: float | None = None, snr_db: float | None = None) -> None:
        """A frame was heard. Our own receiver also tells its start, by its samples, and its SNR."""
        is_new = not self._is_heard[number]
        if time_s is None:
            self._n_reports[number] += 1
            self._watch_for_replay(number, is_new)
        if is_new:
            self._is_heard[number], self._heard_s[number] = True, np.nan if time_s is None else time_s
            self.heard_db[number] = np.nan if snr_db is None else snr_db
            self.n_heard, self.n_reached = self.n_heard + 1, max(self.n_reached, number + 1)

    def _watch_for_replay(self, number: int, is_new: bool) -> None:
        # Two passes would give each packet two chances. Where there are times, those tell the passes apart.
        if self._is_clean[number] and number != self._last_clean:
            is_next = number > self._last_clean and not self._is_clean[self._last_clean + 1 : number].any()
            self._replayed = self._replayed + 1 if is_next and not is_new else 0
            self._last_clean = number
            self._has_second_pass |= self._replayed >= _REPLAY_FRAMES

    def _n_missed_by_one_pass(self, packets: NDArray[np.intp], marks: NDArray[np.intp]) -> int:
        """The packets that were reported, but less often than both clean frames round them."""
        after, n_reports = np.searchsorted(marks, packets), self._n_reports
        n_passes = np.minimum(n_reports[marks[after - 1]], n_reports[marks[after]])
        return int(np.count_nonzero((n_reports[packets] > 0) & (n_reports[packets] < n_passes)))

    def has_heard(self, number: int) -> bool:
        return bool(self._is_heard[number])

    def gap(self, from_s: float, to_s: float) -> None:
        """The receiver lacks the samples between these two of its times."""
        self._gaps_s.append((from_s, to_s))

    def blank(self, from_s: float, to_s: float) -> None:
        """The receiver's samples are all the same between these two of its times, as no frame's are."""
        self._blanks_s.append((from_s, to_s))

    def underflow(self, from_s: float, to_s: float) -> None:
        """The transmitter broke off somewhere between these two times of the schedule."""
        first, last = np.searchsorted(self.schedule.edges_s, (from_s, to_s), side="right") - 1
        self._is_spoilt[max(first, 0) : max(last + 1, 0)] = True

    def outcome(self, n_sent: int | None = None) -> Outcome:
        """The counts so far. `n_sent` is how many frames have had time to arrive, by default all."""
        schedule, n_calls = self.schedule, len(self.schedule.formats)
        n_sent = len(schedule) if n_sent is None else max(n_sent, self.n_reached)
        # A stretch runs from one clean frame that arrived to the next. Calls are repeated, so they end none.
        marks = n_calls + np.flatnonzero((self._is_clean & self._is_heard)[n_calls:])
        is_missed = self._is_clean & ~self._is_heard
        causes = {
            "the transmitter ran out of samples (an underflow)": _any_between(self._is_spoilt, marks),
            "the receiver dropped samples (an overflow)": _overlap(
                self._gaps_s, self._heard_s[marks[:-1]], self._heard_s[marks[1:]]
            ),
            "samples went missing or were added between two clean frames (an unreported overflow or "
            "underflow)": self._is_mistimed(marks),
            "the samples went blank during a frame": self._has_blank(marks),
        }
        is_explained = np.logical_or.reduce(list(causes.values()))
        causes["a clean frame beside them did not arrive"] = _any_between(is_missed, marks)

        packets = np.flatnonzero(~self._is_clean[:n_sent])
        stretches = np.searchsorted(marks, packets)  # 0 is before the first mark
        masks = {
            "they came after the last clean frame that arrived": stretches == len(marks),
            "they came before the first clean frame that arrived": stretches == 0,
        } | {cause: np.concatenate(([False], hit, [False]))[stretches] for cause, hit in causes.items()}
        is_counted, left_out = np.ones(len(packets), np.bool_), {}
        for cause, is_hit in masks.items():
            if count := np.count_nonzero(is_hit & is_counted):
                left_out[cause] = count
            is_counted &= ~is_hit

        notes = [f"{n:,} of {len(packets):,} packets are not counted: {why}" for why, n in left_out.items()]
        strays = self._stray_losses(marks, is_explained, is_missed)
        n_uneven = self._n_missed_by_one_pass(packets[is_counted], marks)
        fault = self._fault(marks, strays, n_uneven, bool(is_counted.any()), left_out)
        if n_uneven and np.mean(self._n_reports[marks] > 1) > _MOSTLY:
            notes.append(
                f"the clean frames were reported more often than {n_uneven:,} of the packets. If two "
                "receivers wrote this log, a packet counts when either got it, and the rates are too low"
            )
        if strays:
            notes.append(
                f"the bench itself lost {strays:,} of {strays + len(marks):,} clean frames, one at a time: "
                f"a rate near {strays / (strays + len(marks)):.1%} or below may be the bench's own"
            )
        for index in set(range(n_calls)) - set(as_list(np.unique(schedule.format_indexes[self._is_heard]))):
            notes.append(f"no frame with these settings arrived: {board_settings(schedule.formats[index])}")
        counted = packets[is_counted & (fault is None)]
        lost = counted[~self._is_received(counted, marks)]
        n_all, n_counted, n_lost = (
            as_list(np.bincount(schedule.points[each], minlength=len(schedule.links)))
            for each in (packets, counted, lost)
        )
        counts = [
            Counts(packets=n, packet_errors=errors) for n, errors in zip(n_counted, n_lost, strict=True)
        ]
        return Outcome(counts, [total - n for total, n in zip(n_all, n_counted, strict=True)], notes, fault)

    def _has_blank(self, marks: NDArray[np.intp]) -> NDArray[np.bool_]:
        """For each stretch. A blank between two frames does no harm, and a file has many."""
        schedule = self.schedule
        is_hit: np.ndarray = np.zeros(len(schedule), np.bool_)
        if self._blanks_s and len(marks):
            margin_s = min(each.symbol_s for each in schedule.formats) / 2
            times_s = schedule.starts_s + margin_s, schedule.ends_s - margin_s
            heard_s = (np.interp(each, schedule.starts_s[marks], self._heard_s[marks]) for each in times_s)
            is_hit = _overlap(self._blanks_s, *heard_s) & ~self._is_clean
        return _any_between(is_hit, marks)

    def _is_mistimed(self, marks: NDArray[np.intp]) -> NDArray[np.bool_]:
        """For each stretch: whether it took another time than it was sent in, by the clocks' usual ratio."""
        sent_s, heard_s = np.diff(self.schedule.starts_s[marks]), np.diff(self._heard_s[marks])
        errors = heard_s / sent_s - 1
        plausible = errors[np.abs(errors) < _MAX_CLOCK_ERROR]
        clock_error = np.median(plausible) if plausible.size else 0.0
        allowed_s = _TIMING_CHIPS / self.schedule.formats[0].bw + _CLOCK_DRIFT * sent_s
        # Over a long stretch, the error of the ratio itself adds up.
        allowed_s *= np.maximum(1, sent_s / np.median(sent_s)) if sent_s.size else 1
        return np.abs(errors - clock_error) * sent_s > allowed_s

    def _is_received(self, packets: NDArray[np.intp], marks: NDArray[np.intp]) -> NDArray[np.bool_]:
        """A packet that was heard only outside its stretch belongs to another pass of the same samples."""
        after, heard_s = np.searchsorted(marks, packets), self._heard_s[packets]
        is_misplaced = (heard_s < self._heard_s[marks[after - 1]]) | (heard_s > self._heard_s[marks[after]])
        return self._is_heard[packets] & ~is_misplaced

    def _stray_losses(
        self, marks: NDArray[np.intp], is_explained: NDArray[np.bool_], is_missed: NDArray[np.bool_]
    ) -> int:
        """The clean frames that were lost for no known reason, and not in a silence that took several."""
        missed = np.flatnonzero(is_missed)
        # A format of which nothing arrives is one that the receiver is not set to.
        formats = self.schedule.format_indexes
        missed = missed[np.isin(formats[missed], formats[marks])]
        silences, sizes = np.unique(np.cumsum(self._is_heard)[missed], return_counts=True)
        alone = missed[np.isin(np.cumsum(self._is_heard)[missed], silences[sizes == 1])]
        is_open = np.concatenate(([False], ~is_explained, [False]))
        return int(np.count_nonzero(is_open[np.searchsorted(marks, alone)]))

    def _fault(
        self, marks: NDArray[np.intp], strays: int, n_uneven: int, has_count: bool, left_out: dict[str, int]
    ) -> str | None:
        if not self.n_heard:
            return (
                "no payload of this run arrived, not even a clean frame such as "
                f"{self.schedule.payloads.of(0).decode()[:32]}"
            )
        if self._has_second_pass and n_uneven:
            return (
                "the run was reported twice with different losses, as by two passes or two receivers: "
                "keep one of them"
            )
        if strays > 2 and binomial_interval(strays, strays + len(marks))[0] > _MAX_OWN_LOSS:
            return (
                f"the bench itself lost {strays:,} of {strays + len(marks):,} clean frames, so no rate would "
                "be the link's. Check the level, and that the receiver and its port keep up: a longer gap "
                "gives them time"
            )
        if not has_count:
            why = max(left_out, key=left_out.__getitem__) if len(marks) > 1 and left_out else None
            return f"no packet can be counted: {why or 'none lies between two clean frames that arrived'}"
        return None

    def records(self, outcome: Outcome, stop_reason: str | None, **fields: Any) -> list[Record]:
        """A measured record for each point. One with all its packets has the `stop_reason` "max_trials"."""
        return [
            measured_record(
                link,
                counts,
                "max_trials" if stop_reason and counts.packets == self.schedule.packets else stop_reason,
                seed=self.schedule.seed,
                frames_dropped=left_out,
                **fields,
            )
            for link, counts, left_out in zip(
                self.schedule.links, outcome.counts, outcome.left_out, strict=True
            )
        ]


def _any_between(flags: NDArray[np.bool_], marks: NDArray[np.intp]) -> NDArray[np.bool_]:
    """For each stretch, whether a flag is set in it or at one of its ends."""
    before = np.concatenate(([0], np.cumsum(flags)))
    return before[marks[1:] + 1] > before[marks[:-1]]


def _overlap(
    spans_s: list[tuple[float, float]], begins_s: NDArray[np.float64], ends_s: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """For each begin and end, whether one of the spans touches the time between. False for NaN."""
    from_s, to_s = np.sort(np.reshape(spans_s, (-1, 2)), axis=0).T
    is_timed = np.isfinite(begins_s + ends_s)
    return is_timed & (np.searchsorted(from_s, ends_s, "right") > np.searchsorted(to_s, begins_s))
