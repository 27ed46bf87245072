"""IQ files: against other readers and writers, and damaged or mislabelled."""

import gzip
import io
import json
import random
import struct
import tarfile
import tracemalloc
import wave

import numpy as np
import pytest
import scipy.io.wavfile
import sigmf
from gnuradio.lora_lab import InputError, LoraLabError, ParameterError
from gnuradio.lora_lab.recording import open_recording, write_recording

RATE = 250_000
PARTS = np.random.default_rng(1).normal(0, 0.1, 6000).astype(np.float32)
SAMPLES = PARTS.view(np.complex64)
STORED = {
    "cf32": PARTS.astype("<f4"),
    "cs16": np.rint(PARTS * 32768).astype("<i2"),
    "cs8": np.rint(PARTS * 128).astype("i1"),
    "cu8": np.rint(PARTS * 128 + 127.5).astype("u1"),
}
META = {
    "global": {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.0.0"},
    "captures": [{"core:sample_start": 0}],
    "annotations": [],
}


def read(path, *arguments, **options):
    """The samples, the rate and the warnings."""
    warnings = []
    with open_recording(path, *arguments, **options, warn=warnings.append) as recording:
        return np.concatenate(list(recording)), recording.sample_rate, " ".join(warnings)


def assert_reads(path, tolerance=0.0, **options):
    samples, rate, warnings = read(path, **options)
    assert (samples.dtype, rate, warnings) == (np.complex64, RATE, "")
    np.testing.assert_allclose(samples.view(np.float32), PARTS, rtol=0, atol=tolerance)


def wav_bytes(parts=STORED["cs16"], channels=2):
    file = io.BytesIO()
    scipy.io.wavfile.write(file, RATE, parts.reshape(-1, channels))
    return file.getvalue()


def sigmf_pair(folder, data=None, text=None, **fields):
    (folder / "a.sigmf-data").write_bytes(PARTS.tobytes() if data is None else data)
    meta = META | {"global": META["global"] | {f"core:{key}": value for key, value in fields.items()}}
    (folder / "a.sigmf-meta").write_bytes(json.dumps(meta).encode() if text is None else text)
    return folder / "a.sigmf-meta"


@pytest.mark.parametrize("name", STORED)
def test_raw_formats_both_ways(tmp_path, name):
    path = tmp_path / f"my capture.{name.upper()}"
    write_recording(path, np.array_split(SAMPLES, 7), SAMPLES.size, RATE)
    assert np.abs(np.fromfile(path, STORED[name].dtype).astype(float) - STORED[name]).max() == 0
    assert_reads(path, 0 if name == "cf32" else 0.51 / 2 ** (8 * STORED[name].itemsize - 1), sample_rate=RATE)


def test_full_scale_clips_instead_of_wrapping(tmp_path):
    write_recording(tmp_path / "a.cs8", [np.array([1 - 1j, 5 - 5j], np.complex64)], 2, RATE)
    assert np.fromfile(tmp_path / "a.cs8", "i1").tolist() == [127, -128, 127, -128]


@pytest.mark.parametrize(
    ("parts", "tolerance"),
    [
        (STORED["cu8"], 4e-3),
        (STORED["cs16"], 2e-5),
        (np.rint(PARTS * 2.0**31).astype("<i4"), 1e-7),
        (PARTS, 0),
        (PARTS.astype("<f8"), 0),
    ],
)
def test_reads_scipys_wav(tmp_path, parts, tolerance):
    (tmp_path / "a.WAV").write_bytes(wav_bytes(parts))
    assert_reads(tmp_path / "a.WAV", tolerance)


def test_reads_24_bit_wav(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 3, RATE, 0, "NONE", ""))
        file.writeframes(b"".join(int(x * 2**23).to_bytes(3, "little", signed=True) for x in PARTS))
    assert_reads(tmp_path / "a.wav", 2e-7)


