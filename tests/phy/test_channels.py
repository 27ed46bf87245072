"""Fading, the coherent detector, and interferers beyond the paper's."""

import numpy as np
import pytest
from gnuradio.lora_lab import Link, ParameterError
from gnuradio.lora_lab.phy import Demodulator, Fading, Interferer, modulate
from gnuradio.lora_lab.phy.randomness import Purpose, RandomStream
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats


def read_in_pieces(read, total):
    edges = np.sort(np.random.default_rng(1).integers(0, total + 1, 15))
    return np.concatenate([read(count) for count in np.diff([0, *edges, total])])


@given(
    sf=st.sampled_from([5, 7, 10]),
    interferer_sf=st.integers(5, 12),
    model=st.sampled_from(["fractional", "continuous"]),
    oversampling=st.sampled_from([1, 1, 3]),
    place=st.integers(0, 10**6 - 1),
    cfo_bins=st.floats(-20, 20),
)
def test_a_frame_of_the_interferer_is_its_own_delayed_chirps_on_another_carrier(
    sf, interferer_sf, model, oversampling, place, cfo_bins
):
    n, own, length = 2**sf, 2**interferer_sf, 11
    tau = place * own / 10**6
    link = Link(sf, None, 0, model, length, "full", oversampling, 0, 0.5)
    link = link.replace(interferer_sf=interferer_sf, tau=tau, interferer_cfo=cfo_bins)
    time = np.arange(length * n * oversampling) / oversampling
    index, t = np.divmod(time + own - tau, own)
    symbols = RandomStream(5, Purpose.INTERFERER_SYMBOLS).symbols(400, interferer_sf)[index.astype(int)]
    folded = (model == "continuous" or oversampling > 1) & (t >= own - symbols)
    cycles = t**2 / (2 * own) + (symbols / own - 0.5 - folded) * t + cfo_bins * time / n
    assert np.abs(Interferer(link, 5).generate(length) - np.exp(0.5j + 2j * np.pi * cycles)).max() < 5e-5


@pytest.mark.parametrize(("interferer_sf", "frame_len"), [(5, 7), (5, 3000), (11, 1), (11, 50)])
def test_interferers_do_not_depend_on_how_they_are_read(interferer_sf, frame_len):
    link = Link(7, None, 0, "continuous", frame_len, "random", interferer_sf=interferer_sf, interferers=2)
    link = link.replace(interferer_cfo="random", fading="rayleigh")
    whole = Interferer(link, 2).generate(9000)
    assert np.array_equal(whole, read_in_pieces(Interferer(link, 2).generate, 9000))


def test_a_change_of_the_interferers_shape_is_refused():
    interferer = Interferer(Link(7, None, 0), 1)
    interferer.link = Link(5, None, 0)
    with pytest.raises(ParameterError, match="sf is 5"):
        interferer.generate(1)


def test_interferers_share_their_power_and_are_independent():
    # Sixteen independent phasors: E|x|^4 = (2 - 1/16)·(E|x|²)².
    power = np.abs(Interferer(Link(5, None, 10, interferers=16), 1).generate(4000)) ** 2
    assert power.mean() == pytest.approx(0.1, rel=4 / np.sqrt(4000))
    assert np.mean(power**2) / power.mean() ** 2 == pytest.approx(2 - 1 / 16, abs=0.05)


def test_a_random_overlap_of_another_sf_lasts_one_wanted_frame_from_a_uniform_start():
    link = Link(7, None, 0, frame_len=4, overlap="random", interferer_sf=12)
    on = Interferer(link, 1).generate(12_000).reshape(-1, 512) != 0
    assert (np.abs(np.diff(on.astype(int))).sum(axis=1) <= 1).all()
    starts = np.where(on[:, -1], 512 - on.sum(axis=1), on.sum(axis=1) - 512)
    assert stats.kstest(starts, stats.uniform(-512, 1024).cdf).pvalue > 1e-3


def test_a_random_carrier_offset_is_uniform_over_a_bin_and_holds_for_a_frame():
    link = Link(5, None, 0, frame_len=3, tau=4, phase=0)
    plain, turning = (Interferer(link.replace(interferer_cfo=cfo), 1).generate(6000) for cfo in (0, "random"))
    tone = (turning / plain).reshape(2000, -1)
    bins = np.angle(tone[:, 1:] / tone[:, :-1]) * 32 / (2 * np.pi)
    assert np.ptp(bins, axis=1).max() < 1e-4
    assert stats.kstest(bins[:, 0], stats.uniform(-0.5, 1).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("fading", "rice_k_db"), [("rayleigh", None), ("rice", 6), ("rice", -3)])
def test_fades_are_rice_distributed_for_each_frame_and_transmitter(fading, rice_k_db):
    link, frames = Link(5, None, 0, frame_len=2, fading=fading, rice_k_db=rice_k_db), 5000
    k = 0 if rice_k_db is None else 10 ** (rice_k_db / 10)
    law = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    wanted = Fading(link, 1).apply(np.ones(frames * 64, np.complex64))
    assert not wanted.imag.any()
    levels = [
        np.abs(samples).reshape(frames, 64) for samples in (wanted, Interferer(link, 1).generate(2 * frames))
    ]
    for level in levels:
        assert np.ptp(level, axis=1).max() < 1e-5
        assert stats.kstest(level[:, 0], law.cdf).pvalue > 1e-3
    assert abs(np.corrcoef(levels[0][:, 0], levels[1][:, 0])[0, 1]) < 4 / np.sqrt(frames)


def test_fading_does_not_depend_on_how_it_is_read():
    link, total = Link(5, frame_len=3, fading="rayleigh"), 96 * 5000 + 7
    reader, ones = Fading(link, 1), np.ones(total, np.complex64)
    whole = Fading(link, 1).apply(ones)
    assert np.array_equal(whole, read_in_pieces(lambda count: reader.apply(ones[:count]), total))
    reader.start_frame()
    assert len(np.unique(reader.apply(ones[:96]))) == 1


@pytest.mark.parametrize("oversampling", [1, 2, 5])
def test_the_coherent_detector_takes_real_parts(oversampling):
    sent, other = np.arange(64), (np.arange(64) + 9) % 64
    samples = modulate(sent, 6, oversampling) + np.complex64(-3) * modulate(other, 6, oversampling)
    spectrum = np.empty((64, 64), np.float32)
    assert np.array_equal(Demodulator(6, oversampling).demodulate(samples), other)
    assert np.array_equal(Demodulator(6, oversampling, "coherent").demodulate(samples, spectrum), sent)
    Demodulator(6, oversampling, "coherent").demodulate(modulate(sent, 6, oversampling), spectrum)
    assert spectrum.diagonal() == pytest.approx(1, abs=1e-5)
