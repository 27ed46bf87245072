"""`receive` on the air that users meet: boards, LoRaWAN networks, live pipes and files that change."""

import os
import struct
import threading

import numpy as np
import pytest
from gnuradio.lora_lab import listening, phy, recording
from gnuradio.lora_lab.cli import live_hints
from recordings import air, records, write_sigmf

RATE = 250e3
PAYLOAD = b"a payload of some length"


@pytest.fixture
def receive(lora_lab_cli, tmp_path):
    def run(seconds, frames, flags, *more, rate=RATE):
        air(seconds, rate, frames).tofile(tmp_path / "a.cf32")
        return lora_lab_cli(*f"receive a.cf32 --sample-rate {rate} --format json {flags}".split(), *more)

    return run


def columns(found, *keys):
    return [tuple(record.get(key) for key in keys) for record in found]


def lorawan(time_s, first_byte, address, fcnt, **settings):
    return time_s, struct.pack("<BIBH4x", first_byte, address, 0, fcnt), 10, {"sync_word": 0x34, **settings}


def test_a_payload_too_short_for_an_ser_has_a_per(receive):
    frames = [(0.01 + 0.9 * k, b"hi", 10, {"sf": 12, "implicit_header": True}) for k in range(2)]
    result = receive(
        1.8, frames, "--sf 7,12 --implicit-header --expect-text hi --count 2 --snr 10", rate=125e3
    )
    assert columns(records(result, "measured"), "sf", "per", "ser", "receiver") == [(12, 0, None, "external")]


def test_a_counting_board(receive):
    frames = [(0.06 * k, b"hello %d" % (k + 6), 10, {}) for k in range(8) if k != 4]
    counted = receive(0.5, frames, "--snr 10 --expect-text", "hello {n}")
    assert columns(records(counted, "measured"), "packets", "packet_errors") == [(8, 1)]
    assert "'hello {n}'" in receive(0.5, frames, "--count 8 --expect-text", "hello 6").stderr


def test_a_lorawan_network(receive, tmp_path):
    frames = [lorawan(0.1 * k, 0x40, 0x26011BDA, fcnt) for k, fcnt in enumerate((65_534, 65_535, 65_535, 1))]
    frames += [lorawan(0.05, 0x60, 0x26011BDA, 9, invert_iq=True, crc=False), lorawan(0.15, 0x80, 7, 3)]
    result = receive(0.4, frames, "--preset EU868-DR5 --iq both --devices --plot a.svg")
    assert columns(records(result)[:2], "inverted", "mtype", "dev_addr", "fcnt") == [
        (False, "UnconfirmedDataUp", "26011bda", 65_534),
        (True, "UnconfirmedDataDown", "26011bda", 9),
    ]
    assert records(result)[0]["level_dbfs"] == pytest.approx(-30, abs=0.3)
    devices = columns(records(result, "device"), "dev_addr", "packets", "packet_errors", "per")
    assert devices == [("00000007", 1, 0, 0), ("26011bda", 4, 1, 0.25)]
    assert "6 frames" in (tmp_path / "a.svg").read_text()
    assert "--overwrite" in receive(0.1, [], "--plot a.svg").stderr


def test_the_waterfall_shows_a_frame_where_it_was_at_its_level(tmp_path):
    air(0.4, 1e6, [(0.1, PAYLOAD, 20, {"offset": 200e3})]).tofile(tmp_path / "a.cf32")
    with recording.open_recording(tmp_path / "a.cf32", sample_rate=1e6) as source:
        listener = listening.Listener(source, phy.FrameSettings(), offset=[200e3])
        waterfall = listening.Waterfall(listener.settings)
        listener.watchers.append(waterfall.push)
        for event in listener.events():
            waterfall.take(event)
    powers, (mark,) = 10 ** (waterfall.levels_dbfs() / 10), waterfall.marks
    assert (mark.time_s, mark.offset_hz) == pytest.approx((0.1, 200e3), rel=1e-3)
    during = powers[round(0.1 / waterfall.column_s) : round((0.1 + mark.duration_s) / waterfall.column_s)]
    in_band, elsewhere = during[:, 85:95].mean(), during[:, :64].mean()  # 128 rows from -500 kHz
    assert 10 * np.log10([in_band, elsewhere]) == pytest.approx([-20, -40], abs=0.7)
    waterfall.push(np.ones(100, np.complex64), start_s=1e6)
    assert len(waterfall.levels_dbfs()) <= 1024


