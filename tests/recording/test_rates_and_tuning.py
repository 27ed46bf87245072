"""SDRangel's SigMF files, whose rate changes, and the centre frequency in a WAV's auxi chunk."""

import struct

import numpy as np
import pytest
from gnuradio.lora_lab import InputError
from gnuradio.lora_lab.recording import open_recording, write_recording
from recordings import air, records, write_sigmf


def capture(samples, rate, **core):
    return samples, {"sdrangel:sample_rate": rate} | {f"core:{key}": value for key, value in core.items()}


def read(path):
    warnings = []
    with open_recording(path, warn=warnings.append) as recording:
        return recording, np.concatenate([piece.samples for piece in recording.pieces()]), warnings


@pytest.mark.parametrize("rates", [(250e3, 1e6, 384e3), (1.024e6, 250e3, 1.024e6)])
def test_every_frame_is_heard_at_its_time_through_changes_of_rate_and_tuning(tmp_path, lora_lab_cli, rates):
    offsets_hz = (0, 50e3, -30e3)
    captures = [
        capture(air(0.1, rate, [(0.02, b"%d" % k, 10, {"offset": hz})]), rate, frequency=868.1e6 - hz)
        for k, (rate, hz) in enumerate(zip(rates, offsets_hz, strict=True))
    ]
    write_sigmf(tmp_path / "a.sigmf-meta", rates[0], captures)
    heard = records(lora_lab_cli("receive", "a.sigmf-meta", "--format=json"))
    assert [bytes.fromhex(frame["payload"]) for frame in heard] == [b"0", b"1", b"2"]
    assert [frame["time_s"] for frame in heard] == pytest.approx([0.02, 0.12, 0.22], abs=2e-5)
    assert [frame["snr_db"] for frame in heard] == pytest.approx([10] * 3, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_tone_goes_on_through_any_change_of_rate(tmp_path, seed):
    generator = np.random.default_rng(seed)
    rates, hz = 100 * generator.integers(500, 5000, 3), generator.uniform(-20e3, 20e3)

    def tone(start_s, rate, seconds):
        return np.exp(2j * np.pi * hz * (start_s + np.arange(round(seconds * rate)) / rate)).astype("c8")

    captures = [capture(tone(0.1 * k, rate, 0.1), int(rate)) for k, rate in enumerate(rates)]
    write_sigmf(tmp_path / "a.sigmf-meta", int(rates[0]), captures)
    recording, samples, warnings = read(tmp_path / "a.sigmf-meta")
    assert (recording.sample_rate, recording.n_samples, warnings) == (rates.max(), samples.size, [])
    errors = np.abs(samples - tone(0, rates.max(), 0.3)).reshape(3, -1)
    assert errors[:, 200:-200].max() < 2e-3


def test_a_rate_of_zero_is_no_change_and_a_huge_step_is_refused(tmp_path):
    ones, path = np.ones(1000, np.complex64), tmp_path / "a.sigmf-meta"
    write_sigmf(path, 96e3, [capture(ones, 48e3), capture(ones, 0)])
    assert (read(path)[0].sample_rate, read(path)[1].size) == (48e3, 2000)
    write_sigmf(path, 1e3, [capture(ones, 1e3), capture(ones, 2e6)])
    with pytest.raises(InputError, match="split the recording"):
        read(path)


@pytest.mark.parametrize(("time", "is_paused"), [("00:01.000Z", False), ("01.00", True), ("?", False)])
def test_a_pause_that_only_the_time_shows_is_a_warning(tmp_path, time, is_paused):
    times = ("2024-01-01T12:00:00.000Z", f"2024-01-01T12:{time}")
    captures = [capture(np.ones(1000, np.complex64), 1000, datetime=each) for each in times]
    write_sigmf(tmp_path / "a.sigmf-meta", 1000, captures)
    assert ["pause" in text for text in read(tmp_path / "a.sigmf-meta")[2]] == [True] * is_paused


def test_the_capture_s_rate_serves_a_file_without_another(tmp_path):
    write_sigmf(path := tmp_path / "a.sigmf-meta", None, [capture(np.ones(9, np.complex64), 250e3)])
    assert read(path)[0].sample_rate == 250e3


TIMES = struct.pack("<8H", 2024, 1, 1, 1, 12, 0, 0, 0) * 2
XML = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="2403000000" /></SDR-XML-Root>\0'


@pytest.mark.parametrize("is_after", [False, True])
@pytest.mark.parametrize(
    ("auxi", "frequency_hz"),
    [
        (TIMES + struct.pack("<9I", 2_403_000_000, 250_000, *[0] * 7), 2403e6),
        (XML.encode("utf-16-le"), 2403e6),
        (XML.encode("utf-16"), 2403e6),
        (XML.encode(), 2403e6),
        (XML.replace("Radio", "Other").encode("utf-16-le"), 868e6),
        (TIMES + bytes(36), 868e6),
        (TIMES, 868e6),
    ],
    ids=["binary", "UTF-16", "marked UTF-16", "UTF-8", "XML without it", "zero", "short"],
)
def test_an_auxi_chunk_tells_the_frequency_before_the_name_does(tmp_path, auxi, frequency_hz, is_after):
    write_recording(path := tmp_path / "node_868MHz.wav", [np.full(500, 0.5, np.complex64)], 500, 250e3)
    chunk = struct.pack("<4sI", b"auxi", len(auxi)) + auxi + bytes(len(auxi) % 2)
    plain = path.read_bytes()
    path.write_bytes(plain + chunk if is_after else plain[:36] + chunk + plain[36:])
    recording, samples, warnings = read(path)
    assert (recording.frequency_hz, samples.tolist(), warnings) == (frequency_hz, [0.5] * 500, [])
