"""The speed of `measure`'s sender at 2 MS/s, and of our receiver on its samples, on one core each."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import Link, phy
from gnuradio.lora_lab.bench.schedule import Schedule
from gnuradio.lora_lab.bench.sender import BenchSender
from harness import ROUNDS

RATE, OFFSET = 2e6, 500e3
CASES = {
    "SF7, noise": (Link(7, -8, payload_len=16), 48),
    "SF7, one interferer": (Link(7, -8, 3, payload_len=16), 48),
    "SF7, 16 interferers, fading": (Link(7, -8, 3, payload_len=16, interferers=16, fading="rayleigh"), 24),
    "SF12, one interferer": (Link(12, -20, 3, payload_len=16), 4),
}


def times_real_time(duration_s: float, action: Callable[[], object]) -> str:
    """By the processor time of all threads together, so a figure over 1 fits on one core."""
    times_s = []
    for _ in range(ROUNDS):
        began_s = time.process_time()
        action()
        times_s.append(time.process_time() - began_s)
    return f"{duration_s / statistics.median(times_s):.1f}"


def row(link: Link, packets: int) -> list[str]:
    schedule = Schedule([link], packets, seed=1)
    sender = BenchSender(schedule, RATE, OFFSET)
    samples = np.concatenate(list(sender.chunks()))
    graph = gr.top_block()
    channel = {name: getattr(link, name) for name in ("sf", "snr_db", "sir_db", "interferers", "fading")}
    source = lora_lab.bench_source(
        **channel, packets=packets, sample_rate=RATE, offset=OFFSET, lead_s=0, tail_s=0, seed=1
    )
    graph.connect(source, blocks.null_sink(gr.sizeof_gr_complex))

    def listen() -> None:
        receiver = phy.Receiver(sender.settings_of(0))
        for piece in np.array_split(samples, round(schedule.duration_s / 0.05)):  # as a radio gives them
            receiver.push(piece)

    actions = (lambda: sum(map(len, sender.chunks())), lambda: lora_lab.run(graph), listen)
    return [times_real_time(schedule.duration_s, action) for action in actions]


def main() -> None:
    print("| at 2 MS/s, times real time | sender | `bench_source` | our receiver |\n|---|--:|--:|--:|")
    for case, (link, packets) in CASES.items():
        print(f"| {case} | {' | '.join(row(link, packets))} |", flush=True)


if __name__ == "__main__":
    main()
