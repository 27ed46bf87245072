"""Counts and labels across reruns, resets, locks and rewiring, and memory over long runs."""

import gc
import math
import random
import threading
import weakref
from unittest import mock

import pmt
import pytest
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import InputError
from gnuradio.lora_lab.blocks.base import Block
from gnuradio.lora_lab.blocks.runtime import pacing
from gnuradio.lora_lab.blocks.runtime.pmt_form import record_from_pmt
from gnuradio.lora_lab.blocks.runtime.record_ports import RecordListener
from gnuradio.lora_lab.metrics import make_record
from live_support import Chain, LinkGraph, wait_until


class Box(gr.hier_block2):
    """Blocks in series, inside a hierarchical block."""

    def __init__(self, *inner):
        super().__init__("box", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8))
        if inner:
            self.connect(self, *inner, self)


def test_every_rerun_of_a_sweep_after_a_reset_gives_the_whole_curve():
    graph = LinkGraph(snr_db=-14)
    graph.sweep([-14, -13, -12], max_errors=5)
    for _ in range(6):
        lora_lab.run(graph)
        assert [record["snr_db"] for record in graph.sink.records()] == [-14, -13, -12]
        graph.sink.reset()


def test_a_sweep_goes_back_after_a_reset_in_its_middle_but_not_after_a_lock():
    noise, sweep = lora_lab.awgn_channel(-14), lora_lab.snr_sweep([-14, 30], max_errors=5, max_trials=0)
    graph = Chain(lora_lab.symbol_source(), after=[blocks.throttle(8, 2e6), noise])
    graph.msg_connect(graph.sink, "metrics", sweep, "metrics")
    graph.msg_connect(sweep, "cmd", noise, "cmd")
    graph.start()
    try:
        wait_until(lambda: len(graph.sink.records()) == 2)
        first, second = graph.sink.records()
        graph.lock()
        graph.unlock()
        wait_until(lambda: graph.sink.records()[1]["symbols"] > second["symbols"] + 3000)
        assert graph.sink.records()[0] == first
        graph.sink.reset()
        wait_until(lambda: -14 in [record["snr_db"] for record in graph.sink.records()])
    finally:
        graph.stop()
        graph.wait()


@pytest.mark.parametrize(
    ("rate", "channels", "words"), [("per", 1, "per_sink"), ("ser", 2, "several channels")]
)
def test_a_sweep_that_could_never_end_says_why(rate, channels, words):
    noises, sweep = [lora_lab.awgn_channel(0) for _ in range(channels)], lora_lab.snr_sweep(rate=rate)
    graph = Chain(lora_lab.symbol_source(), after=noises)
    graph.msg_connect(graph.sink, "metrics", sweep, "metrics")
    graph.msg_connect(sweep, "cmd", noises[0], "cmd")
    with pytest.raises(InputError, match=words):
        lora_lab.run(graph)


class Bench(Chain):
    """An SF5 link that is rewired at random, beside a plain account of what it is set to.

    Each level either spoils nearly every symbol or none, so a symbol under the wrong label shows.
    """

    def __init__(self, rng):
        self.rng, self.is_coded = rng, rng.random() < 0.5
        self.count = 100 if self.is_coded else 1800
        make = lora_lab.packet_source if self.is_coded else lora_lab.symbol_source
        source = make(5, count=self.count, **({"payload_len": 2} if self.is_coded else {}))
        sinks = [lora_lab.per_sink() if self.is_coded else lora_lab.ser_sink() for _ in range(2)]
        self.others = [blocks.null_source(8), blocks.null_source(8)]
        self.middle, self.channel = blocks.copy(8), None
        self.throttle = blocks.throttle(8, 1e6)
        self.snr_db, self.sirs_db = None, [None, None]
        super().__init__(source, others=self.others, after=[self.throttle, self.middle], sinks=sinks, sf=5)
        self.msg_connect(sinks[0], "metrics", blocks.message_debug(), "store")

    def level(self):
        return self.rng.choice([None, 40, 50, -50])

    def rewire(self):
        if self.rng.random() < 0.5:
            slot, sir_db = self.rng.randrange(2), self.level()
            self.disconnect(self.others[slot], (self.add, slot + 1))
            is_ours = sir_db is not None or self.rng.random() < 0.3
            self.others[slot] = lora_lab.interferer_source(5, sir_db) if is_ours else blocks.null_source(8)
            self.connect(self.others[slot], (self.add, slot + 1))
            self.sirs_db[slot] = sir_db
        else:
            self.disconnect(self.throttle, self.middle, self.demodulator)
            self.snr_db = self.level()
            self.channel = None if self.snr_db is None else lora_lab.awgn_channel(self.snr_db)
            self.middle = self.channel or blocks.multiply_const_cc(1)
            if self.rng.random() < 0.5:
                self.middle = Box(blocks.copy(8), self.middle)
            self.connect(self.throttle, self.middle, self.demodulator)

    def retune(self):
        if self.channel:
            self.snr_db = self.level()
            self.channel.set_snr_db(self.snr_db)
        elif isinstance(self.others[0], lora_lab.interferer_source):
            self.sirs_db[0] = self.level()
            self.others[0].set_sir_db(self.sirs_db[0])

    def label(self):
        active = [sir_db for sir_db in self.sirs_db if sir_db is not None]
        sir_db = round(-10 * math.log10(sum(10 ** (-db / 10) for db in active)), 6) if active else None
        return self.snr_db, sir_db, max(len(active), 1), len(set(active)) > 1


