"""How long a change of SNR, SIR or coding rate takes to show, behind a Throttle at 125 kS/s."""

import time

import numpy as np
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab.blocks.runtime.pmt_form import record_from_pmt

RATE_HZ = 125e3
VALUES = (2, 3, 4, 1)  # each is a valid level in dB and a valid coding rate
CASES = {
    "SNR at SF7": (7, "snr_db"),
    "SNR at SF12": (12, "snr_db"),
    "SIR at SF7": (7, "sir_db"),
    "SIR at SF12": (12, "sir_db"),
    "coding rate at SF7": (7, "cr"),
}


def worst_delay_s(sf: int, throttle_at: int, key: str) -> float:
    graph, add, store = gr.top_block(), blocks.add_cc(), blocks.message_debug()
    source = lora_lab.packet_source(sf=sf) if key == "cr" else lora_lab.symbol_source(sf=sf)
    sink = lora_lab.per_sink(sf=sf) if key == "cr" else lora_lab.ser_sink()
    channel, interferer = lora_lab.awgn_channel(snr_db=0), lora_lab.interferer_source(sf=sf, sir_db=0)
    chain = [source, lora_lab.modulator(sf=sf), add, channel, lora_lab.demodulator(sf=sf), (sink, 1)]
    chain.insert(throttle_at, blocks.throttle(gr.sizeof_gr_complex, RATE_HZ))
    graph.connect(*chain)
    graph.connect(interferer, (add, 1))
    graph.connect(source, sink)
    graph.msg_connect(sink, "metrics", store, "store")
    setter = getattr({"snr_db": channel, "sir_db": interferer, "cr": source}[key], f"set_{key}")

    def shown() -> float | None:
        count = store.num_messages()
        return record_from_pmt(store.get_message(count - 1))[key] if count else None

    graph.start()
    while shown() is None:  # the first call of a kernel may compile it
        time.sleep(0.01)
    delays_s = []
    for value, pause_s in zip(VALUES, np.random.default_rng(1).uniform(0.2, 1.3, len(VALUES)), strict=True):
        time.sleep(pause_s)
        started_s = time.perf_counter()
        setter(value)
        while shown() != value:
            time.sleep(0.01)
        delays_s.append(time.perf_counter() - started_s)
    graph.stop()
    graph.wait()
    return max(delays_s)


def main() -> None:
    print(f"| Throttle | {' | '.join(f'{case}, s' for case in CASES)} |\n|---|{'--:|' * len(CASES)}")
    for place, index in (("after `modulator`", 2), ("before `awgn_channel`", 3), ("after `awgn_channel`", 4)):
        delays_s = (worst_delay_s(sf, index, key) for sf, key in CASES.values())
        print(f"| {place} | {' | '.join(f'{delay_s:.1f}' for delay_s in delays_s)} |", flush=True)


if __name__ == "__main__":
    main()
