"""A trace's samples, against a waveform written apart and against our receiver."""

import tracemalloc

import numpy as np
import pytest
from gnuradio.lora_lab.errors import ParameterError
from gnuradio.lora_lab.phy import FrameSettings, encode_frame
from gnuradio.lora_lab.traffic import Trace, payload_of, render, transmitter_of
from receiver_air import chirps, receive
from reference_waveform import reference_frame


@pytest.mark.parametrize("seed", range(4))
def test_the_samples_are_the_sum_of_the_frames(seed):
    rng, count = np.random.default_rng(seed), 6
    settings = FrameSettings(sample_rate=rng.uniform(6e5, 1e6), cr=seed + 1, invert_iq=seed == 2, offset=2e4)
    columns = (
        rng.integers(5, 9, count),
        [3, 4, 5] * 2,
        rng.uniform(-110, -100, count),
        rng.integers(0, 20, count),
    )
    trace = Trace(rng.uniform(0, 0.15, count), *columns)
    air = render(trace, settings, seed=seed, noise_figure_db=None, full_scale_dbm=-100)
    assert air.offsets_hz == {3: -180e3, 4: 20e3, 5: 220e3}
    expected = np.zeros(air.n_samples, complex)
    for row in range(count):
        own = settings.replace(sf=trace.sf[row], offset=air.offsets_hz[trace.channel[row]])
        gain, error, cfo_hz, _ = transmitter_of(row, seed)
        symbols = encode_frame(payload_of(row, trace.payload_len[row], seed), own)
        delay = trace.time_s[row] * own.bw * (1 + error)
        frame = reference_frame(symbols, own, cfo_hz=cfo_hz, ppm=1e6 * error, delay_chips=delay)
        expected[: frame.size] += 10 ** ((trace.power_dbm[row] + 100) / 20) * gain * frame
    np.testing.assert_allclose(air.samples(), expected, atol=1e-4)


def test_a_carrier_drifts_as_asked():
    settings, flaws = FrameSettings(), {"cfo_hz": 900, "ppm": -17, "delay_chips": 9.4, "ramp_hz_s": 5e3}
    np.testing.assert_allclose(
        chirps([5, 9], settings, **flaws), reference_frame([5, 9], settings, **flaws), atol=1e-4
    )


def test_the_receiver_finds_each_frame_at_its_time_and_snr_and_nothing_clips():
    settings = FrameSettings(sample_rate=250e3)
    trace = Trace(1.7e9 + np.array([0.3, 0.1, 0.1]), 7, [1, 1, 0], [-110, -115, -60], 30)
    air = render(trace, settings, seed=3, channel=1, noise_figure_db=3)
    samples = air.samples()
    frames, _ = receive(samples, settings)
    assert [frame.payload for frame in frames] == [payload_of(row, 30, 3) for row in (1, 0)]
    assert [air.start_s + frame.time_s for frame in frames] == pytest.approx(trace.time_s[1::-1], abs=1e-5)
    assert [frame.snr_db for frame in frames] == pytest.approx([5.03, 10.03], abs=0.5)
    assert 0.5 < np.abs(samples).max() <= 1
    np.testing.assert_array_equal(air.samples(), samples)
    other = render(trace, settings, seed=3, channel=0, noise_figure_db=3).samples()
    assert abs(np.corrcoef(samples[:10_000].real, other[:10_000].real)[0, 1]) < 0.04


def test_a_window_cuts_frames_and_changes_no_sample():
    trace, settings = Trace([0, 0.01, 0.25], 7, 0, 0, 9), FrameSettings(sample_rate=2**18)
    options = {"seed": 1, "noise_figure_db": None, "clock_ppm": 0}
    whole = render(trace, settings, **options).samples()
    part = render(trace, settings, start_s=2**-5, n_samples=60_000, **options).samples()
    np.testing.assert_allclose(part, whole[2**13 :][:60_000], atol=1e-4)


def test_memory_does_not_grow_with_time():
    air = render(
        Trace(np.arange(40.0), 7, 0, -100, 5), FrameSettings(sample_rate=125e3), noise_figure_db=None
    )
    tracemalloc.start()
    total = sum(chunk.size for chunk in air)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == air.n_samples > 4e6 > peak


@pytest.mark.parametrize(
    ("times_s", "options", "said"),
    [
        ([0, 1], {}, "sample_rate is 1000000.0: use 1525000 or more to hold channels 0 to 7"),
        ([0, 1], {"channel": 2}, "one that has frames in the trace: 0, 7"),
        ([0, 1e9], {"channel": 0}, "time_s in seconds"),
        ([0, 1], {"symbols": [[1]]}, "one for each of 2 frames"),
    ],
)
def test_what_cannot_be_rendered_is_refused_at_once(times_s, options, said):
    with pytest.raises(ParameterError, match=said):
        render(Trace(times_s, 7, [0, 7], -100, 5), FrameSettings(), **options)
