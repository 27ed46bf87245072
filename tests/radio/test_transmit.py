"""lora-lab transmit, with a trace and with a radio."""

import signal
import subprocess
import sys

import pytest
from gnuradio.lora_lab import listening, phy, radio, recording, traffic
from live_support import wait_until
from recordings import records
from virtual_radio import HACKRF, LIME, RTL_SDR, USRP

TRACE = "time_s,sf,channel,power_dbm,payload_len\n0.12,8,1,-112,5\n0.02,7,0,-105,12\n0.1,7,2,-110,20\n"
# Sorted by time: the row, the time, the SF, the channel's offset, the length, and the SNR over -117 dBm.
FRAMES = [(1, 0.02, 7, -200e3, 12, 12), (2, 0.1, 7, 200e3, 20, 7), (0, 0.12, 8, 0, 5, 5)]


@pytest.fixture
def transmit(lora_lab_cli, tmp_path):
    (tmp_path / "trace.csv").write_text(TRACE)
    return lambda flags: lora_lab_cli("transmit", *flags.split())


def test_a_trace_is_received_as_its_rows_say(transmit, lora_lab_cli):
    sent = transmit("air.sigmf-meta --trace trace.csv --seed 5 --frequency 868.3M")
    assert "0 at -200000 Hz" in sent.stderr and "3 LoRa frames" in sent.stderr
    flags = ["--sf=7,8", "--frequency=868.1M,868.3M,868.5M", "--format=json"]
    heard = sorted(records(lora_lab_cli("receive", "air.sigmf-meta", *flags)), key=lambda r: r["time_s"])
    for frame, (row, time_s, sf, offset_hz, length, snr_db) in zip(heard, FRAMES, strict=True):
        assert (frame["sf"], frame["offset_hz"]) == (sf, offset_hz)
        assert frame["payload"] == traffic.payload_of(row, length, 5).hex()
        assert frame["time_s"] == pytest.approx(time_s, abs=1e-4)
        assert frame["snr_db"] == pytest.approx(snr_db, abs=1)


def test_one_channel_of_a_trace_without_noise(transmit, tmp_path):
    assert "1 LoRa frame " in transmit("a.wav --trace trace.csv --channel 1 --noise-figure none").stderr
    with recording.open_recording(tmp_path / "a.wav") as samples:
        assert not next(iter(samples))[:100_000].any()


def test_a_preset_gives_the_frame_s_form_and_a_trace_keeps_its_sfs(transmit, lora_lab_cli):
    transmit("a.sigmf-meta --preset ShortFast --text hi")
    flags = ["--bw=250k", "--sf=7", "--sync-word=any", "--format=json"]
    assert [each["sync_word"] for each in records(lora_lab_cli("receive", "a.sigmf-meta", *flags))] == [0x2B]
    transmit("b.sigmf-meta --preset EU868-DR0 --trace trace.csv --channel 1")
    heard = records(lora_lab_cli("receive", "b.sigmf-meta", "--sf=8", "--sync-word=0x34", "--format=json"))
    assert [each["crc_ok"] for each in heard] == [True]


def test_a_spacing_without_its_k_is_a_warning(transmit):
    assert "as in 200k" in transmit("a.wav --trace trace.csv --channel-spacing 200").stderr


def test_the_default_rate_holds_all_channels_and_few_bits_are_named(transmit, tmp_path):
    (tmp_path / "trace.csv").write_text(TRACE + "0,7,7,-60,5\n")
    coarse, fine = (transmit(f"{name} --trace trace.csv").stderr for name in ("a.cs8", "a.cf32"))
    assert "at 2000000 samples a second" in fine and "too few bits" in coarse and "bits" not in fine


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("a.wav --trace trace.csv --sf 7", "--sf does not go with --trace"),
        ("a.wav --trace trace.csv --text a", "--text does not go with --trace"),
        ("a.wav --trace trace.csv --channel 5", "0, 1, 2"),
        ("a.wav --trace trace.csv --sample-rate 250k", "525000 or more"),
        ("a.wav --trace absent.csv", "absent.csv"),
        ("trace.csv --iq-format cf32 --overwrite --trace ./trace.csv", "the trace itself"),
        ("a.wav --text a --seed 1", "add --trace"),
        ("a.wav --text a --tx-gain 3", "is for a radio"),
        ("a.wav --text a --frequency 868.1M", "SigMF"),
    ],
)
def test_flags_that_do_not_fit_are_refused(transmit, tmp_path, flags, cure):
    result = transmit(flags)
    assert result.returncode == 2 and cure in result.stderr and not (tmp_path / "a.wav").exists()


def heard_by(device, channels_hz, seconds, **settings):
    bw_hz = settings.get("bw", 125e3)
    with radio.open_source(device, channels_hz, bw_hz, seconds=seconds, warn=print) as source:
        offsets_hz = [hz - source.frequency_hz for hz in channels_hz]
        settings = phy.FrameSettings(**settings)
        return list(listening.Listener(source, settings, sf=[7, 8], offset=offsets_hz))


@pytest.mark.parametrize(("sender", "bw"), [(HACKRF, 125e3), (USRP, 500e3)])
def test_every_frame_leaves_a_radio(cable, transmit, sender, bw):
    cable.needs(sender)
    result = transmit(f"{sender} --frequency 433.5M --bw {bw} --text hello --count 3")
    assert result.returncode == 0 and result.stdout == "", result.stderr
    assert result.stderr.count("on a cable") == 1 and "sent all of it" in result.stderr
    frames = heard_by(RTL_SDR, [433.5e6], 0.3, bw=bw)
    assert [frame.payload for frame in frames] == [b"hello"] * 3
    assert max(abs(frame.cfo_hz) for frame in frames) < 30 and dict(cable.events())["tx peak"] < 0.8


def test_a_trace_leaves_a_radio(cable, transmit):
    assert transmit(f"{HACKRF} --frequency 868.3M --trace trace.csv --seed 5").returncode == 0
    frames = heard_by(LIME, [868.1e6, 868.3e6, 868.5e6], 0.35)
    assert {frame.payload for frame in frames} == {traffic.payload_of(each[0], each[4], 5) for each in FRAMES}


def test_a_radio_s_flags_are_checked_before_it_sends(cable, transmit):
    for flags, cure in [
        (HACKRF, "give --frequency"),
        (f"{HACKRF} --frequency 868.1", "write 868.1M"),
        (f"{HACKRF} --frequency 868.1M --offset 100k", "--offset is for a file"),
        (f"{HACKRF} --frequency 868.1M --tx-gain 70", "--tx-gain is 70.0: use 0 to 64 dB"),
        (f"{HACKRF} --frequency 868.1M --sample-rate 1.5M", "--sample-rate is 1500000"),
        (f"{HACKRF} --frequency 10M", "--frequency is 10000000"),
        ("soapy:hackrf --frequency 868.1M", "KEY=VALUE"),
    ]:
        result = transmit(f"{flags} --text a")
        assert result.returncode == 2 and cure in result.stderr and result.stderr.count("\n") == 1
    assert "tx start" not in dict(cable.events())


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_stops_the_transmitter(cable, number, status):
    cable.lay(tx_stalls_at=0.2)
    flags = [HACKRF, "--frequency=868.1M", "--text=a", "--count=1e9"]
    command = [sys.executable, "-m", "gnuradio.lora_lab", "transmit", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: "tx stalled" in dict(cable.events()) or process.poll() is not None)
            process.send_signal(number)
            told = process.communicate(timeout=100)[1]
        finally:
            process.kill()
    assert process.returncode == status and "Traceback" not in told, told
    assert cable.events()[-1][0] == "tx stop"
