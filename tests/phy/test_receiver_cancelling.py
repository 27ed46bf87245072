"""Collisions, through the receiver with `cancel`."""

import tracemalloc

import numpy as np
import pytest
from gnuradio.lora_lab import phy
from gnuradio.lora_lab.phy import FrameSettings, Receiver
from receiver_air import chirps, frame, mixed, noisy, receive, silence

PLAIN = FrameSettings(sample_rate=250e3)
WEAK, STRONG, THIRD = b"the weaker frame", b"a stronger frame", b"and one more yet"


def collision(settings, *layers, snr_db=0, seed=0):
    """Each layer is samples, their gain in dB, and their start in the settings' symbols."""
    samples = silence(1, settings)
    for layer, gain_db, start in layers:
        samples = mixed(samples, np.float32(10 ** (gain_db / 20)) * layer, silence(start, settings).size)
    return noisy(samples, snr_db, settings, seed)


def pair(settings, weak_start=20.3, gain_db=15, **strong):
    weak = frame(WEAK, settings, cfo_hz=-9e3, ppm=-10, delay_chips=0.4)
    other = frame(STRONG, settings.replace(**strong), cfo_hz=17e3, ppm=20, delay_chips=0.7)
    return collision(settings, (weak, 0, weak_start), (other, gain_db, 20))


def good(samples, settings, piece=1 << 30, **options):
    return sorted(f.payload for f in receive(samples, settings, piece, cancel=True, **options)[0] if f.crc_ok)


@pytest.mark.parametrize("piece", [700, 1 << 30])
@pytest.mark.parametrize("weak_start", [2.2, 13.6, 20.3, 26.8, 55.1])
def test_both_frames_once_whichever_starts_first(weak_start, piece):
    samples = pair(PLAIN, weak_start)
    assert [f.payload for f in receive(samples, PLAIN)[0] if f.crc_ok] == [STRONG]
    frames, summary = receive(samples, PLAIN, piece, cancel=True)
    assert sorted((f.payload, f.crc_ok, f.cancelled) for f in frames) == [(STRONG, True, 0), (WEAK, True, 1)]
    assert summary == phy.ReceiverSummary(samples=samples.size, frames=2)
    weak = next(f for f in frames if f.payload == WEAK)
    assert weak.time_s == pytest.approx(weak_start * PLAIN.symbol_s, abs=2 / PLAIN.bw)
    assert weak.cfo_hz == pytest.approx(-9e3, abs=50)


@pytest.mark.parametrize(
    "changes",
    [
        {"sf": 5, "preamble_len": 12},
        {"sf": 12, "preamble_len": 16},
        {"sample_rate": 125e3},
        {"sample_rate": 180e3},
        {"sample_rate": 994_065, "offset": -123_456, "invert_iq": True},
        {"implicit_header": True, "payload_len": 16, "cr": 4},
    ],
    ids=str,
)
def test_other_settings(changes):
    settings = PLAIN.replace(**changes)
    assert good(pair(settings, gain_db=18), settings, 20_000) == [STRONG, WEAK]


def test_a_frame_far_under_the_noise_can_hide_another():
    settings = PLAIN.replace(sf=11)
    # The stronger frame's downchirps come where the weaker frame's are sought.
    samples = collision(
        settings, (frame(WEAK, settings), 0, 2.7), (frame(STRONG, settings), 4, 1), snr_db=-16
    )
    assert good(samples, settings) == [STRONG, WEAK]


def test_each_snr_is_that_without_the_other_frame():
    frames, _ = receive(pair(PLAIN, gain_db=8), PLAIN, cancel=True)
    # One frame's estimate scatters by 0.16 dB. With the weaker frame in place, the stronger reads 7 dB.
    assert {f.payload: f.snr_db for f in frames} == pytest.approx({WEAK: 0, STRONG: 8}, abs=0.5)


