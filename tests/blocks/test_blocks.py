import gc
import signal
import subprocess
import sys
import time
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab.blocks.runtime.pmt_form import dict_from_pmt, dict_to_pmt
from gnuradio.lora_lab.blocks.runtime.record_ports import RecordListener
from gnuradio.lora_lab.phy import blas
from live_support import wait_until


class Graph(gr.top_block):
    """Source to sink, with stock blocks of default buffer sizes between ours."""

    def __init__(self, count, sf=7, oversampling=1, snr_db=None, sink=None, throttle=None, **interferer):
        super().__init__()
        both = {"sf": sf, "oversampling": oversampling}
        self.source = lora_lab.symbol_source(sf=sf, count=count, seed=1)
        self.interferer = lora_lab.interferer_source(**both, **interferer, seed=1)
        self.channel = lora_lab.awgn_channel(snr_db=snr_db, oversampling=oversampling, seed=1)
        self.sink = sink or lora_lab.ser_sink()
        self.messages = blocks.message_debug()
        add = blocks.add_cc()
        middle = blocks.throttle(8, throttle) if throttle else blocks.multiply_const_cc(1)
        self.connect(
            self.source,
            lora_lab.modulator(**both),
            add,
            middle,
            self.channel,
            blocks.multiply_const_cc(1),
            lora_lab.demodulator(**both),
            (self.sink, 1),
        )
        self.connect(self.interferer, (add, 1))
        self.connect(self.source, (self.sink, 0))
        self.msg_connect(self.sink, "metrics", self.messages, "store")

    def records(self):
        return [dict_from_pmt(self.messages.get_message(i)) for i in range(self.messages.num_messages())]


@pytest.mark.parametrize("sf", range(5, 13))
@pytest.mark.parametrize("oversampling", [1, 2, 5, 16])
def test_every_symbol_comes_back(sf, oversampling):
    graph = Graph(13, sf, oversampling)
    lora_lab.run(graph)
    assert (graph.sink.errors, graph.sink.trials) == (0, 13)


@pytest.mark.parametrize("count", [0, 1, 511, 512, 513, 40_001])
def test_no_symbol_is_lost_at_the_end_nor_on_a_restart(count):
    graph = Graph(count)
    for runs in (1, 2):
        graph.run()
        assert (graph.sink.errors, graph.sink.trials) == (0, runs * count)


def test_buffers_are_large_on_a_restart_too():
    graph, sizes = Graph(3000), []
    work = graph.interferer.work
    graph.interferer.work = lambda inputs, outputs: sizes.append(len(outputs[0])) or work(inputs, outputs)
    for _ in range(2):
        sizes.clear()
        graph.run()
        assert max(sizes) >= 65_536


def test_blocks_work_in_a_hier_block_that_nothing_references():
    class Loop(gr.hier_block2):
        def __init__(self):
            super().__init__("loop", gr.io_signature(1, 1, 2), gr.io_signature(1, 1, 2))
            self.connect(
                self,
                lora_lab.modulator(sf=9),
                lora_lab.awgn_channel(snr_db=30),
                lora_lab.demodulator(sf=9),
                self,
            )

    graph, received = gr.top_block(), blocks.vector_sink_s()
    graph.connect(blocks.vector_source_s(range(300)), Loop(), received)
    gc.collect()
    graph.run()
    assert list(received.data()) == list(range(300))


def test_blocks_are_freed_with_their_graph_without_the_garbage_collector():
    gc.disable()
    try:
        graph = Graph(10)
        lora_lab.run(graph)
        held = [weakref.ref(block) for block in (graph.channel, graph.interferer, graph.sink)]
        del graph
        wait_until(lambda: not any(block() for block in held))
    finally:
        gc.enable()


def test_counts_do_not_depend_on_how_the_scheduler_cuts_the_stream():
    results = []
    for limit in (128, 1000, 10**7):
        graph = Graph(700, snr_db=-11, sir_db=3, frame_len=7, overlap="random")
        lora_lab.run(graph, limit)
        results.append(graph.sink.counts)
    assert results[0].symbol_errors > 50
    assert results == [results[0]] * 3


def test_the_spectrum_is_an_optional_output():
    graph, demodulator, spectra = gr.top_block(), lora_lab.demodulator(), blocks.vector_sink_f(128)
    graph.connect(blocks.vector_source_s([5, 99]), lora_lab.modulator(), demodulator, blocks.null_sink(2))
    graph.connect((demodulator, 1), spectra)
    graph.run()
    assert np.allclose(np.reshape(spectra.data(), (2, 128)), np.eye(128)[[5, 99]], atol=1e-5)


