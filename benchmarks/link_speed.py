"""The speed of the simulation blocks and engines, each beside its stock or plain counterpart.

With --only it runs one part, which takes two or three minutes at most.
"""

import argparse
import statistics
import subprocess
import sys
import time
from functools import partial

import numpy as np
from gnuradio import analog, blocks, gr, lora_lab
from gnuradio.lora_lab.sweep.flowgraph import count_with_flowgraph
from gnuradio.lora_lab.sweep.plan import Batch
from harness import (
    ROUNDS,
    Clock,
    compare,
    looped,
    per_second,
    plain_numpy_errors,
    print_header,
    stock_demodulator,
)

SIZE = gr.sizeof_gr_complex
SIR_DB = 3
SWEEP_SAMPLES = 2**30

# What the first symbol costs once the package is imported.
_START = """
import time
from gnuradio.lora_lab import Link, sweep
started = time.perf_counter()
sweep.simulate(Link(7, -6, 3), max_symbols=1, engine="array", method=None)
print(time.perf_counter() - started)
"""


def snr_db(sf: int) -> float:
    return -6 - 3 * (sf - 7)


def our_demodulator(sf: int, samples: np.ndarray, count: int, feed_buffer: int, clock: Clock) -> float:
    graph, block = gr.top_block(), lora_lab.demodulator(sf=sf)
    graph.connect(block, blocks.null_sink(gr.sizeof_short))
    return looped(graph, samples, count, block, feed_buffer, clock)


def feed_alone(samples: np.ndarray, count: int) -> float:
    """No block behind this feed can be faster."""
    return looped(gr.top_block(), samples, count, blocks.null_sink(SIZE))


def our_channel(samples: np.ndarray, count: int) -> float:
    graph, block = gr.top_block(), lora_lab.awgn_channel(snr_db=0)
    graph.connect(block, blocks.null_sink(SIZE))
    return looped(graph, samples, count, block)


def stock_channel(samples: np.ndarray, count: int) -> float:
    graph, add = gr.top_block(), blocks.add_cc()
    graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 1), (add, 1))
    graph.connect(add, blocks.null_sink(SIZE))
    return looped(graph, samples, count, add)


def stock_noise(count: int) -> float:
    graph = gr.top_block()
    graph.connect(
        analog.noise_source_c(analog.GR_GAUSSIAN, 1), blocks.head(SIZE, count), blocks.null_sink(SIZE)
    )
    return per_second(count, graph.run)


def our_link(sf: int, count: int) -> float:
    return per_second(
        count, lambda: count_with_flowgraph(Batch(lora_lab.Link(sf, snr_db(sf), SIR_DB), 1, count >> sf))
    )


def our_sweep(sf: int, workers: int = 1, more_flags: str = "") -> float:
    """The whole command, with its start-up and its prediction."""
    flags = f"--sf {sf} --snr {snr_db(sf)} --sir {SIR_DB} --errors 0 --max-symbols {SWEEP_SAMPLES >> sf}"
    flags += f" --engine array --workers {workers} {more_flags}"
    command = [sys.executable, "-m", "gnuradio.lora_lab", "simulate", *flags.split()]
    return per_second(SWEEP_SAMPLES, lambda: subprocess.run(command, check=True, capture_output=True))


def plain_numpy(sf: int, count: int) -> float:
    return per_second(count, lambda: plain_numpy_errors(sf, snr_db(sf), SIR_DB, count))


def noisy_symbols(sf: int) -> np.ndarray:
    sent = np.random.default_rng(1).integers(0, 1 << sf, 2**18 >> sf)
    return lora_lab.phy.Noise(1).add(lora_lab.phy.modulate(sent, sf), snr_db(sf))


def demodulator_rows(sf: int) -> None:
    air = noisy_symbols(sf)
    lora_lab.phy.Demodulator(sf).demodulate(air)  # loads the compiled loops
    for feed_buffer, clock, words in (
        (0, time.perf_counter, ""),
        (0, time.process_time, ", per second of CPU time"),
        (2**17, time.perf_counter, ", both behind a large buffer"),
    ):
        compare(
            f"SF{sf} `demodulator` / stock chain{words}",
            partial(our_demodulator, sf, air, 2**28, feed_buffer, clock),
            partial(stock_demodulator, sf, air, 2**27, feed_buffer, clock),
        )
    stock = partial(stock_demodulator, sf, air, 2**27)
    compare(f"SF{sf} their feed alone / stock chain", partial(feed_alone, air, 2**28), stock)


def block_rows(sf: int) -> None:
    air = noisy_symbols(sf)
    compare(
        f"SF{sf} `awgn_channel` / Noise Source and Add",
        partial(our_channel, air, 2**27),
        partial(stock_channel, air, 2**24),
    )
    compare(f"SF{sf} whole link / Noise Source", partial(our_link, sf, 2**27), partial(stock_noise, 2**24))


def array_row(sf: int) -> None:
    compare(f"SF{sf} array engine / plain NumPy", partial(our_sweep, sf), partial(plain_numpy, sf, 2**24))


def packet_row(sf: int) -> None:
    packets = partial(our_sweep, sf, more_flags="--payload-len 16")
    compare(f"SF{sf} array engine, hard-decoded packets / uncoded", packets, partial(our_sweep, sf))


def worker_row(sf: int) -> None:
    compare(f"SF{sf} two workers / one", partial(our_sweep, sf, 2), partial(our_sweep, sf))


PARTS = {
    "demodulator": demodulator_rows,
    "blocks": block_rows,
    "array": array_row,
    "packets": packet_row,
    "workers": worker_row,
}


def rows(parts: tuple[str, ...] = tuple(PARTS)) -> None:
    for sf in (7, 12):
        for part in parts:
            PARTS[part](sf)


def cached_start() -> None:
    """The first run is left out, as it may have to compile."""
    times_s = [float(subprocess.check_output([sys.executable, "-c", _START])) for _ in range(ROUNDS + 1)]
    print(f"Loading pyFFTW, Numba and the cached loops takes {statistics.median(times_s[1:]):.2f} s.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*PARTS, "start"])
    only = parser.parse_args().only
    if only != "start":
        print_header()
        rows((only,) if only else tuple(PARTS))
    if only in (None, "start"):
        cached_start()
