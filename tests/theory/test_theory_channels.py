"""The channels beyond the paper, and the paper's link where its geometry is special."""

import csv

import numpy as np
import pytest
from gnuradio.lora_lab import Link, theory
from scipy import integrate, special, stats
from theory_counting import count_errors


def near(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


def assert_covers_a_count(link, n_frames, quick):
    wrong, predicted = count_errors(link, n_frames), theory.predict(link, quick=quick)
    for samples, value, error in (
        (wrong / link.frame_len, predicted.ser, predicted.ser_error),
        (wrong > 0, predicted.fer, predicted.fer_error),
    ):
        assert error < (0.35 if quick else 0.04) * value
        assert abs(samples.mean() - value) < 4 * max(samples.std(), n_frames**-0.5) / n_frames**0.5 + error


@pytest.mark.parametrize("sf", [5, 12])
def test_rayleigh_in_noise_is_the_closed_form(sf):
    snrs_db = np.array([-40, -10, 10, 50, 120])
    a = 1 / (1 + 2**sf * 10 ** (snrs_db / 10))
    # 1 - Γ(1 + a)·Γ(N)/Γ(N + a), as a product that keeps small rates accurate
    expected = -np.expm1(-np.log1p(a[:, None] / np.arange(1, 2**sf)).sum(axis=1))
    assert theory.ser(sf, snrs_db, fading="rayleigh") == near(expected, 1e-5)


@pytest.mark.parametrize("k_db", [-20, 6, 25])
def test_rice_in_noise_is_one_wider_rice_bin(k_db):
    # The scattered part adds to the wanted bin's noise, so one integral over that bin gives the SER.
    energy, k = 2 * 128 * 10**-0.6, 10 ** (k_db / 10)
    sigma = (1 + energy / (2 * (k + 1))) ** 0.5
    wanted = stats.rice((energy * k / (k + 1)) ** 0.5 / sigma, scale=sigma)
    expected = integrate.quad(lambda y: wanted.pdf(y) * (1 - (-np.expm1(-y * y / 2)) ** 127), 0, 12)[0]
    assert theory.ser(7, -6, fading="rice", rice_k_db=k_db) == near(expected, 1e-5)


def test_the_coherent_detector_meets_the_union_bound_in_the_tail():
    union = 127 * special.ndtr(-((128 * 10**0.3) ** 0.5))
    assert theory.ser(7, 3, detector="coherent") == near(union, 1e-6)
    assert theory.ser(7, -200, detector="coherent") == near(127 / 128, 1e-6)


def test_long_faded_frames_agree_with_an_independent_count():
    assert_covers_a_count(
        Link(5, 6, 6, frame_len=60, fading="rice", rice_k_db=4, phase=1.0), 2500, quick=False
    )


@pytest.mark.parametrize(
    "link",
    [
        Link(5, 0, -6, "continuous", 6, "random", interferer_sf=8, interferer_cfo="random"),
        Link(5, None, -5, "aligned", 5, 3, interferers=3, detector="coherent"),
        Link(8, -6, -13, "continuous", 2, interferer_sf=6, detector="coherent"),
        Link(6, -2, 0, "continuous", 4, tau=20.5, phase=2.0, interferer_cfo=0.3, detector="coherent"),
        Link(5, 0, -3, "aligned", oversampling=2, interferer_cfo=9.5),
        Link(7, -6, 0, frame_len=3, oversampling=2, tau=127, phase=3.0),
        Link(6, 5, 3, frame_len=5, overlap=2, fading="rayleigh", interferers=16),
        Link(7, -7, 1, "continuous", 8, "random"),
        Link(5, 7, -7, "aligned", 8, tau=250, interferer_sf=8),  # one window in eight holds a border
    ],
    ids=lambda link: ", ".join(link.phrases()),
)
def test_quick_rates_state_an_error_that_covers_a_count(link):
    assert_covers_a_count(link, 4000 // link.frame_len, quick=True)


@pytest.mark.parametrize("seed", range(9))
def test_fixed_delays_and_phases_agree_with_a_count(seed):
    rng, model = np.random.default_rng(seed), ("fractional", "continuous", "aligned")[seed % 3]
    # The first six seeds stay where the pattern has four or more equal peaks.
    tau = rng.choice([63, 64] if seed < 6 else [0, 32, 42, 96, 127]) + (model != "aligned") * 0.5
    link = Link(
        7, rng.choice([-9, -8]), rng.choice([-3, -2, -1]), model, tau=tau, phase=[None, 2.0][seed % 2]
    )
    assert_covers_a_count(link, 25_000, quick=False)


def test_a_rate_beyond_the_sample_is_a_bound_and_no_zero():
    # Eight interferers can add up to √8 of the wanted amplitude, but hardly ever do.
    rare = theory.predict(Link(6, None, 4, frame_len=4, interferers=8), quick=True)
    assert 0 < rare.ser == rare.ser_error < 1e-2 and rare.ser < rare.fer == rare.fer_error
    assert theory.predict(Link(6, None, 20, interferers=8), quick=True).ser == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "link",
    [
        Link(5, model="aligned", frame_len=10_000, overlap="random", fading="rice", rice_k_db=60),
        Link(6, frame_len=3, overlap=1, interferer_sf=12, fading="rayleigh", detector="coherent"),
        Link(5, model="aligned", frame_len=2, tau=0, phase=0, interferers=16),
    ],
    ids=["Rice", "Rayleigh", "in step"],
)
def test_extremes_are_probabilities(link):
    predicted = theory.predict(link, [-200, 0, 200, None], sir_db=[[-200], [0], [200]], quick=True)
    results = np.array(list(vars(predicted).values()))
    assert ((results >= 0) & (results <= 1)).all() and (predicted.fer >= predicted.ser).all()


def test_reference_channels(test_data):
    with (test_data / "reference" / "ser_channels.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        errors, symbols = int(row.pop("errors")), int(row.pop("symbols"))
        link = Link(**{key: text if text.isalpha() else float(text) for key, text in row.items() if text})
        assert theory.predict(link).ser == near(errors / symbols, 0.03 + 2 / errors**0.5), row
