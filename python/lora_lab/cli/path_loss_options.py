"""The flags of a path-loss model, which `plan` and `cell` share."""

import argparse

from .. import checks, values
from ..planning.path_loss import DEFAULT_FREQUENCY_HZ, MODELS, PathLoss
from .options import word

# By the argument of `PathLoss`: the flag, the unit, the placeholder and the help.
_FLAGS = {
    "frequency_hz": ("--frequency", "Hz", "HZ", "of the carrier (default: the region's, or 868.1M)"),
    "gateway_height_m": ("--gateway-height", "m", "METRES", "for Hata's models, 30 (default) to 200"),
    "node_height_m": ("--node-height", "m", "METRES", "for Hata's models, 1 to 10 (default 1.5)"),
    "exponent": ("--path-loss-exponent", None, "EXPONENT", "for log-distance (default 2.7)"),
    "reference_m": ("--reference-distance", "m", "METRES", "for log-distance (default 1)"),
    "reference_loss_db": ("--reference-loss", "dB", "DB", "at that distance (default: as in free space)"),
}


def add_path_loss_arguments(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """`default` is the model where the user names none."""
    group = parser.add_argument_group("path loss")
    group.add_argument(
        "--path-loss",
        type=word,
        choices=MODELS,
        help="Hata's models hold from 1 to 20 km" + (f" (default {default})" if default else ""),
    )
    for name, (flag, _, placeholder, help_text) in _FLAGS.items():
        group.add_argument(flag, dest=name, metavar=placeholder, help=help_text)
    parser.set_defaults(default_path_loss=default)


def typed_path_loss_flags(args: argparse.Namespace) -> list[str]:
    flags = {"path_loss": "--path-loss"} | {name: flag for name, (flag, *_) in _FLAGS.items()}
    return [flag for name, flag in flags.items() if getattr(args, name) is not None]


def path_loss_from(args: argparse.Namespace, frequency_hz: float = DEFAULT_FREQUENCY_HZ) -> PathLoss | None:
    """The model that the flags name, if any. `frequency_hz` serves where --frequency is not given."""
    typed = {
        name: values.number(flag, text, unit=unit)
        for name, (flag, unit, *_) in _FLAGS.items()
        if (text := getattr(args, name)) is not None
    }
    if model := args.path_loss or args.default_path_loss:
        return PathLoss(model, **{"frequency_hz": frequency_hz} | typed)
    for name in typed:
        raise checks.refuse(name, getattr(args, name), "it with --path-loss")
    return None
