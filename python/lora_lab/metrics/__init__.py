"""Counts, intervals, the record and its forms."""

from .counts import Counts, Tally
from .formats import RecordWriter, record_to_json
from .frame_errors import FrameErrorCounter
from .intervals import binomial_interval, clustered_interval
from .record import RECORD_VERSION, Record, checked_record, make_record, measured_record, predicted_record
from .results_file import read_records

__all__ = [
    "RECORD_VERSION",
    "Counts",
    "FrameErrorCounter",
    "Record",
    "RecordWriter",
    "Tally",
    "binomial_interval",
    "checked_record",
    "clustered_interval",
    "make_record",
    "measured_record",
    "predicted_record",
    "read_records",
    "record_to_json",
]
