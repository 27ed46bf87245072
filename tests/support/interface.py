"""Describes the public interface of the importable gr-lora_lab as plain data.

`python tests/support/interface.py` prints it as JSON. That is how a release's snapshot is made.
"""

import argparse
import importlib
import inspect
import json
import re

import yaml

PACKAGE = "gnuradio.lora_lab"
# These list their public names in __all__.
LISTED = ("", ".cli", ".metrics", ".metrics.plot", ".metrics.zeromq", ".phy", ".phy.receiver")
LISTED += (".recording", ".sweep", ".theory", ".listening", ".planning", ".figures")
# The manual imports these, so all that they define is public.
WHOLE = (".blocks.base", ".checks", ".errors", ".link")


def _spelt(default):
    return re.sub(r" at 0x\w+", "", repr(default))


def signature(function):
    """[name, kind, default] of each parameter, or None where Python cannot tell."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else _spelt(p.default)] for p in parameters]


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith(PACKAGE)]
    names = {name for base in ours for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    found = {name: getattr(cls, name, None) for name in sorted(names) if not name.startswith("_")}
    return {name: signature(value) if inspect.isroutine(value) else None for name, value in found.items()}


def described(value):
    if inspect.isclass(value):
        return {"signature": signature(value), "members": members(value)}
    return {"signature": signature(value) if callable(value) else None, "members": {}}


def defined_in(module):
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_")
        and (getattr(value, "__module__", None) == module.__name__ or (name.isupper() and len(name) > 1))
        and name != "TYPE_CHECKING"
    ]


def python_names():
    names = {}
    for suffix in (*LISTED, *WHOLE):
        module = importlib.import_module(PACKAGE + suffix)
        listed = getattr(module, "__all__", None) or defined_in(module)
        names[module.__name__] = {name: described(getattr(module, name)) for name in sorted(listed)}
    return names


def flags():
    """For each command, each flag or positional argument: whether it takes a value, and is required."""
    commands = {}
    for command in importlib.import_module(f"{PACKAGE}.cli.main").COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"{PACKAGE}.cli.{command.replace('-', '_')}").add_arguments(parser)
        commands[command] = {
            name: {
                "takes_value": action.nargs != 0,
                "required": action.required,
                "choices": sorted(action.choices or ()),
            }
            for action in parser._actions
            for name in action.option_strings or [action.dest]
        }
    return commands


def companion_blocks():
    blocks = {}
    for path in importlib.import_module(f"{PACKAGE}.share_files").definitions():
        block = yaml.safe_load(path.read_text(encoding="utf-8"))
        blocks[block["id"]] = {
            "parameters": {p["id"]: [str(o) for o in p.get("options", ())] for p in block["parameters"]},
            **{
                side: [[port.get("domain", "stream"), port.get("id")] for port in block.get(side, ())]
                for side in ("inputs", "outputs")
            },
        }
    return blocks


def record_keys():
    try:
        schema = importlib.import_module(f"{PACKAGE}.metrics.records.schema")
    except ImportError:  # the first release
        schema = importlib.import_module(f"{PACKAGE}.metrics.record")
    return {kind: [*schema.COMMON_KEYS, *keys] for kind, keys in schema.KEYS.items()}


def interface():
    return {
        "python": python_names(),
        "flags": flags(),
        "companion": companion_blocks(),
        "examples": sorted(importlib.import_module(f"{PACKAGE}.share_files").examples()),
        "records": record_keys(),
    }


if __name__ == "__main__":
    print(json.dumps(interface(), separators=(",", ":")).replace('},"', '},\n"'))
