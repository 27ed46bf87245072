"""Two ways to count a batch's errors. They run the same kernels, and give the same counts."""

import importlib
from collections.abc import Callable

import numpy as np

from .. import checks
from ..metrics.counting.counts import Counts, Tally
from ..phy.channel.interferer import Interferer
from ..phy.channel.noise import Noise
from ..phy.chirp import modulate
from ..phy.demodulation import Demodulator
from ..phy.randomness import Purpose, RandomStream
from ..phy.slicing import SLICE_SAMPLES, slices
from .plan import Batch

ENGINES = ("flowgraph", "array")

Engine = Callable[[Batch], Counts]


def count_with_arrays(batch: Batch) -> Counts:
    """With no scheduler and no GNU Radio."""
    link = batch.link
    symbols = RandomStream(batch.seed, Purpose.SYMBOLS)
    interferer, noise = Interferer(link, batch.seed), Noise(batch.seed)
    demodulator, tally = Demodulator(link.sf, link.oversampling), Tally(link.frame_len)
    air, collision = (np.empty(SLICE_SAMPLES, dtype=np.complex64) for _ in range(2))
    for part in slices(batch.n_symbols, link.samples_per_symbol):
        sent = symbols.symbols(part.stop - part.start, link.sf)
        size = len(sent) * link.samples_per_symbol
        samples = modulate(sent, link.sf, link.oversampling, air[:size])
        if link.sir_db is not None:
            samples += interferer.generate(len(sent), collision[:size])
        noise.add(samples, link.snr_db, link.oversampling, samples)
        tally.add(demodulator.demodulate(samples) != sent)
    return tally.counts


def engine_named(name: str) -> Engine:
    if checks.choice("engine", name, ENGINES) == "array":
        return count_with_arrays
    return importlib.import_module(".flowgraph", __package__).count_with_flowgraph
