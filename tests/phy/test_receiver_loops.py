"""Holds each of the receiver's compiled loops to its NumPy kernel, on the arguments of real receptions."""

import collections
import types

import numpy as np
import pytest
from gnuradio.lora_lab.phy import FrameSettings
from gnuradio.lora_lab.phy.receiver import kernels
from receiver_air import frame, mixed, noisy, receive


def arrays_of(result, arguments):
    results = result if isinstance(result, tuple) else [] if result is None else [result]
    return [*map(np.asarray, results), *(value for value in arguments if isinstance(value, np.ndarray))]


@pytest.mark.parametrize(
    ("changes", "ramp_hz_s"), [({"sf": 5}, 0), ({"invert_iq": True, "cr": 3}, 0), ({"sf": 12}, 400)], ids=str
)
def test_each_loop_does_what_its_kernel_does(changes, ramp_hz_s, monkeypatch):
    loops, calls = kernels.loops(), collections.Counter()
    if loops is None:
        pytest.skip("Numba is absent or turned off")

    def both(name):
        def run(*arguments):
            copies = [value.copy() if isinstance(value, np.ndarray) else value for value in arguments]
            got, result = getattr(loops, name)(*copies), kernels.KERNELS[name](*arguments)
            for ours, reference in zip(arrays_of(got, copies), arrays_of(result, arguments), strict=True):
                # In single precision, a phase of some hundred cycles is good to 1e-4 of a cycle.
                tolerance = 1e-3 * np.abs(reference).max(initial=0) if reference.dtype.kind in "fc" else 0
                assert ours.shape == reference.shape and np.allclose(ours, reference, 0, tolerance), name
            calls[name] += 1
            return result

        return run

    paired = types.SimpleNamespace(**{name: both(name) for name in kernels.KERNELS})
    monkeypatch.setattr(kernels, "loops", lambda: paired)
    settings = FrameSettings(sample_rate=250e3, **changes)
    weak = frame(b"weak", settings, cfo_hz=-4e3, ppm=15, ramp_hz_s=ramp_hz_s)
    samples = noisy(mixed(weak, 3 * frame(b"strong", settings, cfo_hz=7e3), weak.size // 4), 3, settings)
    samples += np.complex64(2)  # a radio's spike at 0 Hz
    assert sorted(f.payload for f in receive(samples, settings, cancel=True)[0]) == [b"strong", b"weak"]
    assert set(calls) == set(kernels.KERNELS)
