"""Collisions, through the receiver with `cancel`."""

import tracemalloc

import numpy as np
import pytest
from gnuradio.lora_lab import phy
from gnuradio.lora_lab.phy import FrameSettings, Receiver
from gnuradio.lora_lab.phy.frame import codec
from gnuradio.lora_lab.phy.receiver.reencoding import reencode
from gnuradio.lora_lab.phy.receiver.soft_decoding import decoded_nibbles
from hypothesis import given
from hypothesis import settings as settings_of_hypothesis
from hypothesis import strategies as st
from receiver_air import chirps, frame, mixed, noisy, receive, silence

PLAIN = FrameSettings(sample_rate=250e3)
BLOCK_SYMBOLS = 0.25 / PLAIN.symbol_s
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


@pytest.mark.parametrize("weak_start", [2.2, 13.6, 20.3, 26.8, 55.1])
def test_both_frames_once_whichever_starts_first(weak_start):
    samples = pair(PLAIN, weak_start)
    assert [f.payload for f in receive(samples, PLAIN)[0] if f.crc_ok] == [STRONG]
    frames, summary = receive(samples, PLAIN, 700, cancel=True)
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


@pytest.mark.parametrize("seed", [0, 3, 4])
def test_a_frame_far_under_two_others(seed):
    # The first fit of the strongest takes in more of the second than the weakest frame has in all.
    rng = np.random.default_rng(seed)
    payloads = [rng.bytes(64) for _ in range(3)]
    layers = [
        (frame(payload, PLAIN, cfo_hz=rng.uniform(-8e3, 8e3)), gain_db, rng.uniform(1, 20))
        for payload, gain_db in zip(payloads, (0, 25, 33), strict=True)
    ]
    assert good(collision(PLAIN, *layers, seed=seed), PLAIN) == sorted(payloads)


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
    assert all(np.array_equal(f.symbols, phy.seeded_symbols(f.sequence, settings)) for f in frames)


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


