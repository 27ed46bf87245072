import csv
import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
import zmq
from counting import assert_counts_agree
from gnuradio.lora_lab import InputError, Link, theory
from gnuradio.lora_lab.metrics import read_records
from gnuradio.lora_lab.sweep import simulate
from gnuradio.lora_lab.sweep.checkpoint import load_checkpoint
from gnuradio.lora_lab.sweep.driver import drive
from gnuradio.lora_lab.sweep.engines import count_with_arrays
from gnuradio.lora_lab.sweep.plan import Plan, Progress
from grc_support import scratch_environment
from scipy import stats

QUICK = ["simulate", "--snr", "-10,-8", "--sir", "3", "--seed", "1", "--method", "none"]
QUICK += ["--engine", "array", "--workers", "1"]
LONG = [*QUICK, "--errors", "0", "--max-symbols", "3e5", "--snr", "-8,-6"]


def count(link, symbols, **options):
    options = {"errors": 0, "seed": 1, "engine": "array", "method": None} | options
    return simulate([link], max_symbols=symbols, **options)[0]


def start(*arguments, **options):
    return subprocess.Popen([sys.executable, "-m", *map(str, arguments)], text=True, **options)


def wait_for_progress(checkpoint, process):
    while not (checkpoint.exists() and any(done.batches for done in load_checkpoint(checkpoint)[1])):
        assert process.poll() is None
        time.sleep(0.01)


@pytest.fixture(scope="module")
def unbroken():
    links = [Link(snr_db=snr_db, sir_db=3) for snr_db in (-8, -6)]
    return simulate(links, errors=0, max_symbols=3e5, seed=1, engine="array", method=None)


@pytest.mark.parametrize(
    ("link", "ser"),
    [
        (Link(7, -8), 1.611e-3),
        (Link(7, -6, 3, "aligned"), 1.1919e-2),
        (Link(7, -6, 3, "fractional"), 6.46e-3),
        (Link(7, 6, 1, "continuous"), 4.9866e-4),
    ],
)
def test_counted_ser_meets_quoted_figures(link, ser):
    assert_counts_agree(count(link, 200_000)["symbol_errors"], 200_000, ser, reference_error=0.02)


@pytest.mark.parametrize("table", ["ser_awgn", "ser_interference", "fer_interference"])
def test_counts_meet_the_reference_rows_that_are_quick_to_reach(test_data, table):
    checked = 0
    for row in csv.DictReader((test_data / "reference" / f"{table}.csv").read_text().splitlines()):
        link = Link(
            int(row["sf"]),
            float(row["snr_db"]),
            float(row["sir_db"]) if "sir_db" in row else None,
            row.get("model", "fractional"),
            *((int(row["frame_len"]), "random") if "frame_len" in row else ()),
        )
        rate = float(row["ser"]) if "ser" in row else int(row["errors"]) / int(row["frames"])
        frames = int(200 / rate) if rate else 10**9
        if frames * link.frame_len * link.n_chips < 2e7:
            record = count(link, frames * link.frame_len)
            error = 3 / int(row["errors"]) ** 0.5 if "errors" in row else 0.02
            assert_counts_agree(record["frame_errors"], frames, rate, reference_error=error)
            checked += 1
    assert checked >= 5


@pytest.mark.parametrize("oversampling", [2, 5])
def test_oversampled_ser_is_within_a_fifth_of_a_decibel(oversampling):
    record = count(Link(7, -10, oversampling=oversampling), 60_000)
    assert theory.ser(7, -9.8) < record["ser_low"] < record["ser_high"] < theory.ser(7, -10.2)


def test_intervals_cover_on_a_link_whose_errors_cluster():
    link, runs = Link(7, 10, -1, frame_len=40), 150
    truth = theory.predict(link).ser
    records = [count(link, 800, seed=seed) for seed in range(runs)]
    assert sum(r["ser_low"] <= truth <= r["ser_high"] for r in records) >= stats.binom.ppf(1e-3, runs, 0.95)


