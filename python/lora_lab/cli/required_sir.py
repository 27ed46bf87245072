"""lora-lab required-sir."""

import argparse

from .. import checks
from ..metrics.display import columns
from ..metrics.display.matrix import matrix_lines
from . import options, outputs, thresholds
from .messages import tell

_DEFAULT_PER = "0.1"
_DEFAULT_PAYLOAD_LEN = "20"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    thresholds.add_arguments(parser, "sir_db", needs_target=False)
    parser.epilog = (
        "Without --snr there is no noise. Lists for both --sf and --interferer-sf give a matrix. Without a "
        f"target it takes --per {_DEFAULT_PER}, and --payload-len {_DEFAULT_PAYLOAD_LEN} if none is given."
    )


def run(args: argparse.Namespace) -> None:
    takes_defaults = args.ser is None and args.fer is None and args.per is None
    if takes_defaults and args.frame_len is not None:
        raise checks.refuse("--frame-len", args.frame_len, "it with a target for --fer or --ser")
    if takes_defaults:
        args.per = _DEFAULT_PER
        args.payload_len = args.payload_len or _DEFAULT_PAYLOAD_LEN
    links = options.links_from(args)
    found = thresholds.records(args, links, "sir_db")
    if takes_defaults:
        tell(f"no target was given, so this is for --per {args.per} with --payload-len {args.payload_len}")
    is_matrix = {"sf", "interferer_sf"} <= set(columns.varying(links))
    records = outputs.report(args, found, links, None if is_matrix else columns.thresholds(links, "sir_db"))
    if is_matrix and args.format == "table":
        print(*matrix_lines(records), sep="\n")
