"""The example scripts run, and say what the library says."""

import csv
import re
import runpy
import sys

import pytest
from gnuradio.lora_lab import theory
from grc_support import EXAMPLES


@pytest.fixture
def run_script(tmp_path, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / "scripts" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_capture_thresholds_of_packets_keep_the_coding_rates_apart(lora_lab_cli, run_script):
    flags = "--snr -6 --sir 0:4:1 --payload-len 8 --cr 4/5,4/8 --output grid.csv"
    assert lora_lab_cli("predict", *flags.split()).returncode == 0
    rows = list(csv.DictReader(run_script("capture_threshold.py", "grid.csv").splitlines()))
    assert [row["cr"] for row in rows] == ["1", "4"]
    for row in rows:
        expected_db = theory.required_sir(7, -6, per=0.1, payload_len=8, cr=int(row["cr"]))
        assert float(row["capture_sir_db"]) == pytest.approx(expected_db, abs=0.2)


def test_the_worked_script_answers_and_draws(run_script, tmp_path):
    weak_db, strong_db = map(float, re.findall(r"(-\d+\.\d) dB", run_script("coding_rate_figure.py")))
    assert strong_db < weak_db
    assert (tmp_path / "coding_rates.pdf").read_bytes().startswith(b"%PDF")