def test_counts_are_the_same_for_any_engine_workers_and_company():
    links = [
        Link(7, -9),
        Link(7, -7, 3, frame_len=7, overlap="random"),
        Link(8, -11, 2, "continuous", 3, 2, 3),
    ]
    options = {"errors": 60, "seed": 4, "method": None}
    expected = simulate(links, engine="array", **options)
    assert all(record["frame_errors"] >= 60 and record["stop_reason"] == "errors" for record in expected)
    assert simulate(links, engine="flowgraph", **options) == expected
    assert simulate(links, engine="flowgraph", workers=2, **options) == expected
    assert simulate(links[1:2], engine="array", **options) == expected[1:2]
    assert simulate(links, engine="array", **options | {"seed": 5}) != expected


def test_batches_that_finish_out_of_order_change_nothing():
    plan, delays = Plan((Link(7, -8), Link(7, -9), Link(7, 0)), 1, 30, 20_000), random.Random(1)

    def slow(batch):
        time.sleep(delays.random() * 0.05)
        return count_with_arrays(batch)

    results = []
    for slots in (1, 9):
        results.append([Progress()] * 3)
        with ThreadPoolExecutor(slots) as executor:
            list(drive(plan, results[-1], slow, executor, slots))
    assert results[0] == results[1]


def test_a_point_beyond_its_budget_says_so_with_its_bound(lora_lab_cli):
    result = lora_lab_cli(
        "simulate", "--snr", "5", "--max-symbols", "1005", "--frame-len", "10", "--format", "json"
    )
    record = json.loads(result.stdout)
    assert (record["symbols"], record["symbol_errors"], record["stop_reason"]) == (1000, 0, "max_symbols")
    assert record["ser_high"] == pytest.approx(1 - 0.025**0.001)
    assert "not resolved" in result.stderr
    assert "3.68e-03" in result.stderr


