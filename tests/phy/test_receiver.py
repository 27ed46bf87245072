"""The receiver on frames that must all decode, and what it says of those that cannot."""

import tracemalloc

import numpy as np
import pytest
from gnuradio.lora_lab import InputError, ParameterError, phy
from gnuradio.lora_lab.phy import FrameSettings, Receiver, ReceiverSummary, encode_frame
from hypothesis import given
from hypothesis import strategies as st
from receiver_air import chirps, frame, good_payloads, mixed, noisy, receive, silence

PAYLOAD = bytes(range(40, 56))
PLAIN = FrameSettings(sample_rate=500e3)


def padded(samples, settings, snr_db=0):
    return noisy(np.concatenate((silence(3.3, settings), samples, silence(2, settings))), snr_db, settings)


@pytest.mark.parametrize(
    ("changes", "impairments"),
    [
        ({"sf": 11, "sample_rate": 1e6}, {}),
        ({"sf": 12, "sample_rate": 1e6}, {"ppm": -20, "cfo_hz": -17_360}),
        ({"bw": 250e3, "sample_rate": 2.4e6, "offset": 600e3}, {}),
        ({"sample_rate": 994_065, "preamble_len": 6}, {}),
        ({"sf": 10, "sample_rate": 994_065, "preamble_len": 6, "offset": -123_456}, {}),
        ({"sample_rate": 125_100}, {}),
        ({"sample_rate": 20e6, "offset": 3.3e6}, {}),
        ({"sf": 8, "bw": 7812.5, "sample_rate": 48e3}, {"cfo_hz": 500}),
        *(
            ({"sf": sf, "sample_rate": rate}, {"cfo_hz": sign * 30e3})
            for sf in (7, 11)
            for rate in (125e3, 500e3)
            for sign in (-1, 1)
        ),
        ({}, {"cfo_hz": 45e3}),
        ({"sf": 9}, {"cfo_hz": -50e3}),
        ({"sf": 11, "sync_word": 0x2B}, {"sync": (16, 88)}),
        ({"sf": 11, "sync_word": 0x2B}, {"sync": (16, 2008)}),
        ({"sync_word": 0x00}, {}),
        ({"sf": 11, "sync_word": 0x01}, {}),
        ({"invert_iq": True, "offset": 100e3}, {"cfo_hz": 9e3}),
        ({"preamble_len": 1000}, {"ppm": 20}),
        ({"implicit_header": True, "payload_len": 16, "cr": 3}, {}),
        ({"sf": 12, "sample_rate": 250e3, "ldro": "off"}, {"ramp_hz_s": -80, "ppm": 5}),
    ],
    ids=str,
)
def test_hard_cases_decode_without_a_wrong_symbol(changes, impairments):
    settings = PLAIN.replace(**changes)
    impairments = {"cfo_hz": 1234.0, "delay_chips": 0.37} | impairments
    (got,), summary = receive(padded(frame(PAYLOAD, settings, **impairments), settings), settings)
    assert (got.payload, got.crc_ok, got.cr) == (PAYLOAD, True, settings.cr)
    assert got.sync_word == settings.sync_word
    assert got.symbols.tolist() == encode_frame(PAYLOAD, settings).tolist()
    assert got.cfo_hz == pytest.approx(impairments["cfo_hz"], abs=30)
    assert got.time_s == pytest.approx(3.3 * settings.symbol_s, abs=4 / settings.bw)
    assert got.snr_db == pytest.approx(0, abs=0.7)
    assert summary == ReceiverSummary(samples=summary.samples, frames=1)


@pytest.mark.parametrize(("ppm", "ldro"), [(20, "auto"), (-20, "off")])
def test_longest_frame_with_a_clock_that_does_not_follow_the_carrier(ppm, ldro):
    settings = FrameSettings(sf=12, sample_rate=250e3, ldro=ldro)
    payload = np.random.default_rng(1).bytes(255)
    samples = padded(frame(payload, settings, ppm=ppm, cfo_hz=-ppm * 500), settings, snr_db=-20)
    assert good_payloads(samples, settings) == [payload]


@given(
    st.builds(
        FrameSettings,
        sf=st.integers(7, 9),
        sample_rate=st.floats(125e3, 700e3),
        sync_word=st.integers(0, 255),
        invert_iq=st.booleans(),
        cr=st.integers(1, 4),
        ldro=st.sampled_from(["on", "off"]),
        preamble_len=st.integers(6, 14),
    ),
    st.binary(max_size=12),
    st.floats(-30e3, 30e3),
    st.integers(-10, 10),
    st.integers(500, 50_000),
)
def test_any_frame_at_any_level_in_pieces_of_any_size(settings, payload, cfo_hz, exponent, piece):
    samples = padded(frame(payload, settings, cfo_hz=cfo_hz, ppm=cfo_hz / 1e3), settings, 10) * 10.0**exponent
    (got,), _ = receive(samples, settings.replace(sync_word=None, cr=1), piece)
    assert (got.payload, got.crc_ok, got.cr, got.sync_word) == (
        payload,
        True,
        settings.cr,
        settings.sync_word,
    )


