"""lora-lab required-snr."""

import argparse
import math

from .. import values
from ..link import Link
from ..metrics.record import Record, predicted_record
from ..theory.thresholds import Target, threshold
from . import options, outputs, predict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_link_arguments(parser, snr=False)
    target = parser.add_argument_group("target").add_mutually_exclusive_group(required=True)
    target.add_argument("--ser", metavar="RATE", help="the symbol error rate to meet")
    target.add_argument("--fer", metavar="RATE", help="the frame error rate to meet; see --frame-len")
    predict.add_theory_arguments(parser)
    outputs.add_output_arguments(parser, plot=False)


def required_record(link: Link, target: Target, method: str, epsilon: float | None = None) -> Record:
    """The predicted point at which `link` meets `target`. Where there is none, the point with no noise."""
    snr_db, floor = threshold(link, "snr_db", target, method, epsilon)
    found = math.isfinite(snr_db)
    rates = {"ser": None, "fer": None, target.rate: target.value if found else floor}
    return predicted_record(
        link.replace(snr_db=round(snr_db, 2) if found else None),
        method,
        **rates,
        epsilon=epsilon,
        target=target.value,
        floor=floor,
        status="ok" if found else "unreachable" if snr_db > 0 else "always",
    )


def run(args: argparse.Namespace) -> None:
    links, epsilon = options.links_from(args), predict.epsilon_from(args)
    ser = values.optional_number("--ser", args.ser)
    fer = values.optional_number("--fer", args.fer)
    target = Target.of(ser, fer)
    records = (required_record(link, target, args.method, epsilon) for link in links)
    predict.report(args, records, len(links), [*outputs.link_columns(links), "target", "floor", "status"])
