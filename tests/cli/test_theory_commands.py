import csv
import dataclasses
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.lora_lab import Link, theory
from gnuradio.lora_lab.cli import figures
from gnuradio.lora_lab.figures import experiments
from gnuradio.lora_lab.metrics import checked_record

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "scripts" / "capture_threshold.py"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_predict_prints_valid_records_in_order(lora_lab_cli, tmp_path):
    flags = "--snr -8,-4 --sir 3 --frame-len 4 --overlap 0,2 --format json --plot curve.png"
    result = lora_lab_cli("predict", *flags.split())
    records = [checked_record(json.loads(line)) for line in result.stdout.splitlines()]
    assert [(record["overlap"], record["snr_db"]) for record in records] == [
        (0, -8),
        (0, -4),
        (2, -8),
        (2, -4),
    ]
    for record in records:
        assert vars(theory.predict(Link.from_record(record))).items() <= record.items()
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_predict_takes_epsilon_as_a_fraction(lora_lab_cli):
    (row,) = rows(
        lora_lab_cli(
            *[
                "predict",
                "--snr",
                "-6",
                "--sir",
                "3",
                "--method",
                "paper",
                "--epsilon",
                "1/2",
                "--format",
                "csv",
            ]
        ).stdout
    )
    assert float(row["ser"]) == theory.ser(7, -6, 3, method="paper", epsilon=0.5)


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("predict --snr 0 --sir 3 --method paper --model continuous", "model"),
        ("predict --snr 0 --method paper --epsilon 1/0", "epsilon"),
        ("predict --snr 0 --sf 7,12 --method paper --epsilon 0.01", "epsilon"),
        ("predict --snr 0 --output kept.csv", "--overwrite"),
        ("predict --snr 0 --plot curve.txt", "png"),
        ("required-snr --sir 3", "--ser"),
        ("required-snr --fer 2", "fer"),
        ("figures out --only ser", "ser_awgn"),
        ("figures kept.csv", "kept.csv"),
    ],
)
def test_bad_requests_fail_in_one_line_before_any_work(lora_lab_cli, tmp_path, command, named):
    (tmp_path / "kept.csv").write_text("mine")
    result = lora_lab_cli(*command.split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert named in result.stderr
    assert (tmp_path / "kept.csv").read_text() == "mine"


def test_required_snr_says_unreachable_with_the_floor(lora_lab_cli):
    unreachable, reached = rows(
        lora_lab_cli(*["required-snr", "--sir", "1,3", "--ser", "2e-5", "--format", "csv"]).stdout
    )
    assert (unreachable["status"], unreachable["snr_db"]) == ("unreachable", "")
    assert float(unreachable["floor"]) == pytest.approx(6.7e-4, rel=0.02)
    assert theory.ser(7, float(reached["snr_db"]), 3) == pytest.approx(2e-5, rel=0.01)


def test_capture_threshold_example_agrees_with_required_sir(lora_lab_cli, tmp_path):
    lora_lab_cli(
        *[
            "predict",
            "--snr",
            "-12,-6",
            "--sir",
            "1:4:1",
            "--frame-len",
            "10",
            "--overlap",
            "0,5",
            "--output",
            "grid.csv",
        ]
    )
    output = subprocess.check_output([sys.executable, EXAMPLE, tmp_path / "grid.csv"], text=True)
    *edges, inside = (row["capture_sir_db"] for row in rows(output))
    assert edges == ["above 4", "below 1", "above 4"]
    assert float(inside) == pytest.approx(
        theory.required_sir(7, -6, fer=0.1, frame_len=10, overlap=5), abs=0.1
    )


def test_figures_writes_a_table_and_an_image_for_each_plot(lora_lab_cli, tmp_path, monkeypatch):
    coarse = dataclasses.replace(experiments.QUICK, step_db=30, sirs_db=(1,), errors=10, max_samples=2**18)
    monkeypatch.setattr(figures, "QUICK", coarse)
    names = ["ser_awgn", "ser_epsilon", "required_snr_ser"]
    assert len(experiments.PLOTS) == 8
    assert lora_lab_cli("figures", "my plots", "--only", ",".join(names)).returncode == 0
    folder = tmp_path / "my plots"
    assert {path.name for path in folder.iterdir()} == {
        f"{name}.{end}" for name in names for end in ("csv", "png")
    }
    noise, epsilon, required = (rows((folder / f"{name}.csv").read_text()) for name in names)
    assert {(row["kind"], row["method"]) for row in noise} == {
        ("predicted", "exact"),
        ("predicted", "paper"),
        ("measured", ""),
    }
    assert len({row["ser"] for row in epsilon if (row["sf"], row["snr_db"]) == ("9", "-22.0")}) == 5
    assert {row["method"] for row in required if row["status"] == "unreachable"} == {"exact"}
