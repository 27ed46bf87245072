"""Blocks that disagree in SF or samples per chip: an error where the graph would stall, or else a count."""

import pytest
from gnuradio import blocks, filter, gr, lora_lab
from gnuradio.lora_lab import InputError
from live_support import Chain

ENDS = ["modulator", "demodulator"]
FOLLOWERS = ["fading_channel", "interferer_source"]


def link(odd=None, between=(), count=None, **change):
    """An endless link at SF6 and 4 samples per chip, but for the `change` in the `odd` block."""

    def of(name, **fields):
        return fields | (change if name == odd else {})

    both = {"sf": 6, "oversampling": 4}
    return Chain(
        lora_lab.packet_source(**of("packet_source", sf=6, count=count)),
        [
            lora_lab.modulator(**of("modulator", **both)),
            lora_lab.fading_channel(**of("fading_channel", **both)),
        ],
        [lora_lab.interferer_source(**of("interferer_source", **both, sir_db=9, fading="rayleigh"))],
        [
            blocks.throttle(8, 1e9),
            lora_lab.awgn_channel(**of("awgn_channel", snr_db=0, oversampling=4)),
            *between,
        ],
        [lora_lab.per_sink()],
        **of("demodulator", **both),
    )


@pytest.mark.parametrize(
    ("odd", "name", "value"),
    [(odd, "sf", sf) for odd in ENDS for sf in (5, 7)]
    + [(odd, "oversampling", samples) for odd in ENDS for samples in (1, 5)]
    + [(odd, "oversampling", samples) for odd in FOLLOWERS for samples in (1, 3)],
)
def test_a_block_that_would_stall_the_graph_is_named_beside_another(odd, name, value):
    graph = link(odd, **{name: value})
    with pytest.raises(InputError, match=f"differ in {name}") as caught:
        lora_lab.run(graph)
    text = str(caught.value)
    assert odd in text and sum(block in text for block in ENDS + FOLLOWERS) >= 2
    assert graph.sink.records() == []


@pytest.mark.parametrize(
    ("odd", "name", "value"),
    [
        ("fading_channel", "sf", 5),
        ("fading_channel", "oversampling", 5),
        ("interferer_source", "oversampling", 8),
        ("awgn_channel", "oversampling", 1),
    ],
)
def test_any_other_disagreement_is_counted_as_unmodelled(odd, name, value):
    record = link(odd, count=900, **{name: value}).only_record()  # more than the buffers hold
    assert record["packets"] == 900 and record["unmodelled"]


def test_a_plain_run_ends_too(caplog):
    link("fading_channel", oversampling=1).run()
    assert "4 samples per chip in modulator" in caplog.text
    assert "1 sample per chip in fading_channel" in caplog.text


def test_a_block_that_waits_for_the_packets_is_checked_without_a_sink():
    graph, fade = gr.top_block(), lora_lab.fading_channel(sf=6)
    fade.set_block_alias("mine")
    graph.connect(lora_lab.packet_source(sf=6), lora_lab.modulator(6, 4), fade, blocks.null_sink(8))
    with pytest.raises(InputError, match=r"modulator.*fading_channel 'mine'"):
        lora_lab.run(graph)


@pytest.mark.parametrize(("decimation", "oversampling"), [(1, 1), (1, 5), (2, 4), (4, 2)])
def test_behind_a_block_that_may_resample_the_true_ratio_is_measured(decimation, oversampling):
    between = [filter.fir_filter_ccf(decimation, [1]), blocks.skiphead(8, 5000)]
    with pytest.raises(InputError, match=rf"at 4 samples .* at {oversampling} sample.* in demodulator"):
        lora_lab.run(link("demodulator", between, oversampling=oversampling))


def test_a_filter_that_decimates_by_the_right_ratio_is_no_fault():
    record = link("demodulator", [filter.fir_filter_ccf(4, [1])], 100, oversampling=1).only_record()
    assert record["packets"] == 100 and record["ser"] < 0.5


def test_blocks_that_may_differ_are_counted():
    other = [lora_lab.symbol_source(sf=9), lora_lab.modulator(sf=9), blocks.multiply_const_cc(0.1)]
    before = [lora_lab.modulator(), lora_lab.fading_channel(sf=8)]
    silent = lora_lab.awgn_channel(oversampling=4)
    record = Chain(lora_lab.symbol_source(count=40), before, [other], [silent]).only_record()
    assert (record["symbols"], record["frame_len"]) == (40, 2)


@pytest.mark.parametrize("is_resampled", [False, True])
@pytest.mark.parametrize("is_modulated", [False, True])
def test_an_interferer_of_another_bandwidth_is_counted(is_modulated, is_resampled):
    other = [lora_lab.interferer_source(sir_db=0)]
    if is_modulated:
        other = [lora_lab.symbol_source(seed=2), lora_lab.modulator()]
    other += [filter.fir_filter_ccf(2, [1])] * is_resampled + [blocks.multiply_const_cc(0.1)]
    graph = Chain(lora_lab.symbol_source(count=3000), [lora_lab.modulator(7, 2)], [other], oversampling=2)
    record = graph.only_record()
    assert (record["symbols"], record["symbol_errors"]) == (3000, 0) and record["unmodelled"]


def test_a_follower_behind_a_filter_is_measured():
    before = [lora_lab.modulator(6, 4), filter.fir_filter_ccf(1, [1]), lora_lab.fading_channel(sf=6)]
    graph = Chain(lora_lab.packet_source(sf=6), before, sf=6, oversampling=4)
    with pytest.raises(InputError, match=r"fading_channel.*demodulator"):
        lora_lab.run(graph)


def test_another_sf_behind_a_filter_is_measured():
    graph = Chain(lora_lab.symbol_source(), [lora_lab.modulator(8), filter.fir_filter_ccf(1, [1])])
    with pytest.raises(InputError, match=r"SF8 .* modulator.* SF7 .* demodulator"):
        lora_lab.run(graph)


def test_two_links_of_different_sfs_may_share_the_air():
    graph, add, sinks = gr.top_block(), blocks.add_cc(), []
    for port, sf in enumerate((7, 9)):
        source, sink = lora_lab.packet_source(sf=sf, count=40), lora_lab.ser_sink()
        fade = lora_lab.fading_channel(sf, "rice", rice_k_db=30)
        graph.connect(source, lora_lab.modulator(sf), fade, (add, port))
        graph.connect(add, lora_lab.demodulator(sf), (sink, 1))
        graph.connect(source, sink)
        sinks.append(sink)
    lora_lab.run(graph)
    assert all(sink.trials > 300 and sink.errors == 0 for sink in sinks)
