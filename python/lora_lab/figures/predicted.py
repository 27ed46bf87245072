"""Adds the predicted curves that measured records lack."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import ParameterError
from ..metrics.display.curves import axis_of, describe, predicted_subject, subject_of
from ..metrics.display.rate_plot import check_curve_count
from ..metrics.records.schema import Record, Subject
from ..progress import Meter
from ..sweep.predictions import predicted_records

_POINTS = 25
_MARGIN_DB = 1.0
_RATED = ("measured", "predicted")


def with_predictions(
    sources: Mapping[str, Sequence[Record]], *, radios_only: bool = False, progress: bool = False
) -> dict[str, list[Record]]:
    """Each set of records, with the exact prediction for every measured curve that has none in any set.

    A curve that the theory does not cover gets none, and a line in the log says why.

    Args:
        sources: Sets of records, by name.
        radios_only: Takes only the packet error rates that were measured on a radio.
        progress: Shows on standard error how far the work has come.
    """
    rated = [(name, each) for name, records in sources.items() for each in records if each["kind"] in _RATED]
    axis = axis_of([record for _, record in rated])
    wanted: dict[Subject, tuple[str, list[float]]] = {}
    there = set()
    for name, record in rated:
        subject = predicted_subject(subject_of(record, axis), axis)
        is_from_radio = record.get("per") is not None and record.get("frames_missed") is not None
        if record["kind"] == "predicted" or record.get("ser_predicted") or record.get("per_predicted"):
            there.add(subject)
        elif subject and record.get(axis) is not None and (is_from_radio or not radios_only):
            wanted.setdefault(subject, (name, []))[1].append(record[axis])
    wanted = {subject: found for subject, found in wanted.items() if subject not in there}
    check_curve_count(len(wanted))
    completed = {name: list(records) for name, records in sources.items()}
    with Meter("predicting", len(wanted) * _POINTS, "points", is_shown=progress) as meter:
        for subject, (name, places_db) in wanted.items():
            span_db = np.linspace(min(places_db) - _MARGIN_DB, max(places_db) + _MARGIN_DB, _POINTS)
            try:
                for record in predicted_records(
                    [subject.link.replace(**{axis: x}) for x in span_db], "exact"
                ):
                    completed[name].append(record)
                    meter.advance()
            except ParameterError as error:
                logging.getLogger("lora_lab").warning(
                    "no prediction for %s: %s", ", ".join(describe(subject, axis)), error
                )
    return completed
