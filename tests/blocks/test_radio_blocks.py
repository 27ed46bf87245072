"""frame_transmitter and frame_error_sink in running flowgraphs."""

import math
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import phy
from gnuradio.lora_lab.blocks.runtime.pmt_form import record_from_pmt
from live_support import wait_until

RADIO = {"sample_rate": 300e3, "offset": 50e3}
SETTINGS = phy.FrameSettings(**RADIO)
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def pdu(payload):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload)))


def burst(payload, gap_samples=3000):
    return np.pad(phy.modulate_frame(phy.encode_frame(payload, SETTINGS), SETTINGS), (0, gap_samples))


def transmit(transmitter, messages=(), head=None, max_items=10_000_000):
    """The samples, and the tags as (offset, key, value)."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(transmitter, *([blocks.head(8, head)] if head else []), sink)
    for port, message in messages:
        transmitter._post(pmt.intern(port), message)
    lora_lab.run(graph, max_items)
    tags = sorted((tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags())
    return np.array(sink.data(), np.complex64), tags


@pytest.mark.parametrize("max_items", [997, 10_000_000])
def test_each_pdu_is_one_tagged_burst_and_no_sample_is_untagged(max_items):
    payloads = [b"", b"a", bytes(range(255))]
    transmitter = lora_lab.frame_transmitter(count=3, amplitude=0.5, length_tag="len", **RADIO)
    samples, tags = transmit(transmitter, [("payloads", pdu(each)) for each in payloads], None, max_items)
    bursts = [burst(each) for each in payloads]
    assert np.array_equal(samples, 0.5 * np.concatenate(bursts))
    expected, start = [], 0
    for size in map(len, bursts):
        expected += [(start, "len", size), (start, "tx_sob", True), (start + size - 1, "tx_eob", True)]
        start += size
    assert tags == expected


def test_bad_messages_are_skipped_and_waiting_frames_outlive_their_sender(caplog):
    messages = [pmt.from_long(3), pdu(bytes(256)), pmt.intern("text"), pdu(bytes(255))]
    samples, _ = transmit(
        lora_lab.frame_transmitter(**RADIO), [*(("payloads", each) for each in messages), ("system", DONE)]
    )
    assert np.array_equal(samples, np.concatenate([burst(b"text"), burst(bytes(255))]))
    assert "no PDU" in caplog.text and "256 bytes" in caplog.text


def test_an_unbroken_stream_has_zeros_and_no_tags():
    transmitter = lora_lab.frame_transmitter(bursts=False, **RADIO)
    samples, tags = transmit(transmitter, [("payloads", pdu(b"a"))], head=100_000)
    assert np.array_equal(samples, np.pad(burst(b"a"), (0, 100_000 - burst(b"a").size))) and not tags


def test_each_run_sends_count_frames_with_the_latest_settings():
    transmitter = lora_lab.frame_transmitter(payload=b"a", count=2, **RADIO)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(transmitter, sink)
    lora_lab.run(graph)
    transmitter.set_gap_s(0)
    transmitter.set_amplitude(0.25)
    graph.disconnect_all()
    graph.connect(transmitter, sink)
    lora_lab.run(graph)
    assert np.array_equal(sink.data(), np.concatenate([burst(b"a")] * 2 + [0.25 * burst(b"a", 0)] * 2))


@pytest.mark.parametrize(
    "options",
    [
        {"sample_rate": 100e3},
        {"sync_word": None},
        {"payload": b"a", "test_len": 5},
        {"payload": bytes(256)},
        {"gap_s": -1},
        {"amplitude": float("nan")},
        {"length_tag": ""},
        {"burst_multiple": 0},
    ],
)
def test_bad_transmitter_arguments(options):
    with pytest.raises(lora_lab.LoraLabError):
        lora_lab.frame_transmitter(**options)


def measure(source, receiver, sink):
    """The last record of each bin that reached a stock block."""
    graph, debug = gr.top_block(), blocks.message_debug()
    graph.connect(*source, receiver)
    graph.msg_connect(receiver, "frames", sink, "frames")
    graph.msg_connect(sink, "metrics", debug, "store")
    lora_lab.run(graph)
    records = [record_from_pmt(debug.get_message(index)) for index in range(debug.num_messages())]
    return sorted({record["snr_db"]: record for record in records}.values(), key=lambda r: r["snr_db"])


@pytest.mark.parametrize("sent", [{"test_len": 30, "test_seed": 5}, {"payload": b"hello, world"}])
def test_the_sink_counts_every_frame_and_its_last_message_is_final(sent):
    test = {key: value for key, value in sent.items() if key != "payload"}
    source = (
        lora_lab.frame_transmitter(count=60, sample_rate=250e3, **sent),
        lora_lab.awgn_channel(-8, oversampling=2, seed=1),
    )
    sink = lora_lab.frame_error_sink(**sent, snr_bin_db=4, sir_db=30)
    (record,) = measure(source, lora_lab.frame_receiver(sample_rate=250e3, **test), sink)
    assert [record] == sink.records()
    assert (record["snr_db"], record["sir_db"], record["frames"]) == (-8, 30, 60)
    assert record["stop_reason"] == "end_of_stream"
    assert record["ser_low"] < lora_lab.theory.ser(7, -8.3) and record["ser_high"] > lora_lab.theory.ser(
        7, -8
    )
    sink.reset()
    assert sink.records()[0]["frames"] == 0


def test_the_sink_skips_what_is_no_frame(caplog):
    sink = lora_lab.frame_error_sink(test_len=10, snr_db=0)
    for message in (pmt.PMT_T, pdu(b"a"), pmt.cons(pmt.from_long(1), pmt.init_u8vector(0, []))):
        sink._post(pmt.intern("frames"), message)
    source = [lora_lab.frame_transmitter(count=2, test_len=10)]
    (record,) = measure(source, lora_lab.frame_receiver(test_len=10), sink)
    assert record["frames"] == 2 and sink.error is None and "no frame" in caplog.text


@pytest.mark.parametrize("sent", [{"test_len": 10}, {"payload": b"hello", "period_s": 1.0}])
@pytest.mark.parametrize("is_rebuilt", [False, True])
def test_ten_runs_of_one_frame_count_ten(sent, is_rebuilt, caplog):
    sink, graph = lora_lab.frame_error_sink(**sent, snr_db=20), None
    frame = {"sample_rate": 125e3, "test_len": sent.get("test_len", 0)}
    for _ in range(10):
        if is_rebuilt or graph is None:
            graph, receiver = gr.top_block(), lora_lab.frame_receiver(**frame)
            source = lora_lab.frame_transmitter(sent.get("payload"), count=1, **frame)
            graph.connect(source, receiver)
            graph.msg_connect(receiver, "frames", sink, "frames")
        lora_lab.run(graph)
    assert [(record["frames"], record["frames_missed"]) for record in sink.records()] == [(10, 0)]
    assert not caplog.messages


def test_lock_and_unlock_neither_restart_the_count_nor_blame_the_link():
    frame = {"sample_rate": 250e3, "test_len": 10}
    graph, source = gr.top_block(), lora_lab.frame_transmitter(count=100, **frame)
    receiver, sink = lora_lab.frame_receiver(**frame), lora_lab.frame_error_sink(test_len=10, snr_db=20)
    graph.connect(source, throttle := blocks.throttle(8, 400e3), receiver)
    graph.msg_connect(receiver, "frames", sink, "frames")
    graph.start()
    wait_until(lambda: receiver.summary.frames >= 3)
    graph.lock()
    before = source.frames_sent
    throttle.set_sample_rate(1e9)
    graph.unlock()
    wait_until(lambda: sink.records()[0]["stop_reason"] == "end_of_stream")
    graph.stop()
    graph.wait()
    (record,) = sink.records()
    assert before < 100 == source.frames_sent == record["frames"] + record["frames_dropped"]
    assert record["frames_missed"] == 0


def test_the_sink_keeps_sfs_and_channels_apart():
    links = [(7, -60e3), (7, 60e3), (8, 60e3)]
    samples = np.concatenate(
        [
            transmit(lora_lab.frame_transmitter(b"hello", 2, sf=sf, offset=hz, sample_rate=250e3))[0]
            for sf, hz in links
        ]
    )
    receiver = lora_lab.frame_receiver(sf=[7, 8], offset=[-60e3, 60e3], sample_rate=250e3)
    sink = lora_lab.frame_error_sink(payload=b"hello", snr_db=20)
    measure([blocks.vector_source_c(samples)], receiver, sink)
    assert [(each["sf"], each["offset_hz"], each["frames"]) for each in sink.records()] == [
        (*link, 2) for link in links
    ]


def test_the_blocks_take_settings_as_datasheets_print_them():
    source = lora_lab.frame_transmitter(
        b"hello", 1, sf=9, bw=41.7e3, sample_rate=96e3, sync_word=0x24B4, signed_sync=True, cr="4/8"
    )
    receiver = lora_lab.frame_receiver(sf=9, bw=125e3 / 3, sample_rate=96e3, sync_word=0x2B)
    (record,) = measure(
        [source], receiver, lora_lab.frame_error_sink(9, 41.7e3, payload=b"hello", period_s=1)
    )
    assert (record["packets"], record["per"], record["cr"]) == (1, 0, 4)


def test_runs_with_and_without_cancellation_are_never_pooled():
    sink = lora_lab.frame_error_sink(payload=b"hello", period_s=1, snr_db=20)
    for cancel in (False, True, False):
        measure([lora_lab.frame_transmitter(b"hello", 1)], lora_lab.frame_receiver(cancel=cancel), sink)
    assert [(each["receiver"], each["packets"]) for each in sink.records()] == [
        ("external", 2),
        ("cancelling", 1),
    ]


def test_each_sir_label_keeps_its_own_counts():
    sink = lora_lab.frame_error_sink(test_len=10, snr_db=20, sir_db=9)
    for sir_db, frames in ((3, 2), (None, 1), (3, 4)):
        sink.set_sir_db(sir_db)
        source = lora_lab.frame_transmitter(test_len=10, count=frames)
        measure([source], lora_lab.frame_receiver(test_len=10), sink)
    assert {each["sir_db"]: each["frames"] for each in sink.records()} == {None: 1, 3: 2 + 4}
    with pytest.raises(lora_lab.ParameterError, match="snr_db is None"):
        sink.set_snr_db(None)
    sink.reset()
    assert [(each["sir_db"], each["frames"]) for each in sink.records()] == [(3, 0)]


def test_frames_on_their_way_are_not_counted_under_a_new_label(monkeypatch):
    monkeypatch.setattr(sys.modules[lora_lab.frame_error_sink.__module__], "_SETTLING_S", math.inf)
    graph, source = gr.top_block(), lora_lab.frame_transmitter(test_len=10)
    receiver, sink = lora_lab.frame_receiver(test_len=10), lora_lab.frame_error_sink(test_len=10, snr_db=20)
    graph.connect(source, blocks.throttle(8, 4e6), receiver)
    graph.msg_connect(receiver, "frames", sink, "frames")
    graph.start()
    wait_until(lambda: sink.records()[0]["frames"])
    sink.set_snr_db(10)
    counted, heard = sink.records()[0]["frames"], receiver.summary.frames
    wait_until(lambda: receiver.summary.frames > heard + 3)
    graph.stop()
    graph.wait()
    assert [(each["snr_db"], each["frames"]) for each in sink.records()] == [(20, counted), (10, 0)]
