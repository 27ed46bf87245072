"""A record names the link that was really sent, or says why the theory does not cover it."""

import math
import time

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, channels, filter, gr, lora_lab
from gnuradio.lora_lab import Link, theory
from gnuradio.lora_lab import awgn_channel as channel
from gnuradio.lora_lab import fading_channel as fade
from gnuradio.lora_lab import interferer_source as interferer
from gnuradio.lora_lab import modulator as mod
from gnuradio.lora_lab.blocks.base import Block
from gnuradio.lora_lab.blocks.runtime import counted_source
from live_support import Chain, wait_until


def symbols(count=40, sf=7):
    return lora_lab.symbol_source(sf, count, seed=1)


def filtered(delay=20):
    """A filter that only delays, and the Skip Head that takes the delay out again."""
    return [filter.fir_filter_ccf(1, [0] * delay + [1]), blocks.skiphead(8, delay)]


def stock_noise():
    return analog.noise_source_c(analog.GR_GAUSSIAN, 1)


def tone():
    return analog.sig_source_c(1, analog.GR_COS_WAVE, 0.1, 1)


class Dribble(Block, gr.sync_block):
    """Passes one symbol, and the rest after a pause."""

    def __init__(self):
        gr.sync_block.__init__(self, "dribble", [np.int16], [np.int16])

    def work(self, input_items, output_items):
        done = self.nitems_written(0)
        time.sleep(0.1 * (done == 1))
        count = len(output_items[0]) if done else 1
        output_items[0][:count] = input_items[0][:count]
        return count


def points(sink, *keys):
    return [tuple(record[key] for key in keys) for record in sink.records()]


@pytest.mark.parametrize("reset", [False, True])
def test_a_disconnected_interferer_is_gone_from_the_label(reset):
    other = interferer(sir_db=3, frame_len=4, tau=5)
    graph = Chain(symbols(), others=[other], after=[channel(0)])
    lora_lab.run(graph)
    graph.disconnect(other, (graph.add, 1))
    if reset:
        graph.sink.reset()
    lora_lab.run(graph)
    expected = [(3, 4, 5, 40), (None, 1, None, 40)]
    assert points(graph.sink, "sir_db", "frame_len", "tau", "symbols") == expected[reset:]


@pytest.mark.parametrize("delay", [1, 20, 300])
def test_labels_hold_from_the_first_symbol_behind_a_filter_and_skip_head(delay):
    graph = Chain(symbols(), others=[interferer(sir_db=20)], after=[channel(10), *filtered(delay)])
    record = graph.only_record()
    assert Link.from_record(record) == Link(7, 10, 20) and "unmodelled" not in record
    assert (record["symbols"], record["symbol_errors"]) == (40 - math.ceil(delay / 128), 0)


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_live_change_behind_a_long_filter_mislabels_no_symbol(place):
    noise, after = channel(40), filtered(300)
    after.insert(place, noise)
    graph = Chain(symbols(None), others=[interferer(sir_db=30)], after=[blocks.throttle(8, 2e6), *after])
    graph.start()
    for number, snr_db in enumerate([-60, 41, -61, 42, 42], 1):
        wait_until(lambda number=number: len(graph.sink.records()) == number)
        noise.set_snr_db(snr_db)
    graph.stop()
    graph.wait()
    for record in graph.sink.records():
        assert record["sir_db"] == 30
        assert record["symbol_errors"] == 0 if record["snr_db"] > 0 else record["ser"] > 0.8


def test_a_sweep_advances_behind_a_filter_and_skip_head():
    noise, sweep = channel(-14), lora_lab.snr_sweep([-14, -13, -12], max_errors=5)
    graph = Chain(symbols(None), after=[noise, *filtered()])
    graph.msg_connect(graph.sink, "metrics", sweep, "metrics")
    graph.msg_connect(sweep, "cmd", noise, "cmd")
    lora_lab.run(graph)
    assert points(graph.sink, "snr_db") == [(-14,), (-13,), (-12,)]


