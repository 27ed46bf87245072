"""Runs tests under the real gr-soapy and gr-uhd, on the radios of virtual_radio.cpp.

A real driver looks for devices, also on the network. So these tests run in another process, inside a network
namespace that has only loopback, where Soapy can load no module but ours. UHD is always told `type=soapy`,
which keeps it from the USB bus. That process stays for the whole session, and runs pytest on each test.
"""

import contextlib
import gc
import hashlib
import importlib
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import pytest

HACKRF = "soapy:driver=hackrf"  # whole rates only, and full buffers only
RTL_SDR = "soapy:driver=rtlsdr"  # only listens, and its clock runs at double speed
LIME = "soapy:driver=lime"  # reports no overflow
USRP = "uhd:type=soapy,driver=n320"  # rounds the rate
USRP_ADDRESS = USRP.removeprefix("uhd:")

_SOURCE = Path(__file__).with_suffix(".cpp")
_OUTER_NAMESPACE = "LORA_LAB_OUTER_NAMESPACE"
SHARED_FOLDER = "LORA_LAB_SHARED_FOLDER"
_UHD_BRIDGE = ("lib*/uhd/modules/libsoapySupport.so", "lib/*/uhd/modules/libsoapySupport.so")


def _namespace():
    return str(Path("/proc/self/ns/net").readlink())


def is_inside():
    return _OUTER_NAMESPACE in os.environ and os.environ[_OUTER_NAMESPACE] != _namespace()


def _succeeds(*command, **options):
    return subprocess.run(command, capture_output=True, **options).returncode == 0


