import numpy as np
import pytest
from gnuradio.lora_lab import ParameterError
from gnuradio.lora_lab.theory import hazards, interference_pattern
from gnuradio.lora_lab.theory.paper.approximation import mixed_hazard
from hypothesis import given
from hypothesis import strategies as st
from theory_counting import chirp


@st.composite
def collisions(draw):
    sf = draw(st.integers(7, 12))
    symbols = st.integers(0, 2**sf - 1)
    fraction = draw(st.sampled_from([0, 0.5, 2**-30]) | st.integers(0, 999).map(lambda x: x / 1000))
    return sf, draw(symbols), draw(symbols), draw(symbols) + fraction


def sizes(sf, s1, s2, tau, model="fractional"):
    return np.sort(np.abs(interference_pattern(sf, s1, s2, tau, model))) / 2**sf


@given(collisions(), st.booleans(), st.sampled_from([(1, 1), (1, 0), (0, 1)]))
def test_pattern_is_the_fft_of_the_waveform(collision, folded, on):
    sf, s1, s2, tau = collision
    n = np.arange(2**sf)
    first, second = chirp(n + n.size - tau, s1, n.size, folded), chirp(n - tau, s2, n.size, folded)
    window = np.where(n < tau, on[0] * first, on[1] * second)
    expected = np.fft.fft(window * chirp(n, 0, n.size, False).conj())
    model = "continuous" if folded else "fractional"
    pattern = interference_pattern(sf, s1 if on[0] else None, s2 if on[1] else None, tau, model)
    np.testing.assert_allclose(pattern, expected, atol=1e-6 * n.size)


@given(collisions(), st.integers(0, 4095))
def test_first_proposition_a_common_shift_that_keeps_the_order_changes_nothing(collision, shift):
    sf, s1, s2, tau = collision
    t1, t2 = (s1 + shift) % 2**sf, (s2 + shift) % 2**sf
    if (t1 >= t2) != (s1 >= s2):
        tau = tau // 1  # at whole chips the order does not matter either
    np.testing.assert_allclose(sizes(sf, t1, t2, tau), sizes(sf, s1, s2, tau), atol=1e-8)


@given(collisions())
def test_second_proposition_mirrored_offsets_are_alike(collision):
    sf, s1, s2, tau = collision
    tau %= 2**sf - 1
    np.testing.assert_allclose(sizes(sf, s1, s2, 2**sf - 1 - tau), sizes(sf, s1, s2, tau), atol=1e-8)


def test_second_proposition_fails_with_the_fold():
    assert np.abs(sizes(7, 9, 70, 20.5, "continuous") - sizes(7, 9, 70, 106.5, "continuous")).max() > 0.01


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((7, 128, 0, 1), "s1"), ((7, 0, -1, 1), "s2"), ((7, 0, 0, 128), "tau"), ((7, 0, 0, None), "tau")],
)
def test_bad_pattern_arguments_are_named(arguments, name):
    with pytest.raises(ParameterError, match=f"^{name} is"):
        interference_pattern(*arguments)


@given(st.integers(0, 300), st.floats(-30, 1.5))
def test_mixed_hazard_is_the_mean_over_hit_counts(n_symbols, log_hit):
    hit, hits = 10**log_hit, np.arange(n_symbols + 1)
    expected = np.mean(-np.expm1(-hits * hit))
    got = hazards.rate(mixed_hazard(n_symbols, np.array(hit)))
    assert got == pytest.approx(expected, rel=1e-6, abs=0)
