"""`receive` on several SFs and channels, through gaps and retunes, and into Wireshark."""

import json
import os
import shutil
import subprocess
import sys
import threading

import pytest
from recordings import air, records, write_sigmf

RATE = 500e3
HELLO = b"hello, world"
# An unconfirmed uplink by the LoRaWAN specification: header, address 0x26011bda, counter 7, port 2, MIC.
UPLINK = bytes.fromhex("40 da1b0126 00 0700 02 c0ffee 01020304")
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


@pytest.fixture
def cli(lora_lab_cli):
    return lambda line, *more: lora_lab_cli(*line.split(), *more)


def columns(found, *keys):
    return [tuple(record.get(key) for key in keys) for record in found]


def test_the_files_that_users_bring(cli, test_data):
    for case in json.loads((test_data / "cases/expected.json").read_text()):
        result = cli(f"receive {case['flags']} --format json", test_data / "cases" / case["file"])
        if case["payloads"]:
            assert [record["payload"] for record in records(result)] == case["payloads"], case["file"]
        else:
            assert result.returncode == 2 and "complex128" in result.stderr and "--iq-format" in result.stderr


@pytest.mark.parametrize("sf", [5, 6, 9])
def test_text_labels_and_register_sync_words_go_both_ways(cli, sf):
    sent = cli(
        f"transmit a.wav --sf {sf} --bw 41.7k --sample-rate 96k --sync-word 0x24B4 --signed-sync --text",
        "grüß",
    )
    heard = cli(f"receive a.wav --sf SF{sf} --bw 41666.67 --sync-word 0x2B")
    assert sent.stderr.count("label") == 1 and "label" not in heard.stderr
    assert '"grüß"' in heard.stdout and "grüß".encode().hex() in heard.stdout


def test_each_sf_and_channel_has_its_own_count(cli, tmp_path):
    links = {(7, -150e3): (0, 1, 2, 3), (7, 150e3): (0, 3), (8, 150e3): (0, 1, 3)}
    frames = [
        (0.15 * slot + 0.05 * (sf - 7), HELLO, 5, {"sf": sf, "offset": offset})
        for (sf, offset), slots in links.items()
        for slot in slots
    ]
    air(0.7, RATE, [*frames, (0.3, b"another", 5, {"sf": 9})]).tofile(tmp_path / "a.cf32")
    known = f"--expect {HELLO.hex()} --period 0.15 --snr 5"
    line = f"receive a.cf32 --sample-rate {RATE} --sf all --offset -150k,0,150k {known}"
    result = cli(f"{line} --format json")
    assert len(records(result)) == len(frames) + 1
    measured = columns(records(result, "measured"), "sf", "offset_hz", "packets", "packet_errors")
    assert measured == [(sf, offset, 4, 4 - len(slots)) for (sf, offset), slots in links.items()]
    tables = cli(f"{line} --cancel").stdout.split("\n\n")
    assert {"sf", "offset_hz", "cancelled"} <= set(tables[0].split()) and "offset_hz" in tables[1]
    assert max(map(len, tables[1].splitlines())) <= 80


def test_with_one_sf_it_says_that_others_were_heard(cli, tmp_path):
    air(0.6, 250e3, [(0.01, HELLO, 10, {}), (0.2, HELLO, 10, {"sf": 9})]).tofile(tmp_path / "a.cf32")
    result = cli("receive a.cf32 --sample-rate 250k --format json")
    assert len(records(result)) == 1 and "also heard at SF9\n" in result.stderr


def test_cancellation_recovers_a_covered_frame_and_says_so(cli, tmp_path):
    air(0.1, 250e3, [(0.01, b"the stronger frame", 25, {}), (0.0233, HELLO, 12, {})]).tofile(
        tmp_path / "a.cf32"
    )
    line = f"receive a.cf32 --sample-rate 250k --expect {HELLO.hex()} --count 1 --format json"
    assert columns(records(cli(line), "measured"), "per", "receiver") == [(1, "external")]
    result = cli(f"{line} --cancel")
    assert ("hello, world", 1) in columns(records(result), "text", "cancelled")
    assert columns(records(result, "measured"), "per", "receiver") == [(0, "cancelling")]