@pytest.mark.parametrize("changes", [{}, {"sync_word": 0, "preamble_len": 6}, {"sf": 11, "sample_rate": 3e5}])
def test_back_to_back_frames_from_first_to_last_sample_need_no_flush(changes):
    settings = PLAIN.replace(**changes)
    receiver = Receiver(settings)
    for payload in (b"", b"x", PAYLOAD, b""):
        assert [f.payload for f in receiver.push(frame(payload, settings))] == [payload]
    assert receiver.flush() == []
    assert receiver.summary == ReceiverSummary(samples=receiver.summary.samples, frames=4)


def test_the_cut_of_the_stream_changes_nothing():
    samples = noisy(np.tile(frame(PAYLOAD, PLAIN, cfo_hz=5e3, delay_chips=200.3), 10), -10, PLAIN)
    whole, pieces = (receive(samples, PLAIN, piece)[0] for piece in (1 << 30, 3001))
    assert len(whole) >= 9
    assert [f.symbols.tolist() for f in whole] == [f.symbols.tolist() for f in pieces]
    assert [f.snr_db for f in whole] == pytest.approx([f.snr_db for f in pieces], abs=0.01)


@pytest.mark.parametrize("offset", [0, 30e3, 150e3])
@pytest.mark.parametrize("spike_db", [6, 50])
def test_spike_at_0_hz(offset, spike_db):
    settings = PLAIN.replace(offset=offset)
    samples = noisy(frame(PAYLOAD, settings), -3, settings) + 10 ** (spike_db / 20) * (0.6 + 0.8j)
    (got,), _ = receive(samples, settings, 1000)
    assert got.payload == PAYLOAD and got.snr_db == pytest.approx(-3, abs=0.7)


def test_strong_neighbours_200_khz_away():
    settings = FrameSettings(sample_rate=1e6)
    samples = padded(frame(PAYLOAD, settings), settings)
    for offset in (-200e3, 200e3):
        samples = mixed(samples, 50 * frame(bytes(30), settings.replace(offset=offset)), 700)
    assert PAYLOAD in good_payloads(samples, settings)


def test_one_bit_samples():
    samples = padded(frame(PAYLOAD, PLAIN, cfo_hz=3e3), PLAIN, 30)
    assert good_payloads(np.sign(samples.view(np.float32)).view(np.complex64), PLAIN) == [PAYLOAD]


def test_weak_frame_straight_after_a_strong_one():
    samples = np.concatenate((100 * frame(b"near", PLAIN), frame(b"far", PLAIN, cfo_hz=4e3)))
    assert good_payloads(padded(samples, PLAIN), PLAIN) == [b"near", b"far"]


@pytest.mark.parametrize("sf", [7, 9])
def test_stronger_frame_is_decoded_wherever_it_interrupts(sf):
    settings = PLAIN.replace(sf=sf)
    weak = frame(PAYLOAD, settings, cfo_hz=-2e3)
    for seed, at in enumerate(np.linspace(100, weak.size, 40).astype(int)):
        samples = mixed(weak, 2 * frame(b"strong", settings, cfo_hz=seed * 130, delay_chips=0.3), at)
        assert good_payloads(noisy(samples, 5, settings, seed), settings).count(b"strong") == 1, at


@pytest.mark.parametrize("damage", ["drop", "cut", np.nan, np.inf, 1e30])
@pytest.mark.parametrize("at", [2000, 5500, 8000, 15_000])
def test_next_frame_decodes_after_damage(damage, at):
    first = frame(bytes(100), PLAIN)
    if damage == "drop":
        first = np.delete(first, slice(at, at + 777))
    elif damage == "cut":
        first = first[:at]
    else:
        first[at : at + 300] = damage
    frames, summary = receive(padded(np.concatenate((first, frame(PAYLOAD, PLAIN))), PLAIN, 5), PLAIN)
    assert [f.payload for f in frames].count(PAYLOAD) == 1
    assert summary.bad_samples == (0 if isinstance(damage, str) else 300)


@pytest.mark.parametrize(
    "changes", [{}, {"implicit_header": True, "payload_len": 0, "crc": False}, {"sf": 12}]
)
def test_a_minute_of_noise_is_nothing(changes):
    settings = FrameSettings(sample_rate=250e3, sync_word=None, **changes)
    receiver = Receiver(settings)
    for second in range(60):
        assert receiver.push(noisy(np.zeros(250_000, np.complex64), 0, settings, second)) == []
    assert receiver.summary == ReceiverSummary(samples=15_000_000)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["empty", "zeros", "constant", "tone", "bytes", "endless preamble"])
