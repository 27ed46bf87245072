"""The steps of the PER's method, each against a plain way to the same result."""

import itertools

import numpy as np
import pytest
from gnuradio.lora_lab import Link
from gnuradio.lora_lab.frame_layout import PacketLayout
from gnuradio.lora_lab.phy.frame import block_code
from gnuradio.lora_lab.theory.packets import crowd, encounters, hard, patterns, soft, windows
from gnuradio.lora_lab.theory.packets.blocks import runs_of
from gnuradio.lora_lab.theory.spectra import window_spectra


@pytest.mark.parametrize("cr", [3, 4])
def test_the_sum_over_the_first_two_errors_is_the_decoder_s_failure_rate(cr):
    rng, width, length, blocks = np.random.default_rng(cr), 5, 4 + cr, 40
    # Sparse wrong bits make the code's rules matter. Four wrong parity bits are not told apart.
    spoilt = (1 << rng.integers(width, size=(length, blocks))) | (
        1 << rng.integers(width, size=(length, blocks))
    )
    spoilt[-1] &= ~spoilt[-2]
    wrong = rng.random((length, blocks))
    summed = decoded = 0
    for subset in itertools.product([False, True], repeat=length):
        drawn = np.array(subset)[:, None]
        chance = np.where(drawn, wrong, 1 - wrong).prod(axis=0)
        words = [
            (((spoilt * drawn) >> row & 1) << np.arange(length)[:, None]).sum(axis=0) for row in range(width)
        ]
        decoded += chance * block_code.hard_table(cr)[words].any(axis=0)
        summed += chance * hard._beyond_correction(wrong, spoilt.astype(np.int16), drawn)
    assert summed == pytest.approx(decoded, abs=1e-12)


@pytest.mark.parametrize("cr", [1, 2, 3, 4])
def test_margins_and_failures_are_the_soft_decoder_s(cr):
    rng, run = np.random.default_rng(cr), runs_of(PacketLayout(sf=5, payload_len=0, cr=cr))[1]
    nibbles = rng.integers(16, size=(300, 5))
    sent = block_code.encode_blocks(nibbles, cr, 5).T
    scores = rng.random((32, *sent.shape), dtype=np.float32) ** 8
    np.put_along_axis(scores, sent[None], rng.random(sent.shape) + 0.3, axis=0)
    margins = block_code.bit_margins(scores.T.reshape(-1, 32), 5)
    lost = (block_code.soft_nibbles(margins, cr) != nibbles)[:, : run.rows[0]].any(axis=1)
    flips, zeros = run.flips(np.arange(32)[:, None, None], sent), np.zeros(sent.shape, dtype=np.float32)
    assert 0 < lost.sum() < len(lost)
    assert soft._fails(run, soft._margins(run, zeros, scores, flips, zeros)).tolist() == lost.tolist()


@pytest.mark.parametrize("overlap", ["full", "random", 5])
@pytest.mark.parametrize("model", ["aligned", "fractional", "continuous"])
def test_the_cells_of_the_closed_form_are_those_of_the_fft(model, overlap):
    link = Link(9, None, 0, model, overlap=overlap, payload_len=1, interferers=2, interferer_cfo=-40.3)
    rng, scenes = np.random.default_rng(1), encounters.choose_scenes(link, 8)
    symbols = rng.integers(512, size=(8, link.frame_len, 2, 2))
    cells, values, _ = patterns._by_closed_form(link, scenes, symbols, rng)
    spectra = window_spectra(link, scenes, np.arange(link.frame_len), symbols).reshape(-1, 512)
    bins = patterns.cell_bins(cells, 512).reshape(len(cells), -1)
    assert values.reshape(bins.shape) == pytest.approx(np.take_along_axis(spectra, bins, axis=1), abs=1e-4)
    assert all(len(set(row)) == len(row) for row in bins)
    strong = np.abs(spectra).max(axis=1) > 0.1
    assert (bins == np.abs(spectra).argmax(axis=1)[:, None]).any(axis=1)[strong].all()


def test_the_two_looks_add_up_to_uniform_tones():
    link, rng = Link(sf=7, sir_db=0, interferers=2), np.random.default_rng(1)
    tones = rng.integers(128, size=(100_000, 4))
    plain, apart, meeting = (
        np.bincount(patterns._meetings(look, 128), minlength=7) / len(tones)
        for look in (tones, patterns._apart(tones, 128, rng), patterns._meeting(tones, 128, rng))
    )
    share = patterns.meeting_share(link)
    assert (1 - share) * apart + share * meeting == pytest.approx(plain, abs=1e-4, rel=0.1)
    assert share == pytest.approx(1 - plain[0], abs=4 * np.sqrt(share / len(tones)))


@pytest.mark.parametrize("scale", [0, 10, 30, 1000])
def test_the_crowd_has_the_order_statistics_of_the_bins_that_it_stands_for(scale):
    link, rng = Link(sf=8, sir_db=0, payload_len=1, interferer_sf=6), np.random.default_rng(1)
    sample = windows.sample_frames(link, 64, 1)
    spectra = window_spectra(link, encounters.choose_scenes(link, 64), np.arange(link.frame_len))
    pooled = scale * np.sort(np.abs(spectra.reshape(-1, 256)))[:, : -windows.LEADS]
    noisy = np.abs(pooled + rng.standard_normal((len(pooled), 500)).view(complex))
    luck = rng.standard_normal(len(pooled), dtype=np.float32)
    drawn = crowd.Crowd(sample, np.arange(len(pooled)), scale).draw(luck, False, rng)
    assert drawn.mean(axis=1) == pytest.approx(np.sort(noisy)[:, :-7:-1].mean(axis=0), rel=0.04)
