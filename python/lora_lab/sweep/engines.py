"""Two ways to count a batch's errors. They run the same kernels, and give the same counts."""

import dataclasses
import importlib
from collections.abc import Callable

import numpy as np

from .. import checks
from ..metrics.counting.counts import Counts
from ..phy import fft
from ..phy.slicing import SLICE_SAMPLES, slices
from .chain import chain_of
from .plan import Batch

ENGINES = ("flowgraph", "array")

Engine = Callable[[Batch], Counts]


def count_with_arrays(batch: Batch) -> Counts:
    """With no scheduler and no GNU Radio."""
    link, chain = batch.link, chain_of(batch.link)
    source, modulate, *channel, demodulate, sink = (
        stage.kernel(link, batch.seed)
        for stage in (chain.source, chain.modulator, *chain.channel, chain.demodulator, chain.sink)
    )
    air, bins = fft.empty(SLICE_SAMPLES), np.empty(SLICE_SAMPLES, dtype=np.float32).reshape(-1, link.n_chips)
    for part in slices(batch.n_symbols, link.samples_per_symbol):
        sent = source(part.stop - part.start)
        samples = modulate(sent, out=air[: len(sent) * link.samples_per_symbol])
        for disturb in channel:
            disturb(samples, out=samples)
        spectra = bins[: len(sent)] if chain.needs_spectra else None
        sink.add(sent, demodulate(samples, spectra), spectra)
    return sink.finish()


def engine_named(name: str) -> Engine:
    if checks.choice("engine", name, ENGINES) == "array":
        return count_with_arrays
    return importlib.import_module(".flowgraph", __package__).count_with_flowgraph


def count_batch(engine: Engine, batch: Batch) -> Counts:
    """What a batch adds to its point. Whole frames go through the real receiver, whatever the engine."""
    if batch.link.receiver != "ideal":
        engine = importlib.import_module(".air", __package__).count_over_the_air
    if not batch.n_counted:
        return engine(batch)
    # A seeded stream can only start at its beginning. So the part that an earlier, smaller budget cut off
    # is the whole batch less its head.
    whole = dataclasses.replace(batch, n_counted=0)
    return engine(whole) - engine(dataclasses.replace(whole, n_symbols=batch.n_counted))
