"""lora-lab receive and transmit."""

import csv
import io
import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.lora_lab import ParameterError
from gnuradio.lora_lab.cli.radio_options import payload_from
from gnuradio.lora_lab.metrics.records.zeromq import Subscriber
from hypothesis import given
from hypothesis import strategies as st
from recordings import records

COMMAND = [sys.executable, "-m", "gnuradio.lora_lab"]
HELLO = "48656c6c6f2c204c6f5261"


@pytest.fixture
def cli(lora_lab_cli):
    return lambda line, *more: lora_lab_cli(*line.split(), *more)


@pytest.mark.parametrize("ending", ["cf32", "CS16", "cs8", "cu8", "Wav", "sigmf-meta", "sigmf"])
def test_round_trip(cli, ending):
    radio = "--sf 8 --bw 250k --sample-rate 0.7M --offset −100k --sync-word 0x34 --invert-iq --ldro on"
    assert (
        cli(f"transmit {radio} --payload {HELLO} --cr 4/7 --count 2 --gap 0.01", f"a b.{ending}").returncode
        == 0
    )
    result = cli(f"receive {radio} --format json", f"a b.{ending}")
    first, second = records(result)
    assert (second["payload"], second["crc_ok"], second["cr"]) == (HELLO, True, 3)
    assert first["time_s"] == pytest.approx(0.01, abs=1e-5) and abs(first["cfo_hz"]) < 20
    assert result.stderr.count("\n") == 1


def test_implicit_header_without_crc(cli):
    frame = "--implicit-header --no-crc --cr 4/8"
    cli(f"transmit a.wav --payload {HELLO} {frame}")
    (record,) = records(cli(f"receive a.wav {frame} --payload-len 11 --format json"))
    assert (record["payload"], record["crc_ok"]) == (HELLO, None)


def test_over_the_air_recordings(cli, test_data):
    for case in json.loads((test_data / "captures/expected.json").read_text()):
        flags = "--sf {sf} --bw {bw} --sample-rate {sample_rate} --offset {offset_hz} --sync-word {sync_word}"
        result = cli(
            f"receive {flags.format(**case)} --ldro {'on' if case['ldro'] else 'off'} --format json",
            test_data / "captures" / case["file"],
            f"--expect={case['payload']}",
        )
        ((frame,), (measured,)) = records(result), records(result, "measured")
        assert frame["payload"] == case["payload"] and frame["crc_ok"]
        assert measured["symbols"] >= 8 and measured["symbol_errors"] == measured["payload_errors"] == 0
        assert "look like" not in result.stderr


@pytest.mark.parametrize(
    ("sent", "known", "missed"),
    [
        ("--test-len 20", "--test-len 20", 1),
        ("--test-len 20", "--test-len 20 --count 6", 2),
        (f"--payload {HELLO}", f"--expect {HELLO}", None),
        (f"--payload {HELLO}", f"--expect {HELLO} --period 0.04122", 1),
        (f"--payload {HELLO}", f"--expect {HELLO} --count 6", 2),
    ],
)
def test_missed_frames(cli, tmp_path, sent, known, missed):
    cli(f"transmit a.cf32 {sent} --count 6 --gap 0")
    frames = np.fromfile(tmp_path / "a.cf32", np.complex64).reshape(6, -1)
    frames[[0, 3]] = 0
    frames.tofile(tmp_path / "a.cf32")
    line = f"receive a.cf32 --sample-rate 1M {known} --snr 20"
    (record,) = records(cli(f"{line} --format json"), "measured")
    assert (record["frames"], record["frame_errors"], record["frames_missed"]) == (4, 0, missed)
    rows = list(csv.DictReader(io.StringIO(cli(f"{line} --format csv").stdout)))
    assert [row["kind"] for row in rows] == ["frame"] * 4 + ["measured"] and rows[-1]["frames"] == "4"
    for table in cli(line).stdout.split("\n\n"):
        assert len({len(row.split('  "')[0].split()) for row in table.splitlines()}) == 1


