"""lora-lab measure under the real drivers, on the virtual radios."""

import json
import os
import pty
import signal
import threading

import pytest
from counting import assert_per_within_loss
from gnuradio.lora_lab import listening, phy, radio
from gnuradio.lora_lab.bench.counter import BenchCounter
from gnuradio.lora_lab.metrics import read_records
from gnuradio.lora_lab.sweep import bench_run
from virtual_radio import HACKRF, LIME, RTL_SDR, USRP


@pytest.fixture
def measure(lora_lab_cli, monkeypatch):
    for name in ("CALL", "SILENCE", "END"):  # the virtual radios take as long as the machine needs
        monkeypatch.setattr(bench_run, f"{name}_PATIENCE_S", 100.0)

    def run(sender, listener, *flags):
        ends = ["--send-to", sender, "--hear-from", listener, "--frequency", "868.1M"]
        result = lora_lab_cli(
            "measure", *ends, *["--seed", "1", "--gap", "0", "--method", "none", "--format", "json"], *flags
        )
        return result, [json.loads(line) for line in result.stdout.splitlines()]

    return run


@pytest.mark.parametrize(
    ("sender", "listener", "link"),
    [
        (HACKRF, RTL_SDR, "--sf 7 --snr -10.3 --packets 80"),
        (USRP, RTL_SDR, "--sf 7 --snr -8 --sir 0.5 --packets 80"),
        (LIME, USRP, "--sf 9 --snr -16.5 --packets 40"),
        (HACKRF, LIME, "--sf 9 --snr -13 --sir -0.5 --packets 40"),
    ],
)
def test_the_rate_agrees_with_simulate(cable, measure, sender, listener, link):
    cable.needs(sender, listener)
    cable.lay(ppm=12)
    result, (record,) = measure(sender, listener, "--payload-len", "8", *link.split())
    assert (record["packets"], record["receiver"]) == (int(link.split()[-1]), "external")
    assert listener in record["device"] and result.stderr.count("on a cable") == 1
    assert "not counted" not in result.stderr and "lowers the SNR" not in result.stderr
    assert dict(cable.events())["tx peak"] < 0.8
    assert_per_within_loss(record)


@pytest.mark.parametrize(
    ("sender", "listener", "fault", "cause"),
    [
        (LIME, RTL_SDR, "overflow", "(an overflow)"),
        (HACKRF, LIME, "overflow", "unreported"),
        (USRP, LIME, "underflow", "(an underflow)"),
        (LIME, RTL_SDR, "underflow", "unreported"),
    ],
)
def test_a_break_is_no_loss(cable, measure, monkeypatch, sender, listener, fault, cause):
    cable.needs(sender, listener)
    cable.lay(held_buffers=0, **{f"{fault}_at": 0.9, f"{fault}_for": 0.04})
    chunks = bench_run.BenchRun._chunks
    # The packets go out at once, so that the break hits them whatever the load.
    monkeypatch.setattr(bench_run.BenchRun, "_chunks", lambda run: run._answered.set() or chunks(run))
    result, (record,) = measure(sender, listener, "--snr", "-4", "--packets", "24")
    assert record["packet_errors"] == 0 and 0 < record["frames_dropped"] == 24 - record["packets"]
    assert cause in result.stderr


def test_a_board_on_a_serial_port_hears_a_radio(cable, measure):
    master, slave = pty.openpty()

    def board(source):
        for frame in listening.Listener(source, phy.FrameSettings(), offset=[868.1e6 - source.frequency_hz]):
            if frame.snr_db > 0:
                os.write(master, b'+TEST: RX "%s"\r\n' % frame.payload.hex().upper().encode())

    with radio.open_source(RTL_SDR, 868.1e6, 125e3, warn=lambda text: None) as source:
        (thread := threading.Thread(target=board, args=[source])).start()
        result, records = measure(HACKRF, f"serial:{os.ttyname(slave)}", "--snr", "-4,4", "--packets", "6")
        source.stop()
        thread.join()
    for end in (master, slave):
        os.close(end)
    assert [(r["packets"], r["packet_errors"], r["decoding"]) for r in records] == [
        (6, 6, "hard"),
        (6, 0, "hard"),
    ]
    assert "set the receiver to 868.1 MHz, SF7" in result.stderr


def test_a_weak_level_gets_a_warning(cable, measure):
    cable.lay(gain=0.05, noise=0.01)
    result, _ = measure(LIME, LIME, "--snr", "-4", "--packets", "8")
    assert "lowers the SNR by" in result.stderr


def test_with_no_cable_only_clean_frames_are_sent(cable, measure, monkeypatch):
    cable.lay(gain=0)
    monkeypatch.setattr(bench_run, "CALL_PATIENCE_S", 0.3)
    result, records = measure(LIME, RTL_SDR, "--snr", "-4", "--packets", "1e5")
    assert (result.returncode, records) == (2, []) and "no packet was sent" in result.stderr
    assert "Check the cable" in result.stderr


def test_ctrl_c_keeps_the_counts_and_stops_the_transmitter(cable, measure, monkeypatch, tmp_path):
    add = BenchCounter.add

    def add_and_interrupt(counter, number, *more):
        add(counter, number, *more)
        if number == 12:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(BenchCounter, "add", add_and_interrupt)
    result, (record,) = measure(LIME, RTL_SDR, "--snr", "-4", "--packets", "1e5", "--output", "r.json")
    assert (result.returncode, record["packet_errors"], record["stop_reason"]) == (130, 0, "stopped")
    assert record["packets"] >= 8 and read_records(tmp_path / "r.json") == [record]
    assert "tx stop" in dict(cable.events())
