"""The flowgraph engine: a batch as a GNU Radio graph of the public blocks."""

import importlib
from typing import Any

from ..blocks.runtime.lifetime import run_graph
from ..metrics.counting.counts import Counts
from .chain import BlockSpec, chain_of
from .plan import Batch

# After our blocks, whose import explains a missing GNU Radio.
gr = importlib.import_module("gnuradio.gr")
stock = importlib.import_module("gnuradio.blocks")


def count_with_flowgraph(batch: Batch) -> Counts:
    link, chain = batch.link, chain_of(batch.link)

    def block(stage: BlockSpec, **more: Any) -> Any:
        module = importlib.import_module(f"..blocks.{stage.block}", __package__)
        return getattr(module, stage.block)(**stage.arguments(link, batch.seed), **more)

    graph = gr.top_block("lora_lab")
    count = batch.n_symbols if link.payload_len is None else batch.n_symbols // link.frame_len
    source, demodulator, sink = block(chain.source, count=count), block(chain.demodulator), block(chain.sink)
    path = [source, block(chain.modulator)]
    for stage in chain.channel:
        path.append(stock.add_cc() if stage.is_added else block(stage))
        if stage.is_added:
            graph.connect(block(stage), (path[-1], 1))
    graph.connect(*path, demodulator, (sink, 1))
    graph.connect(source, (sink, 0))
    if chain.needs_spectra:
        graph.connect((demodulator, 1), (sink, 2))
    run_graph(graph)
    if sink.counts.symbols != batch.n_symbols:
        raise RuntimeError(f"the flowgraph ended after {sink.counts.symbols} of {batch.n_symbols} symbols")
    return sink.counts
