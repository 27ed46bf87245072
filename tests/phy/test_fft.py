"""The FFT module against NumPy's own transform, with FFTW and without."""

import gc
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.lora_lab.phy import fft


@pytest.fixture(params=["pyFFTW", "SciPy"])
def library(request, monkeypatch):
    if request.param == "SciPy":
        monkeypatch.setattr(fft, "_plans", lambda: None)
    else:
        pytest.importorskip("pyfftw")
    assert fft.library() == request.param


def samples(shape, dtype=np.complex64, seed=1):
    parts = np.random.default_rng(seed).standard_normal((2, *shape))
    return (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)


@pytest.mark.parametrize("name", ["fft", "ifft"])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128, np.float32, np.int64])
def test_every_layout_and_argument_gives_numpys_transform(library, name, dtype):
    flat = samples((2000,), dtype)
    flat.flags.writeable = False
    kept = flat.copy()
    for x in (flat.copy(), flat[1:106], flat.reshape(4, 5, 100), flat.reshape(40, 50).T, flat[::3], flat[:1]):
        for options in ({}, {"n": 64}, {"n": 2500, "norm": "forward"}, {"axis": 0}, {"norm": "ortho"}):
            result = getattr(fft, name)(x, **options)
            expected = getattr(np.fft, name)(x.astype(complex), **options)
            assert result.dtype == (np.complex64 if dtype in (np.complex64, np.float32) else np.complex128)
            np.testing.assert_allclose(result, expected, atol=1e-5 * np.abs(expected).max())
    assert np.array_equal(flat, kept)


def test_out_may_be_any_array_and_even_the_input(library):
    x = samples((6, 32))
    expected = np.fft.fft(x)
    for out in (fft.empty(x.shape), np.empty((32, 6), np.complex64).T, np.empty(x.shape, complex), x):
        assert fft.fft(x, out=out) is out
        np.testing.assert_allclose(out, expected, atol=1e-4)


def test_more_rows_than_one_plan_takes_and_no_rows(library):
    x = samples((10_001, 105))
    np.testing.assert_allclose(fft.ifft(fft.fft(x)), x, atol=1e-4)
    assert fft.fft(x[:0]).shape == (0, 105)


def test_threads_share_a_bounded_cache_that_keeps_no_array_alive(monkeypatch):
    plans = fft._Plans(pytest.importorskip("pyfftw"))
    monkeypatch.setattr(fft, "_plans", lambda: plans)
    monkeypatch.setattr(fft, "_MAX_PLANS", 4)

    def worst_error(seed):
        inputs = [samples((rows % 7 + 1, 256), seed=seed) for rows in range(60)]
        return max(np.abs(fft.fft(x) - np.fft.fft(x)).max() for x in inputs)

    with ThreadPoolExecutor(6) as pool:
        assert max(pool.map(worst_error, range(6))) < 1e-3
    assert len(plans._idle) == 4
    x = samples((3, 256))
    alive = weakref.ref(x)
    fft.fft(x)
    del x
    gc.collect()
    assert alive() is None


def test_fftw_loads_without_dask_and_its_package_still_imports():
    pytest.importorskip("pyfftw")
    script = """
import sys
from gnuradio.lora_lab.phy import fft
print(fft.library(), "dask" in sys.modules)
import pyfftw
print(pyfftw.interfaces.numpy_fft.fft([1, 1])[0] == fft.fft([1, 1])[0], pyfftw.pyfftw.FFTW is pyfftw.FFTW)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "pyFFTW False\nTrue True\n"