def test_standard_output_the_file_and_the_plot(lora_lab_cli, tmp_path):
    result = lora_lab_cli(
        *QUICK, "--method", "exact", "--format", "CSV", "--output", "a b.CSV", "--plot", "a b.PNG"
    )
    assert result.stdout == (tmp_path / "a b.CSV").read_text()
    predicted = [record["ser_predicted"] for record in read_records(tmp_path / "a b.CSV")]
    assert predicted == pytest.approx([7.8401e-2, 2.2072e-2], rel=0.03)
    assert (tmp_path / "a b.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sf 13", "sf is 13"),
        ("--snr nan", "--snr"),
        ("--snr -inf", "--snr"),
        ("--snr 0:-12:2", "empty"),
        ("--snr 0:1e9:1", "10,000"),
        ("--snr 0:100:0.1 --sir 0:100", "10,000"),
        ("--oversampling 1e6", "16"),
        ("--frame-len 1e9", "10000"),
        ("--frame-len 10 --max-symbols 5", "--max-symbols"),
        ("--overlap 2", "overlap"),
        ("--workers 1e6", "256"),
        ("--resume", "--output"),
        ("--output no/such.csv", "folder"),
        ("--plot x.txt", ".png"),
        ("--engine abacus", "abacus"),
        ("--method paper --tau 3", "tau"),
    ],
)
def test_a_bad_flag_is_one_line_and_status_2(lora_lab_cli, flags, cause):
    result = lora_lab_cli(*QUICK, *flags.split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


def test_gnu_radios_own_log_stays_out_of_the_results(lora_lab_process, tmp_path):
    # In a new home folder GNU Radio has the most to say.
    environment = scratch_environment(tmp_path, GR_CONF_LOG_LOG_LEVEL="debug")
    environment.pop("GR_CONF_LOG_LOG_FILE", None)
    result = lora_lab_process(*QUICK, "--engine", "flowgraph", "--format", "json", env=environment)
    assert [json.loads(line)["snr_db"] for line in result.stdout.splitlines()] == [-10, -8]


def test_a_missing_package_is_named_in_one_line(lora_lab_cli, monkeypatch):
    monkeypatch.delitem(sys.modules, "gnuradio.lora_lab.metrics.records.zeromq", raising=False)
    monkeypatch.setitem(sys.modules, "zmq", None)
    result = lora_lab_cli(*QUICK, "--publish", "ipc://unused")
    assert (result.returncode, result.stderr.count("\n"), "package zmq" in result.stderr) == (2, 1, True)


def test_a_closed_pipe_gives_no_traceback(lora_lab_process):
    reader, writer = os.pipe()
    os.close(reader)
    result = lora_lab_process(*QUICK, capture_output=False, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "")


def test_nothing_is_overwritten_unasked_or_resumed_with_other_parameters(lora_lab_cli, tmp_path):
    output = tmp_path / "r.csv"
    output.write_text("mine")
    for flags in (["--output", output], ["--output", output, "--resume"]):
        assert "--overwrite" in lora_lab_cli(*QUICK, *flags).stderr
    assert output.read_text() == "mine"
    assert lora_lab_cli(*QUICK, "--output", output, "--overwrite").returncode == 0
    saved = output.read_text()
    for flags, name in [
        ("--sir 4", "sir_db"),
        ("--seed 2", "seed"),
        ("--errors 5", "errors"),
        ("--snr 1", "points"),
    ]:
        result = lora_lab_cli(*QUICK, *flags.split(), "--output", output, "--resume")
        assert result.returncode == 2
        assert name in result.stderr
    assert lora_lab_cli(*QUICK, "--output", output, "--resume").returncode == 0
    assert output.read_text() == saved
    for name, flags in [
        ("r.csv", ["--output", output]),
        ("p.png", ["--output", "new.csv", "--plot", "p.png"]),
    ]:
        (tmp_path / name).write_text("mine")
        assert "--overwrite" in lora_lab_cli(*QUICK, *flags, "--resume").stderr
        assert (tmp_path / name).read_text() == "mine"


def test_an_interrupted_overwrite_leaves_no_old_results(lora_lab_cli, tmp_path, monkeypatch):
    (tmp_path / "r.csv").write_text("old")
    monkeypatch.setattr(Plan, "batch", lambda *_: signal.raise_signal(signal.SIGINT))
    assert lora_lab_cli(*QUICK, "--output", "r.csv", "--overwrite").returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["r.csv.checkpoint"]


def test_many_unresolved_points_share_one_line(lora_lab_cli):
    result = lora_lab_cli(*QUICK, "--snr", "0:9", "--max-symbols", "100")
    assert result.stderr.count("\n") == 1 and "not resolved at 10 points" in result.stderr


def test_a_long_sweep_says_so_and_shows_progress_within_its_first_batch(lora_lab_cli, monkeypatch):
    told, is_shown = [], threading.Event()

    def tell(text):
        told.append(text)
        if "% done" in text:
            is_shown.set()

    def endless_batch(*_):
        is_shown.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr("gnuradio.lora_lab.cli.sweep_run.tell", tell)
    monkeypatch.setattr("gnuradio.lora_lab.progress.QUIET_S", 0)
    monkeypatch.setattr("gnuradio.lora_lab.sweep.driver.count_batch", endless_batch)
    assert lora_lab_cli(*QUICK, "--sf", "12", "--max-symbols", "1e9").returncode == 130
    assert "this will take about" in told[0] and "left" in told[1]


def test_a_mutated_checkpoint_is_refused_or_unchanged(lora_lab_cli, tmp_path):
    lora_lab_cli(*QUICK, "--output", "r.csv")
    path, rng = tmp_path / "r.csv.checkpoint", random.Random(1)
    data, original, refused = path.read_bytes(), load_checkpoint(path), 0
    for _ in range(400):
        at = rng.randrange(len(data))
        path.write_bytes(
            data[:at]
            + rng.choice([b"", b"7", b"-", b"[" * 9999, rng.randbytes(2)])
            + data[at + rng.choice([0, 1, 9999]) :]
        )
        try:
            assert load_checkpoint(path) == original
        except InputError:
            refused += 1
    assert refused > 300


@pytest.mark.parametrize(
    ("stop", "workers", "engine"),
    [(signal.SIGINT, 2, "array"), (signal.SIGKILL, 2, "array"), (signal.SIGINT, 1, "flowgraph")],
)
def test_resume_after_a_signal_reaches_the_unbroken_counts(
    lora_lab_cli, tmp_path, unbroken, stop, workers, engine
):
    output = tmp_path / "r.jsonl"
    flags = [*LONG, "--output", output, "--workers", workers, "--engine", engine]
    process = start("gnuradio.lora_lab", *flags, stderr=subprocess.PIPE, start_new_session=True)
    wait_for_progress(tmp_path / "r.jsonl.checkpoint", process)
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    # This returns only once the workers, which share the pipe, have ended too.
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert lora_lab_cli(*LONG, "--output", output, "--resume").returncode == 0
    assert read_records(output) == unbroken


def test_resume_after_a_full_disk_reaches_the_unbroken_counts(lora_lab_cli, tmp_path, unbroken, monkeypatch):
    write_text, writes = Path.write_text, []

    def filling(path, text, **options):
        writes.append(path)
        write_text(path, text[: 20 if len(writes) > 2 else None], **options)
        if len(writes) > 2:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_text", filling)
        result = lora_lab_cli(*LONG, "--output", "r.csv")
    assert result.returncode == 2
    assert "No space left" in result.stderr
    assert lora_lab_cli(*LONG, "--output", "r.csv", "--resume").returncode == 0
    assert read_records(tmp_path / "r.csv") == unbroken


def test_a_killed_local_worker_is_a_clear_error(tmp_path):
    flags = [*LONG, "--max-symbols", "1e9", "--workers", 2, "--output", tmp_path / "r.csv"]
    process = start("gnuradio.lora_lab", *flags, stderr=subprocess.PIPE)
    wait_for_progress(tmp_path / "r.csv.checkpoint", process)
    next(
        child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())
    ).kill()
    message = process.communicate()[1]
    assert (process.returncode, "worker process" in message, "Traceback" in message) == (2, True, False)


