"""lora-lab doctor: names each fault of the installation and its cure. It needs only the standard library."""

import argparse
import importlib.metadata
import importlib.util
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import LoraLabError
from ..radio import address, installed
from . import companion

_PYTHON = [sys.executable]
_PIP = f"{shlex.quote(sys.executable)} -m pip"

# A GNU Radio built on another NumPy may import, and fail only when an array crosses into it.
_GNU_RADIO = """
import numpy, pmt
from gnuradio import blocks, gr
blocks.vector_source_c(numpy.ones(4, numpy.complex64))
pmt.to_pmt(numpy.ones(4, numpy.complex64))
print(gr.version(), "with NumPy", numpy.__version__)
"""
_FLOWGRAPH = """
from gnuradio import gr, lora_lab
graph, source, sink = gr.top_block(), lora_lab.symbol_source(count=100), lora_lab.ser_sink()
graph.connect(source, (sink, 0))
graph.connect(source, lora_lab.modulator(), lora_lab.demodulator(), (sink, 1))
lora_lab.run(graph)
assert (sink.errors, sink.trials) == (0, 100), f"{sink.errors} errors in {sink.trials} symbols"
"""
_NUMPY_CLASH = re.compile(
    r"compiled using NumPy|_ARRAY_API|numpy\.(_?core|dtype size)|API version", re.IGNORECASE
)
# Each one's name for pip, the module that shows whether it works, and its Debian package.
_LIBRARIES = (
    ("numpy", "numpy", "python3-numpy"),
    ("scipy", "scipy.special", "python3-scipy"),
    ("matplotlib", "matplotlib.figure", "python3-matplotlib"),
    ("pyzmq", "zmq", "python3-zmq"),
    ("tqdm", "tqdm", "python3-tqdm"),
)
# Each one's name, its module, and the variable that turns it off.
_ACCELERATORS = (("pyFFTW", "pyfftw", "LORA_LAB_FFTW"), ("Numba", "numba", "LORA_LAB_NUMBA"))


class Finding(NamedTuple):
    level: str  # "ok"; "note" where only a part is out of reach; "FAULT"
    text: str
    cure: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if there is a fault. A note does not count as one."


def _reason(result: subprocess.CompletedProcess[str]) -> str:
    lines = result.stderr.strip().splitlines()
    return lines[-1].strip() if lines else f"it crashed with status {result.returncode}"


def _version(name: str) -> str:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return "of unknown version"


def _other_python() -> tuple[str, str] | None:
    """Another interpreter whose GNU Radio works, and the version of its NumPy."""
    folders = (*os.get_exec_path(), str(Path(sys.base_prefix) / "bin"), "/usr/bin")
    candidates = (os.environ.get("LORA_LAB_PYTHON", ""), *(str(Path(f) / "python3") for f in folders))
    for python in dict.fromkeys(candidates):
        if python != sys.executable and os.access(python, os.X_OK):
            # -I hides a NumPy that PYTHONPATH or `pip install --user` put in front.
            result = companion.probe([python, "-I"], _GNU_RADIO)
            if result.returncode == 0:
                return python, result.stdout.split()[-1]
    return None


def _gnu_radio() -> Finding:
    result = companion.probe(_PYTHON, _GNU_RADIO)
    clash = _NUMPY_CLASH.search(result.stderr)
    if result.returncode == 0 and not clash:
        version = result.stdout.splitlines()[-1]
        if version.lstrip("v").startswith("3.10."):
            return Finding("ok", f"GNU Radio {version}")
        return Finding("FAULT", f"GNU Radio is {version}", "install GNU Radio 3.10")
    other = _other_python()
    is_here = (
        companion.probe(_PYTHON, "import importlib.util as u; assert u.find_spec('gnuradio.gr')").returncode
        == 0
    )
    if is_here and (clash or (other and other[1] != _version("numpy"))):
        wanted = f"numpy=={other[1]}" if other else "numpy<2"
        return Finding(
            "FAULT",
            f"NumPy {_version('numpy')} breaks GNU Radio, which was built on another ({_reason(result)})",
            f"{_PIP} uninstall numpy, to uncover the system's; or {_PIP} install '{wanted}'",
        )
    if other:
        return Finding(
            "FAULT",
            f"wrong interpreter: this one cannot import GNU Radio, but {other[0]} can",
            f"{shlex.quote(other[0])} -m venv --system-site-packages DIR, and install gr-lora_lab there "
            "(in a checkout, scripts/run does so)",
        )
    return Finding(
        "FAULT",
        f"GNU Radio is {'broken: ' + _reason(result) if is_here else 'not installed'}",
        "apt install gnuradio, or get it from conda-forge; predictions and the array engine work without it",
    )


