"""lora-lab predict."""

import argparse
import itertools
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tqdm import tqdm

from .. import theory, values
from ..errors import ParameterError
from ..link import Link
from ..metrics.formats import RecordWriter
from ..metrics.record import Record, predicted_record
from ..sweep.store import write_records
from ..text_files import check_writable
from . import options


def add_theory_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `predict` and `required-snr` share."""
    group = parser.add_argument_group("results")
    group.add_argument(
        "--method",
        type=options.word,
        choices=theory.METHODS,
        default="exact",
        help="exact (default): the paper's full expression; paper: its approximation",
    )
    group.add_argument("--epsilon", metavar="CHIPS", help="the step in tau of --method paper (default 0.2)")
    group.add_argument("--output", type=Path, metavar="FILE", help="save as CSV, or JSON Lines for .json(l)")
    group.add_argument("--overwrite", action="store_true", help="replace existing files")
    options.add_format_argument(parser)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_link_arguments(parser)
    add_theory_arguments(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save a plot as .png, .pdf or .svg")


def epsilon_from(args: argparse.Namespace) -> float | None:
    if args.epsilon is None:
        return None
    # The paper writes it as a fraction, such as 1/5.
    above, slash, below = values.plain(args.epsilon).replace("\u2044", "/").partition("/")
    divisor = values.number("--epsilon", below) if slash else 1.0
    if not divisor:
        raise ParameterError("--epsilon divides by zero: use a step such as 0.2 or 1/5")
    return values.number("--epsilon", above) / divisor


def predicted_records(links: Sequence[Link], method: str, epsilon: float | None = None) -> Iterator[Record]:
    """A record for each link, in order. A link that the method refuses fails before the first."""
    for link in dict.fromkeys(link.replace(snr_db=None) for link in links):
        theory.predict(link, [], method, epsilon)
    for _, group in itertools.groupby(links, lambda link: link.sf):
        # The overlaps of one operating point share nearly all their work, so they are computed together.
        of_one_sf = list(group)
        overlaps = list(dict.fromkeys(link.overlap for link in of_one_sf))
        ready: dict[Link, theory.Prediction] = {}
        for link in of_one_sf:
            if link not in ready:
                for sibling in (link.replace(overlap=overlap) for overlap in overlaps):
                    ready[sibling] = theory.predict(sibling, None, method, epsilon)
            yield predicted_record(link, method, **vars(ready[link]), epsilon=epsilon)


def link_columns(links: Sequence[Link]) -> list[str]:
    """The link's fields that a table shows."""
    overlap = ["overlap"] if any(link.overlap != "full" for link in links) else []
    return ["sf", "sir_db", *overlap, "snr_db"]


def report(
    args: argparse.Namespace, records: Iterable[Record], count: int, columns: list[str]
) -> list[Record]:
    """Prints each record as it comes, then saves them all. A table shows only `columns`."""
    if args.output:
        check_writable(args.output, overwrite=args.overwrite)
    writer = RecordWriter(sys.stdout, args.format, columns if args.format == "table" else None)
    done = []
    for record in tqdm(records, total=count, unit="point", delay=1, leave=False, disable=None):
        with tqdm.external_write_mode():
            writer.write(record)
        done.append(record)
    if args.output:
        write_records(args.output, done)
    return done


def run(args: argparse.Namespace) -> None:
    links = options.links_from(args)
    if args.plot:
        from ..metrics import plot

        plot.image_format(args.plot)
        check_writable(args.plot, overwrite=args.overwrite)
        if args.output and args.output.resolve() == args.plot.resolve():
            raise ParameterError(f"--output and --plot are both {args.plot}: name two files")
    rates = ["ser", "ser_error", *(["fer", "fer_error"] if links[0].frame_len > 1 else [])]
    predicted = predicted_records(links, args.method, epsilon_from(args))
    records = report(args, predicted, len(links), [*link_columns(links), *rates])
    if args.plot:
        plot.save_figure(plot.plot_records({"": records}), args.plot)