@pytest.mark.parametrize("is_test", [False, True])
@pytest.mark.parametrize(("lost_s", "dropped"), [((0.87, 1.17), 3), ((0.82, 1.13), 4), ((1.77, 1.96), 2)])
def test_dropped_samples_are_no_loss_of_the_link(cli, tmp_path, is_test, lost_s, dropped):
    fields = {"test_len": 10} if is_test else {}
    frames = [(0.01 + 0.1 * k, k if is_test else HELLO, 5, fields) for k in range(20) if k != 3]
    samples, (begin, end) = air(2.1, 250e3, frames), (round(250e3 * time_s) for time_s in lost_s)
    captures = [(samples[:begin], {"core:global_index": 0}), (samples[end:], {"core:global_index": end})]
    write_sigmf(tmp_path / "a.sigmf-meta", 250e3, captures)
    known = "--test-len 10" if is_test else f"--expect {HELLO.hex()} --period 0.1"
    result = cli(f"receive a.sigmf-meta {known} --count 20 --snr 5 --format json")
    (record,) = records(result, "measured")
    assert columns([record], "frames", "frames_missed", "frames_dropped") == [(19 - dropped, 1, dropped)]
    assert record["fer_with_missed" if is_test else "per"] == 1 / (20 - dropped)
    assert "dropped" in result.stderr and "period" not in result.stderr


@pytest.fixture
def retuned(tmp_path):
    """A sender at 868.1 MHz. The radio is tuned to it, then 150 kHz above, then far away, and back."""
    captures = []
    for centre_hz in (868.1e6, 868.25e6, 869.5e6, 868.0e6):
        offset = 868.1e6 - centre_hz if centre_hz < 869e6 else 0
        payload = HELLO if centre_hz < 869e6 else b"far away"
        frames = [(0.02 + 0.1 * k, payload, 10, {"offset": offset}) for k in range(2)]
        captures.append((air(0.2, RATE, frames), {"core:frequency": centre_hz}))
    write_sigmf(tmp_path / "a.sigmf-meta", RATE, captures)


def test_a_channel_keeps_its_frequency_when_the_radio_is_retuned(cli, retuned):
    result = cli(f"receive a.sigmf-meta --expect {HELLO.hex()} --period 0.1 --snr 10 --format json")
    assert [round(record["time_s"], 3) for record in records(result)] == [0.02, 0.12, 0.22, 0.32, 0.62, 0.72]
    assert columns(records(result, "measured"), "packets", "per", "frames_dropped") == [(6, 0, 2)]
    assert "tuned away for 0.2 s" in result.stderr


def test_channels_by_their_frequencies(cli, retuned):
    found = records(cli("receive a.sigmf-meta --frequency 869.5M --format json"))
    assert columns(found, "text", "offset_hz") == [("far away", 1.4e6)] * 2
    assert len(records(cli("receive a.sigmf-meta --frequency 868.1M,869.5M --format json"))) == 8
    for flags, cure in (("--frequency 870M", "869687500"), ("--offset 868.1M", "--frequency")):
        result = cli(f"receive a.sigmf-meta {flags}")
        assert result.returncode == 2 and cure in result.stderr


def tshark(source):
    fields = ["loratap.channel.frequency", "loratap.channel.sf", "loratap.channel.bandwidth"]
    fields += ["lorawan.fhdr.devaddr", "lorawan.fhdr.fcnt", "lorawan.fport", "loratap.rssi.snr"]
    command = ["tshark", "-n", "-r", source, "-T", "fields", *(f"-e{field}" for field in fields)]
    text = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return [[int(cell, 0) for cell in line.split("\t")] for line in text.splitlines()]


@pytest.fixture
def uplinks(tmp_path):
    frames = [
        (0.01, UPLINK, 8, {"sync_word": 0x34, "sf": sf, "offset": hz}) for sf, hz in ((7, 1e5), (9, -1e5))
    ]
    air(0.25, RATE, frames).tofile(tmp_path / "a.cf32")
    channels = "--tuned-to 868.2M --frequency 868.1M,868.3M"
    return f"receive a.cf32 --sample-rate {RATE} {channels} --sf 7,9 --sync-word 0x34"


