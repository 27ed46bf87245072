"""lora-lab plan."""

import argparse
import dataclasses
import itertools
import re
from typing import Any

from .. import checks, values
from ..errors import ParameterError
from ..frame_layout import LDRO_AUTO_RULE
from ..phy.channel.noise import DEFAULT_NOISE_FIGURE_DB
from ..phy.frame.bandwidths import label_note, true_bandwidth_hz
from ..planning import budget, regions
from ..planning.path_loss import DEFAULT_FREQUENCY_HZ
from ..planning.report import cautions, report_lines
from . import options, outputs
from .messages import tell
from .path_loss_options import add_path_loss_arguments, path_loss_from

_DEFAULT_PAYLOAD_LEN = 20
_MAX_WARNINGS = 6
_MOST_RELEASED_BINS = 2048  # up to here 1.5k has always been bins; beyond, as in 200k, it can only mean Hz
# A plan knows its bandwidth, which a link does not.
_OWN_HELP = {
    "ldro": f"* low data rate optimisation; auto (default) is {LDRO_AUTO_RULE}",
    "interferer_cfo": "the interferer's carrier offset: random (default), bins, or Hz such as 200kHz",
    "payload_len": f"* 0 to 255 bytes (default {_DEFAULT_PAYLOAD_LEN})",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("powers")
    group.add_argument(
        "--power", metavar="DBM", help="* mean received power (default: give only the required powers)"
    )
    group.add_argument(
        "--tx-power",
        metavar="DBM",
        help="radiated power with both antennas' gains, for the range with --path-loss (default: the "
        f"region's, or {budget.DEFAULT_TX_POWER_DBM:g})",
    )
    group.add_argument(
        "--distance",
        dest="distance_m",
        metavar="METRES",
        help="* such as 2km: gives --power by the path loss",
    )
    group.add_argument(
        "--interferer-power",
        metavar="DBM",
        help="* mean received power of all interferers together (default: no interferer)",
    )
    group.add_argument(
        "--noise-figure",
        metavar="DB",
        default=f"{DEFAULT_NOISE_FIGURE_DB:g}",
        help="of the receiver (default %(default)s)",
    )
    add_path_loss_arguments(parser)
    group = parser.add_argument_group("radio")
    group.add_argument("--bw", default="125k", metavar="HZ", help="LoRa bandwidth (default 125k)")
    group.add_argument("--literal-bw", action="store_true", help="--bw is exact, not a datasheet's label")
    group.add_argument("--preamble-len", default="8", metavar="CHIRPS", help="upchirps sent (default 8)")
    group.add_argument(
        "--lorawan", action="store_true", help="add LoRaWAN's 13 bytes to --payload-len, or 12 to none"
    )
    group.add_argument("--region", help=f"warn of what it forbids: {', '.join(regions.REGIONS)}")
    group.add_argument("--period", metavar="SECONDS", help="from packet to packet, for the duty cycle")
    options.add_link_arguments(
        parser, without=budget.NOT_FOR_PLANS, payload_len=_DEFAULT_PAYLOAD_LEN, **budget.REALISTIC
    )
    for action in parser._actions:
        action.help = _OWN_HELP.get(action.dest, action.help)
    outputs.add_output_arguments(parser)


def _powers_dbm(name: str, flag: str, text: str | None) -> list[float | None]:
    typed = [None] if text is None else values.numbers(flag, text, "dBm")
    return [budget.checked_power_dbm(name, power_dbm) for power_dbm in typed]


def _bandwidth_hz(args: argparse.Namespace) -> float:
    typed_hz = values.number("--bw", args.bw, "Hz")
    used_hz = typed_hz if args.literal_bw else true_bandwidth_hz(typed_hz)
    if used_hz != typed_hz and (note := label_note(typed_hz, used_hz, "--literal-bw")):
        tell(note)
    return used_hz


def _take_offset_hz(args: argparse.Namespace) -> float | None:
    """An offset in Hz is no parameter of a link, so it is taken out of `args`."""
    text = values.plain(args.interferer_cfo or "")
    if not re.search(r"\d ?([kKM]|[kKM]?(?i:hz))$", text):
        return None
    offset = values.number("--interferer-cfo", text, "Hz")
    if not text.lower().endswith("hz") and abs(offset) <= _MOST_RELEASED_BINS:
        tell(f"--interferer-cfo {text} is taken as {offset:g} bins: write {text}Hz for a frequency")
        return None
    args.interferer_cfo = None
    return offset


def _shared_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """Those of `budget.plan` that are the same at every point."""
    frequency_hz = DEFAULT_FREQUENCY_HZ if args.region is None else regions.region(args.region).frequency_hz
    return {
        "bw": _bandwidth_hz(args),
        "literal_bw": True,
        "noise_figure_db": values.number("--noise-figure", args.noise_figure, "dB"),
        "lorawan": args.lorawan,
        "preamble_len": values.integer("--preamble-len", args.preamble_len),
        "path_loss": path_loss_from(args, frequency_hz),
        "tx_power_dbm": values.optional_number("--tx-power", args.tx_power, "dBm"),
        "region": args.region,
        "period_s": values.optional_number("--period", args.period, "s"),
        "interferer_cfo_hz": _take_offset_hz(args),
    }


def run(args: argparse.Namespace) -> None:
    for name in ("interferer_sf", "interferers", "overlap", "interferer_cfo"):
        if getattr(args, name) is not None and args.interferer_power is None:
            raise checks.refuse(name, getattr(args, name), "it with --interferer-power")
    shared = _shared_arguments(args)
    links = options.links_from(args)
    powers_dbm = _powers_dbm("power_dbm", "--power", args.power)
    distances_m = [None] if args.distance_m is None else values.numbers("--distance", args.distance_m, "m")
    others_dbm = _powers_dbm("interferer_power_dbm", "--interferer-power", args.interferer_power)
    if len(links) * len(others_dbm) * len(powers_dbm) * len(distances_m) > values.MAX_POINTS:
        raise ParameterError(f"these flags name too many points: the limit is {values.MAX_POINTS:,}")
    for link in links:
        budget.bytes_on_air(checks.whole("payload_len", link.payload_len, 0), args.lorawan)
    if any(power_dbm is not None and power_dbm > 0 for power_dbm in powers_dbm):
        tell("--power is the received power, and is positive: a transmitter's goes in --tx-power")

    left_out = (*budget.NOT_FOR_PLANS, *["interferer_cfo"] * (shared["interferer_cfo_hz"] is not None))
    points = list(itertools.product(links, others_dbm, powers_dbm, distances_m))
    said: dict[str, None] = {}
    answers = (
        budget.plan(
            power_dbm=power_dbm,
            interferer_power_dbm=interferer_dbm,
            distance_m=distance_m,
            warn=said.setdefault,
            **{key: value for key, value in dataclasses.asdict(link).items() if key not in left_out},
            **shared,
        )
        for link, interferer_dbm, power_dbm, distance_m in points
    )
    records = outputs.report(args, answers, [link for link, *_ in points], None)
    for sentence in list(said)[:_MAX_WARNINGS]:
        tell(sentence)
    if len(said) > _MAX_WARNINGS:
        tell(f"further such warnings are left out: {len(said) - _MAX_WARNINGS:,}")
    if args.format == "table":
        about = {"path_loss": shared["path_loss"], "offset_hz": shared["interferer_cfo_hz"]}
        print(*report_lines(records, lorawan=args.lorawan, **about), sep="\n")
    else:
        tell(" ".join(cautions(records, shared["path_loss"])))