def test_labels_survive_a_block_that_passes_no_tag():
    deaf = blocks.multiply_const_cc(1)
    deaf.set_tag_propagation_policy(gr.TPP_DONT)
    record = Chain(symbols(), others=[interferer(sir_db=6)], after=[channel(1), deaf]).only_record()
    assert Link.from_record(record) == Link(7, 1, 6)


@pytest.mark.parametrize("before_the_modulator", [False, True])
@pytest.mark.parametrize("is_slow", [False, True])
def test_frames_are_the_interferers_wherever_symbols_are_skipped(before_the_modulator, is_slow):
    graph, source, add, sink = gr.top_block(), symbols(4003), blocks.add_cc(), lora_lab.fer_sink()
    sent = blocks.skiphead(2, 3)
    graph.connect(source, sent, sink)
    graph.connect(sent if before_the_modulator else source, *[Dribble()] * is_slow, mod(), add)
    graph.connect(
        add, blocks.skiphead(8, 0 if before_the_modulator else 3 * 128), lora_lab.demodulator(), (sink, 1)
    )
    graph.connect(
        interferer(sir_db=0, frame_len=10, fading="rayleigh", tau=0, model="aligned", seed=1), (add, 1)
    )
    lora_lab.run(graph)
    # A frame fails if its fade is above the mean, with a chance of 1/e. One across two fades fails more.
    assert sink.trials == 399 + before_the_modulator
    assert abs(sink.errors - 400 / math.e) < 4 * (400 / math.e * (1 - 1 / math.e)) ** 0.5


def test_a_block_that_drops_the_symbols_tags_is_warned_of_and_not_waited_for(caplog, monkeypatch):
    monkeypatch.setattr(counted_source, "_MAX_PAUSES", 3)
    deaf = blocks.copy(2)
    deaf.set_tag_propagation_policy(gr.TPP_DONT)
    record = Chain(symbols(), before=[deaf, mod()]).only_record()
    assert (record["symbols"], record["symbol_errors"]) == (40, 0) and "drops the tags" in caplog.text


@pytest.mark.parametrize("has_new_sink", [False, True])
def test_a_spent_skip_head_is_not_pooled_with_the_run_in_which_it_skipped(has_new_sink):
    graph = Chain(source := symbols(), after=[channel(10), *filtered(64)])
    first, sink = graph.only_record(), graph.sink
    if has_new_sink:
        sink = lora_lab.ser_sink()
        for port, feed in enumerate([source, graph.demodulator]):
            graph.disconnect(feed, (graph.sink, port))
            graph.connect(feed, (sink, port))
    lora_lab.run(graph)
    *earlier, second = sink.records()
    assert len(earlier) == (not has_new_sink) and "unmodelled" not in first
    assert first["symbol_errors"] == 0 and "Skip Head" in second["unmodelled"]


def run_with_a_lock(graph):
    graph.start()
    try:
        wait_until(lambda: graph.sink.trials)
        graph.lock()
        graph.unlock()
        before = sum(record["symbols"] for record in graph.sink.records())
        wait_until(lambda: sum(record["symbols"] for record in graph.sink.records()) > before)
    finally:
        graph.stop()
        graph.wait()


@pytest.mark.parametrize("make", [lambda: filter.fft_filter_ccf(1, [1]), lambda: blocks.delay(8, 0)])
def test_counts_behind_a_filter_or_delay_are_set_apart_after_an_unlock(make):
    graph = Chain(symbols(None), after=[channel(10), make()])
    run_with_a_lock(graph)
    first, second = graph.sink.records()
    assert (first["symbol_errors"], first.get("unmodelled")) == (0, None) and "unlock" in second["unmodelled"]


@pytest.mark.parametrize(
    ("snr_db", "sir_db", "delay", "warns"),
    [(10, 3, 128, True), (None, None, 20, True), (10, 3, 0, False), (-40, 3, 0, False), (10, -30, 0, False)],
)
def test_an_ser_that_only_a_slip_explains_is_warned_of(snr_db, sir_db, delay, warns, caplog):
    after = [channel(snr_db, seed=1), blocks.delay(8, delay)]
    Chain(symbols(200), others=[interferer(sir_db=sir_db, seed=1)], after=after).only_record()
    assert ("out of step" in caplog.text) == warns


