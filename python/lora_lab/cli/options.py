"""Flags that several subcommands share."""

import argparse
import itertools
import math
from typing import Any

from .. import checks, values
from ..errors import ParameterError
from ..link import MODELS, Link
from ..metrics.records.formats import FORMATS

_SPAN = "a value, a comma list or an inclusive start:stop:step"


def word(text: str) -> str:
    """For argparse's `type`: a choice in any letter case."""
    return values.plain(text).lower()


def add_format_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format", type=word, choices=FORMATS, default="table", help="of standard output; json is JSON Lines"
    )


def add_link_arguments(parser: argparse.ArgumentParser, *, snr: bool = True) -> None:
    """The link's flags, for `links_from`. They stay text until then, so that errors are ours."""
    group = parser.add_argument_group("link")
    group.add_argument("--sf", default="7", help=f"spreading factor, 7 to 12: {_SPAN} (default 7)")
    if snr:
        group.add_argument("--snr", required=True, metavar="DB", help=f"SNR in the LoRa band: {_SPAN}")
    group.add_argument(
        "--sir", metavar="DB", help=f"signal over interferer: {_SPAN} (default: no interferer)"
    )
    group.add_argument("--model", type=word, choices=MODELS, default="fractional", help="default fractional")
    group.add_argument("--frame-len", default="1", metavar="SYMBOLS", help="symbols a frame (default 1)")
    group.add_argument(
        "--overlap",
        default="full",
        help="full (default), random or a number of hit symbols; or a list or range",
    )
    group.add_argument("--oversampling", default="1", metavar="N", help="samples a chip, 1 to 16 (default 1)")
    group.add_argument(
        "--tau", metavar="CHIPS", help="fix the interferer's offset (default: drawn each frame)"
    )
    group.add_argument(
        "--phase", metavar="RAD", help="fix the interferer's phase (default: drawn each frame)"
    )


def _whole_where_possible(name: str, text: str) -> list[Any]:
    return [int(value) if value.is_integer() else value for value in values.numbers(name, text)]


def _overlaps(text: str) -> list[Any]:
    overlaps: list[Any] = []
    for item in word(text).split(","):
        overlaps += [item.strip()] if item.strip().isalpha() else _whole_where_possible("--overlap", item)
        if len(overlaps) > values.MAX_POINTS:
            raise checks.refuse("--overlap", text, f"fewer points: the limit is {values.MAX_POINTS:,}")
    return list(dict.fromkeys(overlaps))


def links_from(args: argparse.Namespace, max_points: int = values.MAX_POINTS) -> list[Link]:
    """Every operating point that the flags name, all checked; the SNR varies fastest."""
    snr = getattr(args, "snr", None)
    axes: dict[str, list[Any]] = {
        "sf": _whole_where_possible("--sf", args.sf),
        "overlap": _overlaps(args.overlap),
        "sir_db": [None] if args.sir is None else values.numbers("--sir", args.sir),
        "snr_db": [None] if snr is None else values.numbers("--snr", snr),
    }
    count = math.prod(map(len, axes.values()))
    if count > max_points:
        raise ParameterError(f"these flags name {count:,} points: use fewer, the limit is {max_points:,}")
    fixed: dict[str, Any] = {
        "model": args.model,
        "frame_len": values.integer("--frame-len", args.frame_len),
        "oversampling": values.integer("--oversampling", args.oversampling),
        "tau": values.optional_number("--tau", args.tau),
        "phase": values.optional_number("--phase", args.phase),
    }
    return [
        Link(**dict(zip(axes, point, strict=True)), **fixed) for point in itertools.product(*axes.values())
    ]
