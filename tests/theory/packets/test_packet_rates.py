"""The predicted packet error rate, against closed forms and counts."""

import itertools
import math

import numpy as np
import pytest
from gnuradio.lora_lab import Link, sweep, theory
from gnuradio.lora_lab.errors import ParameterError
from gnuradio.lora_lab.theory.interference import sampler
from gnuradio.lora_lab.theory.packets import packet_error_rate
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_counts import reference_points
from scipy import integrate

SIGMAS = 3.5
REAL = {"model": "continuous"}
ALLOWED = {"hard": 0.10, "soft": 0.15}  # the accuracy that docs/packets.md promises


def count_error(errors, packets):
    return SIGMAS * math.sqrt(errors * (1 - errors / packets)) / packets


@pytest.mark.parametrize("snr_db", [-6, -3, 3])
def test_at_4_5_a_packet_in_noise_is_lost_with_any_data_symbol(snr_db):
    # 14 bytes with the header and CRC fill the first block and four later ones, of which the last has four
    # of seven rows in use. The first block corrects one error, which leaves it nothing to add down here.
    symbols = 4 * (4 + (2**7 - 2**3) / (2**7 - 1))
    rate, error = packet_error_rate(Link(sf=7, snr_db=snr_db, payload_len=14))
    assert rate == pytest.approx(symbols * theory.ser_awgn(7, snr_db), rel=0.005)
    assert error < 0.05 * rate


def test_far_down_under_a_collision_the_per_follows_the_ser():
    # The SER has a sample and a method of its own. Errors this rare come one at a time, so the first block
    # corrects them, and each of the 4 · 3 data symbols of three full blocks loses the packet.
    link = Link(sf=10, snr_db=-8, sir_db=3, payload_len=19, crc=False, implicit_header=True, **REAL)
    rate, error = packet_error_rate(link)
    assert rate < 1e-4
    assert abs(rate - 4 * 3 * theory.ser(10, -8, 3, **REAL)) < error < 0.15 * rate


@pytest.mark.parametrize("snr_db", [5, 45])
def test_rayleigh_fading_is_the_mean_of_the_unfaded_curve(snr_db):
    link = Link(sf=7, snr_db=snr_db, payload_len=16, cr="4/7")
    levels_db = np.arange(-16, -4, 0.25)
    unfaded = theory.predict(link, levels_db, quick=True).per
    powers = 10 ** ((levels_db - snr_db) / 10)  # exponentially distributed, and all is lost below the first
    mean = -math.expm1(-powers[0]) + integrate.simpson(unfaded * powers * np.exp(-powers), x=np.log(powers))
    rate, error = packet_error_rate(link.replace(fading="rayleigh"))
    assert abs(rate - mean) < error < 0.1 * rate


CHANNELS = [
    Link(sf=5, snr_db=-1, sir_db=2, payload_len=8, cr=2, ldro="on", **REAL),
    Link(sf=6, snr_db=-5, sir_db=3, payload_len=80, cr=3, crc=False),
    Link(sf=7, snr_db=-7, sir_db=1, payload_len=4, implicit_header=True, model="aligned", overlap=9),
    Link(sf=6, snr_db=-7, sir_db=2, payload_len=6, cr=4, tau=0.5, phase=1, **REAL),
    Link(sf=7, snr_db=-9, sir_db=1, payload_len=0, tau=40.5, phase=1, **REAL),  # every bit is fixed
    Link(sf=5, sir_db=-8, payload_len=8, cr=3, interferer_sf=9, **REAL),
    Link(sf=7, snr_db=-5, sir_db=-8, payload_len=4, interferer_sf=5, interferer_cfo="random", **REAL),
    Link(sf=8, snr_db=-9, sir_db=-2, payload_len=4, interferers=2, interferer_cfo=9.3, overlap="random"),
    Link(sf=6, snr_db=-6, sir_db=0, payload_len=6, detector="coherent", **REAL),
    Link(sf=6, snr_db=0, sir_db=2, payload_len=6, fading="rice", rice_k_db=6, interferers=5, **REAL),
    Link(sf=5, snr_db=-2, sir_db=2, payload_len=6, oversampling=2, **REAL),
]


@pytest.mark.parametrize("decoding", ["hard", "soft"])
@pytest.mark.parametrize("link", CHANNELS, ids=lambda link: ", ".join(link.phrases()))
def test_the_stated_error_covers_a_count(link, decoding):
    link = link.replace(decoding=decoding)
    record = sweep.simulate(link, errors=400, max_symbols=300_000, seed=1, engine="array", method=None)
    rate, error = packet_error_rate(link, quick=True)
    assert record["packet_errors"] > 50
    assert error < rate
    assert abs(rate - record["per"]) < error + count_error(record["packet_errors"], record["packets"])


def test_the_reference_counts(test_data):
    points = [point for point in reference_points(test_data) if point.rate == "per"]
    assert len(points) >= 48
    for link, _, errors, packets in points:
        quick = link.sir_db is not None and (link.cr, link.interferer_cfo, link.overlap) != (4, 0, "random")
        rate, error = packet_error_rate(link, quick)
        allowed = error if quick else ALLOWED[link.decoding] * rate
        assert abs(rate - errors / packets) < allowed + count_error(errors, packets), link


@pytest.mark.parametrize("decoding", ["hard", "soft"])
def test_a_curve_falls_and_is_the_same_from_cold(decoding):
    link = Link(sf=7, sir_db=3, payload_len=16, decoding=decoding, **REAL)
    levels_db = np.arange(-11, -6, 0.5)
    rates = theory.predict(link, levels_db, quick=True).per
    assert all(higher < lower for lower, higher in itertools.pairwise(rates))
    sampler._recent.clear()
    assert theory.predict(link, levels_db[::-1], quick=True).per.tolist() == rates[::-1].tolist()


