"""What the public functions take and give."""

import numpy as np
import pytest
from gnuradio.lora_lab import Link, ParameterError, theory
from gnuradio.lora_lab.sweep.predictions import check_predictable, predicted_records


def test_the_sir_broadcasts_against_the_snr():
    grid = theory.ser(7, [-10, -8, -6], [[3], [None]], method="paper")
    assert grid.shape == (2, 3)
    assert grid[0, 1] == theory.ser(7, -8, 3, method="paper")
    assert grid[1, 2] == theory.ser_awgn(7, -6, "gaussian")


def test_many_links_give_a_first_axis():
    links = [Link(7, -8), Link(8, -12, frame_len=3)]
    assert list(theory.predict(iter(links))) == [theory.predict(link) for link in links]
    curves = theory.predict(links, [-10, -9, -8])
    assert curves.fer.shape == (2, 3) and curves.per is None
    assert curves[1, 0] == theory.predict(links[1], -10)
    assert theory.predict([]).ser.shape == (0,)


def test_only_packets_have_a_per():
    uncoded, packet = Link(7, -9), Link(7, -9, payload_len=16, cr="4/7")
    both = theory.predict([uncoded, packet])
    assert np.isnan(both.per[0]) and both[0].per is None and both[0].per_error is None
    assert both[1].per == theory.per(7, -9, payload_len=16, cr=3) < both[1].fer
    assert both[1].fer == theory.fer(7, -9, frame_len=packet.frame_len)
    first, second = predicted_records([uncoded, packet], "exact")
    assert not {"per", "per_error", "status"} & first.keys()
    assert second["per"] == both.per[1] and "status" not in second


def test_a_bound_on_the_per_is_marked():
    assert theory.Prediction(0, 0, 0, 0, 1e-7, 1e-7).fields()["status"] == "bound"
    assert "status" not in theory.Prediction(0, 0, 0, 0, 0.0, 0.0).fields()


def test_a_real_receiver_is_predicted_as_the_ideal_soft_one():
    link = Link(7, -10, payload_len=8, model="continuous")
    real, soft = (link.replace(receiver="cancelling"), link.replace(decoding="soft"))
    assert theory.predict(real, quick=True) == theory.predict(soft, quick=True)


def test_what_has_no_effect_leaves_the_papers_link():
    assert theory.ser(7, -6, 3, method="paper", interferer_sf=7) == theory.ser(7, -6, 3, method="paper")
    assert theory.ser(7, -8, interferers=4, interferer_sf=9) == theory.ser(7, -8)


def test_the_approximation_reaches_down_to_sf5():
    # Its own accuracy at SIR 3 dB and an SER above 1e-3 is about 25 %; see docs/approximation.md.
    assert theory.ser(5, -2, 3, method="paper") == pytest.approx(theory.ser(5, -2, 3), rel=0.25)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"payload_len": 16}, "method"),
        ({"fading": "rayleigh"}, "fading"),
        ({"detector": "coherent"}, "detector"),
        ({"interferers": 2}, "interferers"),
        ({"interferer_sf": 8}, "interferer_sf"),
        ({"interferer_cfo": "random"}, "interferer_cfo"),
        ({"model": "continuous"}, "model"),
    ],
    ids=str,
)
def test_the_approximation_refuses_by_name_before_any_work(change, name):
    with pytest.raises(theory.NotPredictedError, match=f"^{name} is .*: use method exact[^\n]*$"):
        check_predictable([Link(7, -6, 3, **change)], "paper")


def test_bad_calls_are_named():
    with pytest.raises(ParameterError, match=r"^link is 7"):
        theory.predict(7)
    with pytest.raises(ParameterError, match=r"^payload_len is None"):
        theory.per(7, -8, payload_len=None)
    with pytest.raises(ParameterError, match=r"^snr_db by sir_db has 1000000 values"):
        theory.ser(7, np.zeros(1000), np.zeros((1000, 1)))
    with pytest.raises(TypeError, match="fadeing"):
        theory.ser(7, -8, fadeing="rice")
