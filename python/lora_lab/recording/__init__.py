"""IQ files in flat memory: SigMF, IQ WAV, and raw cf32, cs16, cs8 and cu8. No GNU Radio is needed."""

from .names import IQ_FORMATS
from .reader import Recording, open_recording
from .writer import write_recording

__all__ = ["IQ_FORMATS", "Recording", "open_recording", "write_recording"]
