"""IQ files as other programs write and name them."""

import io
import json
import os
import random
import struct
import threading
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from gnuradio.lora_lab import InputError, LoraLabError, ParameterError
from gnuradio.lora_lab.recording import Segment, WrongFormatError, open_recording, wav, write_recording

RATE = 250_000
PARTS = np.random.default_rng(2).normal(0, 0.1, 6000).astype(np.float32)
SAMPLES = PARTS.view(np.complex64)
CS16 = np.rint(PARTS * 32768).astype("<i2")


class Read:
    def __init__(self, path, content=None, **options):
        if content is not None:
            path.write_bytes(content)
        self.warnings = []
        with open_recording(path, warn=self.warnings.append, **options) as self.recording:
            self.pieces = list(self.recording.pieces())
        self.samples = np.concatenate([piece.samples for piece in self.pieces])
        self.labels = self.recording.sample_rate, self.recording.frequency_hz

    def holds_the_samples(self, tolerance=2e-5):
        np.testing.assert_allclose(self.samples.view(np.float32), PARTS, rtol=0, atol=tolerance)
        assert self.recording.n_samples in (None, SAMPLES.size)
        return True


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def piped(path, content, **options):
    os.mkfifo(path)
    writer = threading.Thread(target=path.write_bytes, args=(content,))
    writer.start()
    try:
        return Read(path, **options)
    finally:
        writer.join()


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("gqrx_20240101_120000_868100000_250000_fc.raw", (250e3, 868.1e6)),
        ("g001_433.92M_1024k.cf32", (1024e3, 433.92e6)),
        ("HackRF-20240101_120000-868_1MHz-2_4MSps-2MHz.complex", (2.4e6, 868.1e6)),
        ("HackRF-433_920MHz-2MSps-1_75MHz.complex", (2e6, 433.92e6)),
        ("rec_433_920MHz_20240101_2Msps.cf32", (2e6, None)),
        ("sf7_bw125k_100m_868100000Hz_2.4Msps.cfile", (2.4e6, 868.1e6)),
        ("from 868.1MHz to 868.3MHz at 2,4Msps.cfile", (2.4e6, None)),
    ],
)
def test_the_name_tells_the_rate_and_the_frequency(tmp_path, name, labels):
    read = Read(tmp_path / name, PARTS.tobytes())
    assert read.holds_the_samples(0) and (read.labels, read.warnings) == (labels, [])
    assert "as given" in Read(tmp_path / name, sample_rate=1e5).warnings[0]


@pytest.mark.parametrize(("name", "rate"), [("rec_868.1MHz_2_5Msps", 5000000), ("node_1,024ksps", 1024000)])
def test_a_rate_that_reads_two_ways_is_not_taken_silently(tmp_path, name, rate):
    assert f"taking {rate} " in Read(tmp_path / f"{name}.cf32", PARTS.tobytes()).warnings[0]


def test_columns_in_fortran_order_are_refused_with_the_cure(tmp_path):
    with pytest.raises(InputError, match="ascontiguousarray"):
        Read(tmp_path / "a.npy", saved(np.save, np.asfortranarray(PARTS.reshape(-1, 2))))


def test_a_number_that_may_be_the_bandwidth_is_not_silently_the_rate(tmp_path):
    assert "taking 125000" in Read(tmp_path / "sf7_125k.cf32", PARTS.tobytes()).warnings[0]
    assert Read(tmp_path / "sf7_125k.cf32", sample_rate=1e6).warnings == []
    for name in ("bw_125k.cf32", "125k_250k.cf32", "capture_2M.cf32"):
        with pytest.raises(InputError, match="--sample-rate"):
            Read(tmp_path / name, PARTS.tobytes())


@pytest.mark.parametrize(
    ("ending", "parts"),
    [  # URH's endings are from its IQArray.tofile
        ("complex16s", np.rint(PARTS * 128).astype("i1")),
        ("complex16u", np.rint(PARTS * 128 + 127.5).astype("u1")),
        ("complex32s", CS16),
        ("complex32u", np.rint(PARTS * 32768 + 32767.5).astype("<u2")),
        ("C16", CS16),
        ("complex128", PARTS.astype("<f8")),
    ],
)
def test_raw_endings(tmp_path, ending, parts):
    read = Read(tmp_path / f"a.{ending}", parts.tobytes(), sample_rate=RATE)
    assert read.holds_the_samples(4e-3) and not read.warnings


