"""Runs the manual's `sh` and `python` blocks, and checks its links. `console` blocks are only parsed."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.lora_lab import cli

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks_of(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page, "sh", "python")], ids=lambda page: page.name
)
def test_the_snippets_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks_of(page, "sh", "python"):
        command = (
            ["bash", "-eo", "pipefail", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        )
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, code + result.stderr


def test_commands_that_need_a_screen_a_radio_or_minutes_at_least_parse(monkeypatch):
    text = "".join(code for page in PAGES for _, code in blocks_of(page, "console")).replace("\\\n", " ")
    commands = re.findall(r"(?:^|[ /])(?:lora-lab|scripts/run) ([a-z][^|>#\n]*)", text, re.MULTILINE)
    assert len(commands) > 5
    for command in commands:
        arguments = shlex.split(command)
        module = __import__(f"{cli.__name__}.{arguments[0].replace('-', '_')}", fromlist=["run"])
        monkeypatch.setattr(module, "run", lambda args: 0)
        assert cli.main(arguments) == 0, command


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_manual_shows_every_command():
    from gnuradio.lora_lab.cli.main import COMMANDS

    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in COMMANDS if not re.search(rf"(lora-lab|scripts/run) {name}\b", text)] == []
