"""Settings as people know them: datasheet bandwidths, register sync words, coding rates."""

import logging

import pytest
from gnuradio.lora_lab.errors import ParameterError
from gnuradio.lora_lab.phy import FrameSettings
from gnuradio.lora_lab.phy.frame import settings as settings_module

# The SX127x, SX126x and SX1280 datasheets' labels, with the clock and the divider behind each.
LABELS = [
    *zip((7.8e3, 10.4e3, 15.6e3, 20.8e3, 31.2e3, 41.7e3), [125e3] * 6, (16, 12, 8, 6, 4, 3), strict=True),
    *zip(
        (7.81e3, 10.42e3, 15.63e3, 20.83e3, 31.3e3, 41.67e3), [125e3] * 6, (16, 12, 8, 6, 4, 3), strict=True
    ),
    *zip((203e3, 406e3, 812e3, 200e3, 400e3, 800e3, 1.6e6), [1625e3] * 7, (8, 4, 2, 8, 4, 2, 1), strict=True),
]


@pytest.mark.parametrize(("label", "clock_hz", "divider"), LABELS)
def test_a_label_means_the_true_bandwidth_unless_it_is_literal(label, clock_hz, divider):
    assert FrameSettings(bw=label, sample_rate=2e6).replace(sf=9).bw == clock_hz / divider
    assert FrameSettings(bw=label, sample_rate=2e6, literal_bw=True).replace(sf=9).bw == label


def test_a_label_is_explained_once(caplog):
    settings_module._say_once.cache_clear()
    with caplog.at_level(logging.WARNING):
        for _ in range(2):
            FrameSettings(bw=41.7e3).replace(sf=8)
        FrameSettings(bw=125e3 / 3)
        FrameSettings(bw=7.8e3, literal_bw=True)
    assert len(caplog.messages) == 1
    assert "41666.667" in caplog.text
    assert "literal_bw" in caplog.text


def test_a_label_stays_a_number_where_the_true_bandwidth_does_not_fit():
    assert FrameSettings(bw=200e3, sample_rate=200e3).replace(sample_rate=1e6).bw == 200e3
    assert FrameSettings(bw=41.7e3, sample_rate=125e3 / 3).bw == 125e3 / 3


@pytest.mark.parametrize(("register", "byte"), [(0x1424, 0x12), (0x3444, 0x34), (0x24B4, 0x2B), (0x34, 0x34)])
def test_sync_words_may_be_given_as_an_sx126x_holds_them(register, byte):
    assert FrameSettings(sync_word=register).sync_word == byte


@pytest.mark.parametrize("word", [0x1234, 0x100, -1, 0x14240, "0x12", 1.5])
def test_other_long_sync_words_are_refused(word):
    with pytest.raises(ParameterError, match=r"sync_word .* 0x1424"):
        FrameSettings(sync_word=word)


def test_the_signed_form_of_a_sync_nibble():
    # As reported for Semtech's radios: 0x2B at SF11 sends 16 and 2008.
    settings = FrameSettings(sf=11, sync_word=0x2B)
    assert settings.sync_symbols == (16, 88)
    assert settings.replace(signed_sync=True).sync_symbols == (16, 2008)
    assert FrameSettings(sf=5, sync_word=0x34).sync_symbols == (24, 0)


def test_coding_rates_may_be_fractions():
    assert [FrameSettings(cr=cr).cr for cr in ("4/5", "4/8", 2)] == [1, 4, 2]
