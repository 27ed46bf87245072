"""What required-snr and required-sir share."""

import argparse
from collections.abc import Iterator, Sequence

from .. import values
from ..link import Link
from ..metrics.records.schema import COUNT_KEYS, Record
from ..sweep.predictions import check_predictable
from ..sweep.thresholds import required_record
from ..theory.thresholds import Target
from . import options, outputs, predict


def add_arguments(parser: argparse.ArgumentParser, level: str, *, needs_target: bool) -> None:
    """The flags of the command that seeks `level`, which is "snr_db" or "sir_db"."""
    options.add_link_arguments(parser, without=(level, "receiver"), required=())
    target = parser.add_argument_group("target").add_mutually_exclusive_group(required=needs_target)
    target.add_argument("--ser", metavar="RATE", help="the symbol error rate to meet")
    target.add_argument("--fer", metavar="RATE", help="the frame error rate to meet; see --frame-len")
    target.add_argument("--per", metavar="RATE", help="the packet error rate to meet; see --payload-len")
    predict.add_theory_arguments(parser)
    outputs.add_output_arguments(parser)


def target_from(args: argparse.Namespace) -> Target:
    typed = {rate: getattr(args, rate) for rate in COUNT_KEYS}
    return Target.of(
        *(None if text is None else values.rate(f"--{rate}", text) for rate, text in typed.items())
    )


def records(args: argparse.Namespace, links: Sequence[Link], level: str) -> Iterator[Record]:
    """The threshold of each link, as it is found. What cannot be predicted is refused before the first."""
    target, epsilon = target_from(args), predict.epsilon_from(args)
    check_predictable((link.replace(**{level: 0.0}) for link in links), args.method, epsilon)
    return (required_record(link, target, args.method, epsilon, level) for link in links)
