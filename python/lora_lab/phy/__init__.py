"""Arrays in, arrays out: chirps, the frame code and the receiver, with no GNU Radio."""

from .channel.fading import Fading
from .channel.interferer import Interferer
from .channel.noise import Noise
from .chirp import modulate, upchirp
from .demodulation import Demodulator
from .frame.codec import comparable_symbols, decode_frame, encode_frame
from .frame.packets import PacketJudge, PacketStream, lost_packets
from .frame.settings import FrameSettings
from .frame.uncoded import SEQUENCE_MODULUS, encode_test_frame, seeded_symbols
from .frame.waveform import burst_chunks, burst_length, frame_duration_s, modulate_frame
from .receiver import ReceivedFrame, Receiver, ReceiverSummary

__all__ = [
    "SEQUENCE_MODULUS",
    "Demodulator",
    "Fading",
    "FrameSettings",
    "Interferer",
    "Noise",
    "PacketJudge",
    "PacketStream",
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
    "lost_packets",
    "modulate",
    "modulate_frame",
    "seeded_symbols",
    "upchirp",
]
