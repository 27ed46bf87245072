"""Arrays in, arrays out: chirps, the frame code and the receiver, with no GNU Radio."""

from .codec import comparable_symbols, decode_frame, encode_frame
from .frame_settings import FrameSettings
from .receiver import ReceivedFrame, Receiver, ReceiverSummary
from .uncoded import SEQUENCE_MODULUS, encode_test_frame, seeded_symbols
from .waveform import burst_chunks, burst_length, frame_duration_s, modulate_frame

__all__ = [
    "SEQUENCE_MODULUS",
    "FrameSettings",
    "ReceivedFrame",
    "Receiver",
    "ReceiverSummary",
    "burst_chunks",
    "burst_length",
    "comparable_symbols",
    "decode_frame",
    "encode_frame",
    "encode_test_frame",
    "frame_duration_s",
    "modulate_frame",
    "seeded_symbols",
]
