"""lora-lab required-snr."""

import argparse

from .. import values
from ..sweep.thresholds import required_record
from ..theory.thresholds import Target
from . import options, outputs, predict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_link_arguments(parser, without=("snr_db",))
    target = parser.add_argument_group("target").add_mutually_exclusive_group(required=True)
    target.add_argument("--ser", metavar="RATE", help="the symbol error rate to meet")
    target.add_argument("--fer", metavar="RATE", help="the frame error rate to meet; see --frame-len")
    predict.add_theory_arguments(parser)
    outputs.add_output_arguments(parser, plot=False)


def run(args: argparse.Namespace) -> None:
    links, epsilon = options.links_from(args), predict.epsilon_from(args)
    ser = values.optional_number("--ser", args.ser)
    fer = values.optional_number("--fer", args.fer)
    target = Target.of(ser, fer)
    records = (required_record(link, target, args.method, epsilon) for link in links)
    predict.report(args, records, len(links), [*outputs.link_columns(links), "target", "floor", "status"])
