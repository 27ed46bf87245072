"""Each way to install, tried outside the checkout. These fetch packages, so they run only when asked."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from counting import assert_counts_agree
from gnuradio.lora_lab.metrics import read_records
from grc_support import EXAMPLES, ROOT, scratch_environment

pytestmark = [
    pytest.mark.skipif(
        not os.environ.get("LORA_LAB_TEST_INSTALLS"), reason="LORA_LAB_TEST_INSTALLS is not set"
    ),
    pytest.mark.timeout(600),
]

SYSTEM_PYTHON = Path(sys.base_prefix) / "bin" / "python3"


@pytest.fixture
def source(tmp_path):
    """A copy of the project, since building writes into the tree."""
    junk = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    return Path(shutil.copytree(ROOT, tmp_path / "source", ignore=junk))


@pytest.fixture
def call(tmp_path):
    (tmp_path / "work").mkdir()

    def run(*command, status=0, **variables):
        # pip keeps the real home folder, which may hold its settings.
        environment = os.environ if "pip" in command else scratch_environment(tmp_path, **variables)
        result = subprocess.run(
            list(map(str, command)), cwd=tmp_path / "work", env=environment, capture_output=True, text=True
        )
        assert result.returncode == status, result.stdout + result.stderr
        return result

    return run


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in paths}


def check_nothing_is_left_out(prefix, shipped):
    (package,) = prefix.glob("lib/python3*/*-packages/gnuradio/lora_lab")
    assert files_in(package) == shipped


@pytest.fixture
def shipped(source):
    shared = {
        f"share/{folder}/{name}" for folder in ("grc", "examples") for name in files_in(source / folder)
    }
    return files_in(source / "python/lora_lab") | shared


def check_flowgraph_and_grcc(call, tmp_path, lora_lab, python, **variables):
    call(lora_lab, "simulate", "--snr=-8,-6", "--sir=3", "--seed=1", "--output=run.csv", "--plot=run.png")
    for record in read_records(tmp_path / "work" / "run.csv"):
        assert_counts_agree(record["symbol_errors"], record["symbols"], record["ser_predicted"])
    call("grcc", "-o", tmp_path, EXAMPLES / "simulation" / "headless_publisher.grc", **variables)
    assert "lora_lab.demodulator(" in (tmp_path / "headless_publisher.py").read_text()
    imports = "import runpy; print(runpy.run_path('../headless_publisher.py')['lora_lab'].__file__)"
    assert call(python, "-c", imports, **variables).stdout.startswith(str(tmp_path))


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_pip_install_beside_gnu_radio(call, source, shipped, tmp_path, way):
    call(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", tmp_path / "venv")
    python, lora_lab = tmp_path / "venv/bin/python", tmp_path / "venv/bin/lora-lab"
    if way == "wheel":
        call(python, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, source)
        (target,) = tmp_path.glob("*.whl")
    else:
        for step in (["init"], ["add", "."], ["commit", "-m", "test"]):
            call("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org", *step)
        target = f"git+file://{source}"
    call(python, "-m", "pip", "install", target)
    shutil.rmtree(source)
    check_nothing_is_left_out(tmp_path / "venv", shipped)
    call(lora_lab, "install-grc")
    if way == "wheel":
        check_flowgraph_and_grcc(call, tmp_path, lora_lab, python)
    else:  # pip builds the same wheel from the clone
        assert "ser_vs_theory" in call(lora_lab, "grc", "--help").stdout
        assert "6.4" in call(lora_lab, "predict", "--snr=-6", "--sir=3").stdout  # 6.46e-3, as below


def test_cmake_install_ctest_and_uninstall(call, source, shipped, tmp_path):
    prefix, build = tmp_path / "a prefix", tmp_path / "build"
    call("cmake", "-S", source, "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}")
    assert "100% tests passed" in call("ctest", "--test-dir", build).stdout
    call("cmake", "--install", build)
    check_nothing_is_left_out(prefix, shipped)
    assert files_in(prefix / "share/gnuradio/grc/blocks") == files_in(source / "grc")
    (modules,) = prefix.glob("lib/python3*/*-packages")
    paths = {"GRC_BLOCKS_PATH": prefix / "share/gnuradio/grc/blocks", "PYTHONPATH": modules}
    check_flowgraph_and_grcc(call, tmp_path, prefix / "bin/lora-lab", SYSTEM_PYTHON, **paths)
    call("cmake", "--build", build, "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file()] == []


def test_numpy_2_without_gnu_radio(call, source, tmp_path):
    call(SYSTEM_PYTHON, "-m", "venv", tmp_path / "venv")
    python, lora_lab = tmp_path / "venv/bin/python", tmp_path / "venv/bin/lora-lab"
    call(python, "-m", "pip", "install", "--no-compile", "numpy>=2", source)
    link = ["--snr", "-6", "--sir", "3", "--format", "json"]
    assert json.loads(call(lora_lab, "predict", *link).stdout)["ser"] == pytest.approx(6.46e-3, rel=0.03)
    record = json.loads(
        call(lora_lab, "simulate", *link, "--seed", 1, "--engine", "array", "--plot", "p.png").stdout
    )
    assert_counts_agree(record["symbol_errors"], record["symbols"], 6.46e-3)
    call(lora_lab, "transmit", "frame.sigmf-data", "--payload", "c0ffee")
    assert "c0ffee" in call(lora_lab, "receive", "frame.sigmf-data").stdout
    for command in (["demo"], ["simulate", *link], ["grc"], ["install-grc"]):
        message = call(lora_lab, *command, status=2).stderr
        assert "GNU Radio" in message.splitlines()[-1]
        assert "Traceback" not in message
    assert (
        "Dask"
        in call(lora_lab, "simulate", *link, "--engine=array", "--scheduler=127.0.0.1:1", status=2).stderr
    )
    assert (
        "GNU Radio"
        in call(python, "-c", "from gnuradio import lora_lab; lora_lab.modulator", status=1).stderr
    )
    assert "GNU Radio" in call(lora_lab, "doctor", status=1).stdout
