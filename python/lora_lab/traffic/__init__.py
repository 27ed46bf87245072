"""Traces: tables of frames on the air, their files, and their samples."""

from .trace import Trace, read_trace, write_trace

__all__ = ["Trace", "read_trace", "write_trace"]
