"""Counts, intervals, the record and its forms."""

from .bit_errors import ber_from_ser
from .counting.counts import Counts, Tally
from .counting.devices import DeviceCounter
from .counting.frame_errors import FrameErrorCounter
from .counting.intervals import binomial_interval, clustered_interval
from .records.formats import RecordWriter, record_to_json
from .records.results_file import read_records
from .records.schema import (
    RECORD_VERSION,
    Record,
    checked_record,
    make_record,
    measured_record,
    predicted_record,
)

__all__ = [
    "RECORD_VERSION",
    "Counts",
    "DeviceCounter",
    "FrameErrorCounter",
    "Record",
    "RecordWriter",
    "Tally",
    "ber_from_ser",
    "binomial_interval",
    "checked_record",
    "clustered_interval",
    "make_record",
    "measured_record",
    "predicted_record",
    "read_records",
    "record_to_json",
]
