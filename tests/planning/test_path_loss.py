"""Path loss against worked figures, and its inverse."""

import numpy as np
import pytest
from gnuradio.lora_lab.errors import ParameterError
from gnuradio.lora_lab.planning.path_loss import MODELS, PathLoss


@pytest.mark.parametrize(
    ("model", "distance_m", "loss_db"),
    [
        (PathLoss("free-space", 1e9), 1e3, 92.45),
        (PathLoss("log-distance", 1e9, exponent=3), 100, 92.45),
        (PathLoss("log-distance", exponent=2.08, reference_m=40, reference_loss_db=127.41), 400, 148.21),
        # At 1 GHz and 100 m the logarithms are 3 and 2: 69.55 + 78.48 - 27.64 - (2.6 · 2 - 3.88) + 31.8.
        (PathLoss("hata-urban", 1e9, 100, 2), 10e3, 150.87),
        (PathLoss("hata-suburban", 1e9, 100, 2), 10e3, 150.87 - 10.22),
        (PathLoss("hata-rural", 1e9, 100, 2), 10e3, 150.87 - 28.97),
    ],
)
def test_worked_figures(model, distance_m, loss_db):
    assert model.loss_db(distance_m) == pytest.approx(loss_db, abs=0.01)


@pytest.mark.parametrize("name", MODELS)
def test_the_distance_is_the_inverse_and_no_model_beats_free_space(name):
    model, distances_m = PathLoss(name), np.geomspace(1, 1e6, 50)
    losses_db = model.loss_db(distances_m)
    np.testing.assert_allclose(model.distance_m(losses_db), distances_m)
    assert np.all(losses_db >= PathLoss("free-space").loss_db(distances_m) - 1e-9)
    assert model.loss_db(0.0) == model.distance_m(-1.0) == 0


def test_distances_outside_the_validity_are_named():
    assert PathLoss().doubt(1e3, 20e3) is None
    assert "from 1 km to 20 km, and is extrapolated to 300 m and 25 km" in PathLoss().doubt(300, 25e3)


@pytest.mark.parametrize(
    "wrong",
    [
        {"frequency_hz": 2.4e9},
        {"frequency_hz": 868.1, "model": "free-space"},
        {"gateway_height_m": 10},
        {"exponent": 3},
        {"node_height_m": 2, "model": "log-distance"},
        {"reference_m": float("nan"), "model": "log-distance"},
    ],
)
def test_what_a_model_does_not_cover_is_refused(wrong):
    with pytest.raises(ParameterError, match=next(iter(wrong))):
        PathLoss(**wrong)
