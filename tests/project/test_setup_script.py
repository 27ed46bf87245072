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

    def run(*arguments, status=1, **commands):
        for name, body in commands.items():
            path = tmp_path / "bin" / re.sub("^(apt|dpkg)_", r"\1-", name)
            path.write_text(f"#!/bin/sh\n{body}\n")
            path.chmod(0o755)
        environment = {"PATH": str(tmp_path / "bin"), "PYTHONPATH": str(tmp_path)}
        result = subprocess.run(
            [tmp_path / "scripts" / "setup", *arguments], env=environment, capture_output=True, text=True
        )
        assert (result.returncode, result.stdout) == (status, ""), result.stderr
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


# An interpreter that has GNU Radio, makes a venv of copies of itself, and lets `pip` fail on a word.
PYTHON = """
case "$*" in
    *"-m venv"*) for last; do :; done; /bin/mkdir -p "$last/bin"; /bin/cp "$0" "$last/bin/python" ;;
    *"-m pip"*) echo "pip $*"; case "$*" in *{}*) exit 1 ;; esac ;;
esac
"""
APT = {"apt_get": 'echo "apt-get $*"', "env": 'shift; "$@"', "id": "echo 0"}


def test_one_command_installs_the_drivers(set_up):
    commands = {**APT, "python3": PYTHON.format("never"), "uhd_images_downloader": "echo images arrive"}
    assert "soapy" not in set_up(**commands, status=0)
    said = set_up("radios", status=0)  # though the rest is set up already
    installed = next(line for line in said.splitlines() if line.startswith("apt-get install")).split()
    assert {"soapysdr-module-rtlsdr", "soapysdr-module-hackrf", "uhd-host"} <= set(installed)
    assert "images arrive" in said and "warning" not in said and "pip" not in said
    assert "warning: the images" in set_up("radios", uhd_images_downloader="exit 1", status=0)


def test_the_tests_get_the_virtual_radio_s_packages_and_no_real_driver(set_up):
    install = next(line for line in set_up("test", **APT).splitlines() if line.startswith("apt-get install"))
    wanted = {
        "--no-install-recommends",
        "g++",
        "libsoapysdr-dev",
        "uhd-soapysdr",
        "iproute2",
        "python3-serial",
    }
    assert wanted <= set(install.split()) and "soapysdr-module" not in install


def test_without_apt_the_drivers_come_from_conda(set_up):
    assert "conda install" in set_up("radios")


def test_it_carries_on_without_the_fast_packages(set_up):
    said = set_up("dask", python3=PYTHON.format("fast"), status=0)
    assert ".[fast,dask]" in said and ".[dask]" in said and "warning: pyFFTW and Numba" in said
    assert set_up("dask", status=0) == ""


def test_it_stops_if_the_package_itself_does_not_install(set_up):
    assert "warning" not in set_up(python3=PYTHON.format("install"))
