"""Every example's canvas, as Companion lays it out."""

import shutil
import subprocess
import sys

import pytest
from gnuradio.lora_lab.cli import companion
from grc_support import EXAMPLES, ROOT, scratch_environment


def test_each_canvas_fits_the_window_and_hides_nothing(tmp_path):
    if not shutil.which("xvfb-run") or companion.toolkit_fault():
        pytest.skip("Companion's canvas needs GTK for Python and xvfb-run")
    # A spoilt copy shows that the faults are found.
    text = (EXAMPLES / "simulation" / "ser_vs_theory.grc").read_text(encoding="utf-8")
    spoilt = tmp_path / "spoilt.grc"
    spoilt.write_text(text.replace("[8, 8]", "[1500, 8]").replace("[376, 12]", "[520, 12]"), encoding="utf-8")
    checker = ROOT / "tests" / "support" / "canvas.py"
    result = subprocess.run(
        ["xvfb-run", "-a", sys.executable, checker, spoilt, *sorted(EXAMPLES.glob("*/*.grc"))],
        env=scratch_environment(tmp_path),
        capture_output=True,
        text=True,
        timeout=240,
    )
    faults = result.stdout.splitlines()
    assert [fault for fault in faults if not fault.startswith("spoilt.grc: ")] == []
    assert len(faults) == 2 and "pixels" in faults[0] and "overlap" in faults[1], result.stderr
