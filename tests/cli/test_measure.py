"""lora-lab measure through files, logs, pipes and a pseudo-terminal."""

import base64
import io
import json
import os
import pty
import signal
import sys
import threading
import tty

import numpy as np
import pytest
import zmq
from counting import assert_per_within_loss
from gnuradio.lora_lab import InputError, Link, ParameterError, phy, sweep
from gnuradio.lora_lab.bench.counter import BenchCounter
from gnuradio.lora_lab.bench.schedule import Schedule
from gnuradio.lora_lab.bench.sent_file import read_sent
from gnuradio.lora_lab.metrics import read_records
from gnuradio.lora_lab.sweep import bench_run

SMALL = ["--sample-rate", "250k", "--gap", "0", "--seed", "1"]
RUN = ["measure", "--snr", "-9,-7", "--packets", "20", *SMALL]
COUNT = ["measure", "--sent", "a.sigmf-meta", "--format", "json", "--method", "none", "--hear-from"]


def records_of(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def counts_of(records):
    return [(record["packets"], record["packet_errors"]) for record in records]


@pytest.fixture
def lines(lora_lab_cli, tmp_path):
    """Writes a.sigmf-meta, and gives a board's lines. It loses the first 5 packets of the first point."""
    assert "SF7, bandwidth 125 kHz, CR 4/5" in lora_lab_cli(*RUN, "--send-to", "a.sigmf-meta").stderr
    schedule = read_sent(tmp_path / "a.sigmf-meta").schedule
    heard = np.delete(np.arange(len(schedule)), np.flatnonzero(schedule.points == 0)[:5])
    return [b"RX %s RSSI -80\r\n" % schedule.payloads.of(number) for number in heard]


@pytest.mark.parametrize(
    ("sf", "snr_db", "sir_db", "packets"),
    [(7, -10, None, 150), (7, -8, 1, 150), (9, -16, None, 60), (9, -13, 0, 60)],
)
def test_through_a_file_our_receiver_agrees_with_simulate(lora_lab_cli, sf, snr_db, sir_db, packets):
    link = ["--sf", sf, "--snr", snr_db, *(["--sir", sir_db] * (sir_db is not None)), "--packets", packets]
    assert lora_lab_cli("measure", *link, *SMALL, "--send-to", "a.cs16").returncode == 0
    result = lora_lab_cli(*COUNT, "a.cs16", "--sent", "a.cs16")
    (record,) = records_of(result)
    assert (record["receiver"], record["decoding"], record["packets"]) == ("external", "soft", packets)
    assert "lowers the SNR" not in result.stderr
    assert_per_within_loss(record)


def test_a_log_gives_the_table_the_file_the_plot_and_the_distance(lora_lab_cli, lines, tmp_path):
    (tmp_path / "my log.txt").write_bytes(b"".join([b"boot\n", *lines]).decode().encode("utf-16"))
    flags = ["--hear-from", "log:my log.txt", "--device", "SX1262", "--output", "r.csv", "--plot", "r.svg"]
    result = lora_lab_cli("measure", "--sent", "a.sigmf-meta", *flags)
    records = read_records(tmp_path / "r.csv")
    assert counts_of(records) == [(20, 5), (20, 0)]
    assert {(r["receiver"], r["device"], r["decoding"]) for r in records} == {("external", "SX1262", "hard")}
    assert records[0]["per_predicted"] == pytest.approx(0.198, abs=0.002)
    assert "2.50e-01" in result.stdout and "1.98e-01" in result.stdout
    assert "at 10 % loss, SX1262 is +0." in result.stderr
    assert "SX1262" in (tmp_path / "r.svg").read_text()
    assert "--overwrite" in lora_lab_cli("measure", "--sent", "a.sigmf-meta", *flags).stderr


def test_the_flags_of_the_run_serve_in_place_of_its_file(lora_lab_cli, lines, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"".join(lines))))
    result = lora_lab_cli(*RUN, "--hear-from", "log:-", "--format", "json", "--decoding", "soft")
    assert counts_of(records_of(result)) == [(20, 5), (20, 0)]
    assert records_of(result)[0]["per_predicted"] == pytest.approx(0.018, abs=0.001)


