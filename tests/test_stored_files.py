"""What users saved with an earlier release still opens. Never regenerate the files in tests/stored."""

import csv
import shutil
from pathlib import Path

import pytest
from gnuradio.lora_lab.metrics import read_records
from gnuradio.lora_lab.metrics.records.schema import Subject
from grc_support import compile_flowgraphs

STORED = Path(__file__).parent / "stored"
V1, V2 = STORED / "v1", STORED / "v2"


def test_results_open():
    measured, predicted = read_records(V1 / "results.csv"), read_records(V1 / "predicted.jsonl")
    assert [(record["snr_db"], record["overlap"]) for record in measured] == [(-10, "random"), (-8, "random")]
    assert [round(record["ser"], 3) for record in predicted] == [0.078, 0.022]
    assert [round(record["per"], 3) for record in read_records(V2 / "predicted.jsonl")] == [0.325, 0.060]


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/*.csv")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_every_cell_of_a_table_opens_and_plots(path, lora_lab_cli):
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    for row, record in zip(rows, read_records(path), strict=True):
        for key, cell in row.items():
            if cell and key != "payload_hex":
                assert str(record[key]).lower() == cell, key
    assert lora_lab_cli("plot", path, "--no-predict", "-o", "plot.svg").returncode == 0


def test_a_radios_record_that_says_ideal_is_still_told_from_a_simulated_one():
    record = read_records(V2 / "received.csv")[-1]
    assert (record["receiver"], Subject.of(record).link.receiver) == ("ideal", "external")
    assert Subject.of(read_records(V2 / "results.csv")[0]).link.receiver == "ideal"


@pytest.mark.parametrize(
    ("folder", "flags"),
    [
        (V1, "--frame-len 2 --overlap random --errors 200"),
        (V2, "--payload-len 8 --cr 4/7 --interferer-cfo random --errors 100"),
    ],
    ids=["v1", "v2"],
)
def test_a_checkpoint_resumes_to_the_counts_of_its_release(folder, flags, lora_lab_cli, tmp_path):
    shutil.copy(folder / "unfinished.csv.checkpoint", tmp_path)
    flags += " --snr -10,-8 --sir 3 --output unfinished.csv --resume"
    assert lora_lab_cli("simulate", *flags.split()).returncode == 0
    keys = ("symbols", "symbol_errors", "frame_errors", "packet_errors")
    resumed, unbroken = (
        [[record.get(key) for key in keys] for record in read_records(path)]
        for path in (tmp_path / "unfinished.csv", folder / "results.csv")
    )
    assert resumed == unbroken


def test_flowgraphs_compile_with_all_their_blocks(tmp_path):
    scripts = compile_flowgraphs(sorted(STORED.glob("*/*.grc")), tmp_path)
    assert len(scripts) == 3
    assert "lora_lab.metrics_publisher(" in scripts[0].read_text()
