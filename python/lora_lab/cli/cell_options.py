"""The flags that describe a cell."""

import argparse
from collections.abc import Callable
from typing import Any

from .. import checks, values
from ..errors import ParameterError
from ..frame_layout import LDRO_AUTO_RULE, LDRO_MODES
from ..link import FADINGS, PARAMETERS
from ..phy.channel.noise import DEFAULT_NOISE_FIGURE_DB
from ..phy.frame.bandwidths import label_note, true_bandwidth_hz
from ..planning import budget, regions
from ..planning.cell import Cell, scenario
from ..planning.path_loss import DEFAULT_FREQUENCY_HZ
from .messages import tell
from .options import word
from .path_loss_options import add_path_loss_arguments, path_loss_from, typed_path_loss_flags

_Read = Callable[[str, str], Any]


def _number(unit: str) -> _Read:
    return lambda flag, text: values.number(flag, text, unit)


def _word(flag: str, text: str) -> str:
    return word(text)


def _choices(words: tuple[str, ...]) -> str:
    return "{" + ",".join(words) + "}"


# By group, and then by the argument of `Cell`: the flag, its placeholder, how to read it, and its help.
_FLAGS: dict[str, dict[str, tuple[str, str, _Read, str]]] = {
    "nodes": {
        "period_s": (
            "--period",
            "SECONDS",
            _number("s"),
            "mean time between a node's packets, such as 15min",
        ),
        "payload_len": (
            "--payload-len",
            "BYTES",
            lambda flag, text: values.integer(flag, text, "bytes"),
            f"0 to 255 (default {scenario.DEFAULT_PAYLOAD_LEN})",
        ),
        "region": (
            "--region",
            "REGION",
            _word,
            f"gives the channels, SFs and power, and warns of what it forbids: {', '.join(regions.REGIONS)}",
        ),
        "channels": ("--channels", "N", values.integer, "default: the region's, or 8; 1 if not at 125 kHz"),
        "sf": (
            "--sf",
            "SF",
            lambda flag, text: PARAMETERS["sf"].typed(text),
            "of all nodes, or a list or range to choose from (default: the region's, or 7:12)",
        ),
        "margin_db": (
            "--margin",
            "DB",
            _number("dB"),
            "a node takes the lowest SF with this margin over the datasheets' SNR "
            f"(default {scenario.DEFAULT_MARGIN_DB:g})",
        ),
        "power_dbm": ("--power", "DBM", _number("dBm"), "mean received power of every node, for no --radius"),
        "radius_m": ("--radius", "METRES", _number("m"), "of the disc in which the nodes lie, such as 3km"),
        "tx_power_dbm": (
            "--tx-power",
            "DBM",
            _number("dBm"),
            f"radiated, with the antennas' gains (default: the region's, or {budget.DEFAULT_TX_POWER_DBM:g})",
        ),
        "shadowing_db": (
            "--shadowing",
            "DB",
            _number("dB"),
            "standard deviation of the path loss from node to node (default 0)",
        ),
    },
    "radio": {
        "bw": ("--bw", "HZ", _number("Hz"), "LoRa bandwidth (default 125k)"),
        "cr": ("--cr", "CR", values.coding_rate, PARAMETERS["cr"].help),
        "preamble_len": ("--preamble-len", "CHIRPS", values.integer, "upchirps sent (default 8)"),
        "ldro": (
            "--ldro",
            _choices(LDRO_MODES),
            _word,
            f"low data rate optimisation; auto (default) is {LDRO_AUTO_RULE}",
        ),
        "fading": ("--fading", _choices(FADINGS), _word, "flat, drawn for each packet (default none)"),
        "rice_k_db": ("--rice-k", "DB", _number("dB"), PARAMETERS["rice_k_db"].help),
        "noise_figure_db": (
            "--noise-figure",
            "DB",
            _number("dB"),
            f"of the gateway (default {DEFAULT_NOISE_FIGURE_DB:g})",
        ),
        "paths": (
            "--paths",
            "N",
            values.integer,
            f"frames that gateway and node can hold at once (default {scenario.DEFAULT_PATHS})",
        ),
    },
}
_SWITCHES = {
    "nodes": {"--lorawan": "add LoRaWAN's 13 bytes to each payload"},
    "radio": {
        "--no-crc": PARAMETERS["crc"].help,
        "--implicit-header": PARAMETERS["implicit_header"].help,
        "--literal-bw": "--bw is exact, not a datasheet's label",
    },
}


def add_cell_arguments(parser: argparse.ArgumentParser) -> None:
    for title, flags in _FLAGS.items():
        group = parser.add_argument_group(title)
        for name, (flag, placeholder, _, help_text) in flags.items():
            group.add_argument(flag, dest=name, metavar=placeholder, help=help_text)
        for flag, help_text in _SWITCHES[title].items():
            group.add_argument(flag, action="store_true", help=help_text)
    add_path_loss_arguments(parser, scenario.DEFAULT_PATH_LOSS)


def _refuse_idle_flags(args: argparse.Namespace) -> None:
    """A flag that is taken and then ignored would give a believable but wrong result."""
    typed = {
        name: flag
        for name, (flag, *_) in _FLAGS["nodes"].items()
        if getattr(args, name) is not None and name not in (*args.preset_flags, "region")
    }
    of_path = [typed[name] for name in ("tx_power_dbm", "shadowing_db") if name in typed]
    of_path += typed_path_loss_flags(args)
    if args.trace and (idle := [*typed.values(), *of_path, *["--lorawan"] * args.lorawan]):
        raise ParameterError(f"{idle[0]} describes nodes, and a trace has its frames already: leave it out")
    if args.power_dbm is not None and args.radius_m is None and of_path:
        raise ParameterError(
            f"{of_path[0]} has no effect on --power, which is received: use it with --radius"
        )


def cell_from(args: argparse.Namespace) -> Cell:
    _refuse_idle_flags(args)
    given = {
        name: read(flag, text)
        for flags in _FLAGS.values()
        for name, (flag, _, read, _) in flags.items()
        if (text := getattr(args, name)) is not None
    }
    if "bw" in given and not args.literal_bw:
        typed_hz, given["bw"] = given["bw"], true_bandwidth_hz(checks.real("bw", given["bw"], 1e3, 1e7))
        if given["bw"] != typed_hz and (note := label_note(typed_hz, given["bw"], "--literal-bw")):
            tell(note)
    if args.preset and "region" not in given:
        given.setdefault("channels", 1)  # a mesh has one channel
    cell = Cell(
        **given,
        path_loss=path_loss_from(
            args, regions.region(given["region"]).frequency_hz if "region" in given else DEFAULT_FREQUENCY_HZ
        )
        or scenario.DEFAULT_PATH_LOSS,
        lorawan=args.lorawan,
        crc=not args.no_crc,
        implicit_header=args.implicit_header,
        literal_bw=True,
    )
    if (cell.power_dbm or 0) > 0:
        tell("--power is the received power, and is positive: a transmitter's goes in --tx-power")
    return cell
