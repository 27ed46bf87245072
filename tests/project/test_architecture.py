"""Imports run one way, and every name that a package lists is there."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[2] / "python" / "lora_lab"

# A module may import its own part, and parts in rows above its own.
LAYERS = [
    {"errors", "lists"},
    {"checks", "text_files", "share_files", "progress", "termination"},
    {"values", "frame_layout"},
    {"parameters", "csv_files"},
    {"link"},
    {"phy", "recording"},
    {"metrics", "theory", "traffic"},
    {"listening", "predictor"},
    {"bench"},
    {"blocks"},
    {"radio"},
    {"sweep"},
    {"figures", "planning"},
    {"cli"},
    {"__init__", "__main__"},
]
RANK = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}


def parts_imported(path):
    folders = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [alias.name for alias in node.names]
            if getattr(node, "level", 0):
                module = [
                    *folders[: len(folders) + 1 - node.level],
                    *filter(None, (node.module or "").split(".")),
                ]
                yield from module[:1] or [name for name in names if name != "__version__"]
            else:
                assert "lora_lab" not in str([getattr(node, "module", ""), names]), (
                    f"{path}: use a relative import"
                )


def test_imports_run_one_way():
    edges = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), imported)
        for path in PACKAGE.rglob("*.py")
        for imported in parts_imported(path)
    }
    assert ("sweep", "blocks") in edges
    assert [(user, used) for user, used in edges if user != used and RANK[used] >= RANK[user]] == []


def test_only_blocks_load_gnu_radio_or_qt():
    names = [".".join(path.relative_to(PACKAGE).with_suffix("").parts) for path in PACKAGE.rglob("[a-z]*.py")]
    free = [name for name in names if not name.startswith("blocks.") and name != "sweep.flowgraph"]
    script = "import sys\n" + "".join(f"import gnuradio.lora_lab.{name}\n" for name in free)
    script += "print(sorted({'gnuradio.gr', 'pmt', 'PyQt5', 'pyqtgraph'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize(
    "name",
    [
        "",
        ".phy",
        ".theory",
        ".metrics",
        ".sweep",
        ".recording",
        ".listening",
        ".planning",
        ".traffic",
        ".cli",
    ],
)
def test_every_listed_name_exists(name):
    module = importlib.import_module(f"gnuradio.lora_lab{name}")
    assert module.__all__
    assert [listed for listed in module.__all__ if not hasattr(module, listed)] == []
