"""The worker process of `prediction` starts from any script, and never outlives its graph."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import LoraLabError
from gnuradio.lora_lab.predictor.messages import Request
from gnuradio.lora_lab.predictor.process import WorkerProcess
from live_support import wait_until
from processes import is_running

# It has no main guard, and finds the package under another name, by a path of its own making.
_SCRIPT = """
import os, sys, time
sys.path.append({source!r})
import lora_lab
from gnuradio import blocks, gr
graph, block, store = gr.top_block(), lora_lab.prediction(snr_db=-8), blocks.message_debug()
graph.msg_connect(block, "metrics", store, "store")
graph.start()
while not store.num_messages() and not block.error:
    time.sleep(0.01)
block.set_link(sf=12, sir_db=0, frame_len=1000)
fork = os.fork() if {forks} else -1
if fork:
    print(block._worker._process.pid, fork, flush=True)
time.sleep(300)
"""


def graph_with(block):
    graph, store = gr.top_block(), blocks.message_debug()
    graph.msg_connect(block, "metrics", store, "store")
    return graph, store


def test_nothing_is_left_after_a_stop_a_restart_or_a_lock():
    block = lora_lab.prediction(snr_db=-8)
    graph, store = graph_with(block)
    threads, workers = set(threading.enumerate()), []

    def await_a_curve():
        wait_until(lambda: store.num_messages() > len(workers))
        workers.append(block._worker._process.pid)
        assert [is_running(worker) for worker in workers] == [False] * (len(workers) - 1) + [True]

    for _ in range(2):
        graph.start()
        await_a_curve()
        graph.lock()
        graph.unlock()
        await_a_curve()
        graph.stop()
        graph.wait()
        assert not any(Path(f"/proc/{worker}").exists() for worker in workers)
        assert [each for each in set(threading.enumerate()) - threads if "lora_lab" in each.name] == []
    assert block.error is None


@pytest.mark.parametrize("forks", [False, True])
def test_the_worker_of_a_plain_script_ends_when_the_script_is_killed(forks, tmp_path):
    script = tmp_path / "scripts" / "plain.py"
    script.parent.mkdir()
    script.write_text(_SCRIPT.format(source=str(Path(__file__).resolve().parents[2] / "python"), forks=forks))
    (tmp_path / "json.py").write_text("raise ImportError('the current folder is not on the path')")
    fork = -1
    with subprocess.Popen(
        [sys.executable, script], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as parent:
        try:
            worker, fork = map(int, parent.stdout.readline().split())
            assert is_running(worker)
            parent.kill()
            wait_until(lambda: not is_running(worker))
        finally:
            parent.kill()
            if fork > 0:
                os.kill(fork, signal.SIGKILL)


def test_a_worker_that_dies_ends_the_graph_with_an_error():
    block = lora_lab.prediction(snr_db=-8)
    graph, _ = graph_with(block)
    graph.start()
    wait_until(lambda: block._worker)._process.kill()
    graph.wait()
    assert isinstance(block.error, LoraLabError) and "status -9" in str(block.error)


def test_a_missing_interpreter_is_named(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/absent/python")
    graph, _ = graph_with(lora_lab.prediction())
    with pytest.raises(LoraLabError, match="/absent/python"):
        lora_lab.run(graph)


def test_start_up_chatter_is_skipped_and_a_fault_keeps_its_traceback(monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('hello', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with contextlib.closing(WorkerProcess()) as worker:
        answers = worker.answers()
        worker.ask(Request(1, {"sf": 7}, (-8.0,), "exact", None, "per", True))
        assert "payload_len" in next(answers).refusal
        worker.ask(Request(2, {"colour": "red"}, (-8.0,), "exact", None, "ser", True))
        with pytest.raises(RuntimeError, match=r"(?s)Traceback.*colour"):
            next(answers)
