"""A test that asks for `cable` may open the virtual radios. Its body runs only inside their namespace."""

import os
from pathlib import Path

import pytest
import virtual_radio
from grc_support import EXAMPLES, compile_flowgraphs
from live_support import ANY_PORT

# The examples get a seed, any free port, the virtual USRP, and fewer points to predict and to measure.
CHANGES = {
    "seed: None": "seed: '1'",
    "tcp://127.0.0.1:5555": ANY_PORT,
    "dev_addr: '\"\"'": f"dev_addr: '\"{virtual_radio.USRP_ADDRESS}\"'",
    "range(3 - 3 * sf, 22 - 3 * sf)": "[-9]",
    "range(-22, -11)": "[-20]",
    "(-10, -9, -8, -7)": "(-10, -7)",
}


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """The same folder inside the namespace and outside it, so that slow work is done once."""
    if virtual_radio.is_inside():
        return Path(os.environ[virtual_radio.SHARED_FOLDER])
    return tmp_path_factory.mktemp("namespace")


@pytest.fixture(scope="session")
def scripts(shared_folder):
    """The radio and bench examples by name, compiled in one go."""
    paths = [*EXAMPLES.glob("radio/*.grc"), *EXAMPLES.glob("bench/*.grc")]
    if not virtual_radio.is_inside():
        for path in paths:
            text = path.read_text(encoding="utf-8")
            for old, new in CHANGES.items():
                text = text.replace(old, new)
            if path.parent.name == "bench":
                text = text.replace("value: '200'", f"value: '{40 if 'twin' in path.name else 2}'")
            (shared_folder / path.name).write_text(text, encoding="utf-8")
        compile_flowgraphs([shared_folder / path.name for path in paths], shared_folder)
    return {path.stem: shared_folder / f"{path.stem}.py" for path in paths}


@pytest.fixture(scope="session")
def namespace(pytestconfig, shared_folder):
    cache = getattr(pytestconfig, "cache", None)
    builds = cache.mkdir("virtual_radio") if cache else shared_folder
    opened = virtual_radio.Namespace(pytestconfig.rootpath, builds, shared_folder)
    yield opened
    opened.close()


@pytest.fixture
def cable(request, tmp_path, monkeypatch):
    if not virtual_radio.is_inside():
        return request.getfixturevalue("namespace")
    # The virtual radios' time follows the samples, so the wall clock tells nothing of their underflows.
    monkeypatch.setattr("gnuradio.lora_lab.radio.sink.monotonic", lambda: 0.0)
    for part in ("sink", "source"):
        monkeypatch.setattr(f"gnuradio.lora_lab.radio.{part}.PATIENCE_S", 120.0)
    return virtual_radio.Cable(tmp_path, monkeypatch)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if "cable" not in pyfuncitem.fixturenames or virtual_radio.is_inside():
        return None
    pyfuncitem.funcargs["cable"].run(pyfuncitem.nodeid)
    return True