def test_portapack_notes(tmp_path):
    (tmp_path / "BBD_0001.TXT").write_bytes(b"center_frequency=868100000\r\nsample_rate=500000\r\nsatinuse=0")
    assert Read(tmp_path / "BBD_0001.C16", CS16.tobytes()).labels == (500e3, 868.1e6)
    (tmp_path / "BBD_0001.TXT").write_text("sample_rate=fast")
    with pytest.raises(InputError, match=r"BBD_0001\.TXT, sample_rate is 'fast'"):
        Read(tmp_path / "BBD_0001.C16")


def sdriq(bits, parts=PARTS):
    header = struct.pack("<IQQII", RATE, 868_100_000, 1_700_000_000_000, bits, 0)  # SDRangel's filerecord.h
    stored = np.rint(parts * 2 ** (bits - 1)).astype("<i2" if bits == 16 else "<i4")
    return header + struct.pack("<I", zlib.crc32(header)) + stored.tobytes()


@pytest.mark.parametrize("bits", [16, 24])
def test_sdrangel(tmp_path, bits):
    read = Read(tmp_path / "a.sdriq", sdriq(bits))
    assert read.holds_the_samples() and (read.labels, read.warnings) == ((RATE, 868.1e6), [])
    assert piped(tmp_path / "pipe", sdriq(bits)).holds_the_samples()
    assert "checksum" in Read(tmp_path / "a.sdriq", b"\1" + sdriq(bits)[1:]).warnings[0]
    with pytest.raises(InputError, match="--iq-format sdriq"):
        Read(tmp_path / "a.cs16", sdriq(bits))


@pytest.mark.parametrize(
    "parts",
    [PARTS.astype("<f8"), CS16.astype("<f8"), np.random.default_rng(1).normal(0, 1e-6, 6000)],
    ids=["from floats", "from integers", "all digits"],
)
@pytest.mark.parametrize("name", ["a.cfile", "a.cs16"])
def test_complex128_under_another_name(tmp_path, name, parts):
    with pytest.raises(WrongFormatError, match=r"complex128.*--iq-format cf64") as error:
        Read(tmp_path / name, parts.tobytes(), sample_rate=RATE)
    assert error.value.candidates == ("cf64",)
    read = Read(tmp_path / name, sample_rate=RATE, iq_format="complex128")
    assert np.array_equal(read.samples.view(np.float32), parts.astype(np.float32)) and not read.warnings


@pytest.mark.parametrize("scale", [1e-7, 1e-3, 1, 30, 2048, 1e6])
def test_floats_of_any_size_are_not_taken_for_doubles(tmp_path, scale):
    for parts in (PARTS * scale, np.rint(PARTS * 100) * scale):
        assert not Read(tmp_path / "a.cf32", parts.astype("<f4").tobytes(), sample_rate=RATE).warnings


def test_the_bytes_can_be_tried_as_another_format(tmp_path):
    stored = np.rint(PARTS * 128).astype("i1").tobytes()
    (tmp_path / "a.cs16").write_bytes(stored)
    with open_recording(tmp_path / "a.cs16", sample_rate=RATE) as recording:
        from_file = recording.decoded_as("cs8")
        assert "cs16" not in recording.candidates and sum(map(len, recording)) == SAMPLES.size // 2
    from_pipe = piped(tmp_path / "b.cs16", stored, sample_rate=RATE).recording.decoded_as("cs8")
    assert np.array_equal(from_file, from_pipe) and np.abs(from_file - SAMPLES).max() < 6e-3


@pytest.mark.parametrize(
    "array", [SAMPLES, SAMPLES.astype(">c16"), SAMPLES[:, None], SAMPLES[None], CS16.reshape(-1, 2)]
)
def test_numpy(tmp_path, array):
    assert Read(tmp_path / "a.npy", saved(np.save, array), sample_rate=RATE).holds_the_samples()


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_numpy_objects_are_never_unpickled(tmp_path):
    with pytest.raises(InputError, match="pickled"):
        Read(tmp_path / "a.npy", saved(np.save, np.array([Trap(tmp_path / "ran")])), sample_rate=RATE)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize("array", [SAMPLES, SAMPLES.astype(complex)[:, None]])