def test_streams_without_frames(kind):
    size = 200_000
    samples = {
        "empty": np.zeros(0),
        "zeros": np.zeros(size),
        "constant": np.ones(size),
        "tone": np.exp(0.1j * np.arange(size)),
        "bytes": np.frombuffer(np.random.default_rng(1).bytes(8 * size), np.complex64),
        "endless preamble": frame(b"", PLAIN.replace(preamble_len=500))[:size],
    }[kind].astype(np.complex64)
    frames, summary = receive(samples, PLAIN.replace(sync_word=None))
    assert frames == [] and summary.bad_headers == summary.other_iq == 0


def test_random_symbols_behind_a_preamble_pass_no_crc():
    rng = np.random.default_rng(4)
    samples = np.concatenate([chirps(rng.integers(0, 128, 8), PLAIN) for _ in range(300)])
    frames, summary = receive(noisy(samples, 10, PLAIN), PLAIN)
    assert not any(f.crc_ok for f in frames)
    assert summary.bad_headers + summary.frames + summary.cut_off == 300


@pytest.mark.parametrize("snr_db", [-3, 30])
@pytest.mark.parametrize(
    ("sent", "expected", "seen"),
    [
        ({"sync_word": 0x34}, {}, {"other_sync_words": {0x34: 3}}),
        ({"invert_iq": True}, {}, {"other_iq": 3}),
        ({}, {"invert_iq": True}, {"other_iq": 3}),
        ({"ldro": "on"}, {}, {"frames": 3, "crc_errors": 3, "other_ldro": 3}),
        ({}, {"ldro": "on"}, {"frames": 3, "crc_errors": 3, "other_ldro": 3}),
        ({"implicit_header": True}, {}, {"bad_headers": 3}),
        ({}, {"test_len": 5}, {"bad_headers": 3}),
        ({"sf": 8}, {}, {}),
    ],
    ids=str,
)
def test_summary_names_the_wrong_setting(sent, expected, seen, snr_db):
    one = np.concatenate((frame(PAYLOAD, PLAIN.replace(**sent), cfo_hz=2e3), silence(15.2, PLAIN)))
    _, summary = receive(noisy(np.tile(one, 3), snr_db, PLAIN), PLAIN.replace(**expected))
    assert summary == ReceiverSummary(samples=3 * one.size, **seen)


def test_frame_that_the_stream_ends_in_is_cut_off_and_the_next_stream_starts_at_0():
    receiver = Receiver(PLAIN)
    samples = frame(PAYLOAD, PLAIN)
    assert receiver.push(samples[:-600]) + receiver.flush() == []
    assert receiver.summary.cut_off == 1
    (got,) = receiver.push(samples[:-100]) + receiver.flush()
    assert got.payload == PAYLOAD and got.time_s == pytest.approx(0, abs=2e-6)


def test_test_frames_tell_their_number_to_a_late_receiver():
    settings = PLAIN.replace(test_len=30, test_seed=9)
    samples = np.concatenate([chirps(phy.encode_test_frame(n, settings), settings) for n in (4, 5, 900_000)])
    frames, _ = receive(noisy(samples[9000:], 0, settings), settings)
    assert [f.sequence for f in frames] == [5, 900_000]
    assert all((f.symbols == phy.seeded_symbols(f.sequence, settings)).all() for f in frames)


def test_memory_is_flat():
    samples = noisy(np.tile(frame(PAYLOAD, PLAIN), 4), 0, PLAIN)
    receiver = Receiver(PLAIN)
    held = []
    tracemalloc.start()
    for _ in range(40):
        receiver.push(samples)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert receiver.summary.frames == 160 and held[-1] < held[9] + 200_000


def test_bad_input_is_refused():
    with pytest.raises(ParameterError, match="payload_len"):
        Receiver(FrameSettings(implicit_header=True))
    for samples in (np.zeros(10), np.zeros((2, 5), np.complex64)):
        with pytest.raises(InputError, match="flat complex array"):
            Receiver(PLAIN).push(samples)


def test_a_sender_that_restarts_its_phase_with_each_chirp_decodes_in_noise():
    settings, rng = FrameSettings(sample_rate=250e3), np.random.default_rng(1)
    sent = frame(b"restarted", settings)
    index, data_start = np.arange(sent.size), round(12.25 * 256)
    in_chirp_s = np.where(index < data_start, index, index - data_start) % 256 / settings.sample_rate
    for seed in range(40):
        shifted = sent * np.exp(2j * np.pi * rng.uniform(-1e4, 1e4) * in_chirp_s).astype(np.complex64)
        air = noisy(np.concatenate([silence(3, settings), shifted, silence(1, settings)]), -2, settings, seed)
        assert good_payloads(air, settings) == [b"restarted"]
