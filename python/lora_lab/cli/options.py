"""Flags that several subcommands share. The link's flags follow from its declarations."""

import argparse
import itertools
import math
from collections.abc import Collection
from typing import Any

from .. import checks, values
from ..errors import ParameterError
from ..link import PARAMETERS, Link
from ..metrics.records.formats import FORMATS
from ..parameters import Parameter
from .messages import tell
from .preset_option import link_defaults

_LISTS = "A flag marked * takes a value, a comma list or, for numbers, an inclusive start:stop:step."
_FASTEST = ("overlap", "sir_db", "snr_db")
_LOWEST_RATIO_DB = -60.0  # no link works anywhere near this, while received powers in dBm lie below it


def word(text: str) -> str:
    """For argparse's `type`: a choice in any letter case."""
    return values.plain(text).lower()


def add_format_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format", type=word, choices=FORMATS, default="table", help="of standard output; json is JSON Lines"
    )


def _argument(parameter: Parameter, default: Any) -> dict[str, Any]:
    if parameter.kind is bool:
        return {"action": "store_const", "const": not default, "help": parameter.help}
    help_text = "* " * parameter.many + parameter.help
    if default != parameter.default:
        help_text = help_text.partition(" (default")[0]
    if default is not None and "default" not in help_text:
        help_text += f" (default {default:g})" if isinstance(default, float) else f" (default {default})"
    if parameter.kind is str:
        return {"type": word, "metavar": "{" + ",".join(parameter.words) + "}", "help": help_text}
    return {"metavar": None if parameter.read else (parameter.unit or "N").upper(), "help": help_text}


def add_link_arguments(
    parser: argparse.ArgumentParser,
    *,
    without: Collection[str] = (),
    required: Collection[str] = ("snr_db",),
    **defaults: Any,
) -> None:
    """The link's flags, for `links_from`. They stay text until then, so that errors are ours.

    `without` and `required` name parameters, and `defaults` replaces the defaults of `Link`.
    """
    groups = {
        about: parser.add_argument_group(about, _LISTS if about == "link" else None)
        for about in ("link", "interferer", "packet")
    }
    for name, parameter in PARAMETERS.items():
        if name not in without:
            argument = _argument(parameter, defaults.get(name, parameter.default))
            groups[parameter.about].add_argument(
                parameter.flag, dest=name, required=name in required, **argument
            )
    parser.set_defaults(link_defaults=defaults)


def _typed_values(args: argparse.Namespace) -> dict[str, list[Any]]:
    order = [name for name in PARAMETERS if name not in _FASTEST] + list(_FASTEST)
    given = {name: getattr(args, name, None) for name in order}
    return {
        name: [text] if isinstance(text, bool) else PARAMETERS[name].typed(text)
        for name, text in given.items()
        if text is not None
    }


def _link(defaults: dict[str, Any], typed: dict[str, Any]) -> Link:
    link = Link(**defaults | typed)
    # `Link` cannot tell these values from its defaults, and replaces them.
    if typed.get("frame_len", link.frame_len) != link.frame_len:
        raise checks.refuse("--frame-len", typed["frame_len"], "no --frame-len with --payload-len")
    if typed.get("model", link.model) != link.model:
        raise checks.refuse("model", typed["model"], f"{link.model} with the {link.receiver} receiver")
    return link


def _combined(args: argparse.Namespace, axes: dict[str, list[Any]]) -> list[Link]:
    """A combination that is no link is left out, as long as each typed value is in one that is."""
    links: dict[Link, None] = {}
    refused: list[tuple[dict[str, Any], ParameterError]] = []
    used = set()
    for point in itertools.product(*axes.values()):
        typed = dict(zip(axes, point, strict=True))
        if "rice" in axes.get("fading", ()) and typed["fading"] != "rice":
            typed.pop("rice_k_db", None)
        try:
            links[_link(link_defaults(args, typed), typed)] = None
            used |= set(typed.items())
        except ParameterError as error:
            refused.append((typed, error))
    for typed, refusal in refused:
        if not links or not used >= set(typed.items()):
            raise refusal
    if refused:
        tell(f"left out {len(refused):,} of the combinations, since {refused[0][1]}")
    return list(links)


def _warn_of_powers(axes: dict[str, list[Any]]) -> None:
    for name in ("snr_db", "sir_db"):
        if name in axes and max(axes[name]) < _LOWEST_RATIO_DB:
            tell(
                f"{PARAMETERS[name].flag} {axes[name][0]:g} looks like a power in dBm, but is taken as "
                "a ratio in dB: `lora-lab plan` takes powers"
            )


def _warn_of_no_interferer(args: argparse.Namespace, axes: dict[str, list[Any]]) -> None:
    flags = [PARAMETERS[name].flag for name in axes if PARAMETERS[name].about == "interferer"]
    if flags and hasattr(args, "sir_db") and "sir_db" not in axes:
        tell(f"there is no interferer without --sir, so {flags[0]} has no effect")


def links_from(args: argparse.Namespace, max_points: int = values.MAX_POINTS) -> list[Link]:
    """Every operating point that the flags name, all checked. The SNR varies fastest, then the SIR."""
    axes = _typed_values(args)
    count = math.prod(map(len, axes.values()))
    if count > max_points:
        raise ParameterError(f"these flags name {count:,} points: use fewer, the limit is {max_points:,}")
    links = _combined(args, axes)
    _warn_of_powers(axes)
    _warn_of_no_interferer(args, axes)
    return links
