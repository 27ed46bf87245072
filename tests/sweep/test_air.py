"""Whole frames through our own receiver, as a sweep."""

import numpy as np
import pytest
from gnuradio.lora_lab import Link, sweep, theory
from gnuradio.lora_lab.phy import FrameSettings, Receiver, encode_frame, modulate_frame
from gnuradio.lora_lab.phy.channel.free_running import Transmitter
from gnuradio.lora_lab.sweep.air import _Trials

PACKET = Link(sf=7, payload_len=8, receiver="real")


def counted(link, packets, **more):
    return sweep.simulate(
        link, errors=0, max_symbols=packets * link.frame_len, seed=1, engine="array", method=None, **more
    )


def test_a_perfect_crystal_sends_the_transmitters_burst():
    settings = FrameSettings(sample_rate=250e3)
    symbols = encode_frame(b"abc", settings)
    burst = modulate_frame(symbols, settings)
    air = np.zeros(burst.size + 300, dtype=np.complex64)
    Transmitter(2j, 0, 0).add_frame(air, 256 / 250e3, symbols, settings)
    assert np.allclose(air[256:][: burst.size - 1], 2j * burst[:-1], atol=1e-3)
    assert not air[:256].any()


def test_the_receiver_finds_the_time_and_carrier_of_a_free_running_transmitter():
    settings, air = FrameSettings(sample_rate=250e3), np.zeros(20_000, dtype=np.complex64)
    Transmitter(1, 1e-5, 8680).add_frame(air, 0.01, encode_frame(b"abc", settings), settings)
    (frame,) = Receiver(settings).push(air)
    assert (frame.time_s, frame.cfo_hz) == (pytest.approx(0.01, abs=1e-5), pytest.approx(8680, abs=30))


@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ({}, 1),
        ({"interferer_sf": 5}, 1),
        ({"interferers": 4}, 1),
        ({"overlap": "random"}, 0.5),
        ({"overlap": "random", "interferer_sf": 9}, 0.5),
    ],
)
def test_the_interferers_have_the_links_power_for_the_links_share_of_the_frame(changes, share):
    trials, count, shares = _Trials(PACKET.replace(sir_db=-40, **changes), 1), 60, []
    for _ in range(count):
        air, sent = trials.next()
        frame = air[round(sent.start_s * 250e3) :][: round((12.25 + PACKET.frame_len) * 256)]
        shares.append(np.mean(np.abs(frame) ** 2) / 1e4)
    # A uniform share has a variance of 1/12.
    assert np.mean(shares) == pytest.approx(share, abs=0.03 if share == 1 else 3 / np.sqrt(12 * count))


def test_a_released_seed_gives_the_samples_that_it_gave():
    link = PACKET.replace(snr_db=0, sir_db=-3, interferers=3, fading="rayleigh", interferer_cfo="random")
    trials = _Trials(link, 5)
    air = np.concatenate([trials.next()[0] for _ in range(3)])
    assert air.size == 75230
    np.testing.assert_allclose(air[[5000, 20000]], [1.78913 - 0.79511j, 0.07166 + 2.52444j], atol=1e-4)


def test_in_noise_the_real_receiver_lies_on_the_soft_prediction():
    record = counted(PACKET.replace(snr_db=-10.5), 250)
    best, worst = theory.per(7, [-10.4, -10.8], payload_len=8, decoding="soft")
    assert record["packets"] == 250
    assert record["per_low"] < worst and record["per_high"] > best
    assert (record["ser"], record["decoding"], record["receiver"]) == (None, "soft", "real")


def test_cancellation_saves_the_packet_under_a_stronger_one():
    link = PACKET.replace(snr_db=0, sir_db=-8, overlap="random")
    real, cancelling = counted(link, 50), counted(link.replace(receiver="cancelling"), 50)
    assert real["per_low"] > 0.5
    assert cancelling["per_high"] < 0.2


def test_an_interferers_equal_payload_does_not_pass_for_the_wanted_one():
    record = counted(PACKET.replace(payload_len=0, snr_db=-30, sir_db=-40), 20)
    # The same frame at the same time and on the same carrier does pass: about one in a hundred.
    assert record["packet_errors"] >= 18


def test_a_grown_sweep_has_the_counts_of_an_unbroken_one(tmp_path):
    link, output = PACKET.replace(snr_db=-11), tmp_path / "real.csv"
    counted(link, 10, output=output)
    grown = counted(link, 40, output=output, resume=True)
    assert 0 < grown["packet_errors"] == counted(link, 40)["packet_errors"]
