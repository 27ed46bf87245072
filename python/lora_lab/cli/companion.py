"""What `grc`, `install-grc` and `doctor` need to know of GNU Radio Companion."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import share_files
from ..errors import MissingDependencyError

_PROBE_TIMEOUT_S = 120
_GTK = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
gi.require_foreign("cairo", "Context")
"""


def probe(interpreter: Sequence[str], code: str) -> subprocess.CompletedProcess[str]:
    """Runs `code` in a process of its own, because a broken GNU Radio can crash rather than raise."""
    command = [*interpreter, "-c", code]
    try:
        # In an empty folder, since `-c` would import from the current one.
        with tempfile.TemporaryDirectory() as folder:
            return subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_PROBE_TIMEOUT_S,
            )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


def config() -> Any:
    """Companion's own settings. Its folders differ between releases, so we ask and never guess."""
    try:
        from gnuradio import gr
        from gnuradio.grc.core.Config import Config
    except ImportError as error:
        raise MissingDependencyError(
            f"this needs GNU Radio Companion, which does not import here ({error}): run `lora-lab doctor`"
        ) from error
    return Config(version=gr.version(), prefs=gr.prefs())


def missing_and_stale() -> tuple[list[Path], list[Path]]:
    """Our definitions that Companion does not find by itself, and the outdated copies that it does find."""
    found: dict[str, Path] = {}
    for entry in config().block_paths:
        # As in Companion, a later folder wins and linked subfolders do not count.
        for folder, _, _ in os.walk(entry):
            found |= {path.name: path for path in Path(folder).glob(share_files.DEFINITION_PATTERN)}
    ours = share_files.definitions()
    copies = {own: found[own.name] for own in ours if own.name in found and found[own.name].is_file()}
    stale = [copy for own, copy in copies.items() if copy.read_bytes() != own.read_bytes()]
    return [own for own in ours if own not in copies], stale


def toolkit_fault() -> str | None:
    """Why Companion's window cannot open, with the cure. Debian's gnuradio does not bring GTK."""
    if probe([sys.executable], _GTK).returncode == 0:
        return None
    return "Companion needs GTK 3 for Python, which is missing: apt install gir1.2-gtk-3.0 python3-gi-cairo"


def interpreter_fault() -> str | None:
    """Why a Companion started as `gnuradio-companion` could not run our blocks, with the cure."""
    script = shutil.which("gnuradio-companion")
    if script is None:
        return None
    with Path(script).open("rb") as file:
        first_line = os.fsdecode(file.readline(4096))
    interpreter = first_line.removeprefix("#!").split()
    if not first_line.startswith("#!") or "python" not in first_line:
        return None  # a wrapper, whose interpreter we cannot tell
    if probe(interpreter, "from gnuradio import lora_lab").returncode == 0:
        return None
    return (
        f"gnuradio-companion runs flowgraphs with {shlex.join(interpreter)}, which cannot import lora_lab: "
        "start Companion with `lora-lab grc`"
    )
