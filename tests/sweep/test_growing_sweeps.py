"""A sweep that goes on with more symbols, errors or points has the counts of an unbroken one."""

import tempfile
from pathlib import Path

import pytest
from gnuradio.lora_lab import InputError, Link, ParameterError
from gnuradio.lora_lab.metrics import read_records
from gnuradio.lora_lab.sweep import driver, simulate
from hypothesis import given, settings
from hypothesis import strategies as st

ARRAY = {"engine": "array", "method": None}
# The first batches have 1,024, 2,048 and 4,096 symbols at SF7, less what makes no whole frame.
LINKS = [Link(7, -9), Link(7, -8, 3, frame_len=7, overlap="random"), Link(7, -9, payload_len=2), Link(7, 9)]


@settings(max_examples=10)
@given(
    budgets=st.lists(st.sampled_from([18, 500, 1023, 1024, 1025, 3072, 6000]), min_size=3, max_size=3),
    targets=st.lists(st.sampled_from([1, 4, 25, 0]), min_size=3, max_size=3),
    links=st.permutations(LINKS),
)
def test_any_growth_gives_the_unbroken_counts(budgets, targets, links):
    with tempfile.TemporaryDirectory() as folder:
        saving = {"output": Path(folder, "r.jsonl"), "resume": True, "seed": 1}
        steps = zip(
            sorted(budgets), sorted(targets, key=lambda errors: errors or 999), (3, 1, 0), strict=True
        )
        for max_symbols, errors, first in steps:
            grown = simulate(links[first:], errors=errors, max_symbols=max_symbols, **saving, **ARRAY)
        assert grown == read_records(saving["output"])
    assert grown == simulate(links, errors=errors, max_symbols=max_symbols, seed=1, **ARRAY)


def test_only_a_cut_batch_is_sent_again_and_earlier_records_stay_until_then(tmp_path, monkeypatch):
    saving = {"output": str(tmp_path / "r.csv"), "errors": 0} | ARRAY
    before = simulate([Link(7, -9), Link(7, -8)], max_symbols=3100, **saving)
    count_batch, batches = driver.count_batch, []

    def failing_at_the_second_point(engine, batch):
        if batch.link.snr_db == -8:
            raise KeyboardInterrupt
        batches.append((batch.n_counted, batch.n_symbols))
        return count_batch(engine, batch)

    monkeypatch.setattr(driver, "count_batch", failing_at_the_second_point)
    with pytest.raises(KeyboardInterrupt):
        simulate([Link(7, -9), Link(7, -8)], max_symbols=8000, resume=True, **saving)
    assert batches == [(28, 4096), (0, 832)]
    first, second = read_records(tmp_path / "r.csv")
    assert (first["symbols"], first["seed"], second) == (8000, before[0]["seed"], before[1])


def test_the_commands_own_advice_works(lora_lab_cli, tmp_path):
    flags = ["simulate", "--snr", "-8", "--method", "none", "--output", "r.csv", "--seed", "1"]
    assert "raise --max-symbols and add --resume" in lora_lab_cli(*flags, "--max-symbols", "1500").stderr
    assert lora_lab_cli(*flags, "--max-symbols", "4000", "--snr", "-9,-8", "--resume").returncode == 0
    unbroken = simulate([Link(7, -9), Link(7, -8)], max_symbols=4000, seed=1, **ARRAY)
    assert read_records(tmp_path / "r.csv") == unbroken


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"max_symbols": 1999}, "max_symbols 2000, not 1999"),
        ({"errors": 2}, "errors 0, not 2"),
        ({"seed": 2}, "seed 1, not 2"),
        ({"links": [Link(7, -9, payload_len=9)]}, "payload_len 2, not 9"),
        ({"resume": False}, "resume"),
    ],
)
def test_what_would_lose_counts_is_refused_and_changes_no_file(tmp_path, change, cause):
    options = {"links": LINKS[2], "errors": 0, "max_symbols": 2000, "seed": 1, "output": tmp_path / "r.csv"}
    simulate(**options, **ARRAY)
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=cause):
        simulate(**options | {"resume": True} | change, **ARRAY)
    assert files == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_resume_needs_an_output():
    with pytest.raises(ParameterError, match="output"):
        simulate(LINKS, resume=True, **ARRAY)