def test_live_changes_never_count_a_symbol_under_the_wrong_point():
    # Each point gives either no errors or nearly only errors, so one misplaced symbol would show.
    graph = Graph(None, snr_db=40, frame_len=3, throttle=2e6)
    changes = [
        lambda: graph.channel.set_snr_db(-80),
        lambda: graph.channel.to_basic_block()._post(pmt.intern("cmd"), dict_to_pmt({"snr_db": 30})),
        lambda: graph.interferer.set_sir_db(-40),
        lambda: graph.interferer.set_tau(5.5),
        lambda: graph.interferer.set_phase(1.0),
        lambda: graph.interferer.set_sir_db(30),
    ]
    graph.start()
    for points, change in enumerate([*changes, lambda: None], 1):
        wait_until(lambda points=points: len(graph.sink.records()) == points and graph.sink.trials > 300)
        earlier = graph.sink.records()[:-1]
        change()
    graph.stop()
    graph.wait()
    records = graph.sink.records()
    assert records[:-1] == earlier
    assert (records[-1]["tau"], records[-1]["phase"], records[-1]["frame_len"]) == (5.5, 1.0, 3)
    assert [record["ser"] > 0.9 for record in records] == [False, True, False, True, True, True, False]
    assert [records[index]["symbol_errors"] for index in (0, 2, 6)] == [0, 0, 0]


def link_tag(offset, **fields):
    return gr.tag_utils.python_to_tag(
        (offset, pmt.intern("lora_link"), dict_to_pmt(fields), pmt.intern("test"))
    )


@pytest.mark.parametrize(
    ("offset", "symbols", "frames"), [(640, [5, 7], [1, 1]), (641, [5, 6], [1, 1]), (1023, [7, 4], [1, 1])]
)
def test_a_symbol_or_frame_that_a_change_cuts_belongs_to_neither_point(offset, symbols, frames):
    tags = [link_tag(0, snr_db=1.0), link_tag(offset, snr_db=2.0), link_tag(offset, snr_db=2.0)]
    samples = blocks.vector_source_c(lora_lab.phy.modulate(range(12), 7), tags=tags)
    graph, sink = gr.top_block(), lora_lab.fer_sink(frame_len=4)
    graph.connect(samples, lora_lab.demodulator(), (sink, 1))
    graph.connect(blocks.vector_source_s(range(12)), sink)
    lora_lab.run(graph)
    assert [record["symbols"] for record in sink.records()] == symbols
    assert [record["frames"] for record in sink.records()] == frames


def compare(sink, wrong, limit=10**7):
    graph, messages = gr.top_block(), blocks.message_debug()
    graph.connect(blocks.vector_source_s([0] * len(wrong)), sink)
    graph.connect(blocks.vector_source_s(wrong), (sink, 1))
    graph.msg_connect(sink, "metrics", messages, "store")
    sink.set_max_noutput_items(limit)
    lora_lab.run(graph)
    return [dict_from_pmt(messages.get_message(i)) for i in range(messages.num_messages())]


@pytest.mark.parametrize(
    ("sink", "arguments", "expected"),
    [
        ("ser_sink", {}, (300, 1000, None)),
        ("ser_sink", {"max_errors": 5}, (5, 14, "errors")),
        ("ser_sink", {"max_trials": 23}, (7, 23, "max_trials")),
        ("fer_sink", {"frame_len": 5}, (100, 200, None)),
        ("fer_sink", {"frame_len": 5, "max_errors": 3}, (3, 5, "errors")),
        ("fer_sink", {"frame_len": 5, "max_trials": 4}, (2, 4, "max_trials")),
    ],
)
@pytest.mark.parametrize("limit", [11, 10**7])
def test_sinks_count_stop_exactly_and_send_their_final_counts(sink, arguments, expected, limit):
    sink = getattr(lora_lab, sink)(**arguments, report_interval_s=0.02)
    last = compare(sink, [0, 0, 1, 1, 1, 0, 0, 0, 0, 0] * 100, limit)[-1]
    assert (sink.errors, sink.trials, last["stop_reason"]) == expected
    assert (last["symbols"], last["symbol_errors"]) == (sink.counts.symbols, sink.counts.symbol_errors)


def test_records_come_at_a_bounded_rate():
    started_s = time.monotonic()
    records = compare(lora_lab.ser_sink(), [0] * 3000, limit=20)
    assert len(records) <= 2 + (time.monotonic() - started_s) / 0.2
    assert records[-1]["symbols"] == 3000
    assert records[-1]["ser_high"] == pytest.approx(1 - 0.025 ** (1 / 3000))


def test_a_limit_holds_for_each_point_over_several_runs():
    graph = Graph(None, sink=lora_lab.ser_sink(max_errors=50))
    for snr_db in (-30, -10, -10):
        graph.channel.set_snr_db(snr_db)
        graph.run()
    assert [(record["snr_db"], record["symbol_errors"]) for record in graph.sink.records()] == [
        (-30, 50),
        (-10, 50),
    ]


def test_swapped_inputs_give_the_same_record():
    graph, source, sink = gr.top_block(), lora_lab.symbol_source(sf=9, count=9), lora_lab.ser_sink()
    graph.connect(
        source, lora_lab.modulator(sf=9), lora_lab.awgn_channel(snr_db=5), lora_lab.demodulator(sf=9), sink
    )
    graph.connect(source, (sink, 1))
    graph.run()
    assert [(record["sf"], record["snr_db"], record["symbols"]) for record in sink.records()] == [(9, 5, 9)]


