"""lora-lab predict."""

import argparse
import sys
from collections.abc import Iterable

from tqdm import tqdm

from .. import theory, values
from ..errors import ParameterError
from ..metrics.records.formats import RecordWriter, write_records
from ..metrics.records.schema import Record
from ..sweep.predictions import predicted_records
from ..text_files import check_writable
from . import options, outputs


def add_theory_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `predict` and `required-snr` share."""
    group = parser.add_argument_group("theory")
    group.add_argument(
        "--method",
        type=options.word,
        choices=theory.METHODS,
        default="exact",
        help="exact (default): the paper's full expression; paper: its approximation",
    )
    group.add_argument("--epsilon", metavar="CHIPS", help="the step in tau of --method paper (default 0.2)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_link_arguments(parser)
    add_theory_arguments(parser)
    outputs.add_output_arguments(parser)


def epsilon_from(args: argparse.Namespace) -> float | None:
    if args.epsilon is None:
        return None
    # The paper writes it as a fraction, such as 1/5.
    above, slash, below = values.plain(args.epsilon).replace("\u2044", "/").partition("/")
    divisor = values.number("--epsilon", below) if slash else 1.0
    if not divisor:
        raise ParameterError("--epsilon divides by zero: use a step such as 0.2 or 1/5")
    return values.number("--epsilon", above) / divisor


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
    outputs.check_plot(args, overwrite=args.overwrite)
    rates = ["ser", "ser_error", *(["fer", "fer_error"] if links[0].frame_len > 1 else [])]
    predicted = predicted_records(links, args.method, epsilon_from(args))
    outputs.save_plot(args, report(args, predicted, len(links), [*outputs.link_columns(links), *rates]))