def counted(sink, key):
    totals = {}
    for record in sink.records():
        sir_db = record["sir_db"] and round(record["sir_db"], 6)
        label = record["snr_db"], sir_db, record.get("interferers", 1), "unmodelled" in record
        totals[label] = totals.get(label, 0) + record[key]
        if min(record["snr_db"] or 0, sir_db or 0) >= 0:
            assert record["symbol_errors"] == 0, record
        else:  # a symbol is right by chance once in 32
            assert record["symbols"] - record["symbol_errors"] < 6 + record["symbols"] / 8, record
    return totals


@pytest.mark.parametrize("seed", range(12))
def test_every_record_is_true_however_a_graph_is_rewired_locked_reset_and_rerun(seed):
    rng = random.Random(seed)
    graph = Bench(rng)
    key = "packets" if graph.is_coded else "symbols"
    for _ in range(5):
        for _ in range(rng.randrange(4)):
            rng.choice([graph.rewire, graph.retune, rng.choice(graph.sinks).reset])()
        before, labels, cut = [counted(sink, key) for sink in graph.sinks], {graph.label()}, 0
        graph.start()
        for _ in range(rng.randrange(4)):
            threading.Event().wait(rng.uniform(0, 0.03))
            if rng.random() < 0.3:
                graph.retune()
                cut += graph.is_coded  # a new SNR may fall inside a packet, which then is not counted
            else:
                graph.lock()
                rng.choice([graph.rewire, lambda: None])()
                graph.unlock()
            labels.add(graph.label())
        graph.wait()
        for sink, old in zip(graph.sinks, before, strict=True):
            gains = {label: total - old.get(label, 0) for label, total in counted(sink, key).items()}
            assert sink.error is None
            assert {label for label, gain in gains.items() if gain} <= labels
            assert graph.count - cut <= sum(gains.values()) <= graph.count


def test_without_a_sink_a_locked_source_sends_no_more_than_its_count():
    graph, sent = gr.top_block(), blocks.vector_sink_s()
    graph.connect(lora_lab.symbol_source(count=100_000), blocks.throttle(2, 1e6), sent)
    graph.start()
    wait_until(sent.data)
    graph.lock()
    graph.unlock()
    graph.wait()
    assert len(sent.data()) <= 100_000


@pytest.mark.parametrize("wired_late", [False, True])
@pytest.mark.parametrize("runs", [0, 1])
def test_blocks_in_hierarchical_blocks_live_as_long_as_their_graph(wired_late, runs):
    noise, inner = lora_lab.awgn_channel(30), Box()
    if not wired_late:
        inner.connect(inner, noise, inner)
    graph = Chain(lora_lab.symbol_source(count=10), after=[Box(inner)])
    if wired_late:
        inner.connect(inner, noise, inner)
    held = weakref.ref(noise)
    del noise, inner
    gc.collect()
    assert held()
    if runs or wired_late:
        assert graph.only_record()["snr_db"] == 30
    del graph
    wait_until(lambda: not held())


@pytest.mark.parametrize("wrapped", [lambda block: block, Box])
def test_a_block_that_was_wired_out_is_freed_while_its_graph_lives(wrapped):
    noise = lora_lab.awgn_channel(30)
    middle, held = wrapped(noise), weakref.ref(noise)
    graph = Chain(lora_lab.symbol_source(count=10), after=[middle])
    lora_lab.run(graph)
    graph.disconnect(graph.add, middle, graph.demodulator)
    graph.connect(graph.add, graph.demodulator)
    del noise, middle
    lora_lab.run(graph)
    wait_until(lambda: not held())
    assert [record["snr_db"] for record in graph.sink.records()] == [30, None]


def test_a_hierarchical_block_outlives_its_first_graph():
    box = Box(lora_lab.awgn_channel(30))
    Chain(lora_lab.symbol_source(count=10), after=[box]).only_record()
    graph = Chain(lora_lab.symbol_source(count=10), after=[box])
    del box
    gc.collect()
    assert graph.only_record()["snr_db"] == 30


