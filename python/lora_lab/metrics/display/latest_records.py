"""The latest record of each point, grouped by subject, for displays that follow a run."""

import threading

from ... import checks
from ...link import Link
from ..records.schema import COUNT_KEYS, Record, Subject
from .curves import AXIS_LABELS, Curve, curves_of, predicted_subject, subject_of
from .rates import RATED_KINDS, is_bound, is_partly_compared

MAX_RECORDS = 30_000

# The method, or None for a measurement; the place on the axis; and whether packets were counted, since a
# sink of packets and one of symbols may report on the same link.
_Point = tuple[str | None, float | None, bool]


class LatestRecords:
    """Keeps measured and predicted records, and drops the stalest beyond MAX_RECORDS. Any thread may call it.

    A subject here leaves out the parameter `axis`, so it names a whole curve.

    Attributes:
        changes: Rises with each change, so that a display can tell when to redraw.
    """

    def __init__(self, axis: str = "snr_db") -> None:
        self.axis = checks.choice("axis", axis, tuple(AXIS_LABELS))
        self.changes = 0
        self._groups: dict[tuple[Subject, bool], dict[_Point, Record]] = {}  # True: predicted. Stalest first.
        self._measuring: Subject | None = None
        self._size = 0
        self._lock = threading.RLock()

    def add(self, record: Record) -> None:
        if record["kind"] not in RATED_KINDS:
            return
        subject = subject_of(record, self.axis)
        method = (record.get("method") or "predicted") if record["kind"] == "predicted" else None
        group = ((predicted_subject(subject, self.axis) or subject), True) if method else (subject, False)
        point = method, record.get(self.axis), bool(record.get("packets"))
        with self._lock:
            points = self._groups[group] = self._groups.pop(group, {})
            old = points.pop(point, None)
            points[point] = record
            if method is None:
                self._measuring = subject
            self._size += old is None
            if self._size > MAX_RECORDS:
                self._drop_stalest()
            self.changes += 1

    def _counts(self, subject: Subject) -> dict[_Point, Record]:
        return self._groups.get((subject, False), {})

    def _predictions(self, subject: Subject) -> dict[_Point, Record]:
        shared = predicted_subject(subject, self.axis)
        return self._groups.get((shared, True), {}) if shared else {}

    def records(self, subject: Subject | Link | None = None) -> list[Record]:
        """Those of one subject, after the predictions that belong beside them, or all. Stalest first."""
        subject = Subject(subject) if isinstance(subject, Link) else subject
        with self._lock:
            groups = [self._predictions(subject), self._counts(subject)] if subject else self._groups.values()
            return [record for points in groups for record in points.values()]

    def comparisons(self, record: Record) -> list[Record]:
        """The measurements that `record` is or predicts, each with the rates predicted at its point."""
        if record["kind"] == "measured":
            return [self._compared(record)]
        if record["kind"] != "predicted":
            return []
        shared = predicted_subject(subject_of(record, self.axis), self.axis)
        points = [(None, record.get(self.axis), has_packets) for has_packets in (False, True)]
        with self._lock:
            return [
                self._compared(counts[point])
                for (subject, is_predicted), counts in self._groups.items()
                if not is_predicted and predicted_subject(subject, self.axis) == shared
                for point in points
                if point in counts
            ]

    def _compared(self, measured: Record) -> Record:
        with self._lock:
            known, place = self._predictions(subject_of(measured, self.axis)), measured.get(self.axis)
            predicted = known.get(("exact", place, False)) or known.get(("paper", place, False))
        if not predicted:
            return measured
        rates = {f"{rate}_predicted": predicted.get(rate) for rate in COUNT_KEYS}
        if is_partly_compared(measured):
            rates["fer_predicted"] = None
        return (
            measured
            | rates
            | {"method": predicted["method"], "per_predicted_bound": is_bound(predicted, "per")}
        )

    def subjects(self, limit: int) -> list[Subject]:
        """The one being measured, then well-filled curves, then the rest; the newest first in each group.

        A prediction is a subject of its own only while no measurement shares it.
        """
        with self._lock:
            sizes = {subject: len(self._counts(subject)) for subject, _ in self._groups}
            shared = {predicted_subject(subject, self.axis) for subject, size in sizes.items() if size}
            listed = [subject for subject, size in sizes.items() if size or subject not in shared]
            half = max(sizes.values(), default=0) / 2
            return sorted(listed, key=lambda each: (each == self._measuring, sizes[each] > half))[::-1][
                :limit
            ]

    def curves(self, limit: int, rate: str) -> dict[Subject, list[Curve]]:
        """The curves of up to `limit` subjects that have `rate`. A shared prediction goes to the first."""
        found: dict[Subject, list[Curve]] = {}
        drawn: set[Subject | None] = set()
        for subject in self.subjects(MAX_RECORDS):
            if len(found) == limit:
                break
            curves = curves_of(self.records(subject), rate, self.axis)
            if any(curve.subject.unmodelled for curve in curves):
                curves = [curve for curve in curves if curve.method is None]
            if own := [curve for curve in curves if curve.method is None or curve.subject not in drawn]:
                found[subject] = own
                drawn.update(curve.subject for curve in own if curve.method)
        return found

    def _drop_stalest(self) -> None:
        group, points = next(iter(self._groups.items()))
        del points[next(iter(points))]
        if not points:
            del self._groups[group]
        self._size -= 1
