"""Takes records as pandas gives them back, without importing pandas."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from ... import checks, values
from ...link import PARAMETERS
from .schema import Record


def _cell(key: str, value: Any) -> Any:
    if type(value).__name__ == "NAType" or value != value:  # the two ways in which pandas leaves a cell empty
        return None
    parameter = PARAMETERS.get(key)
    if parameter and isinstance(value, str) and parameter.kind is not str and not value.isalpha():
        # A column that holds a word such as "random" holds its numbers as text too.
        return parameter.read(key, value) if parameter.read else values.number(key, value, parameter.unit)
    return value


def listed_records(records: Any) -> list[Record]:
    """A list from one record, any iterable of them, or a DataFrame. An empty cell becomes None."""
    if hasattr(records, "columns") and hasattr(records, "to_dict"):
        records = records.to_dict("records")
    is_one = isinstance(records, str | Mapping) or dataclasses.is_dataclass(records)
    listed = [records] if is_one or not isinstance(records, Iterable) else list(records)
    for record in listed:
        if not isinstance(record, Mapping) or "kind" not in record:
            raise checks.refuse(
                "a record", record, "the records of sweep.simulate, read_records or predicted_record"
            )
    return [{key: _cell(key, value) for key, value in record.items()} for record in listed]
