"""The level that meets a target PER."""

import csv
import math

import pytest
from gnuradio.lora_lab import Link, theory
from gnuradio.lora_lab.errors import ParameterError
from gnuradio.lora_lab.theory import packets
from gnuradio.lora_lab.theory.packets import packet_error_rate
from gnuradio.lora_lab.theory.thresholds import Target, level_for, threshold


@pytest.fixture
def quick_only(monkeypatch):
    """The search is the same on the quick prediction, which takes a tenth of the time."""
    monkeypatch.setattr(packets, "packet_error_rate", lambda link, quick: packet_error_rate(link, True))


def test_the_required_snr_gives_the_target_back():
    levels_db = theory.required_snr(7, [None, 100], per=1e-3, payload_len=16, cr="4/8")
    assert levels_db.shape == (2,)
    assert theory.per(7, levels_db, payload_len=16, cr="4/8") == pytest.approx(1e-3, rel=0.03)


@pytest.mark.parametrize(
    "channel", [{}, {"sf": 9, "interferer_sf": 5}, {"fading": "rayleigh"}, {"snr_db": -5, "decoding": "soft"}]
)
def test_the_required_sir_parts_the_levels_that_miss_from_those_that_meet(channel, quick_only):
    link = Link(**{"sf": 7, "payload_len": 4, "model": "continuous"} | channel)
    sir_db, floor = threshold(link, "sir_db", Target("per", 0.1), "exact", None)
    below, above = (packet_error_rate(link.replace(sir_db=sir_db + step), True)[0] for step in (-0.3, 0.3))
    assert below > 0.1 > above
    assert not floor > 1e-6


def test_a_floor_above_the_target_is_unreachable(quick_only, caplog):
    assert theory.required_sir(7, -10, per=0.1, payload_len=16) == math.inf
    assert "PER 0.1 is unreachable at snr_db=-10.0: the floor is 0.58" in caplog.text
    assert theory.required_snr(7, -3, per=0.1, payload_len=16) == math.inf


def test_an_interferer_that_hits_only_a_parity_symbol_is_always_borne(quick_only):
    assert theory.required_sir(7, per=0.1, payload_len=16, overlap=1) == -math.inf


def test_a_bound_is_neither_a_floor_nor_a_result(quick_only):
    link = Link(sf=7, sir_db=-1, payload_len=4, interferer_sf=9)
    snr_db, floor = threshold(link, "snr_db", Target("per", 0.1), "exact", None)
    assert -10 < snr_db < 0
    assert math.isnan(floor)
    for search in (theory.required_snr, theory.required_sir):
        with pytest.raises(theory.NotPredictedError, match="per is 1e-09: use a target well above"):
            search(7, -1, per=1e-9, payload_len=4, interferer_sf=9)


def test_the_wanted_power_can_rise_over_noise_and_interferer_together(quick_only):
    link = Link(sf=7, payload_len=4)

    def at_level(level_db):
        return link.replace(snr_db=level_db, sir_db=min(level_db + 10, 200))

    level_db, floor = level_for(at_level, Target("per", 0.1), 0)
    assert packet_error_rate(at_level(level_db), True)[0] == pytest.approx(0.1, rel=0.05)
    assert floor == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"per": 0.1}, "payload_len is None"),
        ({"per": 0.1, "fer": 0.1, "payload_len": 4}, "give one target"),
        ({"per": 10, "payload_len": 4}, "per is 10"),
        ({"per": 0.1, "payload_len": 4, "method": "paper"}, "method is 'paper'"),
    ],
)
def test_bad_targets_are_refused(arguments, message):
    with pytest.raises(ParameterError, match=message):
        theory.required_snr(7, **arguments)


def test_hard_decoding_is_within_1_5_db_of_the_sx1262(test_data):
    rows = csv.DictReader((test_data / "reference" / "chip_thresholds.csv").read_text().splitlines())
    rows = [row for row in rows if (row["chip"], row["criterion"]) == ("SX1262", "PER 0.1")]
    assert len(rows) == 6
    for row in rows:
        sizes = {name: int(row[name]) for name in ("sf", "interferer_sf", "payload_len", "cr")}
        link = Link(model="continuous", interferer_cfo="random", **sizes)
        below, above = theory.predict(
            link, sir_db=[float(row["sir_db"]) + step for step in (-1.5, 1.5)], quick=True
        ).per
        assert below > 0.1 > above
