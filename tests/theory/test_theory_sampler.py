"""The steps of the interferers' sampler, each against a plain way to the same result."""

import numpy as np
import pytest
from gnuradio.lora_lab import Link
from gnuradio.lora_lab.theory import sobol
from gnuradio.lora_lab.theory.interference import draws, spectra
from gnuradio.lora_lab.theory.interference.ranking import gauss_nodes
from gnuradio.lora_lab.theory.monte_carlo import UniformSource
from gnuradio.lora_lab.theory.symbols.rice import bin_hazard
from scipy import stats
from theory_counting import chirp

FRAMES = 8


def whole_frames(link):
    """The draws of some frames, each interferer's symbols in each window, and its waveform."""
    source, positions = UniformSource(FRAMES), np.tile(np.arange(link.frame_len), (FRAMES, 1))
    drawn, symbols = draws.FrameDraws(link, source), draws.draw_symbols(link, positions, source)
    by_window = symbols.reshape(link.interferers, positions.size, -1)
    return drawn, symbols, drawn.tones(np.arange(FRAMES).repeat(link.frame_len), positions.ravel(), by_window)


@pytest.mark.parametrize(
    "link",
    [
        Link(7, 0, 0, "continuous", 3, interferer_sf=5, interferers=3, interferer_cfo=0.3),
        Link(5, 0, 0, "fractional", 6, 4, interferer_sf=7, interferer_cfo=-40.3),
        Link(6, 0, 0, "aligned", 3, oversampling=3, interferers=2, interferer_cfo=21.0),
    ],
    ids=["shorter symbols", "longer symbols", "oversampled"],
)
def test_patterns_are_correlations_with_the_plain_waveform(link):
    n, m, size = link.n_chips, 1 << link.effective_interferer_sf, link.samples_per_symbol
    drawn, symbols, tones = whole_frames(link)
    t = np.arange(link.frame_len * size).reshape(-1, size) / link.oversampling
    numbers, local = np.divmod(t - drawn.tau_chips[..., None, None], m)
    in_window = numbers.astype(int) + 1 - draws.symbols_before(link, np.arange(link.frame_len))[:, None]
    folded = link.model == "continuous" or link.oversampling > 1
    waves = chirp(local, np.take_along_axis(symbols, in_window, axis=-1), m, folded)
    waves *= np.exp(2j * np.pi * (drawn.uniform[1, ..., None, None] + link.interferer_cfo * t / n))
    waves *= t >= (0 if link.overlap == "full" else link.frame_len - link.overlap) * n
    references = chirp(t[0, :, None], np.arange(n), n, True).conj()
    expected = waves.sum(axis=0).reshape(-1, size) @ references / size / link.interferers**0.5
    np.testing.assert_allclose(spectra.pattern_by_fft(link, tones), expected, atol=1e-5)


@pytest.mark.parametrize("overlap", ["full", "random", 2])
@pytest.mark.parametrize(
    ("model", "oversampling"), [("aligned", 1), ("fractional", 1), ("continuous", 1), ("continuous", 3)]
)
def test_the_closed_form_is_the_fourier_transform(model, oversampling, overlap):
    link = Link(9, None, 0, model, 4, overlap, oversampling, interferers=2, interferer_cfo=-140.3)
    tones = whole_frames(link)[2]
    expected = spectra.pattern_by_fft(link, tones)
    bins = np.broadcast_to(np.arange(link.n_chips), expected.shape)
    np.testing.assert_allclose(spectra.pattern_in_closed_form(link, tones, bins), expected, atol=2e-4)


def test_the_two_strata_add_up_to_uniform_tones():
    link, source = Link(sf=7, sir_db=0, interferers=2), UniformSource(1 << 16)
    uniform = np.random.default_rng(1).integers(128, size=(4, source.count))
    bins, probability = draws.stratify_tones(link, uniform, 4, source)

    def coincidences(tones):
        first, second = np.triu_indices(4, 1)
        return ((tones[first] - tones[second] + 2) % 128 <= 4).sum(axis=0).ravel()

    plain = np.bincount(coincidences(uniform), minlength=7)
    stratified = np.bincount(coincidences(bins), probability.ravel(), minlength=7)
    assert (np.abs(stratified - plain) < 4 * np.sqrt(plain + 1)).all()


def test_a_pool_keeps_the_moments_of_its_bins():
    powers = np.random.default_rng(1).exponential(size=(6, 23)).astype(np.float32)
    nodes, weights = gauss_nodes(powers)
    for order in range(4):
        assert (weights * nodes**order).sum(axis=0) == pytest.approx((powers**order).sum(axis=1), rel=1e-5)


def test_the_table_of_hazards_is_the_rice_distribution():
    rng = np.random.default_rng(1)
    location = 10 ** rng.uniform(-3, 1.7, 4000)
    y = np.maximum(location + rng.uniform(-1, 9, location.size), 1.5)
    expected = -np.log1p(-stats.ncx2.sf(y**2, 2, location**2))
    ratios = bin_hazard(y.astype(np.float32), location.astype(np.float32), coherent=False) / expected
    assert np.abs(ratios - 1).max() < 0.05 and abs(ratios.mean() - 1) < 1e-3


def test_the_direction_numbers_are_scipy_s():
    # In Gray code order, point 2^(k + 1) - 1 is direction number k.
    points = stats.qmc.Sobol(sobol.DIMENSIONS, scramble=False).random_base2(14)[2 ** np.arange(1, 15) - 1]
    assert (points == sobol.direction_numbers()[:, :14].T / 2**32).all()


def test_scrambled_points_are_uniform_and_stay_even():
    generator = np.random.default_rng(1)
    points = np.array([sobol.scrambled_points(256, generator) for _ in range(100)])
    assert (np.sort((points * 256).astype(int), axis=1) == np.arange(256)[:, None]).all()
    assert len({tuple(cell) for cell in (points[0, :, :2] * 16).astype(int)}) == 256
    assert stats.kstest(points[:, 5].ravel(), "uniform").pvalue > 1e-3