def test_an_error_inside_a_hierarchical_block_is_raised_by_its_own_graph_only():
    broken = lora_lab.awgn_channel()
    faulty = Chain(lora_lab.symbol_source(), after=[Box(broken)])
    sound = Chain(lora_lab.symbol_source(count=1000), after=[blocks.throttle(8, 3e5)])
    broken.work = lambda *_: wait_until(lambda: sound.sink.trials) / 0
    faulty.start()
    assert sound.only_record()["symbols"] == 1000
    faulty.wait()
    with pytest.raises(ZeroDivisionError):
        lora_lab.run(faulty)


def test_an_exception_in_start_ends_the_graph():
    class broken(Block, gr.sync_block):
        def start(self):
            return super().start() / 0

    with pytest.raises(ZeroDivisionError):
        lora_lab.run(Chain(lora_lab.symbol_source(), after=[broken("broken", ["complex64"], ["complex64"])]))


class Sender(Block, gr.sync_block):
    def __init__(self, record):
        gr.sync_block.__init__(self, "sender", ["int16"], None)
        self.record = record
        self.add_message_output("metrics")

    def work(self, input_items, output_items):
        self.send("metrics", self.record)
        return len(input_items[0])


class Reader(RecordListener, gr.basic_block):
    def __init__(self):
        gr.basic_block.__init__(self, "reader", None, None)
        self.messages = []
        self.listen()

    def _on_message(self, message):
        self.messages.append(message)


@pytest.mark.parametrize("has_stock_reader", [False, True])
def test_a_payload_becomes_a_lasting_symbol_only_for_a_reader_that_needs_one(has_stock_reader):
    record = make_record("frame", lora_lab.Link(), payload="c3a9", text="é")
    graph, sender, reader, stock = gr.top_block(), Sender(record), Reader(), blocks.message_debug()
    graph.connect(blocks.null_source(2), blocks.throttle(2, 1e6), sender)
    graph.msg_connect(sender, "metrics", reader, "metrics")
    if has_stock_reader:
        graph.msg_connect(sender, "metrics", stock, "store")
    graph.start()
    wait_until(lambda: reader.messages and stock.num_messages() >= has_stock_reader)
    graph.stop()
    graph.wait()
    assert (
        pmt.is_symbol(pmt.dict_ref(reader.messages[0], pmt.intern("payload"), pmt.PMT_NIL))
        == has_stock_reader
    )
    if has_stock_reader:
        assert pmt.to_python(stock.get_message(0))["payload"] == "c3a9"
    else:
        assert record_from_pmt(reader.messages[0]) == record


def paced_leads(monkeypatch, rate_hz, skipped=0):
    """A source's lead in samples over eight seconds of a made-up clock, before a reader of this speed."""
    clock, reader = mock.Mock(now_s=0.0), mock.Mock(has_ended=False, _wanted=lora_lab.Link())
    clock.monotonic = lambda: clock.now_s
    monkeypatch.setattr(pacing, "time", clock)
    source = mock.Mock(stages=lambda *_: [reader], _wanted=lora_lab.Link())
    source.wiring.aliases = {blocks.throttle(8, rate_hz).alias()}
    pacer = pacing.Pacer(source, 1, 128)
    made, read, leads = 0, 0, []
    for _ in range(800):
        clock.now_s += 0.01
        reader.nitems_read.return_value = read
        made += pacer.allowed_now(made, 10**6)
        read = max(0, min(read + rate_hz // 100, made * 128 - skipped))
        leads.append(made * 128 - read)
    return leads, read


def test_a_held_source_waits_in_its_work_but_not_for_ever_nor_for_a_halted_graph(monkeypatch):
    monkeypatch.setattr(pacing, "time", clock := mock.Mock())
    peer = mock.Mock(was_interrupted=False)
    assert pacing.wait_for_items(iter([0, 0, 0, 7]).__next__, [peer]) == 7
    assert pacing.wait_for_items(lambda: 0, [peer]) == 0
    assert sum(call.args[0] for call in clock.sleep.call_args_list) < 0.3
    peer.was_interrupted = True
    assert pacing.wait_for_items(iter([0, 7]).__next__, [peer]) == 0


def test_a_source_stays_under_a_second_ahead_and_never_starves_its_reader(monkeypatch):
    leads, read = paced_leads(monkeypatch, 125_000)
    assert max(leads) < 125_000 and read == 1_000_000
    assert paced_leads(monkeypatch, 50_000_000)[1] > 0.8 * 400_000_000
    assert paced_leads(monkeypatch, 125_000, skipped=200_000)[1] > 200_000