@pytest.mark.parametrize("count", [100, None])
@pytest.mark.parametrize("is_slow", [False, True])
def test_the_padding_of_a_delay_is_not_counted(count, is_slow):
    graph, source, sink = gr.top_block(), symbols(count), lora_lab.ser_sink(max_trials=90)
    graph.connect(
        source, mod(), blocks.delay(8, 3 * 128), channel(20, seed=1), lora_lab.demodulator(), (sink, 1)
    )
    graph.connect(source, blocks.delay(2, 3), *[Dribble()] * is_slow, sink)
    lora_lab.run(graph)
    assert (sink.errors, sink.trials) == (0, 90)


class TagsOnce(gr.sync_block):
    def __init__(self, is_signed):
        super().__init__("tags_once", [np.complex64], [np.complex64])
        self.sources = [self.alias_pmt() if is_signed else pmt.PMT_F]

    def work(self, input_items, output_items):
        if self.sources:
            self.add_item_tag(0, 0, pmt.intern("lora_link"), pmt.to_pmt({"snr_db": 9.0}), self.sources.pop())
        output_items[0][:] = input_items[0]
        return len(output_items[0])


@pytest.mark.parametrize("is_signed", [False, True])
def test_a_tag_that_is_sent_once_holds_for_as_long_as_its_block_feeds_the_sink(is_signed):
    graph = Chain(symbols(), after=[own := TagsOnce(is_signed)])
    for _ in range(3):
        lora_lab.run(graph)
    graph.disconnect(graph.add, own, graph.demodulator)
    graph.connect(graph.add, graph.demodulator)
    lora_lab.run(graph)
    assert points(graph.sink, "snr_db", "symbols") == [(9, 120), (None, 40)]
    graph = Chain(symbols(None), after=[own := TagsOnce(is_signed)])
    run_with_a_lock(graph)
    assert points(graph.sink, "snr_db") == [(9,)]


@pytest.mark.parametrize("snr_db", [0, 10])
def test_a_replayed_tag_is_not_taken_for_that_of_the_live_block_with_its_alias(snr_db):
    graph, noise, sent, air = (
        gr.top_block(),
        channel(0, seed=1),
        blocks.vector_sink_s(),
        blocks.vector_sink_c(),
    )
    graph.connect(source := symbols(), mod(), noise, air)
    graph.connect(source, sent)
    lora_lab.run(graph)
    graph.disconnect_all()
    noise.set_snr_db(snr_db)
    replay, sink = blocks.vector_source_c(air.data(), False, 1, air.tags()), lora_lab.ser_sink()
    graph.connect(replay, noise, lora_lab.demodulator(), (sink, 1))
    graph.connect(blocks.vector_source_s(sent.data()), sink)
    lora_lab.run(graph)
    assert points(sink, "unmodelled") == [("both awgn_channel and a tag set snr_db",)]


def test_the_channels_tag_has_the_demodulators_sf():
    graph, received = gr.top_block(), blocks.vector_sink_s()
    graph.connect(symbols(), mod(8), channel(3), lora_lab.demodulator(8), received)
    lora_lab.run(graph)
    assert {"sf": 8, "oversampling": 1, "snr_db": 3} in [pmt.to_python(tag.value) for tag in received.tags()]


@pytest.mark.parametrize("snr_db", [0, -6])
def test_a_label_that_a_block_overrules_is_warned_of(snr_db, caplog):
    record = Chain(symbols(), after=[channel(0)], sinks=[lora_lab.ser_sink(snr_db=snr_db)]).only_record()
    assert record["snr_db"] == 0 and ("snr_db is" in caplog.text) == (snr_db != 0)