@pytest.mark.filterwarnings("error")
def test_when_there_is_nothing_to_decode_it_says_why(cli, tmp_path):
    cli(f"transmit a.cf32 --payload {HELLO} --sample-rate 250k")
    frame = np.fromfile(tmp_path / "a.cf32", np.complex64)
    noise = np.random.default_rng(1).normal(size=60_000).astype(np.float32).view(np.complex64)
    for samples, cause in (
        (frame[:8000], "cut off"),
        (noise[:100], "too short"),
        (noise, "no preamble"),
        (noise * 0, "no signal"),
        (noise * np.nan, "NaN"),
    ):
        samples.tofile(tmp_path / "a.cf32")
        result = cli("receive a.cf32 --sample-rate 250k --format json")
        assert not records(result) and cause in result.stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("transmit a.cf32 --payload 00", "--overwrite"),
        ("transmit b.cf32", "--payload"),
        ("transmit b.cf32 --payload 123", "two hexadecimal digits"),
        (f"transmit b.cf32 --payload {'00' * 256}", "255 bytes"),
        ("transmit b.cf32 --payload 00 --sync-word any", "--sync-word"),
        ("transmit b.cf32 --payload 00 --sample-rate 100k", "125000"),
        ("transmit b.cf32 --payload 00 --sample-rate 1e12", "512000000"),
        ("transmit b.cf32 --payload 00 --count 1e9", "limit is 16"),
        ("transmit b.cf32 --payload 00 --amplitude 2", "--amplitude"),
        ("transmit b.cf32 --test-len 1e9", "10000"),
        ("transmit b.wav --payload 00 --count 1e5", "4 GiB"),
        ("transmit b.iq --payload 00", "--iq-format"),
        ("transmit nowhere/b.cf32 --payload 00", "folder"),
        ("receive a.cf32", "--sample-rate"),
        ("receive a.cf32 --sample-rate 0", "--sample-rate"),
        ("receive a.cf32 --sample-rate 48k", "125000"),
        ("receive a.cf32 --sample-rate 1M --offset 868.1M", "offset"),
        ("receive a.cf32 --sample-rate 1M --implicit-header", "--payload-len"),
        ("receive a.cf32 --sample-rate 1M --period 1", "--expect"),
        ("receive a.cf32 --sample-rate 1M --sync-word 0x100", "255"),
        ("receive a.cf32 --sample-rate 1M --sf 4:7", "--sf is 4"),
        ("receive a.cf32 --sample-rate 1M --sf 7.5", "--sf is 7.5"),
        ("receive a.cf32 --sample-rate 1M --offset -400k:400k:1k", "64"),
        ("receive a.cf32 --sample-rate 1M --offset 0,500k", "437500"),
        ("receive a.cf32 --sample-rate 1M --frequency 868.1M", "--tuned-to"),
        ("receive a.cf32 --sample-rate 1M --frequency 868.1M --offset 0", "one of them"),
        ("receive a.cf32 --sample-rate 1M --test-len 5 --pcap b.pcap", "--pcap"),
        ("receive a.cf32 --sample-rate 1M --test-len 5 --expect 00", "--expect"),
        ("receive a.cf32 --sample-rate 1M --expect hello", "--expect-text"),
        ("receive a.cf32 --sample-rate 1M --iq-format cs12", "cs16"),
        ("transmit b.cf32 --payload hello", "--text"),
        ("transmit b.cf32 --payload 00 --text a", "one of them"),
        (f"transmit b.cf32 --text {'é' * 128}", "not 256"),
        ("transmit b.cf32 --text a --iq-format npy", "--iq-format"),
        ("receive gone.wav", "No such file"),
        ("receive gone.sigmf-meta", "No such file"),
        ("receive .", "directory"),
    ],
    ids=lambda text: text[:60],
)
def test_refusals_are_one_line_and_leave_no_file(cli, tmp_path, line, cause):
    (tmp_path / "a.cf32").write_bytes(bytes(800))
    result = cli(line)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
    assert [path.stat().st_size for path in tmp_path.iterdir()] == [800]


@pytest.mark.parametrize("text", ["cafe01", "0xCAFE01", "ca fe 01", "CA:FE:01", "0xca, 0xfe, 0x01"])
def test_payload_as_people_type_it(text):
    assert payload_from("--payload", text) == b"\xca\xfe\x01"


@given(st.text("0123456789abcdefxX :,-−é\n", max_size=12))
def test_any_payload_text_is_read_whole_or_refused(text):
    try:
        payload = payload_from("--payload", text)
    except ParameterError:
        return
    assert payload.hex() == "".join(filter(str.isalnum, text.lower().replace("0x", "")))


def test_records_are_published(cli, tmp_path):
    cli("transmit a.wav --test-len 5")
    with Subscriber(f"ipc://{tmp_path}/s") as subscriber:
        assert cli(f"receive a.wav --test-len 5 --publish ipc://{tmp_path}/s").returncode == 0
        while (record := subscriber.receive(10))["kind"] != "measured":
            assert record["sequence"] == 0
    assert record["frames"] == 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_live_pipe_needs_no_gnu_radio_and_a_stop_keeps_the_counts(lora_lab_cli, tmp_path, stop):
    lora_lab_cli("transmit", str(tmp_path / "a.cu8"), "--test-len=9", "--gap=0.6")
    samples = (tmp_path / "a.cu8").read_bytes()
    no_gnu_radio = "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None"
    script = f"{no_gnu_radio}; from gnuradio.lora_lab.cli import main; sys.exit(main())"
    flags = ["receive", "-", "--iq-format=cu8", "--sample-rate=1M", "--test-len=9", "--format=json"]
    with subprocess.Popen(
        [sys.executable, "-c", script, *flags],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(samples)
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["sequence"] == 0  # while the pipe is still open
        process.send_signal(stop)
        last = json.loads(process.stdout.readline())
    assert (process.returncode, last["frames"], last["stop_reason"]) == (128 + stop, 1, "stopped")


def test_a_closed_pipe_gives_no_traceback():
    flags = ["transmit", "-", "--iq-format=wav", "--payload=00", "--count=1000"]
    with subprocess.Popen([*COMMAND, *flags], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(4) == b"RIFF"
        process.stdout.close()
        assert process.stderr.read() == b""
