"""Gaps, radio clocks and several receivers, from frame_receiver to frame_error_sink."""

import functools
import struct

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import listening, metrics, phy
from gnuradio.lora_lab.blocks.runtime.pmt_form import record_from_pmt
from recordings import air

RATE, PERIOD_S, HELLO = 250e3, 0.1, b"hello, world"
# What each kind of sender puts in frame k, and what the receiver and the sink must be told.
SENDERS = {
    "repeated": (lambda k: HELLO, {}, {"payload": HELLO, "period_s": PERIOD_S}),
    "counting": (lambda k: b"hello %d" % k, {}, {"payload": b"hello {n}"}),
    "test": (lambda k: k, {"test_len": 20}, {"test_len": 20}),
}


@functools.cache
def forty_frames(sender, lost=()):
    payload, settings, _ = SENDERS[sender]
    frames = [(0.01 + PERIOD_S * k, payload(k), 10, settings) for k in range(40) if k not in lost]
    return air(4.02, RATE, frames)


def cut(samples, cuts_s, clock_speed, source):
    """A source without these stretches, tagged as a radio does. `clock_speed` is None without a clock."""
    edges = [0, *(round(time_s * RATE) for pair in cuts_s for time_s in pair), samples.size]
    parts, tags, place = [], [], 0
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        values = {"rx_rate": pmt.from_double(RATE), "rx_freq": pmt.from_double(868e6)}
        if clock_speed:
            whole, fraction = divmod(7 + clock_speed * start / RATE, 1)
            values["rx_time"] = pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(fraction))
        tags += [gr.tag_utils.python_to_tag((place, pmt.intern(k), v, source)) for k, v in values.items()]
        parts.append(samples[start:stop])
        place += stop - start
    return blocks.vector_source_c(np.concatenate(parts).tolist(), tags=tags)


def counted(sender, cuts_s, clock_speed=None, lost=(), source=pmt.PMT_F):
    _, settings, sent = SENDERS[sender]
    graph, receiver = gr.top_block(), lora_lab.frame_receiver(sample_rate=RATE, **settings)
    sink = lora_lab.frame_error_sink(snr_db=10, **sent)
    graph.connect(cut(forty_frames(sender, lost), cuts_s, clock_speed, source), receiver)
    graph.msg_connect(receiver, "frames", sink, "frames")
    lora_lab.run(graph)
    (record,) = sink.records()
    return record["fer_with_missed" if sender == "test" else "per"], record


@pytest.mark.parametrize(
    ("sender", "clock_speed", "cut_s"),
    [
        ("repeated", None, (0.97, 1.512)),  # it ends just inside a preamble
        ("repeated", 1, (0.97, 1.512)),
        ("repeated", 2, (0.97, 1.512)),
        ("repeated", 2, (2.03, 2.035)),
        ("counting", None, (0.93, 1.53)),
        ("test", 2, (0.97, 1.512)),
    ],
)
def test_a_gap_is_no_loss_of_the_link(sender, clock_speed, cut_s):
    loss, record = counted(sender, [cut_s], clock_speed)
    assert (loss, record["frames_missed"]) == (0, 0)
    knows_dropped = clock_speed == 1 or sender != "repeated"
    assert record["frames_dropped"] == (40 - record["frames"] if knows_dropped else None)


@pytest.mark.parametrize("sender", SENDERS)
def test_wherever_gaps_start_and_end(sender):
    rng, samples, (_, fields, sent) = np.random.default_rng(1), forty_frames(sender), SENDERS[sender]
    settings = phy.FrameSettings(sample_rate=RATE, **fields)
    for is_timed in (False, False, False, True):
        # Each edge lies near a frame's start or end.
        edges_s = rng.choice(40, 6, replace=False) * PERIOD_S + rng.choice([0.01, 0.05], 6)
        edges = np.sort(np.rint((edges_s + rng.uniform(-0.01, 0.012, 6)) * RATE).astype(int))
        receiver, events = listening.EventReceiver(settings), []
        for index, part in enumerate(np.split(samples, edges)):
            events += receiver.skip(part.size * is_timed) if index % 2 else receiver.push(part)
        counter = metrics.FrameErrorCounter(settings, sent.get("payload"), sent.get("period_s"), snr_db=10)
        for event in events + receiver.flush():
            counter.take(event)
        for frames_sent in (None, 40):
            assert [each["fer_with_missed"] for each in counter.records(frames_sent=frames_sent)] == [0]


@pytest.mark.parametrize("clock_speed", [None, 2])
def test_losses_beside_a_gap_of_unknown_length_still_count(clock_speed):
    loss, record = counted("repeated", [(0.97, 1.47)], clock_speed, lost=(3, 9, 15, 30))
    assert (record["frames_missed"], loss) == (4, 4 / 35)


def test_a_usrp_is_believed_even_if_most_samples_are_missing():
    loss, record = counted("repeated", [(0.47, 3.07)], 1, source=pmt.intern("usrp_source1"))
    assert (loss, record["frames_dropped"]) == (0, 26)


def test_two_receivers_feed_one_sink():
    offsets = (-150e3, 150e3)
    frames = [(0.01 + 0.1 * k, HELLO, 10, {"offset": offsets[k % 2]}) for k in range(10)]
    graph, sink = gr.top_block(), lora_lab.frame_error_sink(payload=HELLO, period_s=0.1, snr_db=10)
    throttle = blocks.throttle(gr.sizeof_gr_complex, 2e6)
    graph.connect(blocks.vector_source_c(air(1.05, 500e3, frames).tolist()), throttle)
    for offset in offsets:
        graph.connect(throttle, receiver := lora_lab.frame_receiver(sample_rate=500e3, offset=offset))
        graph.msg_connect(receiver, "frames", sink, "frames")
    lora_lab.run(graph)
    assert [(each["offset_hz"], each["per"]) for each in sink.records()] == [(hz, 4 / 9) for hz in offsets]


def test_both_iq_senses_and_devices():
    def lorawan(first_byte, fcnt):
        return struct.pack("<BIBH4x", first_byte, 0x26011BDA, 0, fcnt)

    frames = [(0.01 + 0.1 * k, lorawan(0x40, k), 10, {"sync_word": 0x34}) for k in (0, 1, 3)]
    frames.append((0.21, lorawan(0x60, 77), 10, {"sync_word": 0x34, "invert_iq": True, "crc": False}))
    graph, store = gr.top_block(), blocks.message_debug()
    receiver = lora_lab.frame_receiver(sample_rate=RATE, sync_word=0x34, iq="both", devices=True)
    graph.connect(blocks.vector_source_c(air(0.4, RATE, frames).tolist()), receiver)
    graph.msg_connect(receiver, "metrics", store, "store")
    lora_lab.run(graph)
    sent = [record_from_pmt(store.get_message(k)) for k in range(store.num_messages())]
    heard = [(each["fcnt"], each["inverted"]) for each in sent if each["kind"] == "frame"]
    assert heard == [(0, False), (1, False), (77, True), (3, False)]
    assert [sent[-1]] == receiver.device_records() and (sent[-1]["packets"], sent[-1]["per"]) == (4, 0.25)


def test_the_block_names_a_wrong_sync_word(caplog):
    samples = air(0.2, RATE, [(0.01, HELLO, 10, {"sync_word": 0x34})])
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples.tolist()), lora_lab.frame_receiver(sample_rate=RATE))
    lora_lab.run(graph)
    assert caplog.text.count("try sync_word=0x34") == 1