@needs_tshark
def test_wireshark_shows_a_lorawan_frame(cli, tmp_path, uplinks):
    assert cli(f"{uplinks} --pcap a.pcap").returncode == 0
    rows = tshark(tmp_path / "a.pcap")
    assert [row[:-1] for row in rows] == [
        [868_300_000, 7, 1, 0x26011BDA, 7, 2],
        [868_100_000, 9, 1, 0x26011BDA, 7, 2],
    ]
    assert all(abs(row[-1] / 4 - 8) <= 1 for row in rows)
    command = [sys.executable, "-m", "gnuradio.lora_lab", *uplinks.split(), "--pcap", "-"]
    piped = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert piped.stdout == (tmp_path / "a.pcap").read_bytes() and UPLINK.hex() in piped.stderr.decode()


def test_pcap_goes_into_a_named_pipe_and_replaces_no_file(cli, tmp_path, uplinks):
    os.mkfifo(tmp_path / "pipe")
    read = []
    reader = threading.Thread(target=lambda: read.append((tmp_path / "pipe").read_bytes()), daemon=True)
    reader.start()
    assert cli(f"{uplinks} --pcap pipe").returncode == cli(f"{uplinks} --pcap a.pcap").returncode == 0
    reader.join(60)
    assert read == [(tmp_path / "a.pcap").read_bytes()]
    assert "--overwrite" in cli(f"{uplinks} --pcap a.pcap").stderr
    assert "recording itself" in cli(f"{uplinks} --pcap a.cf32 --overwrite").stderr


@pytest.mark.parametrize(
    ("source", "victim"),
    [
        ("a.sigmf-meta", "a.sigmf-data"),
        ("a", "a.sigmf-meta"),
        ("a.sigmf-data --iq-format cf32 --sample-rate 1M", "a.sigmf-meta"),
        ("named.sigmf-meta", "p.C16"),
        ("p.C16", "p.TXT"),
    ],
)
def test_pcap_replaces_no_file_of_the_recording(cli, tmp_path, source, victim):
    write_sigmf(tmp_path / "a.sigmf-meta", RATE, [(air(0.01, RATE, []), {})])
    metadata = json.loads((tmp_path / "a.sigmf-meta").read_text())
    metadata["global"]["core:dataset"] = "p.C16"
    (tmp_path / "named.sigmf-meta").write_text(json.dumps(metadata))
    (tmp_path / "p.C16").write_bytes(bytes(800))
    (tmp_path / "p.TXT").write_text("sample_rate=500000")
    before = (tmp_path / victim).read_bytes()
    assert "recording itself" in cli(f"receive {source} --pcap {victim} --overwrite").stderr
    assert (tmp_path / victim).read_bytes() == before


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("receive a_500ksps.cf32 --offset -100,0,100", "add the unit"),
        ("receive a_500ksps.cf32 --frequency 868.1 --tuned-to 868.3", "write 868.3M"),
        ("receive a_500ksps.cf32", "1 preamble with sync word 0x34"),
        ("receive a_500ksps.cf32 --bw 2M", "--bw is '2M'"),
        ("receive a_500ksps.cf32 --sf 7-12", "7:12, or all"),
        (f"receive a_500ksps.cf32 --expect {HELLO.hex()} --period 0.05", "3 more frames were due"),
        (f"receive a_500ksps.cf32 --expect {HELLO.hex()} --count 1 --offset 0,150k", "came at +150000 Hz"),
        ("transmit b_868.1M_250k.cu8 --text hello", "--sample-rate 250000"),
    ],
)
def test_likely_slips_are_named(cli, tmp_path, line, said):
    frames = [(0.01, HELLO, 10, {}), (0.1, HELLO, 10, {"sync_word": 0x34})]
    air(0.22, RATE, frames).tofile(tmp_path / "a_500ksps.cf32")
    assert said in cli(line).stderr


def test_frames_go_to_an_ascii_output_and_make_no_plot(cli, tmp_path, monkeypatch):
    cli("transmit a.wav --text héllo")
    with (tmp_path / "a.csv").open("w", encoding="ascii") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        assert cli("receive a.wav --format csv").returncode == 0
    assert r"h\xe9llo" in (tmp_path / "a.csv").read_text()
    assert "--expect" in cli("plot a.csv").stderr
