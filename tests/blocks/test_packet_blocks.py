import numpy as np
import pytest
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import InputError, Link, ParameterError, phy
from live_support import Chain, wait_until


def test_the_source_sends_frames_that_the_codec_decodes():
    packet = {"sf": 6, "cr": 3, "ldro": "on", "implicit_header": False}
    graph, source, sent = (
        gr.top_block(),
        lora_lab.packet_source(payload_len=9, count=5, **packet),
        blocks.vector_sink_s(),
    )
    graph.connect(source, sent)
    lora_lab.run(graph)
    frames = [phy.decode_frame(row, phy.FrameSettings(**packet)) for row in np.reshape(sent.data(), (5, -1))]
    assert all(frame.crc_ok and len(frame.payload) == 9 for frame in frames)
    assert len({frame.payload for frame in frames}) == 5


@pytest.mark.parametrize("decoding", ["hard", "soft"])
def test_the_counted_per_is_that_of_an_independent_count(decoding):
    # Counted by another program at SF7, 16 bytes, CR 4/5, SNR -8 dB, SIR 3 dB, with a random overlap.
    expected = {"hard": 0.196, "soft": 0.046}[decoding] * 1500
    graph = Chain(
        lora_lab.packet_source(count=1500, seed=1),
        others=[lora_lab.interferer_source(sir_db=3, model="continuous", overlap="random", seed=1)],
        after=[lora_lab.awgn_channel(-8, seed=1)],
        sinks=[lora_lab.per_sink(decoding=decoding)],
    )
    graph.connect((graph.demodulator, 1), (graph.sink, 2))
    record = graph.only_record()
    assert Link.from_record(record) == Link(
        7, -8, 3, "continuous", overlap="random", payload_len=16, decoding=decoding
    )
    assert (record["packets"], record["frames"], record["stop_reason"]) == (1500, 1500, "end_of_stream")
    assert abs(record["packet_errors"] - expected) < 4 * expected**0.5 + 0.15 * expected * (
        decoding == "soft"
    )


def test_following_the_packets_gives_the_samples_of_a_stated_frame_length():
    counts = []
    for frame_len in (1, 38):
        graph = Chain(
            lora_lab.packet_source(count=100, seed=1),
            before=[lora_lab.modulator(), lora_lab.fading_channel(frame_len=frame_len, seed=1)],
            others=[lora_lab.interferer_source(sir_db=3, frame_len=frame_len, fading="rayleigh", seed=1)],
            sinks=[lora_lab.per_sink()],
        )
        assert "unmodelled" not in graph.only_record()
        counts.append(graph.sink.counts)
    assert counts[0] == counts[1] and counts[0].packet_errors > 10


def test_a_new_coding_rate_keeps_the_fades_and_collisions_on_the_packets():
    source, air = lora_lab.packet_source(sf=5, payload_len=2), [blocks.vector_sink_c() for _ in range(2)]
    fade = lora_lab.fading_channel(sf=5, seed=1)
    other = lora_lab.interferer_source(sf=5, sir_db=60, fading="rayleigh", seed=1)
    sinks = [lora_lab.per_sink(), lora_lab.fer_sink()]
    graph = Chain(source, [lora_lab.modulator(5), fade], [other], [blocks.throttle(8, 1e6)], sinks, sf=5)
    sent = blocks.vector_sink_s()
    for block, tap in zip((fade, other, source), (*air, sent), strict=True):
        graph.connect(block, tap)
    graph.start()
    for cr in ("4/8", 2, 1):
        wait_until(lambda: graph.sink.trials and graph.sink.records()[-1]["frame_len"] == source.frame_len)
        source.set_cr(cr)
    before = graph.sink.records()[0]["packets"]
    wait_until(lambda: graph.sink.records()[0]["packets"] > before)
    graph.stop()
    graph.wait()
    assert [(record["cr"], record["frame_len"]) for record in graph.sink.records()] == [
        (1, 18),
        (4, 24),
        (2, 20),
    ]
    assert [record["frame_len"] for record in sinks[1].records()] == [18, 24, 20]
    assert not any("unmodelled" in record for sink in sinks for record in sink.records())
    # The packets' borders, from their own headers. Each transmitter's gain changes there and nowhere else.
    borders, symbols = [0], np.array(sent.data())
    windows = min(len(tap.data()) for tap in air) // 32
    while borders[-1] < windows - 50:
        frame = phy.decode_frame(symbols[borders[-1] : borders[-1] + 24], phy.FrameSettings(sf=5))
        borders.append(borders[-1] + Link(5, payload_len=2, cr=frame.cr).frame_len)
    for tap in air:
        gains = np.abs(tap.data())[: 32 * borders[-1] : 32]
        changes = np.flatnonzero(np.abs(np.diff(np.log(gains))) > 1e-5) + 1
        assert set(changes) <= set(borders) and len(changes) > 0.99 * len(borders) - 2
    assert graph.sink.records()[0]["per"] < 0.01