COVERED = {
    "two alike": (
        lambda: {"others": [interferer(sir_db=6, seed=1), interferer(sir_db=6, seed=2)]},
        Link(sir_db=round(6 - 10 * math.log10(2), 9), interferers=2),
    ),
    "one beside two of twice the power": (
        lambda: {"others": [interferer(sir_db=10), interferer(sir_db=6.99, interferers=2)]},
        Link(sir_db=round(-10 * math.log10(0.1 + 10**-0.699), 9), interferers=3),
    ),
    "one of two is silent": (lambda: {"others": [interferer(tau=3), interferer(sir_db=6)]}, Link(sir_db=6)),
    "another SF": (
        lambda: {"others": [interferer(sir_db=0, interferer_sf=9, tau=300, interferer_cfo=0.5)]},
        Link(sir_db=0, interferer_sf=9, tau=300, interferer_cfo=0.5),
    ),
    "a block that counts in SF9 symbols": (
        lambda: {"others": [interferer(sf=9, sir_db=0, tau=300, interferer_cfo=1)]},
        Link(sir_db=0, interferer_sf=9, tau=300, frame_len=4, interferer_cfo=0.25),
    ),
    "two channels": (
        lambda: {"after": [channel(3, seed=1), channel(3, seed=2)]},
        Link(snr_db=round(3 - 10 * math.log10(2), 9)),
    ),
    "all fade": (
        lambda: {
            "before": [mod(), fade(fading="rice", rice_k_db=3, frame_len=5)],
            "others": [interferer(sir_db=6, frame_len=5, fading="rice", rice_k_db=3)],
        },
        Link(sir_db=6, frame_len=5, fading="rice", rice_k_db=3),
    ),
    "a fading block on each": (
        lambda: {"before": [mod(), fade()], "others": [[interferer(sir_db=6), fade()]]},
        Link(sir_db=6, fading="rayleigh"),
    ),
    "coherent": (lambda: {"detector": "coherent"}, Link(detector="coherent")),
    "labelled stock noise": (
        lambda: {"others": [stock_noise()], "after": [channel()], "sinks": [lora_lab.ser_sink(snr_db=0)]},
        Link(snr_db=0),
    ),
    "a label for each stock source": (
        lambda: {
            "others": [stock_noise(), tone(), tone()],
            "sinks": [lora_lab.ser_sink(snr_db=0, sir_db=-3, interferers=2)],
        },
        Link(snr_db=0, sir_db=-3, interferers=2),
    ),
    "a silent block outranks a label": (
        lambda: {
            "others": [interferer()],
            "after": [channel()],
            "sinks": [lora_lab.ser_sink(snr_db=0, sir_db=0)],
        },
        Link(),
    ),
    "an SER takes the interferer's frames": (
        lambda: {"others": [interferer(sir_db=0, frame_len=8)], "sinks": [lora_lab.ser_sink(frame_len=3)]},
        Link(sir_db=0, frame_len=8),
    ),
}


@pytest.mark.parametrize("case", COVERED)
def test_a_link_that_the_theory_covers_has_its_true_label(case):
    parts, link = COVERED[case]
    record = Chain(symbols(), **parts()).only_record()
    assert (Link.from_record(record), record.get("unmodelled"), record["symbols"]) == (link, None, 40)


