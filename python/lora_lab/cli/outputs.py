"""The flags that save results, and what the commands that have them share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..errors import ParameterError
from ..link import Link
from ..metrics.records.schema import Record
from ..text_files import check_writable
from . import options


def add_output_arguments(parser: argparse.ArgumentParser, *, plot: bool = True) -> None:
    group = parser.add_argument_group("results")
    options.add_format_argument(parser)
    group.add_argument("--output", type=Path, metavar="FILE", help="save as CSV, or JSON Lines for .json(l)")
    if plot:
        group.add_argument("--plot", type=Path, metavar="FILE", help="save a plot as .png, .pdf or .svg")
    group.add_argument("--overwrite", action="store_true", help="replace existing files")


def link_columns(links: Sequence[Link]) -> list[str]:
    """The link's fields that a table shows."""
    overlap = ["overlap"] if any(link.overlap != "full" for link in links) else []
    return ["sf", "sir_db", *overlap, "snr_db"]


def check_plot(args: argparse.Namespace, *, overwrite: bool) -> None:
    """Refuses, before the long work, a --plot that could not be saved."""
    if args.plot:
        from ..metrics.display.plot import image_format  # Matplotlib is slow to import

        image_format(args.plot)
        check_writable(args.plot, overwrite=overwrite)
        if args.output and args.output.resolve() == args.plot.resolve():
            raise ParameterError(f"--output and --plot are both {args.plot}: name two files")


def save_plot(args: argparse.Namespace, records: Sequence[Record]) -> None:
    if args.plot:
        from ..metrics.display.plot import plot_records, save_figure

        save_figure(plot_records({"": records}), args.plot)