def test_packets_are_found_behind_a_skip_head_that_cuts_one():
    graph, source, sink = gr.top_block(), lora_lab.packet_source(count=20), lora_lab.per_sink()
    graph.connect(source, blocks.skiphead(2, 100), (sink, 1))
    graph.connect(
        source, lora_lab.modulator(), blocks.skiphead(8, 100 * 128), lora_lab.demodulator(), (sink, 0)
    )
    lora_lab.run(graph)
    assert (sink.errors, sink.trials, sink.counts.symbols) == (0, 17, 20 * 38 - 100)


def test_the_sink_stops_on_the_very_packet_and_a_sweep_counts_packets():
    noise = lora_lab.awgn_channel(-11, seed=1)
    graph = Chain(lora_lab.packet_source(seed=1), after=[noise], sinks=[lora_lab.per_sink(max_errors=7)])
    record = graph.only_record()
    assert (record["packet_errors"], record["symbols"] % 38, record["stop_reason"]) == (7, 0, "errors")
    noise, sweep = lora_lab.awgn_channel(-11), lora_lab.snr_sweep([-11, -10], max_errors=20, rate="per")
    graph = Chain(lora_lab.packet_source(), after=[noise], sinks=[lora_lab.per_sink(report_interval_s=0.02)])
    graph.msg_connect(graph.sink, "metrics", sweep, "metrics")
    graph.msg_connect(sweep, "cmd", noise, "cmd")
    lora_lab.run(graph)
    assert [record["snr_db"] for record in graph.sink.records() if record["packet_errors"] >= 20] == [
        -11,
        -10,
    ]


def test_packets_from_a_stock_source_need_only_their_labels():
    sent = phy.encode_frame(b"abc", phy.FrameSettings(cr=4))
    received = np.tile(sent, (3, 1))
    received[1, 9] ^= 0x33  # corrected at 4/8
    received[2, 8:12] ^= 0x33
    graph, sink = gr.top_block(), lora_lab.per_sink(payload_len=3, cr="4/8")
    graph.connect(blocks.vector_source_s(np.tile(sent, 3)), (sink, 0))
    graph.connect(blocks.vector_source_s(received.ravel()), (sink, 1))
    lora_lab.run(graph)
    assert (sink.errors, sink.trials, sink.counts.frame_errors) == (1, 3, 2)


@pytest.mark.parametrize(
    ("source", "labels", "words"),
    [
        (lambda: lora_lab.symbol_source(count=99), {}, "packet_source"),
        (lambda: lora_lab.symbol_source(count=99), {"payload_len": 4}, "packet_source"),
        (lambda: lora_lab.packet_source(sf=6, count=9), {}, "SF6"),
    ],
)
def test_a_sink_without_fitting_packets_says_so(source, labels, words):
    with pytest.raises(InputError, match=words):
        lora_lab.run(Chain(source(), sinks=[lora_lab.per_sink(**labels)]))


@pytest.mark.parametrize(
    ("block", "arguments"),
    [
        ("packet_source", {"payload_len": 256}),
        ("packet_source", {"payload_len": None}),
        ("packet_source", {"cr": "4/9"}),
        ("packet_source", {"seed": -1}),
        ("per_sink", {"decoding": "firm"}),
        ("per_sink", {"frame_len": 5, "payload_len": 16}),
        ("fading_channel", {"rice_k_db": None, "fading": "rice"}),
        ("interferer_source", {"interferers": 17}),
    ],
)
def test_a_bad_argument_is_named(block, arguments):
    with pytest.raises(ParameterError, match=next(iter(arguments))):
        getattr(lora_lab, block)(**arguments)