UNCOVERED = {
    "oversampling is 1 in demodulator but 2 in modulator": lambda: {
        "before": [mod(7, 2), filter.fir_filter_ccf(2, [1])]
    },
    "but 4 in awgn_channel": lambda: {"after": [channel(0, 4)]},
    "no whole SF7 symbols": lambda: {"others": [interferer(sf=5, sir_db=0)]},
    "frame_len is 3 here but 8": lambda: {
        "others": [interferer(sir_db=0, frame_len=8, overlap=6)],
        "sinks": [lora_lab.fer_sink(frame_len=3)],
    },
    "differ in power (SIR 3, 9 dB)": lambda: {"others": [interferer(sir_db=3), interferer(sir_db=9)]},
    "differ in tau (random, 2.0)": lambda: {"others": [interferer(sir_db=3), interferer(sir_db=3, tau=2)]},
    "differ in interferer_sf": lambda: {
        "others": [interferer(sir_db=3), interferer(sir_db=3, interferer_sf=8)]
    },
    "18 interferers": lambda: {"others": [interferer(sir_db=3, interferers=9) for _ in "ab"]},
    "interferer_source blocks share a seed": lambda: {"others": [interferer(sir_db=9, seed=1) for _ in "ab"]},
    "awgn_channel blocks share a seed": lambda: {"after": [channel(9, seed=1) for _ in "ab"]},
    "rayleigh on the wanted signal, and none": lambda: {
        "before": [mod(), fade()],
        "others": [interferer(sir_db=3)],
    },
    "none on the wanted signal, and rayleigh": lambda: {"others": [interferer(sir_db=3, fading="rayleigh")]},
    "rayleigh then rayleigh": lambda: {"before": [mod(), fade(), fade()]},
    "share one fade": lambda: {"others": [interferer(sir_db=3)], "after": [fade()]},
    "the noise fades too": lambda: {"after": [channel(0), fade()]},
    "noise of unknown power": lambda: {"others": [stock_noise()]},
    "signal of unknown power": lambda: {"others": [tone()]},
    "adds a signal": lambda: {"others": [stock_noise(), tone()], "sinks": [lora_lab.ser_sink(snr_db=0)]},
    "adds noise": lambda: {"others": [stock_noise(), stock_noise()], "sinks": [lora_lab.ser_sink(snr_db=0)]},
    "another module": lambda: {"others": [tone(), tone()], "sinks": [lora_lab.ser_sink(sir_db=0)]},
    "frames against another's": lambda: {
        "before": [mod(), filtered(32)[0]],
        "others": [interferer(sir_db=3)],
        "after": filtered(32)[1:],
    },
    "stock rotator": lambda: {"after": [blocks.rotator_cc(0.02)]},
    "stock cfo_model": lambda: {"after": [channels.cfo_model(1, 1e-4, 0.01, 1)]},
    "stock sro_model": lambda: {"after": [channels.sro_model(1, 1e-5, 1e-3, 1)]},
    "2 modulators": lambda: {"others": [[lora_lab.symbol_source(seed=2), mod()]]},
    "moves one signal's frames": lambda: {"others": [[interferer(sir_db=3), blocks.delay(8, 50)]]},
    "stock mute": lambda: {"others": [[interferer(sir_db=3), blocks.mute_cc(True)]]},
    "tau is 100.0, which does not fit": lambda: {"sf": 5, "sinks": [lora_lab.ser_sink(tau=100)]},
}


@pytest.mark.parametrize("reason", UNCOVERED)
def test_any_other_graph_says_why_it_gets_no_prediction(reason, caplog):
    parts = UNCOVERED[reason]()
    record = Chain(symbols(sf=parts.get("sf", 7)), **parts).only_record()
    assert reason in record["unmodelled"] and reason in caplog.text
    assert lora_lab.metrics.checked_record(record) == record


def test_the_label_of_several_blocks_predicts_their_count():
    others = [interferer(sf=5, sir_db=5, interferer_sf=6, seed=seed) for seed in (1, 2, 3)]
    record = Chain(symbols(20_000, 5), others=others, after=[channel(-2.5, seed=1)], sf=5).only_record()
    expected = theory.predict(Link.from_record(record)).ser * 20_000
    assert expected > 300 and abs(record["symbol_errors"] - expected) < 4 * expected**0.5 + 0.03 * expected


def test_points_that_differ_only_in_why_they_are_unmodelled_stay_apart():
    first, second = interferer(sir_db=3), interferer(sir_db=3, tau=2)
    graph = Chain(symbols(), others=[first, second])
    for tau in (2, 7):
        second.set_tau(tau)
        lora_lab.run(graph)
    assert points(graph.sink, "tau", "symbols") == [(None, 40)] * 2


def test_a_shared_seed_is_named_without_a_sink_but_not_in_parallel_chains(caplog):
    graph, source, both = gr.top_block(), symbols(), blocks.null_sink(8)
    for port in (0, 1):
        graph.connect(source, mod(), channel(0, seed=1), (both, port))
    lora_lab.run(graph)
    assert "seed" not in caplog.text
    graph, noise = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c([0] * 9000), channel(0, seed=1), channel(0, seed=1), noise)
    lora_lab.run(graph)
    assert "give each a seed of its own" in caplog.text
    assert np.var(noise.data()) == pytest.approx(4, rel=0.1)  # the amplitudes add, as released
