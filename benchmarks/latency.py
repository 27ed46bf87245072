"""How long a change of SNR or SIR takes to show in the metrics, behind a Throttle at 125 kS/s."""

import time

import numpy as np
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab.blocks.runtime.pmt_form import record_from_pmt

RATE_HZ = 125e3
CHANGES = 6


def worst_delay_s(sf: int, throttle_at: int, key: str) -> float:
    graph, add, store = gr.top_block(), blocks.add_cc(), blocks.message_debug()
    source, channel, sink = (
        lora_lab.symbol_source(sf=sf),
        lora_lab.awgn_channel(snr_db=0),
        lora_lab.ser_sink(),
    )
    chain = [source, lora_lab.modulator(sf=sf), add, channel, lora_lab.demodulator(sf=sf), (sink, 1)]
    chain.insert(throttle_at, blocks.throttle(gr.sizeof_gr_complex, RATE_HZ))
    graph.connect(*chain)
    interferer = lora_lab.interferer_source(sf=sf, sir_db=0)
    graph.connect(interferer, (add, 1))
    graph.connect(source, sink)
    graph.msg_connect(sink, "metrics", store, "store")

    def shown_db() -> float | None:
        count = store.num_messages()
        return record_from_pmt(store.get_message(count - 1))[key] if count else None

    graph.start()
    delays_s = []
    for level_db, pause_s in enumerate(np.random.default_rng(1).uniform(0.2, 1.3, CHANGES), 1):
        time.sleep(pause_s)
        started_s = time.perf_counter()
        (channel.set_snr_db if key == "snr_db" else interferer.set_sir_db)(level_db)
        while shown_db() != level_db:
            time.sleep(0.01)
        delays_s.append(time.perf_counter() - started_s)
    graph.stop()
    graph.wait()
    return max(delays_s)


def main() -> None:
    print("| Throttle | SNR at SF7, s | SNR at SF12, s | SIR at SF7, s |\n|---|--:|--:|--:|")
    for place, index in (("before `awgn_channel`", 3), ("after `awgn_channel`", 4)):
        delays_s = (
            worst_delay_s(sf, index, key) for sf, key in ((7, "snr_db"), (12, "snr_db"), (7, "sir_db"))
        )
        print(f"| {place} | {' | '.join(f'{delay_s:.1f}' for delay_s in delays_s)} |", flush=True)
