import csv
import json
import os
import pty
import signal
import subprocess
import sys

import pytest
import zmq
from gnuradio.lora_lab import Link
from gnuradio.lora_lab.metrics import Counts, measured_record, predicted_record
from gnuradio.lora_lab.metrics.records.zeromq import Publisher
from live_support import ANY_PORT, measured, predicted, wait_until

FRAME = {"version": 1, "kind": "frame", "payload": "c0ffee", "crc_ok": True}


def start_monitor(*arguments, **streams):
    command = [sys.executable, "-m", "gnuradio.lora_lab", "monitor", *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **streams)


@pytest.fixture
def publisher():
    with Publisher(ANY_PORT) as publisher:
        publisher.publish(measured(5, 1000, snr_db=-8, sir_db=3))
        publisher.publish(predicted(0.004, snr_db=-8, sir_db=3))
        publisher.publish(predicted(0.009, "paper", snr_db=-8, sir_db=3))
        publisher.publish(measured(2, 3000, snr_db=-8, sir_db=6))
        yield publisher


def test_the_table_pairs_each_point_with_its_own_prediction(publisher, lora_lab_cli, tmp_path):
    result = lora_lab_cli("monitor", publisher.endpoint, "--duration", 1.5, "--output", "a b.CSV")
    header, *rows = (line.split() for line in result.stdout.splitlines())
    shown = [
        [dict(zip(header, row, strict=True))[key] for key in ("sir_db", "ser", "ser_predicted")]
        for row in rows
    ]
    assert shown == [["3", "5.000e-03", "4.000e-03"], ["6", "6.667e-04", "-"]]
    saved = list(csv.DictReader((tmp_path / "a b.CSV").read_text().splitlines()))
    assert [(row["kind"], row["symbol_errors"]) for row in saved] == [
        ("predicted", ""),
        ("predicted", ""),
        ("measured", "5"),
        ("measured", "2"),
    ]


def test_on_a_terminal_the_table_is_redrawn_within_80_columns(publisher):
    ours, theirs = pty.openpty()
    screen = b""
    with start_monitor(publisher.endpoint, stdout=theirs, env=os.environ | {"COLUMNS": "80"}) as monitor:
        os.close(theirs)
        try:
            while b"3000" not in screen:
                screen += os.read(ours, 4096)
            publisher.publish(measured(9, 2000, snr_db=-8, sir_db=3) | {"frames_dropped": 7})
            publisher.publish(FRAME | {"payload": "c0ffee\x1b[31m"})
            while not (b"c0ffee" in screen and screen.endswith(b"\x1b[J")):
                screen += os.read(ours, 4096)
        finally:
            monitor.kill()
    os.close(ours)
    last = screen.decode().split("\x1b[J")[-2]
    assert (
        "SIR 3 dB, fractional; prediction: exact; 7 frames dropped"
        in " ".join(last.replace("\x1b[2K", "").split())
        and "c0ffee?[31m" in last
    )
    assert [line.split()[2:5] + line.split()[-1:] for line in last.splitlines() if "e-03" in line] == [
        ["2000", "9", "4.500e-03", "4.000e-03"],
        ["3000", "2", "6.667e-04", "-"],
    ]


def test_it_outlives_a_restart_and_skips_bad_messages(tmp_path):
    output, good = tmp_path / "log.jsonl", json.dumps(measured(1)).encode()
    bad = [
        [b"measured", b"{"],
        [b"measured", b"\xff\xfe"],
        [b"measured", b"[1]"],
        [b"measured", good.replace(b'"ser": 0.001', b'"ser": NaN')],
        [b"measured", good + b" " * 1_000_000],
        [b"frame", good],
        [good],
    ]

    def saved(count):
        return output.exists() and output.read_text().count("\n") == count

    with zmq.Context() as context, context.socket(zmq.XPUB) as first:
        first.bind(ANY_PORT)
        endpoint = first.last_endpoint.decode()
        monitor = start_monitor(endpoint, "--output", output, "--format", "json", stdout=subprocess.PIPE)
        subscribed = first.poll(60_000)
        for message in [*bad, [b"measured", good]]:
            first.send_multipart(message)
    try:
        assert subscribed
        wait_until(lambda: saved(1))
        with Publisher(endpoint) as second:
            second.publish(measured(2))
            wait_until(lambda: saved(2))
            second.publish(FRAME)
            wait_until(lambda: saved(3))
        monitor.send_signal(signal.SIGINT)
        stdout, stderr = monitor.communicate(timeout=30)
    finally:
        monitor.kill()
    assert [json.loads(line) for line in output.read_text().splitlines()] == [measured(1), measured(2), FRAME]
    assert output.read_text().startswith(stdout) and stdout.count("\n") >= 2
    assert stderr.count("warning: skipped") == len(bad) and "Traceback" not in stderr


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["nonsense", "--output", "new.csv"], "endpoint"),
        ([ANY_PORT, "--bind", "--output", "old.csv"], "--overwrite"),
        ([ANY_PORT, "--bind", "--duration", "-1"], "--duration"),
    ],
)
def test_a_bad_request_is_one_line_and_touches_no_file(arguments, word, lora_lab_cli, tmp_path):
    (tmp_path / "old.csv").write_text("precious")
    result = lora_lab_cli("monitor", *arguments)
    assert result.returncode == 2 and word in result.stderr and result.stderr.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_packets_are_shown_by_their_per_under_a_caption(publisher, lora_lab_cli):
    link = Link(7, -8, payload_len=16, receiver="real")
    counts = Counts(380, 2, 10, 1, 4, packets=10, packet_errors=1)
    publisher.publish(predicted_record(link.replace(receiver="ideal"), "exact", 0.01, 0.3, per=0.125))
    publisher.publish(measured_record(link, counts))
    lines = lora_lab_cli("monitor", publisher.endpoint, "--duration", 1.5).stdout.splitlines()
    caption, header, row = lines[-3:]
    assert "16 bytes" in caption and "real receiver" in caption and max(map(len, lines)) <= 80
    shown = dict(zip(header.split(), row.split(), strict=True))
    assert (shown["per"], shown["per_predicted"]) == ("1.000e-01", "1.250e-01")
