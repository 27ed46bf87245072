"""The speed of frame_receiver on busy air, beside the stock demodulating chain and beside real time."""

from functools import partial

import numpy as np
from air import heard
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab.phy import FrameSettings, encode_frame
from harness import compare, looped, stock_demodulator
from numpy.typing import NDArray

SAMPLES = 1 << 26
LOOP_SAMPLES = 1_000_000
SNR_DB = 0.0


def busy_air(settings: FrameSettings) -> tuple[NDArray[np.complex64], int]:
    """Frames of 16 bytes, two symbols apart on average, and their number."""
    rng = np.random.default_rng(1)
    frames: list[NDArray[np.complex64]] = []
    while sum(frame.size for frame in frames) < LOOP_SAMPLES:
        frames.append(heard(encode_frame(rng.bytes(16), settings), settings, SNR_DB, rng))
    return np.concatenate(frames), len(frames)


def our_receiver(settings: FrameSettings, air: NDArray[np.complex64], frames: int) -> float:
    """Samples a second. A run counts only if every frame comes out right."""
    graph, store = gr.top_block(), blocks.message_debug()
    receiver = lora_lab.frame_receiver(
        sf=settings.sf, sample_rate=settings.sample_rate, offset=settings.offset
    )
    graph.msg_connect(receiver, "frames", store, "store")
    loops = SAMPLES // air.size
    speed = looped(graph, air, loops * air.size, receiver)
    if store.num_messages() != loops * frames or receiver.summary.crc_errors:
        raise SystemExit(f"{loops * frames} frames were sent, but the receiver saw {receiver.summary}")
    return speed


def rows() -> None:
    for sf in (7, 12):
        settings = FrameSettings(sf=sf, sample_rate=500e3)
        air, frames = busy_air(settings)
        ours, stock = (
            partial(our_receiver, settings, air, frames),
            partial(stock_demodulator, sf, air, SAMPLES),
        )
        compare(f"SF{sf} `frame_receiver`, 4 samples a chip / stock chain", ours, stock, 0.25)
        settings = FrameSettings(sf=sf, sample_rate=2.4e6, offset=300e3)
        ours = partial(our_receiver, settings, *busy_air(settings))
        compare(f"SF{sf} `frame_receiver`, 125 kHz out of 2.4 MS/s / real time", ours, lambda: 2.4e6, 8)
