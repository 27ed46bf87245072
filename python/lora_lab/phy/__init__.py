"""Arrays in, arrays out: chirps, the frame code and the receiver, with no GNU Radio."""

from .chirp import modulate, upchirp
from .codec import comparable_symbols, decode_frame, encode_frame
from .demodulation import Demodulator
from .frame_settings import FrameSettings
from .interferer import Interferer
from .noise import Noise
from .receiver import ReceivedFrame, Receiver, ReceiverSummary
from .uncoded import SEQUENCE_MODULUS, encode_test_frame, seeded_symbols
from .waveform import burst_chunks, burst_length, frame_duration_s, modulate_frame

__all__ = [
    "SEQUENCE_MODULUS",
    "Demodulator",
    "FrameSettings",
    "Interferer",
    "Noise",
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
    "modulate",
    "modulate_frame",
    "seeded_symbols",
    "upchirp",
]
