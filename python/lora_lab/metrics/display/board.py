"""The latest record of each point, grouped by link, for displays that follow a run."""

import threading

from ... import checks
from ...link import Link
from ..records.schema import COUNT_KEYS, Record
from .curves import AXIS_LABELS

MAX_RECORDS = 30_000


class Board:
    """Keeps measured and predicted records, and drops the stalest beyond MAX_RECORDS. Any thread may call it.

    A link here leaves out the field `axis`, so it names a whole curve.

    Attributes:
        changes: Rises with each change, so that a display can tell when to redraw.
    """

    def __init__(self, axis: str = "snr_db") -> None:
        self.axis = checks.choice("axis", axis, tuple(AXIS_LABELS))
        self.changes = 0
        # Stalest first. A point is (method, place on the axis), where a measurement has no method.
        self._links: dict[Link, dict[tuple[str | None, float | None], Record]] = {}
        self._measuring: Link | None = None
        self._size = 0
        self._lock = threading.Lock()

    def _link_of(self, record: Record) -> Link:
        return Link.from_record(record | {self.axis: None})

    def add(self, record: Record) -> None:
        if record["kind"] == "frame":
            return
        link = self._link_of(record)
        method = (record.get("method") or "predicted") if record["kind"] == "predicted" else None
        point = method, record.get(self.axis)
        with self._lock:
            points = self._links[link] = self._links.pop(link, {})
            old = points.pop(point, None)
            points[point] = record
            if method is None:
                self._measuring = link
            self._size += old is None
            if self._size > MAX_RECORDS:
                self._drop_stalest()
            self.changes += 1

    def records(self, link: Link | None = None) -> list[Record]:
        """Those of one link, or of all; stalest first."""
        with self._lock:
            groups = self._links.values() if link is None else [self._links.get(link, {})]
            return [record for points in groups for record in points.values()]

    def comparison(self, record: Record) -> Record | None:
        """The measurement at the point of `record`, with the rates predicted there: exact, or else paper."""
        link, place = self._link_of(record), record.get(self.axis)
        with self._lock:
            points = self._links.get(link, {})
            measured = points.get((None, place))
            predicted = points.get(("exact", place)) or points.get(("paper", place))
        if not (measured and predicted):
            return measured
        rates = {f"{rate}_predicted": predicted.get(rate) for rate in COUNT_KEYS}
        return measured | rates | {"method": predicted["method"]}

    def links(self, limit: int) -> list[Link]:
        """The one being measured, then well-filled curves, then the rest; the newest first in each group."""
        with self._lock:
            sizes = {
                link: sum(method is None for method, _ in points) for link, points in self._links.items()
            }
            half = max(sizes.values(), default=0) / 2
            return sorted(sizes, key=lambda link: (link == self._measuring, sizes[link] > half))[::-1][:limit]

    def _drop_stalest(self) -> None:
        link, points = next(iter(self._links.items()))
        del points[next(iter(points))]
        if not points:
            del self._links[link]
        self._size -= 1
