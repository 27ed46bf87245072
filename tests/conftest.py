import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")  # some tests read a process's output
os.environ.setdefault("LORA_LAB_CACHE", str(Path(__file__).resolve().parents[1] / ".pytest_cache" / "tables"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell starts a background job with SIGINT ignored, and our Ctrl-C tests would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def test_data():
    """The folder with reference/ and captures/, which are not part of the project."""
    folder = os.environ.get("LORA_LAB_TEST_DATA")
    if not folder:
        pytest.skip("LORA_LAB_TEST_DATA does not name the folder of reference tables and recordings")
    return Path(folder)


@pytest.fixture
def lora_lab_process(tmp_path):
    """Runs lora-lab as a process in a scratch folder, and returns the CompletedProcess."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "gnuradio.lora_lab", *map(str, arguments)]
        return subprocess.run(
            command, **{"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 240} | options
        )

    return run


@pytest.fixture
def lora_lab_cli(tmp_path, monkeypatch, capsys):
    """As lora_lab_process, but inside this process, which is much quicker."""
    from gnuradio.lora_lab.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return subprocess.CompletedProcess(arguments, status, *capsys.readouterr())

    return run
