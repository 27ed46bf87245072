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

# The source and the sink take many slices' symbols at a time, as each call has a fixed cost.
_RUN_SYMBOLS = 1 << 14
_RUN_BINS = 1 << 20


def count_with_arrays(batch: Batch) -> Counts:
    """With no scheduler and no GNU Radio."""
    link, chain = batch.link, chain_of(batch.link)
    source, modulate, *channel, demodulate, sink = (
        stage.kernel(link, batch.seed)
        for stage in (chain.source, chain.modulator, *chain.channel, chain.demodulator, chain.sink)
    )
    air, size = fft.empty(SLICE_SAMPLES), link.samples_per_symbol
    run = _RUN_BINS // link.n_chips if chain.needs_spectra else _RUN_SYMBOLS
    bins = np.empty((run, link.n_chips), dtype=np.float32) if chain.needs_spectra else None
    for start in range(0, batch.n_symbols, run):
        sent = source(min(run, batch.n_symbols - start))
        decisions = np.empty_like(sent)
        for part in slices(len(sent), size):
            samples = modulate(sent[part], out=air[: (part.stop - part.start) * size])
            for disturb in channel:
                disturb(samples, out=samples)
            decisions[part] = demodulate(samples, None if bins is None else bins[part])
        sink.add(sent, decisions, None if bins is None else bins[: len(sent)])
    return sink.counts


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
