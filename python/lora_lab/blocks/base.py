"""The public name of the base class, for blocks that are written outside this package."""

from .runtime.base import CHUNK_SAMPLES, WORK_DONE, Block

__all__ = ["CHUNK_SAMPLES", "WORK_DONE", "Block"]
