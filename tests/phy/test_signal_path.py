import numpy as np
import pytest
from counting import assert_counts_agree
from gnuradio.lora_lab import InputError, Link
from gnuradio.lora_lab.phy import Demodulator, Interferer, Noise, modulate
from gnuradio.lora_lab.phy.randomness import Purpose, RandomStream
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats


def paper_chirp(t, symbol, n, folded):
    """The paper's first equation, written apart from the code under test."""
    half = np.where(folded & (t >= n - symbol), 1.5, 0.5)
    return np.exp(2j * np.pi * (t**2 / (2 * n) + (symbol / n - half) * t))


def cuts(total, seed):
    edges = np.sort(np.random.default_rng(seed).integers(0, total + 1, 12))
    return np.diff([0, *edges, total])


@given(sf=st.integers(5, 12), oversampling=st.integers(1, 16), seed=st.integers(0, 99))
def test_modulator_follows_the_formula_and_the_demodulator_undoes_it(sf, oversampling, seed):
    n = 2**sf
    symbols = np.array([0, n - 1, np.random.default_rng(seed).integers(n)])
    samples = modulate(symbols, sf, oversampling)
    expected = paper_chirp(np.arange(n * oversampling) / oversampling, symbols[:, None], n, True)
    assert samples.dtype == np.complex64
    assert np.abs(samples - expected.ravel()).max() < 1e-6
    spectrum = np.empty((3, n), np.float32)
    assert np.array_equal(Demodulator(sf, oversampling).demodulate(samples, spectrum), symbols)
    assert spectrum.max(axis=1) == pytest.approx(1, abs=1e-4)


def test_modulated_phase_never_jumps():
    samples = modulate(np.random.default_rng(1).integers(0, 128, 200), 7, 8)
    assert np.abs(np.angle(samples[1:] * samples[:-1].conj())).max() <= np.pi / 8 + 1e-4


@pytest.mark.parametrize("symbols", [[128], [-1], [1.5]])
def test_bad_symbols_are_refused(symbols):
    with pytest.raises(InputError, match="symbol"):
        modulate(symbols, 7)


@given(
    sf=st.sampled_from([7, 9, 12]),
    model=st.sampled_from(["aligned", "fractional", "continuous"]),
    oversampling=st.sampled_from([1, 1, 3, 16]),
    place=st.integers(0, 10**6 - 1),
    phase=st.floats(-7, 7),
    frame_len=st.integers(1, 3),
)
def test_interferer_is_a_delayed_stream_of_the_papers_chirps(
    sf, model, oversampling, place, phase, frame_len
):
    n = 2**sf
    tau = place * n // 10**6 if model == "aligned" else place * n / 10**6
    link = Link(sf, None, 6, model, frame_len, "full", oversampling, tau, phase)
    symbols = RandomStream(5, Purpose.INTERFERER_SYMBOLS).symbols(5, sf).astype(int)
    index, t = np.divmod(np.arange(4 * n * oversampling) / oversampling + n - tau, n)
    folded = model == "continuous" or oversampling > 1
    expected = 10 ** (-6 / 20) * np.exp(1j * phase) * paper_chirp(t, symbols[index.astype(int)], n, folded)
    assert np.abs(Interferer(link, 5).generate(4) - expected).max() < 5e-5


@pytest.mark.parametrize("overlap", ["full", "random", 3])
def test_interferer_does_not_depend_on_how_it_is_read(overlap):
    link = Link(7, None, 0, "continuous", 7, overlap)
    whole, reader = Interferer(link, 2).generate(1500), Interferer(link, 2)
    assert np.array_equal(whole, np.concatenate([reader.generate(count) for count in cuts(1500, 1)]))


def test_a_whole_number_overlap_hits_that_many_symbols():
    samples = Interferer(Link(7, None, 0, frame_len=5, overlap=2), 1).generate(50)
    assert np.allclose(np.abs(samples).reshape(10, 5, 128), np.array([0, 0, 0, 1, 1])[:, None], atol=1e-6)


