"""lora-lab figures."""

import argparse
import dataclasses
from pathlib import Path

from .. import checks, values
from ..figures import FULL, PLOTS, QUICK, write_figures
from ..metrics.display.styles import IMAGE_FORMATS
from ..sweep.executors import MAX_WORKERS
from . import options, outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="gets an image and a CSV for each plot")
    effort = parser.add_mutually_exclusive_group()
    effort.add_argument("--quick", action="store_true", help="a few minutes (the default)")
    effort.add_argument("--full", action="store_true", help="finer curves, and 32 times the counting budget")
    parser.add_argument("--only", metavar="NAMES", help=f"a comma list from {', '.join(PLOTS)}")
    parser.add_argument(
        "--image-format",
        type=options.word,
        default="png",
        metavar="|".join(IMAGE_FORMATS),
        help="or a comma list of them (default png)",
    )
    outputs.add_style_argument(parser)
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
    write_figures(
        args.folder,
        names,
        effort,
        image_format=args.image_format,
        style=args.style,
        overwrite=args.overwrite,
        progress=True,
        on_written=lambda path: print(path, flush=True),
    )
