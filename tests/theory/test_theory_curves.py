"""The theory against our own long counts. curves/count.sh has the commands that made them."""

from pathlib import Path

import pytest
from gnuradio.lora_lab import Link, theory
from gnuradio.lora_lab.metrics import read_records

CURVES = sorted((Path(__file__).parent / "curves").glob("*.csv"))
REACH = 2  # times that of the count's 95 % interval, so about four standard deviations


def test_every_curve_has_its_command():
    commands = (CURVES[0].parent / "count.sh").read_text(encoding="utf-8").splitlines()
    assert sorted(line.split()[1] for line in commands if line.startswith("count ")) == [
        c.stem for c in CURVES
    ]


@pytest.mark.parametrize("path", CURVES, ids=lambda path: path.stem)
def test_the_stated_error_covers_the_count(path):
    records = read_records(path)
    links = [Link.from_record(record) for record in records]
    for record, predicted in zip(records, theory.predict(links), strict=True):
        for rate in ("ser", "fer") if predicted.per is None else ("per",):
            value, error, counted = (
                getattr(predicted, rate),
                getattr(predicted, f"{rate}_error"),
                record[rate],
            )
            low, high = (counted + REACH * (record[f"{rate}_{end}"] - counted) for end in ("low", "high"))
            assert low - error <= value <= high + error, (rate, record)
            assert error < (0.25 if rate == "per" else 0.07) * value, (rate, record)