def test_simulate_publishes_its_final_counts_and_the_prediction(tmp_path_factory, unbroken):
    endpoint = f"ipc://{tmp_path_factory.mktemp('ipc')}/s"
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        socket.connect(endpoint)
        process = start("gnuradio.lora_lab", *LONG, "--method", "paper", "--publish", endpoint)
        latest = {}
        while process.poll() is None or socket.poll(300):
            if socket.poll(50):
                record = json.loads(socket.recv_multipart()[1])
                latest[record["kind"], record["snr_db"]] = record
    assert [latest["measured", snr]["symbol_errors"] for snr in (-8, -6)] == [
        r["symbol_errors"] for r in unbroken
    ]
    assert latest["predicted", -6]["ser"] == pytest.approx(6.337e-3, rel=0.01)


def test_demo(lora_lab_cli, tmp_path):
    (tmp_path / "lora-lab-demo.csv").write_text("mine")
    result = lora_lab_cli("demo")
    assert (result.returncode, (tmp_path / "lora-lab-demo.csv").read_text()) == (0, "mine")
    assert (tmp_path / "lora-lab-demo-2.png").stat().st_size > 10_000
    records = read_records(tmp_path / "lora-lab-demo-2.csv")
    assert len(records) == len(result.stdout.splitlines()) - 1 == 12
    for record in records:
        assert_counts_agree(record["symbol_errors"], record["symbols"], record["ser_predicted"])
