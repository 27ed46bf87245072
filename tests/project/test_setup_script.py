"""scripts/setup on stand-in machines: a PATH that holds nothing but the commands given here."""

import re
import shutil
import subprocess

import pytest
from grc_support import ROOT


@pytest.fixture
def set_up(tmp_path):
    (tmp_path / "scripts").mkdir()
    (tmp_path / "bin").mkdir()
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shutil.copy(ROOT / "scripts" / "setup", tmp_path / "scripts")
    for name in ("bash", "cat", "cksum", "dirname"):
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))
    # Hides GNU Radio from every interpreter that the script tries.
    (tmp_path / "gnuradio.py").write_text("raise ImportError")

    def run(**commands):
        for name, body in commands.items():
            path = tmp_path / "bin" / name.replace("_", "-")
            path.write_text(f"#!/bin/sh\n{body}\n")
            path.chmod(0o755)
        environment = {"PATH": str(tmp_path / "bin"), "PYTHONPATH": str(tmp_path)}
        result = subprocess.run(
            [tmp_path / "scripts" / "setup"], env=environment, capture_output=True, text=True
        )
        assert (result.returncode, result.stdout) == (1, "")
        return result.stderr

    return run


def test_without_apt_it_points_to_conda(set_up):
    assert "conda env create" in set_up()


def test_a_user_is_told_of_sudo_and_root_needs_none(set_up):
    commands = {"apt_get": 'echo "apt-get $*"', "env": 'shift; "$@"', "sudo": 'echo "sudo $*"'}
    as_user, as_root = (set_up(**commands, id=f"echo {uid}") for uid in (1000, 0))
    assert "using sudo" in as_user
    assert "sudo apt-get update" in as_user
    assert not re.search(r"\bsudo\b", as_root)
    assert " gnuradio" in next(line for line in as_root.splitlines() if line.startswith("apt-get install"))


def test_without_sudo_it_gives_the_command_for_root(set_up):
    assert "As root, run: apt-get install" in set_up(apt_get="exit 9", id="echo 1000")
