"""Traces: tables of frames on the air, their files, and their samples."""

from ..phy.channel.free_running import Transmitter
from .rendering import Rendering, payload_of, render, transmitter_of
from .trace import Trace, read_trace, write_trace

__all__ = [
    "Rendering",
    "Trace",
    "Transmitter",
    "payload_of",
    "read_trace",
    "render",
    "transmitter_of",
    "write_trace",
]
