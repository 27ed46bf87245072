import math

import numpy as np
import pytest
from gnuradio.lora_lab.metrics import Counts, Tally, binomial_interval, clustered_interval
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats


@given(st.lists(st.lists(st.booleans(), max_size=12), max_size=8), st.integers(1, 5))
def test_tally_equals_a_plain_count_however_it_is_fed(parts, frame_len):
    tally = Tally(frame_len)
    for part in parts:
        tally.add(np.array(part, dtype=bool))
    wrong = [value for part in parts for value in part]
    frames = [wrong[start : start + frame_len] for start in range(0, len(wrong), frame_len)]
    whole = [frame for frame in frames if len(frame) == frame_len]
    squares = sum(math.ceil(sum(frame) ** 2 * frame_len / len(frame)) for frame in frames)
    assert tally.counts == Counts(len(wrong), sum(wrong), len(whole), sum(map(any, whole)), squares)


def test_a_frame_with_a_gap_counts_only_as_symbols():
    tally = Tally(4)
    tally.add(np.ones(2, bool), 0)
    tally.add(np.ones(5, bool), 3)
    assert tally.counts == Counts(7, 7, 1, 1, 8 + 4 + 16)


@pytest.mark.parametrize(("errors", "trials"), [(0, 10), (1, 1), (3, 50), (50, 50), (46, 10**6), (0, 10**6)])
def test_independent_trials_get_clopper_pearson(errors, trials):
    expected = stats.binomtest(errors, trials).proportion_ci(method="exact")
    assert binomial_interval(errors, trials) == pytest.approx(tuple(expected), rel=1e-5)


def test_counts_beyond_32_bits():
    assert binomial_interval(0, 10**13)[1] == pytest.approx(-np.log(0.025) / 1e13, rel=1e-3)
    low, high = binomial_interval(10**10, 10**13)
    assert (high - low) / 2 == pytest.approx(1.96 * np.sqrt(1e-3 * 0.999 / 1e13), rel=0.02)


@pytest.mark.parametrize(
    ("frames", "frame_len", "bad_share", "bad_rate", "good_rate"),
    [
        (200, 50, 0.02, 0.8, 0),
        (100, 100, 0.01, 0.9, 0.002),
        (30, 20, 0.3, 0.5, 0.01),
        (2000, 30, 0.01, 0.5, 1e-4),
    ],
)
def test_the_interval_covers_where_errors_cluster(frames, frame_len, bad_share, bad_rate, good_rate):
    rng, runs = np.random.default_rng(1), 1000
    truth = bad_share * bad_rate + (1 - bad_share) * good_rate
    covered = naive = 0
    for errors in rng.binomial(
        frame_len, np.where(rng.random((runs, frames)) < bad_share, bad_rate, good_rate)
    ):
        counts = Counts.of_frames(errors, frame_len)
        low, high = clustered_interval(counts.symbol_errors, counts.error_squares, counts.symbols, frame_len)
        covered += low <= truth <= high
        low, high = binomial_interval(counts.symbol_errors, counts.symbols)
        naive += low <= truth <= high
    assert covered >= stats.binom.ppf(1e-3, runs, 0.95)
    assert naive < 0.8 * runs


def test_the_clustered_interval_is_not_needlessly_wide():
    counts = Counts.of_frames(np.random.default_rng(1).binomial(10, 0.05, 20_000), 10)
    low, high = clustered_interval(counts.symbol_errors, counts.error_squares, counts.symbols, 10)
    assert (high - low) / 2 == pytest.approx(1.96 * np.sqrt(0.05 * 0.95 / 200_000), rel=0.06)


@pytest.mark.parametrize("rate", [0.01, 0.5, 0.91, 0.99])
def test_the_interval_covers_when_frames_are_cut(rate):
    rng, runs, covered = np.random.default_rng(1), 300, 0
    for _ in range(runs):
        tally = Tally(100)
        for start in (0, 5030):
            tally.add(rng.random(4950) < rate, start)
        counts = tally.counts
        low, high = clustered_interval(counts.symbol_errors, counts.error_squares, counts.symbols, 100)
        covered += low <= rate <= high
    assert covered >= stats.binom.ppf(1e-3, runs, 0.95)
