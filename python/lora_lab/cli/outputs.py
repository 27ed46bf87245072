"""The flags that save results, and what the commands that have them share."""

import argparse
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

from .. import checks, values
from ..errors import ParameterError
from ..link import Link
from ..metrics.display.rates import PLOTTED_RATES
from ..metrics.display.styles import IMAGE_FORMATS, STYLES
from ..metrics.display.table import Column, TableWriter
from ..metrics.records.formats import RecordWriter, write_records
from ..metrics.records.schema import Record
from ..progress import Meter
from ..text_files import check_writable
from . import options
from .messages import tell


def writer_for(
    stream: TextIO, form: str, columns: Sequence[Column], links: Sequence[Link] = ()
) -> TableWriter | RecordWriter:
    """Writes the records of `links` as a table of `columns`, or whole as "csv" or "json"."""
    return TableWriter(stream, columns) if form == "table" else RecordWriter(stream, form, links=links)


def add_style_argument(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--style",
        type=options.word,
        choices=tuple(STYLES),
        default="screen",
        help="of the plot; column is 3.5 inches wide and has no title, for print",
    )


def add_plot_arguments(parser: "argparse._ActionsContainer", *, rate: bool = True) -> None:
    """The flags that `plot_options` reads. Clear `rate` where the plot has no choice of rate."""
    add_style_argument(parser)
    parser.add_argument("--title", help="of the plot (default: what its curves share)")
    parser.add_argument("--xlim", metavar="FROM:TO", help="the ends of the plot's bottom axis, such as -12:0")
    parser.add_argument("--ylim", metavar="FROM:TO", help="the ends of its side axis, such as 1e-4:1")
    if rate:
        parser.add_argument(
            "--rate",
            type=options.word,
            choices=tuple(PLOTTED_RATES),
            help="to plot (default: per for packets, fer for frames of several symbols, else ser)",
        )


def add_output_arguments(parser: argparse.ArgumentParser, *, plot: bool = True, rate: bool = True) -> None:
    group = parser.add_argument_group("results")
    options.add_format_argument(parser)
    group.add_argument("--output", type=Path, metavar="FILE", help="save as CSV, or JSON Lines for .json(l)")
    if plot:
        group.add_argument("--plot", type=Path, metavar="FILE", help="save a plot as .png, .pdf or .svg")
        add_plot_arguments(group, rate=rate)
    group.add_argument("--overwrite", action="store_true", help="replace existing files")


def _ends(flag: str, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    parts = re.split(r"[:,]", text)
    if len(parts) != 2:
        raise checks.refuse(flag, text, "the two ends of the axis, such as -12:0 or 1e-4:1")
    # The axis has whatever unit the records give it.
    return tuple(values.rate(flag, re.sub(r"(?i) ?dbm?$", "", part)) for part in parts)


def plot_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `plot_records` that the flags give."""
    given = {name: getattr(args, name, None) for name in ("rate", "title", "xlim", "ylim")}
    return (
        given | {"style": args.style} | {name: _ends(f"--{name}", given[name]) for name in ("xlim", "ylim")}
    )


def check_plot(args: argparse.Namespace, *, overwrite: bool) -> None:
    """Refuses, before the long work, a --plot that could not be saved."""
    if args.output and args.output.suffix.lower().removeprefix(".") in IMAGE_FORMATS:
        tell(f"--output writes CSV into {args.output}: use --plot for a picture")
    if not getattr(args, "plot", None):
        for name in ("rate", "title", "xlim", "ylim"):
            if getattr(args, name, None) is not None:
                tell(f"--{name} has no effect without --plot")
        return
    from ..metrics.display.canvas import checked_limits, image_format  # Matplotlib is slow to import

    image_format(args.plot)
    check_writable(args.plot, overwrite=overwrite)
    if args.output and args.output.resolve() == args.plot.resolve():
        raise ParameterError(f"--output and --plot are both {args.plot}: name two files")
    for name in ("xlim", "ylim"):
        if ends := plot_options(args)[name]:
            checked_limits(name, ends, is_log=name == "ylim" and hasattr(args, "rate"))


def save_plot(args: argparse.Namespace, records: Sequence[Record]) -> None:
    if getattr(args, "plot", None):
        from ..metrics.plot import plot_records, save_figure

        save_figure(plot_records({"": records}, **plot_options(args)), args.plot)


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
