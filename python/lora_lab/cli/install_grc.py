"""lora-lab install-grc: copies the block definitions to where Companion and grcc look."""

import argparse
import contextlib
import logging
import shutil
from pathlib import Path

from .. import share_files
from . import companion


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--remove", action="store_true", help="take the definitions away again")


def run(args: argparse.Namespace) -> None:
    folder = Path(companion.config().hier_block_lib_dir) / "lora_lab"
    definitions = [] if args.remove else share_files.definitions()
    if folder.is_symlink():
        folder.unlink()  # Companion does not follow it, and its target may be our own originals
    old = list(folder.glob(share_files.DEFINITION_PATTERN))
    for path in old:
        path.unlink()
    if args.remove:
        with contextlib.suppress(OSError):  # absent, or it also holds files of the user's
            folder.rmdir()
        print(f"Removed {len(old)} block definitions from {folder}")
        return
    folder.mkdir(parents=True, exist_ok=True)
    for path in definitions:
        shutil.copyfile(path, folder / path.name)
    print(f"Installed {len(definitions)} block definitions in {folder}")
    if fault := companion.interpreter_fault():
        logging.getLogger("lora_lab").warning(fault)
