"""lora-lab grc: opens Companion with our blocks, on this interpreter."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from .. import share_files
from ..errors import InputError, LoraLabError, MissingDependencyError
from . import companion
from .messages import tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    examples = ", ".join(share_files.examples())
    parser.add_argument("files", nargs="*", metavar="FILE", help=f"a .grc file, or an example: {examples}")


def _flowgraph(name: str) -> Path:
    if Path(name).is_file():
        return Path(name)
    examples = share_files.examples()
    example = examples.get(name.removesuffix(".grc"))
    if example is None:
        raise InputError(f"{name} is no file: name a .grc file, or one of the examples {', '.join(examples)}")
    # Companion saves into the file that it opens and writes beside it, so an example is opened as a copy.
    copy = Path(example.name)
    if not copy.exists():
        shutil.copyfile(example, copy)
        tell(f"copied the example to {copy.resolve()}")
    elif copy.read_bytes() != example.read_bytes():
        tell(f"opening your own {copy.resolve()}, which differs from the example: remove it for a fresh copy")
    return copy


def run(args: argparse.Namespace) -> None:
    companion.config()
    files = [str(_flowgraph(name).resolve()) for name in args.files]
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise LoraLabError("Companion needs a screen, and DISPLAY is not set: use a desktop, or `ssh -X`")
    if fault := companion.toolkit_fault():
        raise MissingDependencyError(fault)
    environment = dict(os.environ)
    if any(companion.missing_and_stale()):  # or else Companion warns of every block that it finds twice
        paths = (environment.get("GRC_BLOCKS_PATH"), str(share_files.definitions_folder()))
        environment["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, paths))
    # Companion runs flowgraphs with the interpreter that runs it.
    os.execve(sys.executable, [sys.executable, "-m", "gnuradio.grc", *files], environment)
