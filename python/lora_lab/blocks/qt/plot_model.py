"""What curve_plot shows. The block writes it and the widget reads it. It needs no Qt."""

from pathlib import Path
from typing import Literal, NamedTuple

from ... import checks
from ...metrics.display.curves import RATE_LABELS, Curve, subject_of
from ...metrics.display.latest_records import MAX_RECORDS, LatestRecords
from ...metrics.records.formats import columns_for, write_records
from ...metrics.records.schema import COUNT_KEYS, Record, Subject

MAX_LINKS = 8


def _counted(count: int, plural: str) -> str:
    return f"{count:,} {plural.removesuffix('s') if count == 1 else plural}"


class PredictionStatus(NamedTuple):
    """Why the newest link of a `prediction` block has no refined curve: not yet, or for `reason`."""

    method: str
    stage: Literal["computing", "refining", "refused"]
    reason: str = ""

    def __str__(self) -> str:
        if self.stage == "refused":
            # The theory's advice is for the caller of a function. A plot may show that curve already.
            cause, advice, _ = self.reason.partition(": use method exact")
            return (
                f"No {self.method} curve: {cause}{', which only the exact method covers' if advice else ''}"
            )
        return f"{self.stage.title()} the {self.method} curve…"


class PlotModel:
    """The records and the settings of one plot. Any thread may call it."""

    def __init__(self, axis: str) -> None:
        self.latest = LatestRecords(axis)
        self.rate = "ser"
        self.second_rate: str | None = None
        self.max_links = 1
        self.title = ""
        self.progress: dict[str, PredictionStatus | None] = {}  # by the alias of the block that predicts
        self._newest: Record | None = None

    def set_rate(self, rate: str) -> None:
        self.rate = checks.choice("rate", rate, tuple(RATE_LABELS))

    def add(self, record: Record) -> None:
        if record["kind"] == "measured":
            self._newest = record
        self.latest.add(record)

    def state(self) -> tuple[object, ...]:
        """Changes whenever the curves need to be drawn again."""
        return self.latest.changes, self.rates(), self.max_links, self.title

    def rates(self) -> list[str]:
        """The one or two rates on screen."""
        return list(dict.fromkeys(filter(None, (self.rate, self.second_rate))))

    def shown(self) -> dict[Subject, dict[str, list[Curve]]]:
        """The curves on screen, by subject and rate."""
        shown: dict[Subject, dict[str, list[Curve]]] = {}
        for rate in self.rates():
            for subject, curves in self.latest.curves(self.max_links, rate).items():
                if (subject in shown or len(shown) < self.max_links) and not self._misleads(curves):
                    shown.setdefault(subject, {})[rate] = curves
        return shown

    def _misleads(self, curves: list[Curve]) -> bool:
        # Beside counts that the theory does not cover, a curve with no counts of its own looks like theirs.
        return bool(self._newest and self._newest.get("unmodelled")) and all(each.method for each in curves)

    def shown_records(self) -> list[Record]:
        """The records behind the curves on screen."""
        axis = self.latest.axis
        records = {id(each): each for subject in self.shown() for each in self.latest.records(subject)}
        return [record for record in records.values() if record.get(axis) is not None]

    def is_quick(self, subject: Subject) -> bool:
        """Whether this subject's exact curve is the quick one, which has not been refined."""
        return any(record.get("quick") for record in self.latest.records(subject))

    def notes(self) -> list[str]:
        """A line for each curve that is on its way, or will not come."""
        return sorted({str(progress) for progress in self.progress.copy().values() if progress})

    def left_out(self, shown: int) -> list[str]:
        """A line that says so, if `max_links` keeps some links off the screen while this many are on it."""
        known = len(self.latest.subjects(MAX_RECORDS))
        if not self.max_links <= shown < known:
            return []
        return [f"{shown} of {known:,} links drawn. Save CSV can save them all."]

    def newest_counts(self) -> str:
        """One line on the point that is being measured."""
        if self._newest is None:
            return "Waiting for measurements"
        axis, (errors_key, trials_key) = self.latest.axis, COUNT_KEYS[self.rate]
        # Two sinks may report on one link, and only one of them on packets.
        records = [self._newest, *reversed(self.latest.records(subject_of(self._newest, axis)))]
        newest = next((each for each in records if each.get(trials_key)), self._newest)
        if self.rate == "per" and newest.get(trials_key) is None:
            return "No PER: this sink counts no packets"
        name, place = axis[:3].upper(), newest.get(axis)
        where = f"No {name}, so not drawn" if place is None else f"{name} {place:g} dB"
        errors, trials = newest.get(errors_key) or 0, newest.get(trials_key) or 0
        missed = (
            f"; {_counted(newest['frames_missed'], 'frames')} missed" if newest.get("frames_missed") else ""
        )
        return f"{where}: {_counted(errors, 'errors')} in {_counted(trials, trials_key)}{missed}"

    def save_csv(self, path: Path, shown_only: bool) -> None:
        records = self.shown_records() if shown_only else self.latest.records()
        write_records(path, records, "csv", columns_for(records, "measured", "predicted"))
