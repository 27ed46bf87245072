"""--preset, for every command that has --sf: it fills in the flags that the user has not typed."""

import argparse
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from .. import checks, values
from ..frame_layout import link_ldro
from .messages import tell


def add_preset_argument(parser: argparse.ArgumentParser) -> None:
    """Call it after the command has added its own flags."""
    for group in parser._action_groups:
        if any("--sf" in action.option_strings for action in group._group_actions):
            group.add_argument(
                "--preset",
                metavar="NAME",
                help="a LoRaWAN data rate such as EU868-DR0 or US915-DR3, or a Meshtastic preset such as "
                "LongFast: sets the SF, bandwidth, coding rate, preamble and sync word that you do not give",
            )
    parser.set_defaults(preset_flags=frozenset(), preset_packet=None)


def apply_preset(parser: argparse.ArgumentParser, args: argparse.Namespace, arguments: Sequence[str]) -> None:
    """Sets `args` as if the preset's flags had been typed, and `args.preset_flags` to their names there."""
    if getattr(args, "preset", None) is None:
        return
    from ..planning.presets import preset  # loads the theory, which most radio commands do without

    chosen = preset(args.preset)
    texts = {
        "--sf": str(chosen.sf),
        "--bw": f"{chosen.bw_hz:g}",
        "--cr": values.spelt_coding_rate(chosen.cr),
        "--preamble-len": str(chosen.preamble_len),
        "--sync-word": f"0x{chosen.sync_word:02X}",
        "--region": chosen.region,
    }
    names = {flag: action.dest for action in parser._actions for flag in action.option_strings}
    if "--bw" not in names:  # its links know no bandwidth, and may be uncoded: see `link_defaults`
        args.preset_packet = chosen
        del texts["--cr"]
        is_whole = any(word in str(getattr(args, "receiver", "")) for word in ("real", "cancelling"))
        if is_whole and (chosen.bw_hz, chosen.preamble_len) != (125e3, 8):
            tell(f"{chosen.name} gives the SF, coding rate and LDRO: frames keep 125 kHz and 8 upchirps here")
    typed = {argument.partition("=")[0] for argument in itertools.takewhile("--".__ne__, arguments)}
    filled = {names[flag]: text for flag, text in texts.items() if text and flag in names.keys() - typed}
    vars(args).update(filled, preset=chosen.name, preset_flags=frozenset(filled))


def link_defaults(args: argparse.Namespace, typed: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults for one link. A packet gets the preset's coding rate, and the LDRO of its bandwidth."""
    chosen, link = getattr(args, "preset_packet", None), args.link_defaults | dict(typed)
    if chosen is None or link.get("payload_len") is None:
        return args.link_defaults
    sf = checks.sf(link["sf"])
    return args.link_defaults | {"cr": chosen.cr, "ldro": link_ldro("auto", sf, chosen.bw_hz)}
