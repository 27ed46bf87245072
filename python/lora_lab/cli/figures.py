"""lora-lab figures."""

import argparse
import dataclasses
from pathlib import Path

from tqdm import tqdm

from .. import checks, values
from ..figures.drawing import draw
from ..figures.experiments import FULL, PLOTS, QUICK
from ..metrics.display.plot import save_figure
from ..metrics.records.formats import columns_of, write_records
from ..sweep.executors import MAX_WORKERS
from ..text_files import check_writable
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="gets a PNG and a CSV for each plot")
    effort = parser.add_mutually_exclusive_group()
    effort.add_argument("--quick", action="store_true", help="a few minutes (the default)")
    effort.add_argument("--full", action="store_true", help="finer curves, and 32 times the counting budget")
    parser.add_argument("--only", metavar="NAMES", help=f"a comma list from {', '.join(PLOTS)}")
    parser.add_argument("--seed", default="1", help="of the simulated points (default 1)")
    parser.add_argument("--workers", default="1", metavar="N", help="processes that simulate (default 1)")
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")


def run(args: argparse.Namespace) -> None:
    asked = PLOTS if args.only is None else options.word(args.only).split(",")
    names = dict.fromkeys(checks.choice("--only", name.strip(), tuple(PLOTS)) for name in asked)
    effort = dataclasses.replace(
        FULL if args.full else QUICK,
        seed=checks.whole("--seed", values.integer("--seed", args.seed), 0),
        workers=checks.whole("--workers", values.integer("--workers", args.workers), 1, MAX_WORKERS),
    )
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        for suffix in ("csv", "png"):
            check_writable(args.folder / f"{name}.{suffix}", overwrite=args.overwrite)
    for name in names:
        plot, table, image = PLOTS[name], args.folder / f"{name}.csv", args.folder / f"{name}.png"
        all_series = list(tqdm(plot.compute(effort), desc=name, unit=" curves", leave=False, disable=None))
        records = [record for series in all_series for record in series.records]
        used = [
            key for key in columns_of("measured", "predicted") if any(key in record for record in records)
        ]
        write_records(table, [{key: record.get(key) for key in used} for record in records])
        save_figure(draw(plot, all_series), image)
        print(table, image, sep="\n", flush=True)
