"""The receiver in noise: sensitivity, SER beside the theory, and the SNR estimate."""

import numpy as np
import pytest
from gnuradio.lora_lab import phy, theory
from gnuradio.lora_lab.phy import FrameSettings, Receiver
from receiver_air import chirps, frame, mixed, noisy


def heard(frames_of_symbols, settings, snr_db):
    """Each frame at a random time, from a crystal within ±20 ppm at 868 MHz."""
    rng = np.random.default_rng(5)
    receiver = Receiver(settings)
    frames = []
    for seed, symbols in enumerate(frames_of_symbols):
        ppm, delay = rng.uniform(-20, 20), rng.uniform(1, 2) * settings.n_chips
        samples = chirps(symbols, settings, ppm=ppm, cfo_hz=868 * ppm, delay_chips=delay)
        frames += receiver.push(noisy(samples, snr_db, settings, seed))
    return frames + receiver.flush()


def symbol_errors(frames, settings):
    return sum(np.count_nonzero(f.symbols != phy.seeded_symbols(f.sequence, settings)) for f in frames)


@pytest.mark.parametrize(
    ("sf", "snr_db", "count", "least"), [(7, -8, 200, 0.95), (7, -9, 200, 0.9), (12, -22, 20, 0.9)]
)
def test_sensitivity(sf, snr_db, count, least):
    settings = FrameSettings(sf=sf, sample_rate=500e3)
    payloads = [np.random.default_rng(seed).bytes(16) for seed in range(count)]
    frames = heard((phy.encode_frame(payload, settings) for payload in payloads), settings, snr_db)
    assert sum(f.payload in payloads for f in frames) >= least * count


@pytest.mark.parametrize(("sf", "snr_db", "count"), [(7, -10, 250), (10, -19, 50)])
def test_uncoded_ser_is_within_0_3_db_of_the_theory(sf, snr_db, count):
    settings = FrameSettings(sf=sf, sample_rate=250e3, test_len=200)
    frames = heard((phy.encode_test_frame(n, settings) for n in range(count)), settings, snr_db)
    assert len(frames) >= 0.9 * count
    ideal, worst = theory.ser(sf, [snr_db, snr_db - 0.3]) * len(frames) * settings.test_len
    assert ideal - 3 * np.sqrt(ideal) < symbol_errors(frames, settings) < worst


@pytest.mark.parametrize("sample_rate", [125e3, 500e3])
@pytest.mark.parametrize("snr_db", [-11, -10, 0, 10])
def test_snr_estimate(snr_db, sample_rate):
    settings = FrameSettings(sample_rate=sample_rate)
    frames = heard([phy.encode_frame(bytes(range(16)), settings)] * 40, settings, snr_db)
    errors = np.array([f.snr_db for f in frames]) - snr_db
    assert errors.size >= 30 and abs(errors.mean()) < 0.4 and errors.std() < 0.5


def test_a_colliding_user_is_not_taken_for_noise():
    settings = FrameSettings(sample_rate=500e3)
    other = chirps(np.random.default_rng(6).integers(0, 128, 200), settings, delay_chips=40.3)[8000:]
    samples = mixed(0.7 * other, frame(bytes(range(50)), settings), 0)
    (got,) = Receiver(settings).push(noisy(samples, 0, settings))
    # Counted as noise, it would make this -1.7 dB.
    assert got.snr_db == pytest.approx(0, abs=0.6)
