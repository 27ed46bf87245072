"""A test that asks for `cable` may open the virtual radios. Its body runs only inside their namespace."""

import os
from pathlib import Path

import pytest
import virtual_radio


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """The same folder inside the namespace and outside it, so that slow work is done once."""
    if virtual_radio.is_inside():
        return Path(os.environ[virtual_radio.SHARED_FOLDER])
    return tmp_path_factory.mktemp("namespace")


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