def test_a_file_whose_rate_changes_is_read_whole(lora_lab_cli, tmp_path):
    captures = [
        (air(0.1, rate, [(0.01, b"at %d" % rate, 10, {})]), {"sdrangel:sample_rate": rate})
        for rate in (250_000, 1_000_000, 192_000)
    ]
    write_sigmf(tmp_path / "a.sigmf-meta", 250_000, captures)
    frames = records(lora_lab_cli("receive", "a.sigmf-meta", "--format=json"))
    assert [each["text"] for each in frames] == ["at 250000", "at 1000000", "at 192000"]
    assert [each["time_s"] for each in frames] == pytest.approx([0.01, 0.11, 0.21], abs=1e-4)
    assert [each["snr_db"] for each in frames] == pytest.approx([10] * 3, abs=1)


@pytest.mark.parametrize("sf", [11, 12])
def test_an_sx128x_frame_has_ldro_on_auto(receive, sf):
    frames = [(0.001, PAYLOAD, 0, {"sf": sf, "bw": 1625e3, "ldro": "on"})]
    result = receive(0.15, frames, f"--sf {sf} --bw 1625k", rate=2e6)
    assert columns(records(result), "payload", "crc_ok") == [(PAYLOAD.hex(), True)]


def test_seconds_end_the_run(receive):
    assert len(records(receive(0.4, [(0.1 * k, PAYLOAD, 10, {}) for k in range(4)], "--seconds 190ms"))) == 2


@pytest.mark.parametrize(("sent", "given"), [("on", "off"), ("off", "on"), ("on", "on"), ("off", "off")])
def test_the_other_ldro_shows_without_a_crc(receive, sent, given):
    told = receive(0.2, [(0.01, PAYLOAD, 0, {"crc": False, "ldro": sent})], f"--ldro {given}").stderr
    assert told.count("--ldro") == told.count(f"try --ldro {sent}") == (sent != given)


def test_a_bandwidth_is_suggested_where_the_default_does_not_fit(receive):
    result = receive(0.9, [(0.01, PAYLOAD, 10, {"sf": 9, "bw": 125e3 / 3})], "", rate=96e3)
    assert result.returncode == 2 and "try --sf 9 --bw 41666.66667" in result.stderr


@pytest.mark.parametrize(("second_s", "overlaps"), [(0.012, True), (0.045, True), (0.1, False)])
def test_cancellation_is_suggested_where_frames_overlap(receive, second_s, overlaps):
    frames = [(0.01, PAYLOAD, 25, {}), (second_s + 1e-4, PAYLOAD[::-1], 5, {})]
    assert ("try --cancel" in receive(0.2, frames, "").stderr) == overlaps


@pytest.mark.parametrize(
    ("sent", "hint"), [({"sync_word": 0x34}, "try --sync-word 0x34"), ({"bw": 250e3}, "try --bw 250000")]
)
def test_hints_come_while_a_pipe_is_open(lora_lab_cli, tmp_path, monkeypatch, sent, hint):
    os.mkfifo(tmp_path / "pipe")
    is_told, was_open = threading.Event(), []
    monkeypatch.setattr(live_hints, "tell", lambda line: is_told.set() if hint in line else None)

    def send():
        with (tmp_path / "pipe").open("wb") as pipe:
            pipe.write(air(2.5, 500e3, [(0.1, PAYLOAD, 10, sent)]).tobytes())
            pipe.flush()
            was_open.append(is_told.wait(60))

    (sender := threading.Thread(target=send, daemon=True)).start()
    lora_lab_cli("receive", "pipe", "--iq-format=cf32", "--sample-rate=500k")
    sender.join()
    assert was_open == [True]


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("--iq both --invert-iq", "contradicts"),
        ("--devices --test-len 5", "--devices"),
        ("--plot a.txt", ".png"),
        ("--seconds 0", "--seconds"),
        ("--rx-gain 10", "for a radio"),
    ],
)
def test_refusals(receive, flags, cure):
    result = receive(0.01, [], flags)
    assert result.returncode == 2 and cure in result.stderr