@pytest.mark.parametrize("decoding", ["hard", "soft"])
@pytest.mark.parametrize(
    "levels",
    [
        {"snr_db": 30},
        {"snr_db": 10, "sir_db": 6},
        {"snr_db": 200, "fading": "rayleigh"},
        {"sir_db": 2.9},
        {"sir_db": 100, "fading": "rayleigh"},
        {"sir_db": -1, "interferer_sf": 9},
    ],
)
def test_a_rate_that_is_not_resolved_is_a_positive_bound(levels, decoding):
    rate, error = packet_error_rate(Link(sf=7, payload_len=8, decoding=decoding, **levels), quick=True)
    assert 0 < rate == error < 0.01


def test_a_bound_is_above_the_rate_that_more_work_resolves():
    link = Link(sf=7, snr_db=4, sir_db=3, payload_len=8, **REAL)
    (bound, bound_error), (rate, error) = packet_error_rate(link, quick=True), packet_error_rate(link)
    assert bound == bound_error
    assert error < rate < bound


@pytest.mark.parametrize(
    "link",
    [
        Link(sf=7, payload_len=8),
        Link(sf=7, payload_len=8, fading="rayleigh", sir_db=-20, overlap=0),
        Link(sf=7, payload_len=8, sir_db=3.1),  # two bins hold at most √2 times the interferer's amplitude
        Link(sf=7, snr_db=-30, payload_len=0, crc=False, implicit_header=True),  # all padding
    ],
)
def test_the_rate_is_zero_where_nothing_can_be_lost(link):
    assert packet_error_rate(link) == (0, 0)


@pytest.mark.parametrize(("cr", "hits", "lost"), [(1, 1, False), (1, 2, True), (4, 4, True), (4, 2, False)])
def test_an_overwhelming_interferer_on_parity_symbols_alone(cr, hits, lost):
    link = Link(sf=7, sir_db=-40, payload_len=12, cr=cr, overlap=hits)
    assert (packet_error_rate(link, quick=True)[0] > 0.5) == lost


def test_an_uncoded_link_is_refused():
    with pytest.raises(ParameterError, match="payload_len is None"):
        packet_error_rate(Link(sf=7, snr_db=0))


def one_of(*values):
    return st.sampled_from(values)


@pytest.mark.filterwarnings("error")
@settings(max_examples=25)
@given(
    st.builds(
        Link,
        sf=one_of(5, 7, 9),
        snr_db=one_of(None, -200, -10, 0, 200),
        sir_db=one_of(None, -200, -10, 0, 200),
        model=one_of("aligned", "fractional", "continuous"),
        overlap=one_of("full", "random", 1),
        tau=one_of(None, 0, 16),
        phase=one_of(None, math.pi),
        payload_len=one_of(0, 1, 5),
        cr=one_of(1, 2, 3, 4),
        ldro=one_of("on", "off"),
        implicit_header=st.booleans(),
        decoding=one_of("hard", "soft"),
        interferer_sf=one_of(None, 5, 12),
        interferers=one_of(1, 2, 16),
        interferer_cfo=one_of(0, "random", -2048),
        fading=one_of("none", "rayleigh"),
        detector=one_of("noncoherent", "coherent"),
    )
)
def test_any_link_gives_a_probability(link):
    rate, error = packet_error_rate(link, quick=True)
    assert 0 <= rate <= 1
    assert 0 <= error <= 1
    assert rate > 0.9 or link.snr_db != -200


def test_a_bare_rate_that_is_a_bound_comes_with_a_warning(caplog):
    theory.per(7, -8, 8, payload_len=8)
    assert not caplog.messages
    theory.per(7, [-8, 0], 8, payload_len=8)
    assert "PER is only an upper bound at 1 of 2 points" in caplog.text


def test_the_raw_rates_at_a_fixed_delay_and_phase_are_those_of_the_packet_s_own_symbols():
    link = Link(7, -4, 2, tau=64, phase=0, payload_len=4, ldro="on")
    counted = sweep.simulate(link, errors=0, max_symbols=4e5, seed=2, engine="array", method=None)
    predicted = theory.predict(link)
    assert predicted.ser_error < 0.04 * predicted.ser
    assert predicted.ser > 1.4 * theory.predict(link.uncoded(), quick=True).ser
    for rate, errors in (("ser", "symbol_errors"), ("fer", "frame_errors")):
        assert getattr(predicted, rate) == pytest.approx(counted[rate], rel=SIGMAS / counted[errors] ** 0.5)


def test_the_stated_error_of_raw_symbols_covers_oversampling():
    link = Link(5, -5, oversampling=4)
    counted = sweep.simulate(link, errors=40_000, max_symbols=1e7, seed=2, engine="array", method=None)
    predicted = theory.predict(link)
    assert predicted.ser < counted["ser_low"] < predicted.ser + predicted.ser_error


def test_a_bound_is_not_far_above_the_frame_error_rate():
    predicted = theory.predict(Link(7, 4, 6, payload_len=10), quick=True)
    assert 0 < predicted.per == predicted.per_error <= predicted.fer + predicted.fer_error < 1e-12


def test_the_real_receiver_is_not_predicted_under_the_name_of_hard_decoding():
    with pytest.raises(ParameterError, match="decoding is 'hard'"):
        theory.per(7, -9, payload_len=5, receiver="real", decoding="hard")
