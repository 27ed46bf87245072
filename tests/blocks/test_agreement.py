"""A link whose blocks disagree in SF or in samples per chip ends, with an error that names them."""

import pytest
from gnuradio import blocks, filter, gr, lora_lab
from gnuradio.lora_lab import InputError
from live_support import Chain

WITH_SF = ["packet_source", "modulator", "fading_channel", "demodulator"]
WITH_SAMPLES = ["modulator", "fading_channel", "interferer_source", "awgn_channel", "demodulator"]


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
    [(odd, "sf", sf) for odd in WITH_SF for sf in (5, 7)]
    + [(odd, "oversampling", samples) for odd in WITH_SAMPLES for samples in (1, 5)],
)
def test_any_block_that_differs_is_named_beside_another(odd, name, value):
    graph = link(odd, **{name: value})
    with pytest.raises(InputError, match=f"differ in {name}") as caught:
        lora_lab.run(graph)
    text = str(caught.value)
    assert odd in text and sum(block in text for block in {*WITH_SF, *WITH_SAMPLES}) >= 2
    assert graph.sink.records() == []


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
    with pytest.raises(InputError, match=rf"is 4 in \w+ and {oversampling} in demodulator"):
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
