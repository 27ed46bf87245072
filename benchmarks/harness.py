"""What the speed benchmarks share: paired timing, and the things that ours is measured beside."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, fft, gr, lora_lab

Clock = Callable[[], float]

ROUNDS = 5
_PLAIN_BATCH_SAMPLES = 1 << 18


def print_header() -> None:
    print("| case | ours, MS/s | beside, MS/s | ratio |\n|---|--:|--:|--:|")


def compare(case: str, ours: Callable[[], float], beside: Callable[[], float]) -> None:
    """Runs the two in turn, each giving samples a second, and prints a row of medians."""
    pairs = [(ours(), beside()) for _ in range(ROUNDS)]
    first, second = (statistics.median(column) / 1e6 for column in zip(*pairs, strict=True))
    ratio = statistics.median(a / b for a, b in pairs)
    print(f"| {case} | {first:.1f} | {second:.1f} | {ratio:.2f} |", flush=True)


def per_second(count: int, action: Callable[[], object], clock: Clock = time.perf_counter) -> float:
    started_s = clock()
    action()
    return count / (clock() - started_s)


def looped(
    graph: Any,
    samples: np.ndarray,
    count: int,
    first: Any,
    feed_buffer: int = 0,
    clock: Clock = time.perf_counter,
) -> float:
    """Samples a second at which `graph` takes `count` samples of an endless loop into its block `first`.

    With GNU Radio's own buffer size the feed is slower than our demodulator. `feed_buffer` enlarges it.
    """
    source = blocks.vector_source_c(samples, True)
    if feed_buffer:
        source.set_min_output_buffer(0, feed_buffer)
    graph.connect(source, blocks.head(gr.sizeof_gr_complex, count), first)
    return per_second(count, lambda: lora_lab.run(graph), clock)


def stock_demodulator(
    sf: int, samples: np.ndarray, count: int, feed_buffer: int = 0, clock: Clock = time.perf_counter
) -> float:
    """Stream to Vector, Multiply Const, FFT, Mag² and Argmax."""
    n_chips = 1 << sf
    graph = gr.top_block()
    chain = (
        blocks.stream_to_vector(gr.sizeof_gr_complex, n_chips),
        blocks.multiply_const_vcc(lora_lab.phy.upchirp(sf).conj()),
        fft.fft_vcc(n_chips, True, []),
        blocks.complex_to_mag_squared(n_chips),
        blocks.argmax_fs(n_chips),
    )
    graph.connect(*chain)
    for port in range(2):
        graph.connect((chain[-1], port), blocks.null_sink(gr.sizeof_short))
    return looped(graph, samples, count, chain[0], feed_buffer, clock)


def plain_numpy_errors(sf: int, snr_db: float, sir_db: float, n_samples: int) -> int:
    """The fractional link as one would first write it: batched, in float64."""
    n = 1 << sf
    rng, chips, rows = np.random.default_rng(1), np.arange(n), _PLAIN_BATCH_SAMPLES >> sf
    dechirp = np.exp(-2j * np.pi * (chips**2 / (2 * n) - chips / 2))
    errors = 0
    for _ in range(n_samples // _PLAIN_BATCH_SAMPLES):
        sent, first, second = rng.integers(0, n, (3, rows, 1))
        tau, phase = rng.random((2, rows, 1))
        t = (chips - tau * n) % n
        other = np.where(chips < tau * n, first, second)
        air = np.exp(2j * np.pi * (chips**2 / (2 * n) + (sent / n - 0.5) * chips))
        air += 10 ** (-sir_db / 20) * np.exp(2j * np.pi * (t**2 / (2 * n) + (other / n - 0.5) * t + phase))
        air += np.sqrt(10 ** (-snr_db / 10) / 2) * rng.standard_normal((rows, 2 * n)).view(complex)
        errors += np.count_nonzero(np.abs(np.fft.fft(air * dechirp)).argmax(axis=1) != sent[:, 0])
    return errors
