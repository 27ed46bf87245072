"""lora-lab plot."""

import argparse
import sys
from pathlib import Path

from ..errors import InputError
from ..figures.predicted import with_predictions
from ..metrics.display.canvas import image_format
from ..metrics.plot import plot_records, save_figure
from ..metrics.records.results_file import read_records
from ..text_files import check_writable
from . import outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="results, as CSV or JSON Lines")
    parser.add_argument(
        "--output",
        "--plot",
        "-o",
        type=Path,
        metavar="FILE",
        help=".png, .pdf or .svg (default: the first FILE's name, with .png)",
    )
    outputs.add_plot_arguments(parser)
    parser.add_argument(
        "--predict",
        action=argparse.BooleanOptionalAction,
        help="compute the prediction for measured curves that lack one (default: for a radio's packets)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing picture")


def run(args: argparse.Namespace) -> None:
    files = list(dict.fromkeys(args.files))
    stems_differ = len({path.stem for path in files}) == len(files)
    output = args.output or files[0].with_suffix(".png")
    image_format(output)
    check_writable(output, overwrite=args.overwrite)
    sources = {path.stem if stems_differ else str(path): read_records(path, progress=True) for path in files}
    if all(record["kind"] == "frame" for records in sources.values() for record in records):
        raise InputError(
            "these are frames, which have no rates: run receive with --expect, --expect-text or --test-len"
        )
    if args.predict is not False:
        sources = with_predictions(sources, radios_only=not args.predict, progress=True)
    save_figure(plot_records(sources, **outputs.plot_options(args)), output)
    print(f"Wrote {output}", file=sys.stderr)