def test_matlab(tmp_path, array, is_compressed):
    variables = {"note": "bench", "t": PARTS, "samples": array, "Fs": RATE, "c": 1j, "s": {"a": 1}}
    read = Read(tmp_path / "a.mat", saved(scipy.io.savemat, variables, do_compression=is_compressed))
    assert read.holds_the_samples(0) and (read.labels, read.warnings) == ((RATE, None), [])


def test_a_long_compressed_matlab_vector(tmp_path):
    samples = np.tile(SAMPLES, 100) * np.repeat(np.arange(100), SAMPLES.size)
    content = saved(scipy.io.savemat, {"x": samples}, do_compression=True)
    assert np.array_equal(
        Read(tmp_path / "a.mat", content, sample_rate=1).samples, samples.astype(np.complex64)
    )


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.npy", saved(np.save, PARTS), "float32 in the shape"),
        ("a.npy", saved(np.save, SAMPLES.reshape(2, -1)), "one vector"),
        ("a.npy", saved(np.save, SAMPLES)[:40], "truncated"),
        ("a.mat", saved(scipy.io.savemat, {"x": SAMPLES, "y": SAMPLES}), "2 complex arrays"),
        ("a.mat", saved(scipy.io.savemat, {"x": PARTS}), "0 complex arrays"),
        ("a.mat", saved(scipy.io.savemat, {"x": SAMPLES.reshape(2, -1)}), "a matrix"),
        ("a.mat", saved(scipy.io.savemat, {"x": SAMPLES})[:-99], "truncated"),
        ("a.mat", saved(scipy.io.savemat, {"x": SAMPLES}, format="4"), "-v7"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "7.3"),
        ("a.mat", b"# Created by Octave 7.3.0\n# name: x\n", "-v7"),
        ("a.cf32", saved(np.save, SAMPLES), "--iq-format npy"),
        ("a.sdriq", PARTS.tobytes(), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_vector_of_samples_is_refused(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        Read(tmp_path / name, content, sample_rate=RATE)


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.sdriq", "a.sigmf-collection"])
def test_some_formats_are_only_read(tmp_path, name):
    with pytest.raises(ParameterError, match="only read"):
        write_recording(tmp_path / name, [SAMPLES], SAMPLES.size, RATE)


def wav_stating(size_bytes, data):
    plain = saved(scipy.io.wavfile.write, RATE, CS16.reshape(-1, 2))
    return plain[:40] + struct.pack("<I", size_bytes) + data


@pytest.mark.parametrize("trailer", [b"", b"LIST\4\0\0\0INFO", b"mine\3\0\0\0abc\0"])
def test_a_sparse_wav_beyond_4_gib_has_its_true_length(tmp_path, trailer):
    path, warnings = tmp_path / "baseband_868100000Hz_12-00-00_01-01-2024.wav", []
    with path.open("wb") as file:
        file.write(wav_stating(CS16.nbytes, b""))
        file.seek(2 * 2**32, os.SEEK_CUR)
        file.write(CS16.tobytes() + trailer)
    with open_recording(path, warn=warnings.append) as recording:
        assert (recording.n_samples, recording.frequency_hz) == (2**31 + SAMPLES.size, 868.1e6)
    path.unlink()
    assert "4 GiB" in warnings[0]


@pytest.mark.parametrize("open_as", [Read, piped])
@pytest.mark.parametrize("trailer", [b"", b"LIST\4\0\0\0INFO"])
def test_a_wrapped_wav_is_read_to_its_last_sample(tmp_path, monkeypatch, open_as, trailer):
    monkeypatch.setattr(wav, "_WRAP_BYTES", 4096)
    monkeypatch.setattr(wav, "_TRAILER_BYTES", 256)
    read = open_as(tmp_path / "a.wav", wav_stating(CS16.nbytes % 4096, CS16.tobytes() + trailer))
    assert read.holds_the_samples() and len(read.warnings) == 1
    read = open_as(tmp_path / "b.wav", wav_stating(CS16.nbytes, CS16.tobytes() + trailer))
    assert read.holds_the_samples() and not read.warnings
    assert open_as(tmp_path / "c.wav", wav_stating(400, CS16.tobytes())).holds_the_samples()


def sigmf(folder, captures, data=None, **fields):
    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    (folder / "a.sigmf-data").write_bytes(PARTS.tobytes() if data is None else data)
    described = core({"datatype": "cf32_le", "sample_rate": RATE} | fields)
    text = json.dumps({"global": described, "captures": list(map(core, captures))})
    return Read(folder / "a.sigmf-meta", text.encode())


@pytest.mark.parametrize("offset", [0, 7000])
def test_sigmf_tells_retunes_and_lost_samples(tmp_path, offset):
    captures = [
        {"sample_start": offset, "frequency": 868e6, "global_index": 10_000},
        {"sample_start": offset + 100, "frequency": 868e6, "global_index": 10_100},
        {"sample_start": offset + 500, "global_index": 11_000},
        {"sample_start": offset + 900, "frequency": 869e6},
        {"sample_start": offset + 1000, "global_index": 11_507},
    ]
    read = sigmf(tmp_path, captures, offset=offset)
    assert read.holds_the_samples(0) and not read.warnings
    assert [(len(samples), *rest) for samples, *rest in read.pieces] == [
        (500, 868e6, 0),
        (400, 868e6, 500),
        (100, 869e6, 0),
        (2000, 869e6, 7),
    ]


def test_a_global_index_that_runs_backwards_is_no_loss(tmp_path):
    read = sigmf(tmp_path, [{"sample_start": 0, "global_index": 99}, {"sample_start": 9, "global_index": 0}])
    assert read.recording.segments == (Segment(),) and "backwards" in read.warnings[0]


def test_sigmf_with_headers_between_its_captures(tmp_path):
    data = b"one" + SAMPLES[:500].tobytes() + b"and two" + SAMPLES[500:].tobytes() + b"end"
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 500, "header_bytes": 7}]
    read = sigmf(tmp_path, captures, data, trailing_bytes=3)
    assert read.holds_the_samples(0) and not read.warnings


