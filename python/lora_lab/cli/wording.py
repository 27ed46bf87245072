"""Rewords the library's errors for the command line: flags in place of parameters, and hints that fit."""

import argparse
import re

from .. import values
from ..errors import ParameterError

# What to type, by the parameter or by the placeholder that --help shows for the flag's value.
_HINTS = {
    "overlap": "full, random, or a number of symbols",
    "DB": "a level in dB, such as -7.5 or 3dB",
    "DBM": "a power in dBm, such as -125 or -125dBm",
    "HZ": "a frequency such as 125k or 2.4M",
    "RATE": "a rate such as 0.1, 1e-3 or 10%",
    "SF": "a spreading factor such as 9 or SF9",
    "BYTE": "a byte such as 0x34",
    "BYTES": "a number of bytes, such as 20",
    "CHIPS": "a number of chips, such as 0.5",
    "BINS": "random, or a number of bins such as 0.25",
    "RAD": "an angle in radians, such as 1.57",
    "SECONDS": "a number of seconds, such as 0.5",
    **dict.fromkeys(("N", "SYMBOLS", "CHIRPS"), "a whole number such as 8 or 1e6"),
}
_UNIT_SUFFIX = re.compile(r"_(db|dbm|hz|s)$")


def reworded(error: ParameterError, parser: argparse.ArgumentParser) -> str:
    """The error's message in terms of the flags of `parser`."""
    actions = {
        key: action
        for action in parser._actions
        for flag in action.option_strings[-1:]
        for key in (flag, action.dest, flag.lstrip("-").replace("-", "_"))
    }

    def action_of(name: str) -> argparse.Action | None:
        return actions.get(name) or actions.get(_UNIT_SUFFIX.sub("", name))

    def flag_of(name: str) -> str:
        return action.option_strings[-1] if (action := action_of(name)) else name

    head, colon, cure = str(error).partition(": use ")
    cure = re.sub(r"(?<![\w./'-])[a-z]+(?:_[a-z]+)+(?![\w=(.])", lambda name: flag_of(name[0]), cure)
    if error.name and (action := action_of(error.name)):
        head = flag_of(error.name) + head.removeprefix(error.name)
        head = re.sub(r" is None$", " is missing", head)
        if action.nargs == 0:
            head = re.sub(r" is (True|False)$", " is given", head)
        if cure == values.ANY_NUMBER:
            cure = _HINTS.get(action.dest) or _HINTS.get(str(action.metavar), "a number, as --help shows")
        elif action.metavar in ("RATE", "HZ") and cure.startswith("a finite number from"):
            cure += f", typed as {_HINTS[str(action.metavar)]}"
    return head + colon + cure
