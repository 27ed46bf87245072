"""bench_source and bench_sink."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import Link, sweep
from gnuradio.lora_lab.bench.sent_file import read_sent

RUN = {"packets": 8, "seed": 1, "sample_rate": 250e3, "gap_s": 0}
LINKS = [Link(7, snr_db, 2, payload_len=16, interferer_cfo="random") for snr_db in (-10, -5)]


def counts_of(records):
    return [(record["packets"], record["packet_errors"]) for record in records]


@pytest.fixture
def sent(tmp_path):
    sweep.measure(LINKS, send_to=(path := tmp_path / "a.cf32"), **RUN)
    return path


def test_the_blocks_send_and_count_as_measure_does(sent):
    graph, samples, sink = gr.top_block(), blocks.vector_sink_c(), lora_lab.bench_sink("ours")
    source = lora_lab.bench_source(7, [-10, -5], 2, lead_s=0, tail_s=0, **RUN)
    receiver = lora_lab.frame_receiver(sample_rate=250e3)
    for block in (samples, receiver):
        graph.connect(source, block)
    graph.msg_connect(source, "schedule", sink, "schedule")
    graph.msg_connect(receiver, "frames", sink, "frames")
    expected = sweep.measure(sent=sent, receiver=sent, method=None, device="ours")
    assert counts_of(expected)[1] == (8, 0) and expected[0]["packet_errors"] > 0
    for _ in range(2):  # each run counts afresh
        samples.reset()
        lora_lab.run(graph)
        assert np.array_equal(samples.data(), np.fromfile(sent, np.complex64))
        assert all(a.items() <= b.items() for a, b in zip(sink.records(), expected, strict=True))


@pytest.mark.parametrize(
    ("missing", "counts"),
    [((3,), [(8, 1), (8, 0)]), (range(9, 24), [(2, 0), (2, 0)]), (range(24), [(0, 0)] * 2)],
)
def test_another_decoder_s_payloads_are_counted_against_a_file(sent, missing, counts):
    schedule, sink = read_sent(sent).schedule, lora_lab.bench_sink(sent=str(sent))
    graph, store = gr.top_block(), blocks.message_debug()
    graph.msg_connect(sink, "metrics", store, "store")
    for number in range(len(schedule)):
        payload = schedule.payloads.of(number)
        fields = pmt.to_pmt({"crc_valid": number not in missing})
        sink._post(pmt.intern("frames"), pmt.cons(fields, pmt.init_u8vector(len(payload), list(payload))))
    graph.start()
    graph.stop()
    graph.wait()
    assert counts_of(sink.records()) == counts
    assert {record["decoding"] for record in sink.records()} == {"hard"}
