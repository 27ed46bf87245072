"""lora-lab plan."""

import argparse
import dataclasses
import itertools

from .. import checks, values
from ..errors import ParameterError
from ..phy.frame.bandwidths import label_note, true_bandwidth_hz
from ..planning import budget
from ..planning.report import report_lines
from . import options, outputs
from .messages import tell

_DEFAULT_PAYLOAD_LEN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("powers")
    group.add_argument(
        "--power", metavar="DBM", help="* mean received power (default: give only the required powers)"
    )
    group.add_argument(
        "--interferer-power",
        metavar="DBM",
        help="* mean received power of all interferers together (default: no interferer)",
    )
    group.add_argument(
        "--noise-figure",
        metavar="DB",
        default=f"{budget.DEFAULT_NOISE_FIGURE_DB:g}",
        help="of the receiver (default %(default)s)",
    )
    group.add_argument("--bw", default="125k", metavar="HZ", help="LoRa bandwidth (default 125k)")
    group.add_argument("--literal-bw", action="store_true", help="--bw is exact, not a datasheet's label")
    group.add_argument("--lorawan", action="store_true", help="add LoRaWAN's 13 bytes to --payload-len")
    group.add_argument("--preamble-len", default="8", metavar="CHIRPS", help="upchirps sent (default 8)")
    options.add_link_arguments(
        parser, without=budget.NOT_FOR_PLANS, payload_len=_DEFAULT_PAYLOAD_LEN, **budget.REALISTIC
    )
    outputs.add_output_arguments(parser, plot=False)


def _powers_dbm(flag: str, text: str | None) -> list[float | None]:
    typed = [None] if text is None else values.powers_dbm(flag, text)
    return [budget.checked_power_dbm(flag, power_dbm) for power_dbm in typed]


def _bandwidth_hz(args: argparse.Namespace) -> float:
    typed_hz = values.number("--bw", args.bw, "Hz")
    used_hz = typed_hz if args.literal_bw else true_bandwidth_hz(typed_hz)
    if used_hz != typed_hz and (note := label_note(typed_hz, used_hz, "--literal-bw")):
        tell(note)
    return used_hz


def run(args: argparse.Namespace) -> None:
    links = options.links_from(args)
    axes = links, _powers_dbm("--interferer-power", args.interferer_power), _powers_dbm("--power", args.power)
    if len(axes[0]) * len(axes[1]) * len(axes[2]) > values.MAX_POINTS:
        raise ParameterError(f"these flags name too many points: the limit is {values.MAX_POINTS:,}")
    for link in links:
        budget.bytes_on_air(checks.whole("payload_len", link.payload_len, 0), args.lorawan)
    for name in ("interferer_sf", "interferers", "overlap", "interferer_cfo"):
        if getattr(args, name) is not None and args.interferer_power is None:
            raise checks.refuse(name, getattr(args, name), "it with --interferer-power")
    radio = {
        "bw": _bandwidth_hz(args),
        "literal_bw": True,
        "noise_figure_db": values.number("--noise-figure", args.noise_figure, "dB"),
        "lorawan": args.lorawan,
        "preamble_len": values.integer("--preamble-len", args.preamble_len),
    }
    points = list(itertools.product(*axes))
    answers = (
        budget.plan(
            power_dbm=power_dbm,
            interferer_power_dbm=interferer_dbm,
            **{key: v for key, v in dataclasses.asdict(link).items() if key not in budget.NOT_FOR_PLANS},
            **radio,
        )
        for link, interferer_dbm, power_dbm in points
    )
    records = outputs.report(args, answers, [link for link, *_ in points], None)
    if args.format == "table":
        print(*report_lines(records, lorawan=args.lorawan), sep="\n")
