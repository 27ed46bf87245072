import contextlib
import inspect

import numpy as np
import pytest
from live_support import wait_until
from processes import cpu_seconds

pytest.importorskip("gnuradio.gr")

import pmt
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import Link, ParameterError, theory
from gnuradio.lora_lab.blocks.runtime.pmt_form import dict_to_pmt, record_from_pmt
from gnuradio.lora_lab.link import LINK_FIELDS
from gnuradio.lora_lab.metrics import Counts, measured_record

pytestmark = pytest.mark.timeout(180)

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


@contextlib.contextmanager
def running(block):
    graph = gr.top_block()
    outputs = watch(graph, block)
    graph.start()
    try:
        yield outputs
    finally:
        graph.stop()
        graph.wait()


def report(block, link, **fields):
    record = measured_record(link, Counts(), **fields)
    block.to_basic_block()._post(pmt.intern("metrics"), dict_to_pmt(record))


def refined(records, **fields):
    return [each for each in records() if "quick" not in each and fields.items() <= each.items()]


def test_a_rough_curve_comes_first_and_stale_requests_are_dropped():
    # The first link would take minutes, so the test ends only if that work is broken off.
    block = lora_lab.prediction(sf=12, snr_db=np.linspace(-30, -20, 1000), sir_db=0, frame_len=50)
    with running(block) as (records, _):
        worker = block._worker._process
        wait_until(lambda: cpu_seconds(worker.pid) > 1)
        for sir_db in (1, 2, 3):
            block.set_sir_db(sir_db)
        block.set_link(sir_db=None, frame_len=2)
        wait_until(lambda: refined(records, sir_db=None, snr_db=-20))
    assert not refined(records, frame_len=50)

    block = lora_lab.prediction(snr_db=SNRS_DB, sir_db=3)
    with running(block) as (records, vector):
        wait_until(lambda: len(refined(records)) == 3)
        exact = theory.ser(7, SNRS_DB, 3)
        wait_until(lambda: vector().size and np.allclose(vector(), exact, rtol=1e-6))
    rough = records()[:3]
    assert [record.get("quick") for record in records()] == 3 * [True] + 3 * [None]
    assert [record["ser"] for record in records()[3:]] == list(exact)
    assert all(
        abs(record["ser"] - ser) <= record["ser_error"] for record, ser in zip(rough, exact, strict=True)
    )


def test_it_takes_every_parameter_of_the_link():
    assert set(LINK_FIELDS) <= set(inspect.signature(lora_lab.prediction).parameters)
    link = Link(sf=6, payload_len=4, cr="4/7", crc=False, fading="rice", rice_k_db=6)
    graph, block = (
        gr.top_block(),
        lora_lab.prediction(**link.as_dict() | {"snr_db": SNRS_DB}, rate="per", once=True),
    )
    records, vector = watch(graph, block)
    lora_lab.run(graph)
    assert [Link.from_record(record) for record in records()] == [link.replace(snr_db=x) for x in SNRS_DB]
    np.testing.assert_allclose(vector(), theory.predict(link, SNRS_DB).per, rtol=1e-6)


def test_the_curve_follows_the_sf_and_is_blank_where_the_theory_ends(caplog):
    block = lora_lab.prediction()
    with running(block) as (records, vector):
        report(block, Link(sf=10))
        wait_until(lambda: len(refined(records, sf=10)) == 25)
        wait_until(lambda: vector().size and np.allclose(vector(), theory.ser(10, block.snr_db)))
        assert vector()[0] > 0.5 and vector()[-1] < 1e-9
        count = len(records())
        report(block, Link(sf=10), unmodelled="the demodulator has another SF")
        wait_until(lambda: np.isnan(vector()).all())
        block.set_sir_db(3)  # the graph is still the same
        assert np.isnan(vector()).all() and len(records()) == count
        report(block, Link(sf=9))
        wait_until(lambda: refined(records, sf=9))
    assert caplog.text.count("the demodulator has another SF") == 1


@pytest.mark.parametrize("has_packets", [True, False])
def test_the_per_waits_for_a_sinks_link_before_it_complains(has_packets, caplog):
    graph, block = gr.top_block(), lora_lab.prediction(snr_db=SNRS_DB, rate="per")
    source = lora_lab.packet_source(count=2) if has_packets else lora_lab.symbol_source(count=2)
    sink = lora_lab.per_sink() if has_packets else lora_lab.ser_sink()
    graph.connect(source, lora_lab.modulator(), lora_lab.demodulator(), (sink, 1))
    graph.connect(source, sink)
    graph.msg_connect(sink, "metrics", block, "metrics")
    _, vector = watch(graph, block)
    lora_lab.run(graph)
    assert np.isfinite(vector()).tolist() == 3 * [has_packets]
    assert ("only packets have a PER" in caplog.text) != has_packets


def test_a_link_beyond_the_method_blanks_the_curve_and_warns_once(caplog):
    block = lora_lab.prediction(snr_db=SNRS_DB, sir_db=3, method="paper")
    with pytest.raises(ParameterError, match="tau"):
        block.set_tau(128)
    with running(block) as (_, vector):
        for tau in (3, 4):
            wait_until(lambda: vector().size and not np.isnan(vector()).any())
            report(block, Link(sir_db=3, tau=tau))
            wait_until(lambda: np.isnan(vector()).all())
            block.set_sir_db(4)  # as a slider would: an error here would abort the GUI
            block.set_tau(None)
    assert "tau is 3.0" in caplog.text and len(caplog.records) == 1


@pytest.mark.parametrize(
    "arguments",
    [
        {"snr_db": []},
        {"snr_db": np.ones((2, 2))},
        {"snr_db": range(10**9)},
        {"snr_db": [np.nan]},
        {"rate": "ber"},
        {"method": "x"},
        {"rate": "per", "once": True},
        {"interferers": 17},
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