def _libraries() -> Iterator[Finding]:
    for name, module, package in _LIBRARIES:
        result = companion.probe(_PYTHON, f"import {module}")
        if result.returncode == 0:
            yield Finding("ok", f"{name} {_version(name)}")
        elif _NUMPY_CLASH.search(result.stderr):
            cure = f"take both from one source: {_PIP} uninstall numpy {name} uncovers the system's"
            yield Finding("FAULT", f"{name} was built on another NumPy than {_version('numpy')}", cure)
        else:
            cure = f"apt install {package}, or {_PIP} install {name}"
            yield Finding("FAULT", f"{name} does not import: {_reason(result)}", cure)


def _accelerators() -> Iterator[Finding]:
    for name, module, switch in _ACCELERATORS:
        if os.environ.get(switch) == "0":
            yield Finding("note", f"{name} is turned off, so simulations are slower", f"unset {switch}")
        elif (result := companion.probe(_PYTHON, f"import {module}")).returncode == 0:
            yield Finding("ok", f"{name} {_version(module)}")
        else:
            # Without the pin, pip may bring a NumPy that breaks GNU Radio.
            numpy = importlib.util.find_spec("numpy") and f" 'numpy=={_version('numpy')}'"
            text = f"{name} does not import, so simulations are slower: {_reason(result)}"
            yield Finding("note", text, f"{_PIP} install {module}{numpy or ''}")


def _radios() -> Iterator[Finding]:
    for library in ("soapy", "uhd"):
        if importlib.util.find_spec(f"gnuradio.{library}") is None:
            text = f"a radio named {library}: cannot be opened, as this GNU Radio has no gr-{library}"
            yield Finding("note", text, "install the whole of GNU Radio, such as the package gnuradio")
    for radio in installed.RADIOS:
        if missing := installed.missing_parts(radio):
            yield Finding(
                "note", f"to use {radio.name}, {' and '.join(missing)} must be installed", radio.cure
            )
        else:
            yield Finding("ok", f"the driver files for {radio.name} (no device was opened)")
    yield Finding(
        "note",
        f"{' and '.join(address.SILENT_DRIVERS.values())} radios report no overflow, "
        "so `receive` and the blocks count the frames in samples that they drop as lost",
        "with those radios, keep the sample rate low and the computer idle",
    )


def _serial() -> Finding:
    if (result := companion.probe(_PYTHON, "from serial import Serial")).returncode == 0:
        return Finding("ok", f"pyserial {_version('pyserial')}")
    return Finding(
        "note",
        f"`measure` cannot read a board on a serial port: {_reason(result)}",
        f"apt install python3-serial, or {_PIP} install pyserial (the package named serial is another one)",
    )


def _sigmf() -> Finding:
    if importlib.util.find_spec("sigmf"):
        return Finding("ok", f"sigmf {_version('sigmf')}")
    return Finding("note", "SigMF files cannot be read or written", f"{_PIP} install sigmf")


def _companion() -> Iterator[Finding]:
    try:
        missing, stale = companion.missing_and_stale()
    except LoraLabError as error:
        yield Finding(
            "note", str(error.__cause__ or error), "install GNU Radio Companion, and gr-lora_lab again"
        )
        return
    if missing:
        cure = "run `lora-lab install-grc`, or start Companion with `lora-lab grc`"
        yield Finding("note", f"Companion (GRC) cannot see {len(missing)} of the blocks", cure)
    for folder in dict.fromkeys(path.parent for path in stale):
        cure = "delete them, or renew them as they were installed (`lora-lab install-grc`, or CMake)"
        yield Finding(
            "FAULT", f"Companion (GRC) loads block definitions of another release from {folder}", cure
        )
    if not (missing or stale):
        yield Finding("ok", "Companion (GRC) sees the blocks")
    for fault in filter(None, (companion.toolkit_fault(), companion.interpreter_fault())):
        yield Finding("note", *fault.rsplit(": ", 1))


def _findings() -> Iterator[Finding]:
    yield Finding("ok", f"Python {sys.version.split()[0]} at {sys.executable}")
    yield from _libraries()
    yield from _accelerators()
    yield _serial()
    yield _sigmf()
    yield (gnu_radio := _gnu_radio())
    if gnu_radio.level != "ok":
        return
    if (result := companion.probe(_PYTHON, _FLOWGRAPH)).returncode == 0:
        yield Finding("ok", "a flowgraph of the blocks runs")
    else:
        cure = "mend any fault above, then install gr-lora_lab again"
        yield Finding("FAULT", f"a flowgraph of the blocks fails: {_reason(result)}", cure)
    if (result := companion.probe(_PYTHON, "import PyQt5.QtWidgets, pyqtgraph")).returncode == 0:
        yield Finding("ok", f"pyqtgraph {_version('pyqtgraph')}")
    else:
        yield Finding("note", f"curve_plot cannot draw: {_reason(result)}", "apt install python3-pyqtgraph")
    yield from _companion()
    yield from _radios()


def run(args: argparse.Namespace) -> int:
    status = 0
    for finding in _findings():
        print(f"{finding.level:<6} {finding.text}", flush=True)
        if finding.cure:
            print(f"       cure: {finding.cure}", flush=True)
        status |= finding.level == "FAULT"
    return status
