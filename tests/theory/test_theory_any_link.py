"""Every combination of the link's parameters is predicted as it is counted, or refused by name."""

import functools

import pytest
from gnuradio.lora_lab import Link, theory
from gnuradio.lora_lab.link import PARAMETERS
from random_links import count, is_covered, random_link, rates_of

SEEDS = range(18)
drawn = functools.cache(random_link)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_link_is_predicted_as_counted_or_refused_by_name(seed):
    link = drawn(seed)
    counted, predicted = count(link, 1 << 22), theory.predict(link, quick=True)
    assert counted["symbol_errors"] > 0 and predicted.ser_error < 0.5 * predicted.ser, link
    assert [rate for rate in rates_of(link) if not is_covered(counted, predicted, rate)] == [], link
    with pytest.raises(theory.NotPredictedError) as refusal:
        theory.predict(link, method="paper")
    name = refusal.value.name
    assert name == "method" or getattr(link, name) != PARAMETERS[name].default


def test_the_random_links_vary_every_parameter():
    # Any other receiver is predicted as the ideal one, and says so.
    assert [name for name in PARAMETERS if len({getattr(drawn(seed), name) for seed in SEEDS}) < 2] == [
        "receiver"
    ]


@pytest.mark.parametrize(
    "link",
    [
        Link(10, -6, -3, payload_len=16, oversampling=2, interferer_cfo=300),
        Link(9, -6, -8, payload_len=4, oversampling=2, interferer_cfo=-330.5, decoding="soft"),
    ],
    ids=["hard", "soft"],
)
def test_an_interferer_that_is_partly_out_of_the_band_is_filtered(link):
    counted, predicted = count(link, 1 << 24), theory.predict(link, quick=True)
    assert all(is_covered(counted, predicted, rate) for rate in rates_of(link))
    assert not is_covered(counted, theory.predict(link.replace(oversampling=1), quick=True), "per")


def test_an_offset_that_aliases_is_warned_of(caplog):
    neighbour = Link(7, 7, -10, payload_len=16, interferer_cfo=205)
    assert theory.predict(neighbour, quick=True).per > 0.9
    assert "aliases at SF7 with oversampling 1" in caplog.text and "use oversampling 3" in caplog.text
    caplog.clear()
    assert theory.predict(neighbour.replace(oversampling=3), quick=True).per < 1e-3
    theory.predict(neighbour.replace(interferer_cfo=1.5), quick=True)
    assert not caplog.messages


def test_the_stated_error_covers_what_an_oversampled_signal_leaks_under_an_interferer():
    link = Link(5, None, -7.7, "continuous", 8, oversampling=3, tau=341, interferer_sf=10, interferers=2)
    counted, predicted = count(link, 1 << 24), theory.predict(link)
    assert predicted.ser < counted["ser_low"] < predicted.ser + predicted.ser_error < 1.2 * counted["ser"]
