"""What users saved with an earlier release still opens. Never regenerate the files in tests/stored."""

import shutil
from pathlib import Path

from gnuradio.lora_lab.metrics import read_records
from grc_support import compile_flowgraphs

V1 = Path(__file__).parent / "stored" / "v1"


def test_results_open():
    measured, predicted = read_records(V1 / "results.csv"), read_records(V1 / "predicted.jsonl")
    assert [(record["snr_db"], record["overlap"]) for record in measured] == [(-10, "random"), (-8, "random")]
    assert [round(record["ser"], 3) for record in predicted] == [0.078, 0.022]


def test_a_checkpoint_resumes_to_the_counts_of_its_release(lora_lab_cli, tmp_path):
    shutil.copy(V1 / "unfinished.csv.checkpoint", tmp_path)
    flags = (
        "--snr -10,-8 --sir 3 --frame-len 2 --overlap random --errors 200 --output unfinished.csv --resume"
    )
    assert lora_lab_cli("simulate", *flags.split()).returncode == 0
    resumed, unbroken = (
        [
            (record["symbols"], record["symbol_errors"], record["frame_errors"])
            for record in read_records(path)
        ]
        for path in (tmp_path / "unfinished.csv", V1 / "results.csv")
    )
    assert resumed == unbroken


def test_a_flowgraph_compiles_with_all_its_blocks(tmp_path):
    (script,) = compile_flowgraphs([V1 / "headless_publisher.grc"], tmp_path)
    assert "lora_lab.metrics_publisher(" in script.read_text()
