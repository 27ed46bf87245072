"""The flags that save results, and what the commands that have them share."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..errors import ParameterError
from ..link import Link
from ..metrics.display.styles import STYLES
from ..metrics.display.table import Column, writer_for
from ..metrics.records.formats import write_records
from ..metrics.records.schema import Record
from ..progress import Meter
from ..text_files import check_writable
from . import options
from .messages import tell


def add_style_argument(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--style",
        type=options.word,
        choices=tuple(STYLES),
        default="screen",
        help="of the plot; column is 3.5 inches wide and has no title, for print",
    )


def add_output_arguments(parser: argparse.ArgumentParser, *, plot: bool = True) -> None:
    group = parser.add_argument_group("results")
    options.add_format_argument(parser)
    group.add_argument("--output", type=Path, metavar="FILE", help="save as CSV, or JSON Lines for .json(l)")
    if plot:
        group.add_argument("--plot", type=Path, metavar="FILE", help="save a plot as .png, .pdf or .svg")
        add_style_argument(group)
    group.add_argument("--overwrite", action="store_true", help="replace existing files")


def check_plot(args: argparse.Namespace, *, overwrite: bool) -> None:
    """Refuses, before the long work, a --plot that could not be saved."""
    if args.output and args.output.suffix.lower() in (".png", ".pdf", ".svg"):
        tell(f"--output writes CSV into {args.output}: use --plot for a picture")
    if getattr(args, "plot", None):
        from ..metrics.display.plot import image_format  # Matplotlib is slow to import

        image_format(args.plot)
        check_writable(args.plot, overwrite=overwrite)
        if args.output and args.output.resolve() == args.plot.resolve():
            raise ParameterError(f"--output and --plot are both {args.plot}: name two files")


def save_plot(args: argparse.Namespace, records: Sequence[Record]) -> None:
    if getattr(args, "plot", None):
        from ..metrics.display.plot import plot_records, save_figure

        save_figure(plot_records({"": records}, style=args.style), args.plot)


def report(
    args: argparse.Namespace, records: Iterable[Record], links: Sequence[Link], shown: Sequence[Column] | None
) -> list[Record]:
    """Prints the record of each link as it comes, then saves and plots them all, as the flags ask.

    `shown` are a table's columns. With None, the caller prints its own table from the records returned.
    """
    if args.output:
        check_writable(args.output, overwrite=args.overwrite)
    check_plot(args, overwrite=args.overwrite)
    writer = writer_for(sys.stdout, args.format, shown or (), links)
    done = []
    with Meter("predicting", len(links), "points") as meter:
        for record in records:
            if shown or args.format != "table":
                with meter.aside():
                    writer.write(record)
            done.append(record)
            meter.advance()
    if args.output:
        write_records(args.output, done)
    save_plot(args, done)
    return done
