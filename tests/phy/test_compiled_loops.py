"""Each compiled loop against the NumPy kernel that it stands for."""

import importlib
import sys

import numpy as np
import pytest
from gnuradio.lora_lab import Link, phy
from gnuradio.lora_lab.phy import compiled
from gnuradio.lora_lab.phy.channel import noise
from gnuradio.lora_lab.phy.frame import packets
from gnuradio.lora_lab.sweep.engines import count_with_arrays
from gnuradio.lora_lab.sweep.plan import Batch

numba = pytest.importorskip("numba")

ROUNDING = 1e-6  # some ten steps of a float32 near 1


@pytest.fixture
def both(monkeypatch):
    """Calls a function with the compiled loops, and then without."""

    def call(function):
        results = []
        for setting in ("1", "0"):
            monkeypatch.setenv("LORA_LAB_NUMBA", setting)
            assert compiled.available() == (setting == "1")
            results.append(function())
        return results

    return call


@pytest.mark.parametrize("tail_bits", [16, 2])  # with 2, a quarter of the samples are drawn again, some often
def test_noise(both, monkeypatch, tail_bits):
    monkeypatch.setattr(noise, "_TAIL_BITS", tail_bits)
    signal = phy.modulate(np.arange(2 + 100 * tail_bits) % 128, 7)[:-3]
    ours, reference = both(lambda: phy.Noise(1).add(signal, 0))
    np.testing.assert_allclose(ours, reference, atol=4 * ROUNDING)


def test_noise_is_the_same_for_any_kind_of_array():
    zeros, source = np.zeros(3000, np.complex64), phy.Noise(1)
    parts = [source.add(samples, 0) for samples in (zeros[::3], zeros[:1000].astype(complex), [0] * 1000)]
    assert np.array_equal(np.concatenate(parts), phy.Noise(1).add(zeros, 0, out=zeros))


@pytest.mark.parametrize(
    "link",
    [
        Link(5, None, 0),
        Link(
            7,
            None,
            0,
            "continuous",
            5,
            "random",
            3,
            interferer_cfo="random",
            interferers=3,
            fading="rayleigh",
        ),
        Link(9, None, 0, "continuous", 3, 2, interferer_sf=5, interferer_cfo=-7.3),
        Link(6, None, 0, "aligned", 40, "random", interferer_sf=10),
        Link(12, None, 0, oversampling=16, tau=0),
    ],
)
def test_interferer(both, link):
    ours, reference = both(lambda: phy.Interferer(link, 1).generate(2**17 // link.samples_per_symbol))
    np.testing.assert_allclose(ours, reference, atol=3 * ROUNDING)


@pytest.mark.parametrize(("sf", "oversampling"), [(5, 1), (7, 3), (12, 1)])
@pytest.mark.parametrize("detector", ["noncoherent", "coherent"])
def test_modulator_and_demodulator(both, sf, oversampling, detector):
    sent = np.random.default_rng(1).integers(0, 1 << sf, 2**17 >> sf)
    ours, reference = both(lambda: phy.modulate(sent, sf, oversampling))
    np.testing.assert_allclose(ours, reference, atol=ROUNDING)
    air = phy.Noise(1).add(ours, 7 - 3 * sf, oversampling)
    for gain in (1, 1e-25, 1e25, 0):  # the squares of the last three leave the range of a float32
        samples = air * np.float32(gain)
        decisions = both(lambda x=samples: phy.Demodulator(sf, oversampling, detector).demodulate(x))
        assert np.array_equal(*decisions)
        assert (decisions[0] != sent).any()


@pytest.mark.parametrize("sf", [5, 7, 12])
def test_bit_margins(both, sf):
    layout = Link(sf, payload_len=3).layout
    scores = np.random.default_rng(1).standard_normal((40, 1 << sf), dtype=np.float32)
    assert np.array_equal(*both(lambda: packets._margins(layout, scores, 3)))


def test_counts(both):
    link = Link(7, -6, 2, payload_len=9, decoding="soft", interferers=2, fading="rice", rice_k_db=9)
    ours, reference = both(lambda: count_with_arrays(Batch(link, 1, 200 * link.frame_len)))
    assert ours == reference
    assert ours.packet_errors > 0


def test_a_read_only_installation_caches_elsewhere_or_not_at_all(tmp_path, monkeypatch):
    # A file in a folder's place stops even root from writing there.
    (tmp_path / "blocked").touch()
    (tmp_path / "__pycache__").touch()
    source = "from gnuradio.lora_lab.phy.compiled import jit\n@jit\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "doubling.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def result_and_cache_hits(cache):
        monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
        twice = importlib.import_module("doubling").twice
        outcome = twice(4), len(twice.stats.cache_hits)
        del sys.modules["doubling"]
        return outcome

    assert result_and_cache_hits(tmp_path / "blocked" / "cache") == (8, 0)
    assert [result_and_cache_hits(tmp_path / "cache") for _ in range(2)] == [(8, 0), (8, 1)]
