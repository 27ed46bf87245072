"""The speed of frame_receiver on busy air: beside the stock demodulating chain, itself, and real time."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from air import collided, crowded, heard, noise, sent
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab.phy import FrameSettings, encode_frame
from harness import Clock, compare, looped, print_header, stock_demodulator
from numpy.typing import NDArray

SAMPLES = 1 << 26
LOOP_SAMPLES = 1_000_000
SNR_DB = 0.0
GATEWAY_RATE = 2e6
GATEWAY_OFFSETS = [-700e3 + 200e3 * i for i in range(8)]
GATEWAY_SFS = list(range(7, 13))
LEAST_CANCELLED = 0.95

Air = tuple[NDArray[np.complex64], int]  # the samples, and the frames in them


def repeated(make: Callable[[], NDArray[np.complex64]], frames_each: int) -> Air:
    parts: list[NDArray[np.complex64]] = []
    while sum(part.size for part in parts) < LOOP_SAMPLES:
        parts.append(make())
    return np.concatenate(parts), frames_each * len(parts)


def busy_air(settings: FrameSettings) -> Air:
    """Frames of 16 bytes, two symbols apart on average."""
    rng = np.random.default_rng(1)
    return repeated(lambda: heard(encode_frame(rng.bytes(16), settings), settings, SNR_DB, rng), 1)


def colliding_air(settings: FrameSettings) -> Air:
    """Pairs of overlapping frames, 3 to 20 dB apart, one pair after the other."""
    rng = np.random.default_rng(1)

    def pair() -> NDArray[np.complex64]:
        frames = [sent(encode_frame(rng.bytes(16), settings), settings, rng) for _ in range(2)]
        return collided(frames, [SNR_DB, SNR_DB + rng.uniform(3, 20)], settings, rng)

    return repeated(pair, 2)


def gateway_air() -> Air:
    """Eight channels, each of which is busy all the time with frames of SF7 to SF12 in turn."""
    rng, total = np.random.default_rng(1), 0
    for first, offset in enumerate(GATEWAY_OFFSETS):
        senders = [
            FrameSettings(int(sf), sample_rate=GATEWAY_RATE, offset=offset)
            for sf in np.roll(GATEWAY_SFS, first)
        ]
        total = total + np.concatenate(
            [sent(encode_frame(rng.bytes(16), each), each, rng) for each in senders]
        )
    return total + noise(np.size(total), senders[0], SNR_DB, rng), len(GATEWAY_OFFSETS) * len(GATEWAY_SFS)


def our_receiver(
    air: Air, samples: int, least: float = 1.0, clock: Clock = time.perf_counter, **settings: Any
) -> float:
    """Samples a second. A run counts only if the share `least` of the frames comes out right."""
    graph, store, receiver = gr.top_block(), blocks.message_debug(), lora_lab.frame_receiver(**settings)
    graph.msg_connect(receiver, "frames", store, "store")
    loops = max(1, samples // air[0].size)
    speed = looped(graph, air[0], loops * air[0].size, receiver, clock=clock)
    summary, frames = receiver.summary, loops * air[1]
    if not least * frames <= store.num_messages() - summary.crc_errors <= frames:
        raise SystemExit(f"{frames} frames were sent, but the receiver saw {summary}")
    return speed


def rows() -> None:
    for sf in (7, 12):
        settings = FrameSettings(sf=sf, sample_rate=500e3)
        air = busy_air(settings)
        ours = partial(our_receiver, air, SAMPLES, sf=sf, sample_rate=500e3)
        stock = partial(stock_demodulator, sf, air[0], SAMPLES)
        compare(f"SF{sf} `frame_receiver`, 4 samples per chip / stock chain", ours, stock)
        by_cpu = (partial(each, clock=time.process_time) for each in (ours, stock))
        compare(f"SF{sf} `frame_receiver` / stock chain, per second of CPU time", *by_cpu)

        ours = partial(our_receiver, colliding_air(settings), SAMPLES, sf=sf, sample_rate=500e3)
        cancelling, plain = partial(ours, LEAST_CANCELLED, cancel=True), partial(ours, 0.4)
        compare(f"SF{sf} `frame_receiver` with `cancel`, every frame colliding / without", cancelling, plain)

        air = busy_air(FrameSettings(sf=sf, sample_rate=2.4e6, offset=300e3))
        ours = partial(our_receiver, air, SAMPLES, sf=sf, sample_rate=2.4e6, offset=300e3)
        compare(f"SF{sf} `frame_receiver`, 125 kHz out of 2.4 MS/s / real time", ours, lambda: 2.4e6)

    samples, payloads = crowded(FrameSettings(sample_rate=250e3), 4, np.random.default_rng(1))
    ours = partial(
        our_receiver, (samples, len(payloads)), SAMPLES // 16, 0.88, sample_rate=250e3, cancel=True
    )
    compare("SF7 `frame_receiver` with `cancel`, four frames on the air / real time", ours, lambda: 250e3)

    gateway = {"sf": GATEWAY_SFS, "offset": GATEWAY_OFFSETS, "sample_rate": GATEWAY_RATE}
    ours = partial(our_receiver, gateway_air(), SAMPLES // 4, **gateway)
    compare(
        "`frame_receiver`, eight channels of SF7 to 12 out of 2 MS/s / real time",
        ours,
        lambda: GATEWAY_RATE,
    )


if __name__ == "__main__":
    print_header()
    rows()