def test_reset_forgets_the_counts():
    graph = Graph(100, snr_db=-40)
    graph.run()
    graph.sink.reset()
    assert (graph.sink.errors, graph.sink.trials, graph.sink.records()) == (0, 0, [])
    for _ in range(2):
        graph.sink.to_basic_block()._post(pmt.intern("reset"), pmt.PMT_T)
        graph.run()
    assert graph.sink.trials == 100


class Listener(RecordListener, gr.basic_block):
    def __init__(self):
        gr.basic_block.__init__(self, "listener", None, None)
        self.seen = []
        self.listen()

    def on_record(self, record):
        self.seen.append(record)


def test_our_listeners_get_the_final_counts_of_a_stopped_graph():
    graph, listener = Graph(None, snr_db=-10), Listener()
    graph.msg_connect(graph.sink, "metrics", listener, "metrics")
    graph.start()
    wait_until(lambda: graph.sink.trials > 5000)
    graph.stop()
    graph.wait()
    assert listener.seen[-1] == graph.sink.records()[-1]
    assert listener.seen[-1]["stop_reason"] == "stopped"


def test_the_two_streams_stay_in_step_across_lock_and_unlock():
    graph = Graph(None, throttle=5e6)
    graph.start()
    for mark in (1000, 5000):
        wait_until(lambda mark=mark: graph.sink.trials > mark)
        graph.lock()
        graph.unlock()
    wait_until(lambda: graph.sink.trials > 15_000)
    graph.stop()
    graph.wait()
    assert graph.sink.errors == 0


@pytest.mark.skipif(not blas.threads(), reason="NumPy does not use OpenBLAS")
@pytest.mark.parametrize("is_set_by_the_user", [False, True])
def test_openblas_has_one_thread_for_as_long_as_any_graph_runs(is_set_by_the_user, monkeypatch, request):
    set_threads, before = blas._function("set_num_threads"), blas.threads()
    request.addfinalizer(lambda: set_threads(before))
    set_threads(2)
    if not is_set_by_the_user:
        monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    monkeypatch.setattr(blas, "_holders", set())
    graphs, seen = [Graph(None, throttle=1e6) for _ in "ab"], []
    for graph in graphs:
        graph.start()
    for graph in graphs:
        seen.append(blas.threads())
        graph.stop()
        graph.wait()
    assert [*seen, blas.threads()] == ([2, 2, 2] if is_set_by_the_user else [1, 1, 2])


def test_ctrl_c_just_after_the_start_stops_the_graph():
    class Interrupted(Graph):
        def start(self, *arguments):
            super().start(*arguments)
            signal.raise_signal(signal.SIGINT)

    graph = Interrupted(None)
    with pytest.raises(KeyboardInterrupt):
        lora_lab.run(graph)
    graph.wait()  # would hang if the endless graph still ran


def test_a_symbol_out_of_range_ends_the_graph_with_that_error(caplog):
    graph, modulator = gr.top_block(), lora_lab.modulator()
    graph.connect(blocks.vector_source_s([1, 200], repeat=True), modulator, blocks.null_sink(8))
    graph.run()
    assert "symbol 200" in caplog.text
    graph.connect(blocks.null_source(8), blocks.throttle(8, 1e5), blocks.null_sink(8))  # would run for ever
    with pytest.raises(lora_lab.InputError, match="symbol 200"):
        lora_lab.run(graph)


@pytest.mark.parametrize("name", ["source", "interferer", "channel", "sink"])
def test_any_exception_in_work_ends_the_graph(name):
    graph = Graph(None)
    getattr(graph, name).work = lambda *_: 1 / 0
    graph.run()
    assert isinstance(getattr(graph, name).error, ZeroDivisionError)


def test_settings_that_would_mislabel_a_record_are_warned_of(caplog):
    graph, sink = gr.top_block(), lora_lab.fer_sink(frame_len=3)
    noises = [lora_lab.awgn_channel(snr_db=9, oversampling=4), lora_lab.awgn_channel(snr_db=9)]
    graph.connect(lora_lab.interferer_source(sir_db=0), *noises, lora_lab.demodulator(), (sink, 1))
    graph.connect(lora_lab.symbol_source(count=5), sink)
    lora_lab.run(graph)
    for text in ("oversampling is 1 here but 4", "set snr_db", "frame_len is 3 here but 1"):
        assert text in caplog.text


def test_unreferenced_blocks_neither_crash_nor_print_and_memory_is_flat():
    script = """
import gc, resource
from gnuradio import gr, lora_lab
graph, sink, source = gr.top_block(), lora_lab.ser_sink(), lora_lab.symbol_source(count=30_000)
graph.connect(source, lora_lab.modulator(), lora_lab.awgn_channel(0), lora_lab.demodulator(), (sink, 1))
graph.connect(source, sink)
gc.collect()
peaks = []
for _ in range(2):
    for _ in range(1 + 9 * len(peaks)):
        graph.run()
    peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
print(sink.trials, peaks[1] < peaks[0] + 30_000)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout == "330000 True\n"
