"""Every spreading factor, several channels, tones, drifting carriers, and breaks in the stream."""

import hashlib

import numpy as np
import pytest
from gnuradio.lora_lab import ParameterError, phy
from gnuradio.lora_lab.metrics.records.frame_record import frame_record
from gnuradio.lora_lab.metrics.records.schema import checked_record
from gnuradio.lora_lab.phy import FrameSettings, Receiver
from gnuradio.lora_lab.phy.frame.waveform import phasor
from receiver_air import chirps, frame, good_payloads, mixed, noisy, receive, silence

PLAIN = FrameSettings(sample_rate=250e3)
WIDE = FrameSettings(sample_rate=1e6)
PAYLOAD = b"sixteen bytes ok"


def test_each_frame_tells_its_sf_and_channel():
    sent = [(5, -300e3), (6, 0.0), (7, 200e3), (7, -300e3), (9, 200e3), (10, 0.0)]
    samples = silence(1, WIDE)
    for i, (sf, offset) in enumerate(sent):
        samples = mixed(
            samples, frame(b"%d" % i, WIDE.replace(sf=sf, offset=offset), cfo_hz=900 * i), 999 * i
        )
    frames, _ = receive(noisy(samples, 10, WIDE), WIDE, 30_000, sf="all", offset=np.array([-300e3, 0, 200e3]))
    frames.sort(key=lambda f: f.payload)
    assert [(f.sf, f.offset_hz, f.crc_ok) for f in frames] == [(*each, True) for each in sent]
    assert [f.cfo_hz for f in frames] == pytest.approx(900 * np.arange(6), abs=100)
    assert [f.time_s for f in frames] == pytest.approx(999e-6 * np.arange(6), abs=4e-6)


@pytest.mark.parametrize("snr_db", [10, 60])
@pytest.mark.parametrize("sf", [5, 7, 8])
def test_no_ghost_on_another_sf_or_channel(sf, snr_db):
    sender = WIDE.replace(sf=sf)
    parts = [
        frame(b"%d" % i, sender, cfo_hz=hz, delay_chips=50.3)
        for i, hz in enumerate(range(-17_000, 18_000, 6800))
    ]
    offsets = [0, 40e3, 125e3, -125e3, -200e3]
    frames, _ = receive(
        noisy(np.concatenate(parts), snr_db, WIDE), WIDE.replace(sync_word=None), sf="all", offset=offsets
    )
    assert [(f.payload, f.sf, f.offset_hz) for f in frames] == [(b"%d" % i, sf, 0) for i in range(6)]


@pytest.mark.parametrize("cancel", [False, True])
@pytest.mark.parametrize("snr_db", [-5, 40])
def test_both_iq_senses_at_once_with_each_frames_level(snr_db, cancel):
    sent = [(sf, inverted, gain_db) for sf in (7, 9) for inverted, gain_db in ((False, 0), (True, 6))]
    parts = [
        10 ** (gain_db / 20) * frame(PAYLOAD, PLAIN.replace(sf=sf, invert_iq=inverted), cfo_hz=3e3)
        for sf, inverted, gain_db in sent
    ]
    samples = 0.01 * noisy(np.concatenate(parts), snr_db, PLAIN)
    frames, summary = receive(samples, PLAIN, sf=[7, 9], iq="both", cancel=cancel)
    assert [(f.sf, f.inverted, f.crc_ok) for f in frames] == [(sf, sense, True) for sf, sense, _ in sent]
    assert [f.level_dbfs for f in frames] == pytest.approx([gain_db - 40 for *_, gain_db in sent], abs=0.5)
    assert [f.cfo_hz for f in frames] == pytest.approx([3e3] * 4, abs=50)
    assert summary == phy.ReceiverSummary(samples=samples.size, frames=4)


@pytest.mark.parametrize("piece", [500, 1 << 30])
def test_a_frame_that_is_lost_under_another_is_counted(piece):
    samples = mixed(frame(PAYLOAD, PLAIN), 3 * frame(b"late and strong", PLAIN, cfo_hz=4e3), 7777)
    frames, summary = receive(noisy(samples, 10, PLAIN), PLAIN, piece)
    assert [f.crc_ok for f in frames] == [False, True] and summary.overlapped == 1


