"""The speed of the simulation blocks and engines, each beside its stock or plain counterpart."""

import subprocess
import sys
from functools import partial

import numpy as np
from gnuradio import analog, blocks, gr, lora_lab
from gnuradio.lora_lab.sweep.flowgraph import count_with_flowgraph
from gnuradio.lora_lab.sweep.plan import Batch
from harness import compare, looped, per_second, plain_numpy_errors, stock_demodulator

SIZE = gr.sizeof_gr_complex
SIR_DB = 3


def snr_db(sf: int) -> float:
    return -6 - 3 * (sf - 7)


def our_demodulator(sf: int, samples: np.ndarray, count: int) -> float:
    graph, block = gr.top_block(), lora_lab.demodulator(sf=sf)
    graph.connect(block, blocks.null_sink(gr.sizeof_short))
    return looped(graph, samples, count, block)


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


def our_sweep(sf: int, count: int, workers: int) -> float:
    """The whole command, with its start-up and its prediction."""
    flags = f"--sf {sf} --snr {snr_db(sf)} --sir {SIR_DB} --errors 0 --max-symbols {count >> sf}"
    flags += f" --engine array --workers {workers}"
    command = [sys.executable, "-m", "gnuradio.lora_lab", "simulate", *flags.split()]
    return per_second(count, lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))


def plain_numpy(sf: int, count: int) -> float:
    return per_second(count, lambda: plain_numpy_errors(sf, snr_db(sf), SIR_DB, count))


def rows() -> None:
    for sf in (7, 12):
        sent = np.random.default_rng(1).integers(0, 1 << sf, 2**18 >> sf)
        air = lora_lab.phy.Noise(1).add(lora_lab.phy.modulate(sent, sf), snr_db(sf))
        one_worker = partial(our_sweep, sf, 2**30, 1)
        for case, ours, beside, goal in (
            (
                "`demodulator` / stock chain",
                partial(our_demodulator, sf, air, 2**27),
                partial(stock_demodulator, sf, air, 2**27),
                1.2,
            ),
            (
                "`awgn_channel` / Noise Source and Add",
                partial(our_channel, air, 2**26),
                partial(stock_channel, air, 2**24),
                2.5,
            ),
            ("whole link / Noise Source", partial(our_link, sf, 2**26), partial(stock_noise, 2**24), 1.5),
            ("array engine / plain NumPy", one_worker, partial(plain_numpy, sf, 2**24), 5),
            ("two workers / one", partial(our_sweep, sf, 2**30, 2), one_worker, 1.7),
        ):
            compare(f"SF{sf} {case}", ours, beside, goal)
