"""Archives and metadata that claim more than may be read are refused before it is unpacked."""

import gzip
import json
import tarfile
import tracemalloc

import numpy as np
import pytest
from gnuradio.lora_lab import InputError, progress
from gnuradio.lora_lab.recording import open_recording


def header(name, size_bytes, kind=tarfile.REGTYPE):
    member = tarfile.TarInfo(name)
    member.size, member.type = size_bytes, kind
    return member.tobuf(tarfile.GNU_FORMAT)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (header("././@LongLink", 3 << 30, tarfile.GNUTYPE_LONGNAME), "headers are too large"),
        (header("pax", 3 << 30, tarfile.XHDTYPE), "headers are too large"),
        (header("a", 0) * 3000, "headers are too large"),
        (header("././@LongLink", 0, tarfile.GNUTYPE_LONGNAME) * 3000, "damaged|too large"),
        (header("a.sigmf-meta", 3 << 30), "metadata is too large"),
        (header("a.sigmf-data", 32 << 30), "expands to at least 32.0 GiB"),
        (header("odd", 32 << 30, b"Z"), "expands to"),
        (b"", "no .sigmf-meta"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bomb_is_refused_from_its_header(tmp_path, start, cause):
    zeros = gzip.compress(bytes(1 << 20)) * 3000  # gzip files may be joined: these are 3 GiB in 3 MB
    (tmp_path / "a.sigmf.gz").write_bytes(gzip.compress(start) + zeros)
    import gnuradio.lora_lab.recording.sigmf_files  # noqa: F401  # not to be counted

    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause), open_recording(tmp_path / "a.sigmf.gz"):
            pass
        assert tracemalloc.get_traced_memory()[1] < 20 << 20
    finally:
        tracemalloc.stop()


def test_metadata_of_too_many_objects_is_not_parsed(tmp_path):
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": {}, "annotations": [{}] * 400_001}))
    with pytest.raises(InputError, match="400,000 objects"), open_recording(tmp_path / "a.sigmf-meta"):
        pass


@pytest.mark.parametrize("is_shown", [False, True])
def test_a_long_read_shows_progress_if_asked_also_in_a_log(tmp_path, monkeypatch, capsys, is_shown):
    monkeypatch.setattr(progress, "QUIET_S", 0)
    np.zeros(1 << 19, np.complex64).tofile(tmp_path / "a.cf32")
    with open_recording(tmp_path / "a.cf32", sample_rate=1e6, progress=is_shown) as recording:
        list(recording)
    assert capsys.readouterr().err.startswith("lora-lab: reading: 262,144 of 524,288 samples\n") == is_shown