def test_reads_wav_as_sdr_programs_write_it(tmp_path):
    plain, path = wav_bytes(), tmp_path / "a.wav"
    form, data, size = plain[12:36], plain[44:], struct.pack("<I", len(plain) - 44)
    extensible = b"fmt (\0\0\0\xfe\xff" + form[10:] + struct.pack("<HHIH14x", 22, 16, 3, 1)
    ds64 = b"ds64" + struct.pack("<IQQQI", 28, 0, len(data), 0, 0)
    for content in (
        plain[:36] + b"auxi\3\0\0\0abc\0" + plain[36:] + b"LIST\4\0\0\0INFO",
        plain[:40] + bytes(4) + data,
        plain[:12] + extensible + b"data" + size + data,
        b"RF64\xff\xff\xff\xffWAVE" + ds64 + form + b"data\xff\xff\xff\xff" + data + b"LIST\0\0\0\0",
    ):
        path.write_bytes(content)
        assert_reads(path, 2e-5)


def test_scipy_reads_our_wav(tmp_path):
    write_recording(tmp_path / "a.wav", [SAMPLES], SAMPLES.size, RATE)
    rate, parts = scipy.io.wavfile.read(tmp_path / "a.wav")
    assert rate == RATE and np.array_equal(parts.ravel(), STORED["cs16"])


@pytest.mark.parametrize("name", ["a b.sigmf-meta", "a b.sigmf-data", "a.b.sigmf", "a.sigmf.gz"])
def test_the_sigmf_package_reads_our_sigmf(tmp_path, name):
    write_recording(tmp_path / name, [SAMPLES], SAMPLES.size, RATE)
    assert_reads(tmp_path / name)
    if not name.endswith(".gz"):  # which only its later releases read
        theirs = sigmf.sigmffile.fromfile(str(tmp_path / name))
        theirs.validate()
        assert np.array_equal(theirs.read_samples(), SAMPLES)


def test_reads_the_sigmf_packages_archive(tmp_path):
    sigmf.sigmffile.fromfile(str(sigmf_pair(tmp_path))).archive(str(tmp_path / "b.sigmf"))
    assert_reads(tmp_path / "b.sigmf")


