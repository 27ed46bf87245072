"""lora-lab grc, install-grc and doctor. Each runs with a scratch folder as its home."""

import os
import shutil
import subprocess
import sys

import pytest
from gnuradio import lora_lab
from gnuradio.lora_lab import share_files
from gnuradio.lora_lab.cli import companion, doctor
from grc_support import DEFINITIONS, EXAMPLES, ROOT, scratch_environment


@pytest.fixture
def in_home(lora_lab_process, tmp_path):
    return lambda *arguments, **changes: lora_lab_process(
        *arguments, env=scratch_environment(tmp_path, **changes)
    )


@pytest.fixture
def started(monkeypatch, tmp_path):
    """What `lora-lab grc` would have become."""
    calls = []
    monkeypatch.setattr(os, "execve", lambda _, command, environment: calls.append((command, environment)))
    monkeypatch.setattr(companion, "missing_and_stale", lambda: (["one"], []))
    monkeypatch.setattr(companion, "_GTK", "")
    monkeypatch.setenv("DISPLAY", "never opened")
    monkeypatch.setenv("GRC_BLOCKS_PATH", "theirs")
    return calls


def test_grc_starts_companion_on_this_interpreter_with_the_blocks(started, lora_lab_cli, tmp_path):
    (tmp_path / "my graph.grc").touch()
    assert lora_lab_cli("grc", "my graph.grc", "ser_vs_theory").returncode == 0
    ((command, environment),) = started
    files = [str(tmp_path / "my graph.grc"), str(tmp_path / "ser_vs_theory.grc")]
    assert command == [sys.executable, "-m", "gnuradio.grc", *files]
    assert environment["GRC_BLOCKS_PATH"] == f"theirs:{DEFINITIONS}"


@pytest.mark.parametrize("is_installed", [False, True])
def test_grc_opens_an_example_as_a_copy_that_it_never_overwrites(
    is_installed, started, lora_lab_cli, tmp_path, monkeypatch
):
    if is_installed:
        for folder in (DEFINITIONS, EXAMPLES):
            shutil.copytree(folder, tmp_path / "package" / "share" / folder.name)
        monkeypatch.setattr(share_files, "_PACKAGE", tmp_path / "package")
    copy = tmp_path / "ser_vs_theory.grc"
    lora_lab_cli("grc", "ser_vs_theory")
    assert copy.read_bytes() == (EXAMPLES / "simulation" / copy.name).read_bytes()
    copy.write_text("edited")
    assert "differs from the example" in lora_lab_cli("grc", "ser_vs_theory").stderr
    assert copy.read_text() == "edited" and [command[-1] for command, _ in started] == 2 * [str(copy)]


def test_grc_names_what_stops_it(started, lora_lab_cli, monkeypatch):
    assert "ser_vs_theory" in lora_lab_cli("grc", "absent.grc").stderr
    monkeypatch.setattr(companion, "_GTK", "import absent_toolkit")
    assert "apt install gir1.2-gtk-3.0" in lora_lab_cli("grc").stderr
    monkeypatch.delenv("DISPLAY")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    result = lora_lab_cli("grc")
    assert result.returncode == 2 and "DISPLAY" in result.stderr and not started


def test_install_grc_lets_the_stock_compiler_find_the_blocks(in_home, tmp_path):
    assert f"Installed {len(lora_lab._BLOCKS)} " in in_home("install-grc").stdout
    command = ["grcc", "-o", tmp_path, EXAMPLES / "simulation" / "headless_publisher.grc"]
    subprocess.run(command, env=scratch_environment(tmp_path), check=True, capture_output=True, timeout=200)
    assert "lora_lab.metrics_publisher(" in (tmp_path / "headless_publisher.py").read_text()

    (copy,) = tmp_path.rglob("lora_lab_modulator.block.yml")
    copy.write_text(copy.read_text() + "# older\n")
    result = in_home("doctor")
    assert result.returncode == 1 and f"of another release from {copy.parent}" in result.stdout
    assert "ok     a flowgraph of the blocks runs" in result.stdout and result.stdout.count("FAULT") == 1

    assert in_home("install-grc", "--remove").returncode == 0
    assert not copy.parent.exists()


def test_doctor_names_blocks_that_companion_cannot_see(monkeypatch, tmp_path):
    monkeypatch.setattr(companion, "interpreter_fault", lambda: None)
    monkeypatch.setattr(companion, "toolkit_fault", lambda: None)
    (tmp_path / "linked").symlink_to(DEFINITIONS)
    monkeypatch.setattr(type(companion.config()), "block_paths", [str(tmp_path)])
    (finding,) = doctor._companion()
    assert f"cannot see {len(lora_lab._BLOCKS)}" in finding.text and "install-grc" in finding.cure
    monkeypatch.setattr(type(companion.config()), "block_paths", [str(DEFINITIONS)])
    assert [finding.level for finding in doctor._companion()] == ["ok"]


@pytest.mark.parametrize(("flags", "is_fault"), [("", False), (" -S", True)])
def test_doctor_tries_the_interpreter_of_companion(flags, is_fault, monkeypatch, tmp_path):
    script = tmp_path / "gnuradio-companion"
    script.write_text(f"#!{sys.executable}{flags}\n")
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("PYTHONPATH", raising=False)
    assert ("`lora-lab grc`" in (companion.interpreter_fault() or "")) == is_fault


def test_doctor_names_a_wrong_interpreter_from_one_that_has_nothing(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    shutil.copytree(ROOT / "python" / "lora_lab", tmp_path / "gnuradio" / "lora_lab")
    result = subprocess.run(
        [tmp_path / "bare" / "bin" / "python", "-m", "gnuradio.lora_lab", "doctor"],
        cwd=tmp_path,
        env=scratch_environment(tmp_path, PYTHONPATH="", LORA_LAB_PYTHON=sys.executable),
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr) == (1, "")
    assert f"cure: {sys.executable} -m venv --system-site-packages" in result.stdout
    assert "wrong interpreter" in result.stdout and "apt install python3-scipy" in result.stdout


def test_doctor_names_a_numpy_that_breaks_gnu_radio(monkeypatch, tmp_path):
    (tmp_path / "numpy.py").write_text("raise ImportError('numpy.core.multiarray failed to import')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    finding = doctor._gnu_radio()
    assert finding.level == "FAULT" and "breaks GNU Radio" in finding.text
    assert "pip uninstall numpy" in finding.cure