def test_a_random_overlap_is_one_equally_long_frame_at_a_uniform_offset():
    on = Interferer(Link(7, None, 0, frame_len=4, overlap="random"), 1).generate(12_000).reshape(-1, 512) != 0
    assert (np.abs(np.diff(on.astype(int))).sum(axis=1) <= 1).all()
    offsets = np.where(on[:, -1], 512 - on.sum(axis=1), on.sum(axis=1) - 512)
    assert stats.kstest(offsets, stats.uniform(-512, 1024).cdf).pvalue > 1e-3


def test_tau_and_phase_hold_for_a_frame_and_then_change():
    # With whole-chip offsets every sample's phase is a multiple of π/N, plus the frame's own.
    samples = Interferer(Link(7, None, 0, "aligned", frame_len=3), 1).generate(600)
    turns = (samples.astype(complex) ** 256).reshape(200, -1)
    assert np.abs(turns - turns[:, :1]).max() < 1e-2
    assert stats.kstest(np.angle(turns[:, 0]), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


def noise(count, seed=1, snr_db=0, oversampling=1):
    return Noise(seed).add(np.zeros(count, np.complex64), snr_db, oversampling)


def test_noise_is_white_circular_gaussian_and_never_repeats():
    samples = noise(2**20, snr_db=3, oversampling=4) / np.sqrt(4 * 10**-0.3)
    for part in (samples.real, samples.imag, (samples * np.exp(0.7j)).real):
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > 1e-3
    correlation = np.fft.ifft(np.abs(np.fft.fft(samples)) ** 2)[1:] / len(samples)
    assert np.abs(correlation).max() < 5 / np.sqrt(len(samples))
    assert abs(np.mean(samples**2)) < 5 / np.sqrt(len(samples))


def test_noise_tail_is_gaussian():
    source, zeros, levels = Noise(3), np.zeros(2**20, np.complex64), np.array([6, 10, 11, 12, 13, 15])
    above = np.zeros(len(levels))
    for _ in range(64):
        powers = np.abs(source.add(zeros, 0)) ** 2
        above += (powers[powers > 6, None] > levels).sum(axis=0)
    for count, level in zip(above, levels, strict=True):
        assert_counts_agree(count, 2**26, np.exp(-level))


def test_noise_tail_has_no_end(monkeypatch):
    # The smallest words stand for events too rare to wait for: 32 bits alone would stop at a power of 23.
    monkeypatch.setenv("LORA_LAB_NUMBA", "0")
    monkeypatch.setattr(RandomStream, "words", lambda self, count: np.zeros(count, np.uint64))
    draws = iter([0.0] * 9 + [0.5])
    monkeypatch.setattr(RandomStream, "uniform", lambda self, count: [next(draws)])
    assert abs(noise(1)[0]) ** 2 == pytest.approx(161 * np.log(2), rel=1e-5)


def test_noise_does_not_depend_on_how_it_is_read():
    source = Noise(1)
    parts = [source.add(np.zeros(count, np.complex64), 0) for count in [1, 2, 3, 17, *cuts(500_000 - 23, 2)]]
    assert np.array_equal(np.concatenate(parts), noise(500_000))


def test_one_seed_gives_independent_streams():
    wanted, other = (RandomStream(1, purpose).symbols(50_000, 7) for purpose in list(Purpose)[:2])
    assert_counts_agree(np.count_nonzero(wanted == other), 50_000, 1 / 128)
    assert stats.chisquare(np.bincount(wanted, minlength=128)).pvalue > 1e-3


def test_oversampled_demodulator_rejects_noise_outside_the_band():
    symbols = np.random.default_rng(1).integers(0, 128, 500)
    spectrum = np.fft.fft(noise(500 * 512, snr_db=-20))
    spectrum[np.abs(np.fft.fftfreq(len(spectrum), 1 / 4)) < 0.75] = 0
    samples = modulate(symbols, 7, 4) + np.fft.ifft(spectrum).astype(np.complex64)
    assert np.array_equal(Demodulator(7, 4).demodulate(samples), symbols)