def test_four_frames_in_a_heap():
    payloads = [WEAK, THIRD, STRONG, b"the strongest one"]
    layers = [
        (frame(payload, PLAIN, cfo_hz=4321 * (i - 2), ppm=5 * i), 8 * i, start)
        for i, (payload, start) in enumerate(zip(payloads, (9.1, 2.4, 17.7, 5.9), strict=True))
    ]
    frames, _ = receive(collision(PLAIN, *layers, snr_db=3), PLAIN, 3000, cancel=True)
    assert {f.payload: f.cancelled for f in frames} == dict(zip(payloads, (3, 2, 1, 0), strict=True))
    assert len(frames) == 4


@pytest.mark.parametrize(("weak_sf", "strong_sf"), [(7, 10), (9, 7)])
def test_across_spreading_factors(weak_sf, strong_sf):
    weak, strong = frame(WEAK, PLAIN.replace(sf=weak_sf)), frame(STRONG, PLAIN.replace(sf=strong_sf), ppm=20)
    samples = collision(PLAIN, (weak, 0, 30.3), (strong, 28, 25))
    assert [f.payload for f in receive(samples, PLAIN, sf="all")[0] if f.crc_ok] == [STRONG]
    assert good(samples, PLAIN, 5000, sf="all") == [STRONG, WEAK]


@pytest.mark.parametrize("strong", [{"sync_word": 0x34}, {"crc": False}, {"preamble_len": 20}], ids=str)
def test_a_frame_of_another_kind_is_cancelled_too(strong):
    frames, summary = receive(pair(PLAIN, **strong), PLAIN, 2000, cancel=True)
    is_foreign = "sync_word" in strong
    assert sorted(f.payload for f in frames) == ([WEAK] if is_foreign else [STRONG, WEAK])
    assert summary.other_sync_words == ({0x34: 1} if is_foreign else {})


def test_test_frames():
    settings = PLAIN.replace(test_len=40)
    weak, strong = (chirps(phy.encode_test_frame(n, settings), settings, cfo_hz=3e3 * n) for n in (1, 2))
    frames, _ = receive(collision(settings, (weak, 0, 7.4), (strong, 12, 2), snr_db=3), settings, cancel=True)
    assert sorted(f.sequence for f in frames) == [1, 2]
    # The fit of the stronger frame takes 3 of 128 dimensions, and so about one of 40 symbols.
    assert all(np.count_nonzero(f.symbols != phy.seeded_symbols(f.sequence, settings)) <= 2 for f in frames)


def test_two_senders_of_one_payload_are_two_frames():
    weak, strong = frame(WEAK, PLAIN, cfo_hz=5e3), frame(WEAK, PLAIN)
    assert good(collision(PLAIN, (weak, 0, 9.4), (strong, 10, 2)), PLAIN) == [WEAK, WEAK]


@pytest.mark.parametrize("test_len", [0, 30])
def test_an_echo_is_no_second_frame(test_len):
    settings = PLAIN.replace(test_len=test_len)
    sent = chirps(phy.encode_test_frame(4, settings), settings) if test_len else frame(WEAK, settings)
    frames, _ = receive(collision(settings, (sent, 12, 2), (sent, 0, 2.06), snr_db=5), settings, cancel=True)
    assert len(frames) == 1


def test_the_glitches_of_a_real_transmitter_go_with_its_frame():
    settings = FrameSettings(sample_rate=1e6)
    ideal = frame(STRONG, settings)
    # Its oscillator needs a chip and a half to follow a jump of the frequency.
    turns = np.convolve(np.angle(ideal[1:] * ideal[:-1].conj()), np.ones(13) / 13, "same")
    strong = np.exp(1j * np.cumsum(turns)).astype(np.complex64)
    samples = collision(settings, (frame(WEAK, settings, cfo_hz=-5e3), 0, 4.4), (strong, 27, 2), snr_db=10)
    snrs_db = {f.payload: f.snr_db for f in receive(samples, settings, cancel=True)[0]}
    assert snrs_db[WEAK] > 7  # of its true 10 dB.


def test_the_harmonics_of_a_clipped_frame_go_with_it():
    settings = FrameSettings(sample_rate=1e6)
    strong = np.sign(frame(STRONG, settings, cfo_hz=2e3).view(np.float32)).view(np.complex64)
    # A third of its third harmonic falls in the band, which is 15 dB more than the weaker frame.
    samples = collision(settings, (frame(WEAK, settings, cfo_hz=-5e3), 0, 4.4), (strong, 25, 2), snr_db=10)
    assert good(samples, settings) == [STRONG, WEAK]