@pytest.mark.parametrize(
    ("datatype", "parts"),
    [("ci16_be", STORED["cs16"].astype(">i2")), ("cf64_le", PARTS.astype("<f8")), ("CU8", STORED["cu8"])],
)
def test_sigmf_datatypes(tmp_path, datatype, parts):
    assert_reads(sigmf_pair(tmp_path, parts.tobytes(), datatype=datatype), 4e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("rate", ["2.5e5", '"250k"', '" 250000 "'])
def test_sigmf_metadata_as_people_save_it(tmp_path, encoding, rate):
    text = (
        f'{{\r\n"Global": {{"core:author": "Zoë", "CORE:DATATYPE": "cf32", "core:sample_rate": {rate}}}}}\r\n'
    )
    assert_reads(sigmf_pair(tmp_path, text=text.encode(encoding)))


def test_sigmf_by_either_file_or_the_stem_in_any_case(tmp_path):
    sigmf_pair(tmp_path).rename(tmp_path / "a.SIGMF-META")
    for name in ("a.SIGMF-META", "a.sigmf-data", "a"):
        assert_reads(tmp_path / name)


def test_sigmf_dataset_with_its_own_name_header_and_trailer(tmp_path):
    (tmp_path / "b.dat").write_bytes(b"hello" + PARTS.tobytes() + b"goodbye, all")
    fields = META["global"] | {"core:dataset": "b.dat", "core:trailing_bytes": 12}
    meta = {"global": fields, "captures": [{"core:sample_start": 0, "core:header_bytes": 5}]}
    assert_reads(sigmf_pair(tmp_path, b"", json.dumps(meta).encode()))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"text": b""}, "empty"),
        ({"data": b""}, "empty"),
        ({"text": json.dumps(META).encode()[:-9]}, "truncated"),
        ({"text": b"{'global': {}}"}, "line 1"),
        ({"text": b"[1]"}, "no SigMF metadata"),
        ({"text": b"[" * 100_000}, "nested"),
        ({"text": b'{"global": {"core:sample_rate": 1, "core:sample_rate": 2}}'}, "twice"),
        ({"datatype": "rf32_le"}, "real"),
        ({"datatype": "complex64"}, "core:datatype"),
        ({"num_channels": 2}, "one channel"),
        ({"sample_rate": None}, "--sample-rate"),
        ({"sample_rate": "250,000"}, "core:sample_rate"),
        ({"sample_rate": float("nan")}, "core:sample_rate is nan"),
        ({"text": '{"global": {"core:author": "表"}}'.encode("cp932")}, "save it as UTF-8"),
        ({"sample_rate": -1}, "core:sample_rate"),
        ({"sample_rate": True}, "core:sample_rate"),
        ({"dataset": "../a.sigmf-data"}, "bare name"),
        ({"dataset": "gone.dat"}, "gone.dat, are missing"),
    ],
)
def test_bad_sigmf_names_the_cause(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        read(sigmf_pair(tmp_path, **options))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        *((f"a.{ending}", b"", "empty") for ending in (*STORED, "wav", "sigmf")),
        ("a.cf32", b"\1\2\3", "truncated"),
        ("a.wav", wav_bytes()[:30], "truncated"),
        ("a.wav", wav_bytes()[:44], "no samples"),
        ("a.wav", wav_bytes(channels=1), "1 channel"),
        ("a.wav", PARTS.tobytes(), "no WAV"),
        ("a.cf32", wav_bytes(), "a WAV file"),
        ("a.cs8", gzip.compress(PARTS.tobytes()), "gzip"),
        ("a.cf32", b"0.1, 0.2\n" * 99, "text"),
        ("a.cf32", json.dumps(META).encode(), "SigMF metadata"),
        *(("a.cf32", STORED[name].tobytes(), "like integers") for name in ("cs16", "cs8", "cu8")),
        *((f"a.{name}", PARTS.tobytes(), "like cf32") for name in ("cs16", "cs8", "cu8")),
        ("a.bin", PARTS.tobytes(), "--iq-format"),
        ("a.sigmf", PARTS.tobytes(), "no SigMF archive"),
        ("a.sigmf-data", PARTS.tobytes(), "a.sigmf-meta, is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_empty_truncated_or_mislabelled_file_names_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as error:
        read(tmp_path / name, sample_rate=RATE)
    assert name in str(error.value)


def test_faults_that_leave_samples_to_read_are_warnings(tmp_path):
    def warning(name, content, *arguments):
        (tmp_path / name).write_bytes(content)
        return read(tmp_path / name, *arguments, sample_rate=RATE)[2]

    assert "truncated: it holds 1,000 of 3,000" in warning("a.wav", wav_bytes()[:4044])
    assert "truncated inside its last sample" in warning("a.cf32", PARTS.tobytes()[:-3])
    assert "like cu8" in warning("a.cs8", STORED["cu8"].tobytes())
    assert "like cs8" in warning("a.cu8", STORED["cs8"].tobytes())
    assert "like cf32" in warning("a.bin", PARTS.tobytes(), "cs16")
    assert "says 250000" in read(sigmf_pair(tmp_path), sample_rate=1e6)[2]
    assert "check core:datatype" in read(sigmf_pair(tmp_path, datatype="ci16_le"))[2]
    write_recording(tmp_path / "b.sigmf-meta", [SAMPLES], SAMPLES.size, RATE)
    assert "truncated or changed" in warning("b.sigmf-data", PARTS.tobytes()[:800])


def test_nans_at_the_start_do_not_make_a_file_mislabelled(tmp_path):
    np.concatenate([np.full(10_000, np.nan, np.float32), PARTS]).tofile(tmp_path / "a.cf32")
    assert read(tmp_path / "a.cf32", sample_rate=RATE)[2] == ""


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.sigmf.xz"])
def test_truncated_archive(tmp_path, name):
    write_recording(tmp_path / name, [SAMPLES], SAMPLES.size, RATE)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:9000])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / name)


