"""The examples in the docstrings run."""

import doctest
import importlib
from pathlib import Path

import pytest
from gnuradio import lora_lab

PACKAGE = Path(lora_lab.__file__).resolve().parent
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix("__init__").strip(".")
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def module_named(name):
    return importlib.import_module(f"{lora_lab.__name__}.{name}".strip("."))


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(module_named(name))
    assert outcome.attempted > 0
    assert outcome.failed == 0