@pytest.mark.parametrize("other", [["--seed", "2"], ["--snr", "-9,-6"], ["--packets", "21"]])
def test_a_log_of_another_run_is_an_error(lora_lab_cli, lines, tmp_path, other):
    (tmp_path / "log.txt").write_bytes(b"".join(lines))
    result = lora_lab_cli(*RUN, *other, "--hear-from", "log:log.txt", "--output", "r.csv")
    assert (result.returncode, result.stdout) == (2, "") and "another run or seed" in result.stderr
    assert not (tmp_path / "r.csv").exists()
    assert "holds another run" in lora_lab_cli(*COUNT, "log:log.txt", *other).stderr


def test_short_payloads_among_much_other_text_get_a_warning(lora_lab_cli, tmp_path):
    schedule = Schedule([Link(7, -20, payload_len=4, interferer_cfo="random")], 500, 1)
    clean = b" ".join(map(schedule.payloads.of, np.flatnonzero(schedule.points < 0).tolist()))
    flags = ["--snr=-20", "--payload-len=4", "--packets=500", "--seed=1", "--method=none", "--format=json"]
    (tmp_path / "a").write_bytes(clean)
    assert lora_lab_cli("measure", *flags, "--hear-from", "log:a").stderr == ""
    (tmp_path / "a").write_bytes(clean + base64.b64encode(np.random.default_rng(1).bytes(10**6)))
    result = lora_lab_cli("measure", *flags, "--hear-from", "log:a")
    assert "up to 9% of the lost packets" in result.stderr
    assert 0.04 < 1 - records_of(result)[0]["per"] < 0.12  # 3 deviations round 8 %