def mutations(content, span, count):
    generator = random.Random(7)
    for _ in range(count):
        changed = bytearray(content)
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(span)
            changed[at : at + generator.choice([0, 1, 1, 1, 4])] = generator.choice(
                [generator.randbytes(1), b"\0", b"\xff" * 4, b"-", b"e9", b'"', b"[]", b"9" * 30, b""]
            )
        yield changed[: generator.randrange(len(changed))] if generator.random() < 0.1 else changed


def survives(path):
    try:
        return read(path)[0].size > 0
    except LoraLabError as error:
        assert "\n" not in str(error)
        return False


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.wav", "a.sigmf-meta", "b.sigmf", "b.sigmf.gz"])
def test_mutated_files_are_read_or_refused_in_one_line(tmp_path, name):
    write_recording(tmp_path / name, [SAMPLES[:100]], 100, RATE)
    content = (tmp_path / name).read_bytes()
    outcomes = set()
    for changed in mutations(content, 60 if name == "a.wav" else len(content), 400):
        (tmp_path / name).write_bytes(changed)
        outcomes.add(survives(tmp_path / name))
    assert outcomes == {True, False}


def test_any_json_value_in_any_sigmf_field(tmp_path):
    keys = ["datatype", "sample_rate", "num_channels", "dataset", "trailing_bytes", "offset", "sha512"]
    outcomes = set()
    for value in (
        None,
        True,
        -1,
        0.5,
        1e300,
        2**63 - 1,
        10**400,
        "",
        "x",
        "..",
        "\0",
        "\ud800",
        [],
        [1],
        {"a": 1},
    ):
        outcomes |= {survives(sigmf_pair(tmp_path, **{key: value})) for key in keys}
        inner = [[{f"core:{key}": value}] for key in ("sample_start", "sample_count", "header_bytes")]
        for section in META:
            for content in (value, *inner):
                outcomes.add(
                    survives(sigmf_pair(tmp_path, text=json.dumps(META | {section: content}).encode()))
                )
    assert outcomes == {True, False}


def test_archive_of_two_recordings_is_refused(tmp_path):
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for name in ("x", "y"):
            archive.add(sigmf_pair(tmp_path), f"{name}.sigmf-meta")
    with pytest.raises(InputError, match="2 recordings"):
        read(tmp_path / "b.sigmf")


@pytest.mark.parametrize(("name", "existing"), [("a.cs8", "a.cs8"), ("a.sigmf-meta", "a.sigmf-data")])
def test_nothing_is_overwritten_unasked_or_by_a_failed_write(tmp_path, name, existing):
    (tmp_path / existing).write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        write_recording(tmp_path / name, [SAMPLES], SAMPLES.size, RATE)
    with pytest.raises(ParameterError, match="n_samples"):
        write_recording(tmp_path / name, [SAMPLES], SAMPLES.size + 1, RATE, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    write_recording(tmp_path / name, [SAMPLES], SAMPLES.size, RATE, overwrite=True)
    assert read(tmp_path / name, sample_rate=RATE)[0].size == SAMPLES.size


@pytest.mark.parametrize("name", ["a.cs16", "a.wav", "a.sigmf"])
def test_memory_is_flat(tmp_path, name):
    chunk, count = np.zeros(1 << 15, np.complex64), 256
    tracemalloc.start()
    try:
        write_recording(tmp_path / name, [chunk] * count, chunk.size * count, RATE)
        with open_recording(tmp_path / name, sample_rate=RATE) as recording:
            assert sum(map(len, recording)) == chunk.size * count
        assert tracemalloc.get_traced_memory()[1] < chunk.nbytes * count / 5
    finally:
        tracemalloc.stop()
        (tmp_path / name).unlink()
