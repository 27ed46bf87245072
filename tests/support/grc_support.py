"""Compiles flowgraphs with grcc, and loads what it generates."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
DEFINITIONS = ROOT / "grc"

# grcc's own first line names the system's interpreter, which cannot import this package.
_GRCC = "from gnuradio.grc.compiler import main; main()"


def scratch_environment(home, **changes):
    """This process's environment with `home` as the home folder, where GRC and Qt write their files."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "GRC_"))}
    return kept | {"HOME": str(home)} | {key: str(value) for key, value in changes.items()}


def compile_flowgraphs(flowgraphs, folder):
    """The Python file that grcc makes in `folder` from each .grc file, whose id must be its name.

    Start-up takes seconds, so pass all files at once. Nothing is run.
    """
    flowgraphs, folder = [Path(path) for path in flowgraphs], Path(folder)
    result = subprocess.run(
        [sys.executable, "-c", _GRCC, "-o", folder, *flowgraphs],
        env=scratch_environment(folder, GRC_BLOCKS_PATH=DEFINITIONS),
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    scripts = [folder / f"{path.stem}.py" for path in flowgraphs]
    for path, script in zip(flowgraphs, scripts, strict=True):
        # grcc can succeed and leave out a block that it does not know.
        ours = path.read_text(encoding="utf-8").count("  id: lora_lab_")
        assert script.read_text(encoding="utf-8").count(" = lora_lab.") >= ours, result.stdout + result.stderr
    return scripts


def load_flowgraph(script):
    """The top block class in a generated file."""
    spec = importlib.util.spec_from_file_location(script.stem, script)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, script.stem)