def test_a_pipe_is_counted_and_published(lora_lab_cli, lines, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    endpoint, published = f"ipc://{tmp_path}/z", []

    def write_and_subscribe():
        with zmq.Context() as context, context.socket(zmq.SUB) as socket:
            socket.subscribe(b"")
            socket.connect(endpoint)
            with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
                for line in lines:
                    pipe.write(line)
                    socket.poll(100)  # waits only until the first record has come
            while counts_of(published[-1:]) != [(20, 0)] and socket.poll(20_000):
                published.append(json.loads(socket.recv_multipart()[-1]))

    (thread := threading.Thread(target=write_and_subscribe)).start()
    records = records_of(lora_lab_cli(*COUNT, "log:pipe", "--publish", endpoint))
    thread.join()
    assert counts_of(records) == counts_of(published[-2:]) == [(20, 5), (20, 0)]


@pytest.fixture
def board(monkeypatch):
    """Gives a pseudo-terminal's name. It prints the lines once it is read, and `then` follows on them."""
    master, slave = pty.openpty()
    tty.setraw(slave)
    open_ends, n_heard, add, run = [master, slave], [], BenchCounter.add, bench_run.BenchRun.run

    def start(lines, then=None):
        def add_and_act(self, *arrival):
            add(self, *arrival)
            n_heard.append(1)
            if len(n_heard) == len(lines) and then == "unplug":
                os.close(open_ends.pop(0))
            elif len(n_heard) == len(lines) and then == "interrupt":
                signal.raise_signal(signal.SIGINT)

        def print_and_run(self, on_update):
            os.write(master, b"".join([b"\xff\x00ets Jun  8 2016\r\n", *lines]))
            run(self, on_update)

        monkeypatch.setattr(BenchCounter, "add", add_and_act)
        monkeypatch.setattr(bench_run.BenchRun, "run", print_and_run)
        return f"serial:{os.ttyname(slave)}@9600"

    yield start
    for end in open_ends:
        os.close(end)


def test_a_board_on_a_serial_port(lora_lab_cli, lines, board):
    result = lora_lab_cli(*COUNT, board(lines))
    assert counts_of(records_of(result)) == [(20, 5), (20, 0)]
    assert "set the receiver to SF7" in result.stderr and "send the run now" in result.stderr


@pytest.mark.parametrize(
    ("then", "status", "cause"),
    [("unplug", 0, "unplugged"), (None, 0, "no frame for"), ("interrupt", 130, "")],
)
def test_a_run_that_breaks_off_keeps_what_was_counted(
    lora_lab_cli, lines, board, tmp_path, monkeypatch, then, status, cause
):
    monkeypatch.setattr(bench_run, "SILENCE_PATIENCE_S", 60 if then else 0)
    result = lora_lab_cli(*COUNT, board(lines[:25], then), "--output", "r.json")
    assert result.returncode == status and cause in result.stderr
    assert counts_of(read_records(tmp_path / "r.json")) == [(10, 5), (10, 0)]
    assert len(result.stdout.splitlines()) == 2


def test_a_board_that_prints_no_payload_gives_no_rate(lora_lab_cli, lines, board, monkeypatch):
    monkeypatch.setattr(bench_run, "START_PATIENCE_S", 0)
    result = lora_lab_cli(*COUNT, board([]))
    assert (result.returncode, result.stdout) == (2, "") and "9600 baud" in result.stderr


def recorded(lora_lab_cli, tmp_path, change, *flags):
    """Counts a run of packets that all arrive, after `change` has been done to its samples."""
    lora_lab_cli("measure", "--snr", "-4", "--packets", "20", *SMALL, "--send-to", "a.sigmf-meta")
    change(np.fromfile(tmp_path / "a.sigmf-data", np.complex64)).astype(np.complex64).tofile(
        tmp_path / "b.cf32"
    )
    return lora_lab_cli(*COUNT, "b.cf32", "--sample-rate", "250k", *flags)


@pytest.mark.parametrize(
    "change",
    [
        lambda air: np.delete(air, slice(200_000, 203_000)),
        lambda air: np.insert(air, 200_000, np.zeros(3000)),
        lambda air: air[100_000:350_000],
        lambda air: air * (abs(np.arange(len(air)) - 203_000) > 4000),
        lambda air: np.where(abs(np.arange(len(air)) - 203_000) > 4000, air, np.nan),
    ],
    ids=["overflow", "underflow", "late and cut short", "filled with zeros", "no numbers"],
)
def test_samples_that_went_missing_are_no_loss(lora_lab_cli, tmp_path, change):
    result = recorded(lora_lab_cli, tmp_path, change)
    (record,) = records_of(result)
    assert record["packet_errors"] == 0 and 0 < record["frames_dropped"] == 20 - record["packets"]
    assert "not counted" in result.stderr


@pytest.mark.parametrize("shift_db", [0.08, 0.5])
def test_the_noise_of_the_bench_gets_a_warning_from_a_fifth_of_a_db(lora_lab_cli, tmp_path, shift_db):
    def noisy(air):
        power = np.mean(abs(air[-60_000:-40_000]) ** 2) / (1 + 10**-0.4 / 2) * (10 ** (shift_db / 10) - 1)
        return air + np.random.default_rng(1).normal(0, np.sqrt(power / 2), (len(air), 2)) @ [1, 1j]

    told = recorded(lora_lab_cli, tmp_path, noisy).stderr.partition("lowers the SNR by ")[2]
    assert float(told[:4]) == pytest.approx(shift_db, abs=0.1) if shift_db > 0.2 else not told


def test_a_level_that_falls_for_a_part_of_the_run_gets_a_warning(lora_lab_cli, tmp_path):
    def loose(air):
        air[-len(air) // 4 :] /= 10
        return air + np.random.default_rng(1).normal(0, 0.007, (len(air), 2)) @ [1, 1j]

    assert "lowers the SNR" in recorded(lora_lab_cli, tmp_path, loose).stderr


def test_frames_far_off_the_channel_get_a_warning_with_its_cure(lora_lab_cli, tmp_path):
    def shifted(air):
        return air * np.exp(-2j * np.pi * 35e3 / 250e3 * np.arange(len(air)))

    offset = recorded(lora_lab_cli, tmp_path, shifted, "--offset", "-5k").stderr.partition("--offset ")[2]
    assert float(offset.split()[0]) == pytest.approx(-35e3, abs=10)
    assert "off the channel" not in lora_lab_cli(*COUNT, "b.cf32", *SMALL[:2], "--offset", "-35k").stderr


def test_a_perfect_bench_gets_no_warning_with_several_sfs_at_a_high_snr(lora_lab_cli):
    link = ["--sf", "5,7,10", "--snr", "20", "--packets", "4", "--payload-len", "4"]
    lora_lab_cli("measure", *link, *SMALL, "--send-to", "b", "--iq-format", "sigmf")
    result = lora_lab_cli(*COUNT, "b", "--sent", "b")
    assert counts_of(records_of(result)) == [(4, 0)] * 3 and "lowers" not in result.stderr


def test_clipping_gets_a_warning(lora_lab_cli, tmp_path):
    result = recorded(lora_lab_cli, tmp_path, lambda air: air.view("f").clip(-0.05, 0.05).view("F"))
    assert "lowers the SNR" in result.stderr


def test_a_recording_with_i_and_q_swapped_says_so(lora_lab_cli, tmp_path):
    result = recorded(lora_lab_cli, tmp_path, np.conj)
    assert result.returncode == 2 and "swapped" in result.stderr


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ([], "--send-to"),
        (["--send-to", "a.sigmf-meta", "--hear-from", "log:x"], "second command"),
        (["--send-to", "a.sigmf-meta", "--plot", "a.png"], "--hear-from"),
        (["--send-to", "a.sigmf-meta", "--tx-gain", "3"], "--tx-gain"),
        (["--send-to", "a.sigmf-meta", "--iq-format", "cs16"], "a.cs16"),
        (["--send-to", "a.sigmf-data", "--iq-format", "cs16"], "a.cs16"),
        (["--hear-from", "decoder.txt"], "log:decoder.txt"),
        (["--hear-from", "log:missing.txt"], "missing.txt"),
        (["--hear-from", "serial:no-such-port@fast"], "baud"),
        (["--hear-from", "serial:no-such-port"], "dialout"),
    ],
)
def test_a_bench_that_cannot_work_is_refused(lora_lab_cli, tmp_path, flags, text):
    result = lora_lab_cli(*RUN, *flags)
    assert result.returncode == 2 and text in result.stderr.splitlines()[-1]
    assert "send the run now" not in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_an_edited_schedule_is_refused(lora_lab_cli, lines, tmp_path):
    path = tmp_path / "a.sigmf-meta"
    path.write_text(path.read_text().replace('"packets": 20', '"packets": 30'))
    assert "edited" in lora_lab_cli(*COUNT, "log:x").stderr


def test_a_function_is_a_receiver():
    def deaf_in_noise(samples, settings):
        receiver = phy.Receiver(settings)
        return [frame.payload for frame in receiver.push(samples) + receiver.flush() if frame.snr_db > 0]

    links = [Link(sf, snr_db, payload_len=8) for sf, snr_db in ((7, -4), (8, 6))]
    records = sweep.measure(links, packets=5, receiver=deaf_in_noise, seed=1)
    assert counts_of(records) == [(5, 5), (5, 0)]
    assert (records[0]["receiver"], records[0]["device"]) == ("external", "deaf_in_noise")
    with pytest.raises(InputError, match="no payload of this run"):
        sweep.measure(links, receiver=lambda samples, settings: [b"hello"])
    for odd in (True, np.array(3), [1.5]):
        with pytest.raises(InputError, match="return a list of bytes"):
            sweep.measure(links, receiver=lambda samples, settings, odd=odd: odd, method=None)
    with pytest.raises(ParameterError, match="measure"):
        sweep.simulate(Link.from_record(records[0]))
