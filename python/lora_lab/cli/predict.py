"""lora-lab predict."""

import argparse

from .. import theory, values
from ..errors import ParameterError
from ..metrics.display import columns
from ..sweep.predictions import predicted_records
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


def run(args: argparse.Namespace) -> None:
    links = options.links_from(args)
    records = predicted_records(links, args.method, epsilon_from(args))
    outputs.report(args, records, links, columns.predicted(links))
