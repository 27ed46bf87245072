"""The flowgraph engine: a batch as a GNU Radio graph of the public blocks."""

import importlib

from ..blocks.awgn_channel import awgn_channel
from ..blocks.demodulator import demodulator
from ..blocks.interferer_source import interferer_source
from ..blocks.modulator import modulator
from ..blocks.runtime.lifetime import run_graph
from ..blocks.ser_sink import ser_sink
from ..blocks.symbol_source import symbol_source
from ..metrics.counting.counts import Counts
from .plan import Batch

# After our blocks, whose import explains a missing GNU Radio.
gr = importlib.import_module("gnuradio.gr")
stock = importlib.import_module("gnuradio.blocks")


def count_with_flowgraph(batch: Batch) -> Counts:
    link, seed = batch.link, batch.seed
    graph = gr.top_block("lora_lab")
    source = symbol_source(link.sf, batch.n_symbols, seed)
    sink = ser_sink(link.frame_len)
    air = modulator(link.sf, link.oversampling)
    graph.connect(source, air)
    if link.sir_db is not None:
        fields = {name: value for name, value in link.as_dict().items() if name != "snr_db"}
        wanted, air = air, stock.add_cc()
        graph.connect(wanted, (air, 0))
        graph.connect(interferer_source(**fields, seed=seed), (air, 1))
    graph.connect(
        air,
        awgn_channel(link.snr_db, link.oversampling, seed),
        demodulator(link.sf, link.oversampling),
        (sink, 1),
    )
    graph.connect(source, (sink, 0))
    run_graph(graph)
    if sink.trials != batch.n_symbols:
        raise RuntimeError(f"the flowgraph ended after {sink.trials} of {batch.n_symbols} symbols")
    return sink.counts