def _isolating_command():
    """What to put before a command, so that it runs in a new network namespace."""
    ip = shutil.which("ip", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"]))
    if not (ip and shutil.which("unshare")):
        pytest.skip("the virtual radio needs a network namespace: install iproute2 and util-linux")
    for flags in ("-n", "-rn"):
        command = ["unshare", flags, "sh", "-c", '"$0" link set lo up && exec "$@"', ip]
        if _succeeds(*command, "true"):
            return command
    pytest.skip("the virtual radio needs a network namespace, which `unshare -rn` may not make here")


def _built_module(cache):
    """The folder that holds our module, and nothing else."""
    compiler = shutil.which(os.environ.get("CXX", "c++"))
    if not compiler:
        pytest.skip("the virtual radio needs a C++ compiler: install g++")
    version = subprocess.run(
        [compiler, "-E", "-dM", "-xc++", "-"], input=b"#include <SoapySDR/Version.h>", capture_output=True
    )
    if version.returncode:
        pytest.skip("the virtual radio needs SoapySDR's headers: install libsoapysdr-dev")
    folder = cache / hashlib.sha256(_SOURCE.read_bytes() + version.stdout).hexdigest()[:16]
    if not (module := folder / "virtualRadio.so").exists():
        folder.mkdir(exist_ok=True)
        scratch = cache / f"{uuid.uuid4().hex}.part"  # other workers may be building it too
        flags = ["-std=c++17", "-O2", "-fcx-limited-range" * ("clang" not in str(version.stdout))]
        command = [compiler, *filter(None, flags), "-shared", "-fPIC", _SOURCE, "-lSoapySDR", "-o", scratch]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        scratch.replace(module)
    return folder


class Namespace:
    """The process in the namespace, as the tests outside it see it."""

    def __init__(self, root, cache, scratch):
        (scratch / "empty").mkdir()
        self._root, self._log, self._process = root, scratch / "output.txt", None
        self._command = [*_isolating_command(), sys.executable, __file__, scratch]
        self._environment = {key: value for key, value in os.environ.items() if "PYTEST_" not in key} | {
            _OUTER_NAMESPACE: _namespace(),
            SHARED_FOLDER: str(scratch),
            "SOAPY_SDR_ROOT": str(scratch / "empty"),
            "SOAPY_SDR_PLUGIN_PATH": str(_built_module(cache)),
            "UHD_LOG_CONSOLE_LEVEL": "error",
        }

    def run(self, test):
        """Runs the test of this pytest id inside, and fails or skips as it does."""
        if self._process is None:
            with self._log.open("w") as log:
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
                self._process = subprocess.Popen(
                    self._command, cwd=self._root, env=self._environment, text=True, **pipes
                )
        has_passed = False
        try:
            print(test, file=self._process.stdin, flush=True)
            if not (answer := self._process.stdout.readline()):
                pytest.fail(f"the process crashed:\n{self._log.read_text(errors='replace')}", pytrace=False)
            outcome, text = json.loads(answer)
            if outcome == "failed":
                pytest.fail(text, pytrace=False)
            has_passed = True
            if outcome == "skipped":
                pytest.skip(text)
        finally:
            if not has_passed:  # a flowgraph may still run there
                self.close()

    def close(self):
        if process := self._process:
            self._process = None
            process.kill()
            process.communicate()


class Cable:
    """What joins the virtual radios, as a test inside the namespace sees it."""

    def __init__(self, folder, monkeypatch):
        assert is_inside()
        self._folder, self._monkeypatch = folder, monkeypatch
        self.lay()

    def lay(self, **settings):
        """An empty cable, with settings that virtual_radio.cpp knows. Times count from the first sample sent.

        gain, noise: The factor from sender to listener, and the listener's own noise amplitude.
        ppm: How fast the listener's crystal is.
        overflow_at, overflow_for: When the listener loses samples, and for how long.
        underflow_at, underflow_for: When the sender runs out of samples, and for how long.
        tx_stalls_at, rx_stalls_at: When a radio stops for good, as if it were unplugged.
        burst_pause, held_buffers: The silence after each burst, and the buffers that a HackRF queues.
        busy: No stream can be set up.
        """
        self._log = self._folder / f"{uuid.uuid4().hex}.log"
        self._log.touch()
        text = ",".join(f"{key}={value}" for key, value in (settings | {"log": self._log}).items())
        self._monkeypatch.setenv("VIRTUAL_RADIO", text)

    def events(self):
        """What the radios were told so far, as (name, value)."""
        lines = self._log.read_text().split("\n")[:-1]
        return [(name, float(value)) for name, value in (line.split("\t") for line in lines)]

    def needs(self, *devices):
        """Skips the test if UHD is among the devices, and cannot reach the virtual radio."""
        prefixes = [Path(sys.base_prefix), Path("/usr/local"), Path("/usr")]
        has_bridge = any(any(prefix.glob(pattern)) for prefix in prefixes for pattern in _UHD_BRIDGE)
        if not has_bridge and any("uhd" in device for device in devices):
            pytest.skip("UHD reaches the virtual radio through its Soapy module: install uhd-soapysdr")


class _Outcome:
    def __init__(self):
        self.passed, self.skip_reason = False, None

    def pytest_runtest_logreport(self, report):
        self.passed |= report.when == "call" and report.passed
        if report.skipped:
            self.skip_reason = report.longrepr[2].removeprefix("Skipped: ")


def _serve(scratch):
    """Reads a test's id from each line of standard input, and answers with a line of JSON."""
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # drivers print
    # Pytest collects garbage twice in each run, which takes longer than most tests unless it skips these.
    for module in ("gnuradio.lora_lab.cli.measure", "gnuradio.lora_lab.blocks", "numba", "hypothesis"):
        importlib.import_module(module)
    gc.freeze()
    for line in requests:
        outcome, output = _Outcome(), io.StringIO()
        options = ["-q", "--tb=short", "--basetemp", tempfile.mkdtemp(dir=scratch)]
        options += [f"-pno:{plugin}" for plugin in ("cacheprovider", "xdist", "hypothesispytest")]
        with contextlib.redirect_stdout(output):
            status = pytest.main([*options, line.strip()], plugins=[outcome])
        if status == 0 and outcome.skip_reason:
            answer = ["skipped", outcome.skip_reason]
        else:
            answer = ["passed" if status == 0 and outcome.passed else "failed", output.getvalue()]
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
