import csv
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from gnuradio.lora_lab import Link, ParameterError, theory
from scipy import special
from theory_counting import count_errors


def reference(test_data, name):
    with (test_data / "reference" / f"{name}.csv").open() as file:
        return [
            {key: value if key == "model" else float(value) for key, value in row.items()}
            for row in csv.DictReader(file)
        ]


def near(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("snr_db", [-60, -20, -8, 0, 8])
def test_noise_alone_matches_the_alternating_sum(snr_db):
    with localcontext() as context:
        context.prec = 80
        energy = Decimal(128 * 10 ** (snr_db / 10))
        terms = (
            (-1) ** (k + 1) * math.comb(127, k) * (-energy * k / (k + 1)).exp() / (k + 1)
            for k in range(1, 128)
        )
        assert theory.ser(7, snr_db) == near(float(sum(terms)), 1e-9)


@pytest.mark.parametrize("formula", ["gaussian", "gumbel"])
@pytest.mark.parametrize(("sf", "snr_db"), [(7, -8), (12, -22)])
def test_noise_approximations_are_within_half_a_db(formula, sf, snr_db):
    worse, better = theory.ser_awgn(sf, [snr_db - 0.5, snr_db + 0.5])
    assert better < theory.ser_awgn(sf, snr_db, formula) < worse


def test_reference_noise(test_data):
    for row in reference(test_data, "ser_awgn"):
        assert theory.ser(row["sf"], row["snr_db"]) == near(row["ser"], 1e-3)


def test_reference_symbols(test_data):
    for row in reference(test_data, "ser_interference"):
        expected = row.pop("ser")
        assert theory.ser(**row) == near(expected, 0.03 if expected >= 1e-4 else 0.05), row


def test_reference_frames(test_data):
    for row in reference(test_data, "fer_interference"):
        errors, n_frames = row.pop("errors"), row.pop("frames")
        assert theory.fer(**row, overlap="random") == near(errors / n_frames, 0.03 + 2 / errors**0.5), row


@pytest.mark.parametrize(
    ("link", "n_frames"),
    [
        (Link(7, 40, 0, "aligned"), 40_000),
        (Link(8, -14, -6), 8000),
        (Link(10, -10, -3, "continuous"), 3000),
        # τ is shared by the frame: independent symbols would give an FER of 0.996.
        (Link(7, 5, -3, frame_len=10), 3000),
        # The fold in a shared symbol ties neighbouring windows: independent ones would give 0.849.
        (Link(7, None, -7, "continuous", 2, tau=64.5), 20_000),
        (Link(7, -8, -10, "continuous", 1, "random"), 20_000),
        (Link(7, -3, -4, "continuous", 2, "random"), 15_000),
        (Link(7, -8, -25, overlap="random", tau=5), 20_000),
        (Link(7, -8, -1, "aligned", 8, 3), 4000),
    ],
    ids=str,
)
def test_exact_agrees_with_counting(link, n_frames):
    wrong, predicted = count_errors(link, n_frames), theory.predict(link)
    for samples, value, error in (
        (wrong / link.frame_len, predicted.ser, predicted.ser_error),
        (wrong > 0, predicted.fer, predicted.fer_error),
    ):
        assert error < 0.03 * value
        assert abs(samples.mean() - value) < 4 * samples.std() / n_frames**0.5 + error


def floor_by_enumeration(tau, phases, sir_db):
    """For each phase, the share of all (s1, s2, s) at SF7 that fails with no noise."""
    patterns = 10 ** (-sir_db / 20) * np.array(
        [theory.interference_pattern(7, s1, 0, tau) for s1 in range(128)]
    )
    second, first = np.sort(np.abs(patterns))[:, -2:].T[..., None]
    rival = np.where(np.abs(patterns) == first, second, first)
    return np.array([np.mean(np.abs(128 + patterns * np.exp(1j * phase)) < rival) for phase in phases])


@pytest.mark.parametrize("phase", [-2.0, 2.0])
def test_fixed_phase_uses_the_patterns_own_phase(phase):
    # Beyond the last sample only s1 is in the window, so 128 patterns are all that there are.
    (expected,) = floor_by_enumeration(127.6, [phase], 0)
    predicted = theory.predict(Link(7, None, 0, tau=127.6, phase=phase))
    assert abs(predicted.ser - expected) <= predicted.ser_error < 0.02 * expected


def test_a_frame_shares_its_phase():
    by_phase = floor_by_enumeration(127.75, np.linspace(0, 2 * np.pi, 200, endpoint=False), 1)
    expected = np.mean(1 - (1 - by_phase) ** 1000)
    assert expected < 0.9 * (1 - (1 - by_phase.mean()) ** 1000)
    assert theory.fer(7, None, 1, tau=127.75, frame_len=1000) == near(expected, 0.02)


def test_tail_and_floor_that_the_approximation_misses():
    assert theory.ser(7, [0, 3], 3) == near([4.6e-5, 6.3e-6], 0.03)
    assert theory.ser(7, [15, None], 1) == near([6.7e-4, 6.7e-4], 0.02)
    assert theory.ser(7, None, 3.02) == 0  # two bins hold at most √2 of the amplitude


def test_oversampled_fractional_is_predicted_as_continuous():
    link = Link(7, 0, 3, oversampling=2)
    assert theory.predict(link, quick=True) == theory.predict(link.replace(model="continuous"), quick=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", theory.METHODS)
@pytest.mark.parametrize(
    "link", [Link(7), Link(12, model="aligned", frame_len=10_000, overlap="random")], ids=str
)
def test_extremes_are_probabilities(link, method):
    for sir_db in (-200, -40, 0, 100):
        results = np.array(
            list(vars(theory.predict(link.replace(sir_db=sir_db), [-60, 0, 60], method)).values())
        )
        assert ((results >= 0) & (results <= 1)).all()


@pytest.mark.parametrize("model", ["aligned", "continuous"])
def test_a_fading_interferer_leaves_the_noise(model):
    link, snrs_db = Link(7, model=model, frame_len=4), [-60, -10, -2, 6]
    faded, alone = theory.predict(link.replace(sir_db=100), snrs_db), theory.predict(link, snrs_db)
    assert faded.ser == near(alone.ser, 1e-4)
    assert faded.fer == near(alone.fer, 1e-4)


def test_no_overlap_is_noise_alone():
    assert theory.fer(7, -8, -10, frame_len=5, overlap=0) == near(1 - (1 - theory.ser(7, -8)) ** 5, 1e-12)


def test_shapes_follow_the_snr_and_values_do_not():
    grid = theory.ser(7, np.array([[-8, -6], [-4, -2]]), 3)
    single = theory.ser(7, np.float32(-4), 3)
    assert grid.shape == (2, 2) and type(single) is float and grid[1, 0] == single
    assert theory.ser(7, [], 3).shape == (0,)


def test_paper_gives_the_published_model():
    snrs_db = [-10, -6, -2]
    assert theory.ser(7, snrs_db, 3, method="paper") == near([9.095e-2, 6.337e-3, 2.155e-4], 0.01)
    assert theory.ser(7, snrs_db, 3, "aligned", "paper") == near([1.09e-1, 1.26e-2, 6.52e-4], 0.01)
    assert theory.ser(7, -6, 3, method="paper", epsilon=1) == theory.ser(7, -6, 3, "aligned", "paper")
    assert theory.fer(7, [-10, -6], 3, method="paper", frame_len=10, overlap="random") == near(
        [0.5150, 3.319e-2], 0.01
    )


def test_paper_above_sf7_matches_the_whole_double_sum():
    n, snr = 512, 10**-1.0
    tau, s1 = np.arange(0, (n - 1) / 2, 0.25)[:, None], np.arange(n)
    k, border = -np.floor(tau + 0.5), np.ceil(tau)

    def size(symbol, length):
        offset = ((symbol - k - tau) / n + 0.5) % 1 - 0.5
        return np.abs(length * np.sinc(offset * length) / np.sinc(offset))

    peak = size(s1, border) + size(0, n - border)
    beaten = special.ndtr((10 ** (-3 / 20) * peak - n) / (n / snr) ** 0.5).sum() * 0.25 / (n * n / 2)
    noise = theory.ser_awgn(9, -10, "gaussian")
    predicted = theory.predict(Link(9, -10, 3), method="paper", epsilon=0.25)
    assert abs(predicted.ser - noise - (1 - noise) * beaten) < predicted.ser_error < 1e-3 * predicted.ser


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"snr_db": [0, math.nan]}, "snr_db"),
        ({"snr_db": "-6"}, "snr_db"),
        ({"snr_db": range(10**9)}, "snr_db"),
        ({"snr_db": [1, 2, 3], "sir_db": [1, 2]}, "snr_db"),
        ({"method": "fast"}, "method"),
        ({"epsilon": 0.2}, "epsilon"),
        ({"method": "paper", "epsilon": 0}, "epsilon"),
        ({"method": "paper", "epsilon": 0.5, "model": "aligned"}, "epsilon"),
        ({"method": "paper", "model": "continuous"}, "model"),
        ({"method": "paper", "oversampling": 2}, "oversampling"),
        ({"method": "paper", "tau": 1}, "tau"),
        ({"method": "paper", "phase": 0}, "phase"),
    ],
    ids=str,
)
def test_what_cannot_be_honoured_is_refused(arguments, name):
    with pytest.raises(ParameterError, match=f"^{name} "):
        theory.ser(**{"sf": 7, "snr_db": -6, "sir_db": 3} | arguments)


