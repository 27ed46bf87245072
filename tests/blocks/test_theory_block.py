import threading

import numpy as np
import pytest
from live_support import wait_until

pytest.importorskip("gnuradio.gr")

import pmt
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import Link, ParameterError, theory
from gnuradio.lora_lab.blocks.runtime.pmt_form import dict_to_pmt, record_from_pmt
from gnuradio.lora_lab.metrics import Counts, measured_record

pytestmark = pytest.mark.timeout(60)

SNRS_DB = [-10, -6, -2]


def watch(graph, block, stream=True):
    store, vectors = blocks.message_debug(), blocks.vector_sink_f(len(block.snr_db))
    graph.msg_connect(block, "metrics", store, "store")
    if stream:
        graph.connect(block, vectors)
    return (
        lambda: [record_from_pmt(store.get_message(i)) for i in range(store.num_messages())],
        lambda: np.array(vectors.data()[-len(block.snr_db) :]),
    )


@pytest.mark.parametrize("stream", [True, False])
def test_once_gives_one_curve_and_ends_on_every_run(stream):
    graph = gr.top_block()
    block = lora_lab.prediction(
        snr_db=SNRS_DB, sir_db=3, frame_len=10, method="paper", rate="fer", log10=True, once=True
    )
    records, vector = watch(graph, block, stream)
    lora_lab.run(graph)
    lora_lab.run(graph)
    expected = theory.fer(7, SNRS_DB, 3, method="paper", frame_len=10)
    assert [record["fer"] for record in records()] == 2 * list(expected)
    np.testing.assert_allclose(vector(), np.log10(expected) if stream else [], rtol=1e-6)


@pytest.mark.parametrize("stream", [True, False])
def test_follows_a_finite_graph_and_lets_it_end(stream):
    graph, block = gr.top_block(), lora_lab.prediction(snr_db=SNRS_DB)
    source, add, sink = lora_lab.symbol_source(sf=8, count=200, seed=1), blocks.add_cc(), lora_lab.ser_sink()
    graph.connect(source, lora_lab.modulator(sf=8), add, lora_lab.demodulator(sf=8), (sink, 1))
    graph.connect(lora_lab.interferer_source(sf=8, sir_db=2, model="aligned", seed=2), (add, 1))
    graph.connect(source, sink)
    graph.msg_connect(sink, "metrics", block, "metrics")
    records, vector = watch(graph, block, stream)
    lora_lab.run(graph)
    expected = theory.ser(8, SNRS_DB, 2, "aligned")
    assert [record["ser"] for record in records()[-3:]] == list(expected)
    np.testing.assert_allclose(vector(), expected if stream else [], rtol=1e-6)


def test_the_vector_comes_in_pairs_as_the_stock_vector_sink_needs():
    graph, sink = gr.top_block(), blocks.vector_sink_f(3)
    graph.connect(lora_lab.prediction(snr_db=SNRS_DB, once=True), sink)
    lora_lab.run(graph)
    vectors = np.reshape(sink.data(), (-1, 2, 3))
    np.testing.assert_allclose(vectors[0], [theory.ser(7, SNRS_DB)] * 2, rtol=1e-6)


def test_setters_do_not_wait_and_stale_requests_are_dropped(monkeypatch):
    graph, block = gr.top_block(), lora_lab.prediction(snr_db=SNRS_DB, sir_db=0)
    records, _ = watch(graph, block)
    busy, release, computed, predict = threading.Event(), threading.Event(), [], theory.predict

    def held(link, *arguments):
        if link.snr_db is not None:
            computed.append(link.sir_db)
            busy.set()
            release.wait()
        return predict(link, *arguments)

    monkeypatch.setattr(theory, "predict", held)
    graph.start()
    busy.wait()
    for sir_db in (1, 2, 3):
        block.set_sir_db(sir_db)
    release.set()
    wait_until(lambda: len(records()) == 3)
    graph.stop()
    graph.wait()
    assert computed == [0, 3, 3, 3]
    assert {record["sir_db"] for record in records()} == {3}


def test_a_link_beyond_the_method_blanks_the_curve(caplog):
    graph, block = gr.top_block(), lora_lab.prediction(snr_db=SNRS_DB, sir_db=3, method="paper")
    _, vector = watch(graph, block)
    with pytest.raises(ParameterError, match="tau"):
        block.set_tau(128)
    graph.start()
    wait_until(lambda: vector().size)
    record = measured_record(Link(sir_db=3, tau=3), Counts())
    block.to_basic_block()._post(pmt.intern("metrics"), dict_to_pmt(record))
    wait_until(lambda: np.isnan(vector()).all())
    block.set_sir_db(4)  # as a slider would: an error here would abort the GUI
    graph.stop()
    graph.wait()
    assert "tau is 3.0" in caplog.text


def test_a_fault_in_the_worker_ends_the_graph(monkeypatch):
    graph, block = gr.top_block(), lora_lab.prediction()
    watch(graph, block)
    monkeypatch.setattr(theory, "predict", lambda *_: 1 / 0)
    graph.run()
    assert isinstance(block.error, ZeroDivisionError)


@pytest.mark.parametrize(
    "arguments",
    [
        {"snr_db": []},
        {"snr_db": np.ones((2, 2))},
        {"snr_db": range(10**9)},
        {"snr_db": [np.nan]},
        {"rate": "ber"},
        {"method": "x"},
    ],
    ids=str,
)
def test_bad_parameters_are_named(arguments):
    with pytest.raises(ParameterError, match=f"^{next(iter(arguments))} is"):
        lora_lab.prediction(**arguments)


def test_the_snrs_may_be_one_number_or_text():
    assert [lora_lab.prediction(snr_db=given).snr_db for given in (-6, "-4:0:2")] == [(-6,), (-4, -2, 0)]


def test_a_head_behind_the_vector_ends_the_graph():
    graph, vectors = gr.top_block(), blocks.vector_sink_f(25)
    graph.connect(lora_lab.prediction(), blocks.head(100, 1), vectors)
    graph.run()
    assert vectors.data()[10] == pytest.approx(1.611e-3, rel=1e-3)