def test_zipped_sigmf_both_ways(tmp_path):
    write_recording(tmp_path / "a.sigmf.zip", [SAMPLES], SAMPLES.size, RATE, frequency_hz=868.1e6)
    read = Read(tmp_path / "a.sigmf.zip")
    assert read.holds_the_samples(0) and (read.labels, read.warnings) == ((RATE, 868.1e6), [])
    with zipfile.ZipFile(tmp_path / "a.sigmf.zip") as archive:
        assert archive.read("a/a.sigmf-data") == SAMPLES.tobytes()
        assert json.loads(archive.read("a/a.sigmf-meta"))["global"]["core:version"]


@pytest.mark.parametrize("stream", [{"name": "a", "hash": "00"}, ["a", "00"]])
def test_the_advice_for_a_collection_works(tmp_path, stream):
    sigmf(tmp_path, [])
    with pytest.raises(InputError, match="collection") as error:
        Read(tmp_path / "b.sigmf-collection", json.dumps({"collection": {"core:streams": [stream]}}).encode())
    assert Read(str(error.value).rpartition("such as ")[2]).holds_the_samples(0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.npy", "a.mat", "z.mat", "a.sdriq", "a.sigmf.zip"])
def test_mutated_files_are_read_or_refused_in_one_line(tmp_path, name):
    write_recording(tmp_path / "a.sigmf.zip", [SAMPLES[:9]], 9, RATE)
    content = {
        "a.npy": saved(np.save, SAMPLES[:9]),
        "a.mat": saved(scipy.io.savemat, {"x": SAMPLES[:9], "fs": 1}),
        "z.mat": saved(scipy.io.savemat, {"x": SAMPLES[:9], "fs": 1}, do_compression=True),
        "a.sdriq": sdriq(24, PARTS[:18]),
        "a.sigmf.zip": (tmp_path / "a.sigmf.zip").read_bytes(),
    }[name]
    generator, outcomes = random.Random(3), set()
    for _ in range(400):
        at, junk = (
            generator.randrange(len(content)),
            generator.choice([generator.randbytes(1), b"\0", b"\xff" * 4]),
        )
        try:
            outcomes.add(
                Read(
                    tmp_path / name, content[:at] + junk + content[at + len(junk) :], sample_rate=1
                ).samples.size
                > 0
            )
        except LoraLabError as error:
            assert "\n" not in str(error)
            outcomes.add(False)
    assert outcomes == {True, False}