@pytest.mark.parametrize("method", theory.METHODS)
def test_required_levels_meet_their_targets(method):
    snr_db = theory.required_snr(7, 3, method=method, ser=1e-3)
    assert theory.ser(7, snr_db, 3, method=method) == near(1e-3, 0.005)
    sir_db = theory.required_sir(7, -6, method=method, fer=0.1, frame_len=10)
    assert theory.fer(7, -6, sir_db, method=method, frame_len=10) == near(0.1, 0.005)


def test_a_floor_above_the_target_is_unreachable(caplog):
    assert list(np.isinf(theory.required_snr(7, [1, 3], ser=2e-5))) == [True, False]
    assert theory.required_sir(7, -8, ser=1e-3) == math.inf
    first, second = caplog.messages
    assert "unreachable" in first and "0.00066" in first and "0.00161" in second


def test_a_target_that_is_always_met():
    assert theory.required_snr(7, ser=0.995) == -math.inf
    assert theory.required_sir(7, 0, ser=0.2, frame_len=10, overlap=1) == -math.inf


@pytest.mark.parametrize(
    "target", [{}, {"ser": 0.1, "fer": 0.1}, {"ser": 0}, {"fer": 1}, {"ser": math.nan}], ids=str
)
def test_bad_targets_are_refused(target):
    with pytest.raises(ParameterError, match=r"ser|fer"):
        theory.required_snr(7, 3, **target)