def test_most_weaker_frames_decode_near_their_sensitivity():
    rng, trials, right = np.random.default_rng(1), 60, 0
    for seed in range(trials):
        ppm = rng.uniform(-20, 20, 2)
        weak, strong = (
            frame(payload, PLAIN, ppm=error, cfo_hz=868 * error, delay_chips=rng.random())
            for payload, error in zip((WEAK, STRONG), ppm, strict=True)
        )
        samples = collision(
            PLAIN, (weak, 0, rng.uniform(1, 99)), (strong, rng.uniform(3, 20), 50), snr_db=-6, seed=seed
        )
        got = good(samples, PLAIN)
        assert STRONG in got
        right += WEAK in got
    assert right >= trials - 3  # at the measured 1 % of losses, four or more come once in 300 seeds


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(8))
def test_any_heap_at_any_level_loses_no_frame_to_cancelling_and_doubles_none(seed):
    rng = np.random.default_rng(seed)
    settings = PLAIN.replace(sample_rate=rng.choice([125e3, 250e3, 333e3]), invert_iq=seed % 3 == 0)
    layers = []
    for i in range(5):
        sender = settings.replace(sf=int(rng.integers(5, 9)), cr=int(rng.integers(1, 5)))
        samples = frame(b"frame %d" % i, sender, cfo_hz=rng.uniform(-2e4, 2e4), ppm=rng.uniform(-20, 20))
        layers.append((samples, rng.uniform(0, 25), rng.uniform(0, 90)))
    samples = collision(settings, *layers, snr_db=rng.choice([0, 200]), seed=seed) * 10.0 ** rng.integers(
        -9, 10
    )
    samples[rng.integers(samples.size)] = np.nan
    samples, piece = samples[: -rng.integers(1, 3000)], int(rng.integers(300, 30_000))
    plain = {f.payload for f in receive(samples, settings, sf=range(5, 9))[0] if f.crc_ok}
    got = good(samples, settings, piece, sf=range(5, 9))
    assert len(got) == len(set(got)) and plain <= set(got)


def test_a_held_frame_comes_by_itself_or_on_request():
    receiver = Receiver(PLAIN, cancel=True)
    assert receiver.push(frame(WEAK, PLAIN)) == [] and receiver.awaits_tail
    assert [f.payload for f in receiver.push(silence(21, PLAIN))] == [WEAK]
    assert receiver.push(frame(STRONG, PLAIN)) == []
    assert [f.payload for f in receiver.skip_tail()] == [STRONG] and not receiver.awaits_tail
    assert [f.payload for f in receiver.push(frame(THIRD, PLAIN)) + receiver.flush()] == [THIRD]


def test_memory_is_flat_while_frames_overlap_without_end():
    one = frame(WEAK, PLAIN, cfo_hz=3e3)
    both = one + np.roll(4 * frame(STRONG, PLAIN), one.size // 2 + 77)
    samples, receiver, held = noisy(np.tile(both, 4), 5, PLAIN), Receiver(PLAIN, cancel=True), []
    tracemalloc.start()
    for _ in range(30):
        receiver.push(samples)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert receiver.summary.frames - receiver.summary.crc_errors >= 2 * 4 * 30 - 6
    assert held[-1] < held[9] + 300_000


@pytest.mark.parametrize("end", ["flush", "skip_tail", "skip", "retune"])
def test_a_collision_just_before_the_stream_breaks_off(end):
    weak, strong = WEAK * 4, STRONG * 4  # long, so that the other LDRO would need many more symbols
    layers = (frame(weak, PLAIN, cfo_hz=3e3), 0, 1), (frame(strong, PLAIN), 10, 24.4)
    receiver = Receiver(PLAIN, cancel=True)
    frames = receiver.push(collision(PLAIN, *layers, snr_db=10))
    assert receiver.awaits_tail
    frames += getattr(receiver, end)(*{"skip": [0], "retune": [1e3]}.get(end, []))
    assert [(f.payload, f.crc_ok) for f in frames] == [(weak, True), (strong, True)]