def chip_form(payload, settings, cfo_hz):
    """As transceivers send it: the data begin one chip early, with the values s - 1 and no jump of phase."""
    n, per_chip = settings.n_chips, round(settings.sample_rate / settings.bw)

    def sweep(value, chips=n):
        return ((np.arange(chips * per_chip) + 0.5) / per_chip + value) % n / n - 0.5

    head = [sweep(value) for value in (*[0] * 8, 8, 16)] + [-sweep(0, 2 * n + n // 4 - 1)]
    frequency = np.concatenate(head + [sweep(value - 1) for value in phy.encode_frame(payload, settings)])
    cycles = np.cumsum(frequency / per_chip + cfo_hz / settings.sample_rate)
    return np.exp(2j * np.pi * np.r_[0, cycles]).astype(np.complex64)


@pytest.mark.parametrize("form", ["software", "chip", "inverted chip"])
def test_a_weak_symbol_survives_in_the_bin_of_a_strong_one(form):
    settings = FrameSettings(sample_rate=500e3, invert_iq="inverted" in form)
    sender, payload = settings.replace(invert_iq=False), np.random.default_rng(1).bytes(60)
    strong = frame(payload, sender, cfo_hz=5e3) if form == "software" else chip_form(payload, sender, 5e3)
    # Eight symbols later and on the same carrier, it has one in six of its symbols in the strong one's bin.
    symbols = np.random.default_rng(2).integers(0, 128, 90)
    symbols[:8] = phy.encode_frame(payload, sender)[:8]
    symbols[10::6] = phy.encode_frame(payload, sender)[18::6][: symbols[10::6].size]
    symbols = np.r_[symbols, phy.encode_frame(payload, sender)[90:]]
    samples = collision(sender, (chirps(symbols, sender, cfo_hz=5e3), 0, 10), (strong, 15, 2), snr_db=5)
    frames, _ = receive(samples.conj() if settings.invert_iq else samples, settings, cancel=True)
    assert [f.crc_ok for f in frames] == [True, False]
    assert frames[1].symbols.tolist() == symbols.tolist()


@pytest.mark.parametrize("flaw", ["gain step", "phase step", "fading", "phase noise", "random phases"])
def test_a_frame_that_no_smooth_gain_fits_is_still_cancelled(flaw):
    strong, rng = frame(STRONG, PLAIN, cfo_hz=3e3), np.random.default_rng(1)
    data = np.maximum(np.arange(strong.size) / 256 - 12.25, 0)
    strong *= {
        "gain step": np.where(data < 30, 1, 1.5),
        "phase step": np.where(data < 30, 1, 1j),
        "fading": 1 + 0.5 * np.exp(0.3j * data),
        "phase noise": np.exp(0.005j * np.cumsum(rng.standard_normal(strong.size))),
        "random phases": np.exp(2j * np.pi * rng.random(99))[np.ceil(data + 1e-9 * (data > 0)).astype(int)],
    }[flaw]
    samples = collision(PLAIN, (frame(WEAK, PLAIN, cfo_hz=-5e3), 0, 4.4), (strong, 20, 2), snr_db=5)
    assert good(samples, PLAIN) == [STRONG, WEAK]


def crowded(settings, count, seed, sfs=None):
    """Frames at random times and 0 to 20 dB of SNR, four of them on the air at once, and their payloads."""
    rng = np.random.default_rng(seed)
    payloads, layers = [rng.bytes(16) for _ in range(count)], []
    for payload in payloads:
        ppm, sender = rng.uniform(-10, 10), settings.replace(sf=int(rng.choice(sfs or [settings.sf])))
        samples = frame(payload, sender, ppm=ppm, cfo_hz=868 * ppm, delay_chips=rng.random())
        layers.append((samples, rng.uniform(0, 20), rng.uniform(0, count * 50 / 4)))
    return collision(settings, *layers, seed=seed), payloads


@pytest.mark.parametrize(("sf", "count", "least"), [(7, 120, 0.88), (8, 60, 0.92)])
def test_crowded_air_in_a_radios_pieces_and_within_the_stated_delay(sf, count, least):
    settings = PLAIN.replace(sf=sf)
    samples, payloads = crowded(settings, count, seed=1)
    receiver, frames = Receiver(settings, cancel=True), []
    for at in range(0, samples.size, 1024):
        for got in receiver.push(samples[at : at + 1024]):
            end_s = got.time_s + (12.25 + got.symbols.size) * settings.symbol_s
            assert at / settings.sample_rate - end_s < 1024 * settings.symbol_s + 0.25
            frames.append(got)
    passed = [f.payload for f in frames + receiver.flush() if f.crc_ok is not False]
    right = set(passed) & set(payloads)
    assert len(right) >= least * count and len(passed) == len(right)


@settings_of_hypothesis(max_examples=4)
@given(
    st.integers(0, 999),
    st.sampled_from([125e3, 250e3, 333e3]),
    st.booleans(),
    st.lists(st.integers(0, 300) | st.integers(0, 100_000), max_size=8),
)
def test_the_same_frames_for_any_pieces(seed, sample_rate, has_tone, sizes):
    settings = PLAIN.replace(sample_rate=sample_rate)
    samples = crowded(settings, 24, seed, sfs=[6, 7, 7])[0] + np.complex64(20 * has_tone)
    cuts = np.cumsum(np.resize([*sizes, 1024], samples.size // 100))
    results = []
    for pieces in [samples], np.split(samples, cuts[cuts < samples.size]):
        receiver = Receiver(settings, cancel=True, sf=[6, 7])
        frames = [f for piece in pieces for f in receiver.push(piece)] + receiver.flush()
        results.append(([vars(f) | {"symbols": f.symbols.tolist()} for f in frames], receiver.summary))
    assert results[0] == results[1] and len(frames) >= 12


def test_a_frame_in_an_endless_chain_is_given_when_its_time_is_up():
    # No subtraction mends the first frame, and the chain of overlaps behind it never ends.
    broken = phy.encode_frame(THIRD, PLAIN)
    broken[8:18] = np.arange(10) * 11
    links = [(frame(WEAK, PLAIN, cfo_hz=i % 2 * 9e3), 6 * (i % 2), 38 + 30.3 * i) for i in range(46)]
    samples = collision(PLAIN, (chirps(broken, PLAIN, cfo_hz=-7e3), 12, 0), *links, snr_db=5)
    receiver, due = Receiver(PLAIN, cancel=True), silence(51 + 1024 + BLOCK_SYMBOLS, PLAIN).size
    early = receiver.push(samples[: silence(1024, PLAIN).size])
    assert len(early) > 20 and all(f.crc_ok for f in early)
    late = receiver.push(samples[silence(1024, PLAIN).size : due])
    assert [round(f.time_s, 3) for f in late if not f.crc_ok] == [0]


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
    assert [f.payload for f in receiver.push(silence(21 + BLOCK_SYMBOLS, PLAIN))] == [WEAK]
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
    receiver.flush()
    # The stream's ends cut two strong frames, which hide a weak one each.
    assert receiver.summary.frames - receiver.summary.crc_errors >= 2 * 4 * 30 - 3
    assert max(held[20:]) < max(held[:10]) + 300_000


@pytest.mark.parametrize("end", ["flush", "skip_tail", "skip", "retune"])
def test_a_collision_just_before_the_stream_breaks_off(end):
    weak, strong = WEAK * 4, STRONG * 4  # long, so that the other LDRO would need many more symbols
    layers = (frame(weak, PLAIN, cfo_hz=3e3), 0, 1), (frame(strong, PLAIN), 10, 24.4)
    receiver = Receiver(PLAIN, cancel=True)
    frames = receiver.push(collision(PLAIN, *layers, snr_db=10))
    assert receiver.awaits_tail
    frames += getattr(receiver, end)(*{"skip": [0], "retune": [1e3]}.get(end, []))
    assert [(f.payload, f.crc_ok) for f in frames] == [(weak, True), (strong, True)]


def test_a_crc_that_passes_on_absent_symbols_is_doubted():
    # An error in the payload's last byte passes if the CRC has the same one, and two symbols can make both.
    sent = phy.encode_frame(WEAK, PLAIN)
    others = (phy.encode_frame(WEAK[:-1] + bytes([last]), PLAIN) for last in range(256))
    wrong = next(each for each in others if np.count_nonzero(each != sent) == 2)
    scores, place = np.eye(128, dtype=np.float32)[sent], np.flatnonzero(wrong != sent)[0]
    scores[place, wrong[place]] = 3  # another frame's peak
    layout = codec.frame_layout(codec.Header(len(WEAK), 1, True), PLAIN)
    for decided in sent, wrong:
        clean = np.eye(128, dtype=np.float32)[decided]
        first, later = decoded_nibbles(clean[:8], 5, 4), decoded_nibbles(clean[8:], 7, 1)
        assert reencode(first, later, scores, layout, crc_ok=True).is_verified == (decided is sent)
