"""Reads and writes IQ files of many formats in flat memory. No GNU Radio is needed."""

from .names import IQ_FORMATS, WRITTEN_FORMATS
from .opening import open_recording
from .reader import Recording
from .samples import Segment
from .sniffing import WrongFormatError
from .source import Piece, SampleSource
from .writer import write_recording

__all__ = [
    "IQ_FORMATS",
    "WRITTEN_FORMATS",
    "Piece",
    "Recording",
    "SampleSource",
    "Segment",
    "WrongFormatError",
    "open_recording",
    "write_recording",
]
