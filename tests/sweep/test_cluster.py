"""The manual's own Dask commands."""

import ipaddress
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client
from gnuradio.lora_lab import Link, LoraLabError
from gnuradio.lora_lab.metrics import read_records
from gnuradio.lora_lab.sweep import driver, simulate
from gnuradio.lora_lab.sweep.executors import open_executor

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "simulating.md"


def family_of(processes):
    parents = [psutil.Process(process.pid) for process in processes]
    return parents + [child for parent in parents for child in parent.children(recursive=True)]


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the two commands' processes. Only the port is not the manual's."""
    scheduler, worker = re.findall(r"^python (-m dask .*)", MANUAL.read_text(encoding="utf-8"), re.MULTILINE)
    file, processes = tmp_path / "scheduler.json", []

    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}  # gives up sooner

    def start(arguments):
        processes.append(
            subprocess.Popen(
                [sys.executable, *arguments], cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL
            )
        )

    try:
        start([*scheduler.replace("8786", "0").split(), "--scheduler-file", file])
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        start(worker.replace("tcp://127.0.0.1:8786", address).split())
        with Client(address) as client:
            client.wait_for_workers(2)
        yield address, processes
    finally:
        for process in family_of(processes):
            process.kill()
        for process in processes:
            process.wait()


def test_a_cluster_stays_on_loopback_and_gives_the_same_counts_when_it_loses_a_worker(
    cluster, tmp_path, monkeypatch, lora_lab_cli
):
    address, processes = cluster
    progress_of, listening = driver.progress_of, []

    def killing_a_worker_once(link, counts):
        if not listening:
            family = family_of(processes)
            for process in family:
                # psutil 6 gave `connections` its new name.
                sockets = getattr(process, "net_connections", None) or process.connections
                listening.extend(s.laddr.ip for s in sockets() if s.status == psutil.CONN_LISTEN)
            next(process for process in family if "spawn_main" in str(process.cmdline())).kill()
        return progress_of(link, counts)

    links = [Link(7, -8, 3), Link(7, -8, 3, payload_len=16)]
    options = {"errors": 0, "max_symbols": 3e5, "seed": 1, "engine": "array", "method": None}
    expected = simulate(links, **options)
    monkeypatch.setattr(driver, "progress_of", killing_a_worker_once)
    assert simulate(links, scheduler=address, output=tmp_path / "r.jsonl", **options) == expected
    assert read_records(tmp_path / "r.jsonl") == expected
    assert len(listening) >= 6  # the scheduler and each worker have a port for Dask and one for HTTP
    assert [ip for ip in listening if not ipaddress.ip_address(ip).is_loopback] == []

    with pytest.raises(LoraLabError, match="python -m dask"), open_executor(1, address) as (executor, _):
        executor.submit(__import__, "not_installed").result()
    monkeypatch.setattr(driver, "count_batch", lambda *_: os._exit(1))
    result = lora_lab_cli(
        "simulate", "--snr", "0", "--engine", "array", "--scheduler", address, "--output", "k.csv"
    )
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2 and "workers died" in line and "--resume" in line
