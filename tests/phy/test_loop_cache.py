"""No state of Numba's cache costs more than compiling again."""

import importlib
import shutil
import sys

import pytest
from gnuradio.lora_lab.phy import compiled

numba = pytest.importorskip("numba")
pytestmark = pytest.mark.skipif(not compiled.available(), reason="the compiled loops are turned off")

SOURCE = "from gnuradio.lora_lab.phy.compiled import jit\n@jit\ndef add(x):\n    return x + 0x12345678\n"
CONSTANT = (0x12345678).to_bytes(4, sys.byteorder)

DAMAGE = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "garbled": lambda data: data[:30] + data[:29:-1],
    "zeroed": lambda data: bytes(len(data)),
}


@pytest.fixture
def is_cached(tmp_path, monkeypatch):
    """Loads a loop anew, checks its result, and says whether it came from the cache."""
    (tmp_path / "adding.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def run(x=1, meanwhile=lambda: None):
        add = importlib.import_module("adding").add
        meanwhile()
        assert add(x) == x + 0x12345678
        del sys.modules["adding"]
        return bool(add.stats.cache_hits)

    assert not run()
    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_renewed(suffix, is_cached, tmp_path):
    (file,) = tmp_path.rglob(f"*.{suffix}")
    for damage in DAMAGE.values():
        file.write_bytes(damage(file.read_bytes()))
        assert [is_cached(), is_cached()] == [False, True]


def test_changed_machine_code_is_not_run(is_cached, tmp_path):
    (file,) = tmp_path.rglob("*.nbc")
    assert CONSTANT in file.read_bytes()
    file.write_bytes(file.read_bytes().replace(CONSTANT, bytes(4)))
    assert [is_cached(), is_cached()] == [False, True]


def test_the_code_of_other_argument_types_is_not_run(is_cached, tmp_path):
    is_cached(0.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(for_integers, for_floats)
    assert [is_cached(0.5), is_cached(0.5), is_cached()] == [False, True, True]


def test_a_cache_that_cannot_be_written_is_done_without(is_cached, tmp_path):
    # A folder in a file's place, and a file in a folder's, stop even root.
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert not is_cached()
    assert not is_cached(meanwhile=lambda: (shutil.rmtree(index.parent), index.parent.touch()))