def test_frames_of_other_sfs_are_noticed():
    parts = [frame(PAYLOAD, PLAIN.replace(sf=sf), cfo_hz=5e3, delay_chips=70.5) for sf in (7, 9, 9, 7, 11)]
    frames, summary = receive(noisy(np.concatenate(parts), 0, PLAIN), PLAIN, 9000, notice_other_sfs=True)
    assert len(frames) == 2 and summary.other_sfs == {9: 2, 11: 1}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"offset": np.linspace(-4e5, 4e5, 65)}, "at most 64 channels, not 65"),
        ({"offset": [0, 440e3]}, "at most ±437500 Hz"),
        ({"offset": []}, "at least one channel"),
        ({"offset": "0"}, "offset"),
        ({"offset": [np.nan]}, "offset"),
        ({"sf": [7, 13]}, "from 5 to 12"),
        ({"sf": "any"}, '"all"'),
        ({"sf": []}, '"all"'),
        ({"cancel": "yes"}, "cancel"),
        ({"iq": "up"}, "both"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_choices_are_refused_with_the_limit(options, words):
    with pytest.raises(ParameterError, match=words):
        Receiver(WIDE, **options)


@pytest.mark.parametrize("sf", [5, 6])
@pytest.mark.parametrize("sync_word", [0x12, 0x34])
def test_sf5_and_sf6(sf, sync_word):
    settings = PLAIN.replace(sf=sf, preamble_len=12, sync_word=sync_word)
    symbols = phy.encode_frame(PAYLOAD, settings)
    assert np.allclose(phy.modulate_frame(symbols, settings), chirps(symbols, settings), atol=1e-3)
    # Radios may send any two upchirps after the downchirps.
    samples = chirps(symbols, settings, cfo_hz=-15e3, ppm=-17, delay_chips=9.4, extra=(11, 29))
    (got,), _ = receive(noisy(samples, 3, settings), settings.replace(sync_word=None))
    assert (got.payload, got.crc_ok, got.sync_word) == (PAYLOAD, True, sync_word)

    settings = settings.replace(test_len=20)
    (got,), _ = receive(
        noisy(chirps(phy.encode_test_frame(9_876_543, settings), settings), 3, settings), settings
    )
    assert got.sequence == 9_876_543 and (got.symbols == phy.seeded_symbols(got.sequence, settings)).all()


def test_test_frames_stay_as_released():
    frames = [phy.encode_test_frame(77, FrameSettings(sf=sf, test_len=9, test_seed=3)) for sf in range(7, 13)]
    # From the first release's encode_test_frame.
    assert (
        hashlib.sha256(np.concatenate(frames).astype("<i2").tobytes()).hexdigest()[:16] == "1321467656d81c95"
    )


def test_the_signed_form_of_the_sync_word_is_sent():
    settings = PLAIN.replace(sf=11, sync_word=0x2B, signed_sync=True)
    assert np.allclose(phy.modulate_frame([5], settings), chirps([5], settings, sync=(16, 2008)), atol=1e-3)


@pytest.mark.parametrize("piece", [900, 1 << 30])
@pytest.mark.parametrize(
    "tones_hz", [[1], [170], [-31_234], [62_000], [0, 20_300], [-50e3, 400, 9999]], ids=str
)
def test_tones_30_db_above_the_signal(tones_hz, piece):
    samples = noisy(frame(PAYLOAD, PLAIN, cfo_hz=2e3), -5, PLAIN)
    for hz in tones_hz:
        samples += 10**1.5 * np.exp(2j * np.pi * hz * np.arange(samples.size) / PLAIN.sample_rate)
    (got,), _ = receive(samples, PLAIN, piece)
    assert got.payload == PAYLOAD and got.snr_db == pytest.approx(-5, abs=0.7)


def test_a_tone_that_begins_in_mid_stream():
    tone = np.exp(0.4j * np.arange(60_000)).astype(np.complex64)
    samples = mixed(mixed(silence(1, PLAIN), 30 * tone, 10_000), frame(PAYLOAD, PLAIN), 50_000)
    assert good_payloads(noisy(samples, 0, PLAIN), PLAIN) == [PAYLOAD]


@pytest.mark.parametrize(("ramp_hz_s", "snr_db"), [(400, -18), (-400, 10), (230, -18)])
def test_a_satellites_drift(ramp_hz_s, snr_db):
    settings = PLAIN.replace(sf=12)
    samples = frame(PAYLOAD, settings, cfo_hz=9e3, ppm=10, ramp_hz_s=ramp_hz_s, delay_chips=3000.4)
    (got,), _ = receive(noisy(samples, snr_db, settings), settings)
    assert got.symbols.tolist() == phy.encode_frame(PAYLOAD, settings).tolist()


@pytest.mark.parametrize(
    ("sf", "drift_hz", "time_constant_s", "snr_db"),
    [
        (7, -1000, 0.5, 0),
        (9, 600, 1, -10),
        (10, -300, 0.3, 10),
        (11, -300, 1, 10),
        (12, -300, 1, 10),
        (12, 300, 1, -19),
    ],
)
def test_a_crystal_that_warms_up(sf, drift_hz, time_constant_s, snr_db):
    settings, payload = PLAIN.replace(sf=sf, cr=4), bytes(range(120 if sf < 12 else 50))
    samples = frame(payload, settings, cfo_hz=-4e3, ppm=-5, delay_chips=77.4)
    t_s = np.arange(samples.size) / settings.sample_rate
    samples *= phasor(drift_hz * (t_s + time_constant_s * np.expm1(-t_s / time_constant_s)))
    (got,), _ = receive(noisy(samples, snr_db, settings), settings)
    assert got.symbols.tolist() == phy.encode_frame(payload, settings).tolist()


def test_time_runs_on_through_a_gap_and_a_retuning():
    here, there = frame(b"here", WIDE), frame(b"there", WIDE.replace(offset=200e3))
    receiver = Receiver(WIDE)
    frames = receiver.push(here) + receiver.push(here[:-5000]) + receiver.skip(300_000) + receiver.push(here)
    frames += receiver.retune([]) + receiver.push(here) + receiver.retune(200e3) + receiver.push(there)
    assert [(f.payload, f.offset_hz) for f in frames] == [(b"here", 0), (b"here", 0), (b"there", 200e3)]
    starts = np.array([0, 2 * here.size + 295_000, 4 * here.size + 295_000])
    assert [f.time_s for f in frames] == pytest.approx(starts / 1e6, abs=2e-6)
    assert (receiver.summary.cut_off, receiver.summary.dropped_samples) == (1, 300_000)


@pytest.mark.parametrize(
    ("payload", "text"), [("21 °C".encode(), "21 °C"), (b"a\x1b[2J", None), (b"\xff", None)]
)
def test_a_record_tells_where_its_frame_was_heard(payload, text):
    (got,), _ = receive(frame(payload, WIDE.replace(sf=6, offset=1e5)), WIDE, sf=[6, 7], offset=1e5)
    record = checked_record(frame_record(7, got))
    assert [record[key] for key in ("version", "sf", "offset_hz", "cancelled", "text")] == [
        1,
        6,
        1e5,
        0,
        text,
    ]
