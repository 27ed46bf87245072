"""lora-lab demo."""

import argparse
import itertools
import sys
from pathlib import Path

from ..link import Link
from ..metrics.plot import plot_records, save_figure
from ..metrics.records.formats import write_records
from ..sweep.predictions import predicted_records
from ..text_files import check_writable
from . import options, simulate

_FLAGS = ["--sf=7", "--sir=3", "--snr=-12:-1:1", "--errors=100", "--max-symbols=2e6", "--seed=1"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_format_argument(parser)


def _unused_names() -> tuple[Path, Path]:
    stems = itertools.chain(["lora-lab-demo"], (f"lora-lab-demo-{number}" for number in itertools.count(2)))
    pairs = ((Path(f"{stem}.csv"), Path(f"{stem}.png")) for stem in stems)
    return next(pair for pair in pairs if not any(path.exists() for path in pair))


def run(args: argparse.Namespace) -> None:
    table, picture = _unused_names()
    check_writable(table, overwrite=False)
    parser = argparse.ArgumentParser()
    simulate.add_arguments(parser)
    print(f"Running a GNU Radio flowgraph: lora-lab simulate {' '.join(_FLAGS)}", file=sys.stderr)
    records = simulate.sweep(parser.parse_args([*_FLAGS, f"--format={args.format}"]))
    write_records(table, records)

    records += predicted_records([Link.from_record(record) for record in records], "paper")
    save_figure(plot_records({"": records}), picture)
    print(f"Wrote {table} and {picture}", file=sys.stderr)
