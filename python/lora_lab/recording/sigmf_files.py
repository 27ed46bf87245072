"""Finds the samples of a SigMF pair or archive, and writes both kinds."""

import contextlib
import hashlib
import tarfile
import tempfile
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from sigmf.sigmffile import SigMFFile

from ..errors import InputError
from ..text_files import MAX_TEXT_BYTES, read_text, replacing
from .names import SIGMF_ARCHIVES, SIGMF_DATA, SIGMF_META, ends_with, sigmf_twin
from .samples import Dataset
from .sigmf_metadata import parse_metadata


def open_sigmf(path: Path, closing: contextlib.ExitStack) -> Dataset:
    """`path` is an archive, either file of a pair, or their stem."""
    if ends_with(path, *SIGMF_ARCHIVES):
        return _open_archive(path, closing)
    meta_path = sigmf_twin(path, SIGMF_META)
    if meta_path != path and path.exists() and not meta_path.exists():
        raise InputError(
            f"its metadata, {meta_path.name}, is missing: "
            "put it beside it, or give --iq-format and --sample-rate"
        )
    metadata = parse_metadata(read_text(meta_path, lenient=True))
    data_path = path.parent / metadata.data_name if metadata.data_name else sigmf_twin(path, SIGMF_DATA)
    if not data_path.is_file():
        raise InputError(f"its samples, {data_path.name}, are missing: put them beside it")
    return metadata.dataset(closing.enter_context(data_path.open("rb")), data_path.stat().st_size)


def _open_archive(path: Path, closing: contextlib.ExitStack) -> Dataset:
    # The package's own reader maps the whole dataset, or unpacks it into memory.
    if path.stat().st_size == 0:
        raise InputError("the file is empty: copy or record it again")
    if not tarfile.is_tarfile(path):
        raise InputError(
            "this is no SigMF archive, which is a tar file: give it the extension of what it holds"
        )
    archive = closing.enter_context(tarfile.open(path))  # noqa: SIM115
    members = {PurePosixPath(member.name): member for member in archive if member.isfile()}
    metas = [name for name in members if name.suffix.lower() == SIGMF_META and not name.name.startswith("._")]
    if len(metas) != 1:
        raise InputError(
            f"the archive holds {len(metas)} recordings: unpack it, and name one .sigmf-meta file"
        )
    meta_file = archive.extractfile(members[metas[0]])
    assert meta_file is not None
    if members[metas[0]].size > MAX_TEXT_BYTES:
        raise InputError(f"the archive's metadata is too large: the limit is {MAX_TEXT_BYTES // 2**20} MiB")
    metadata = parse_metadata(meta_file.read().decode("utf-8-sig", "replace"))
    wanted = str(metas[0].parent / (metadata.data_name or metas[0].stem + SIGMF_DATA)).lower()
    for name, member in members.items():
        if str(name).lower() == wanted and (stream := archive.extractfile(member)):
            return metadata.dataset(stream, member.size)
    raise InputError("the archive holds metadata but no samples: get the whole recording")


def sigmf_outputs(path: Path) -> list[Path]:
    """The files that `write_sigmf` makes."""
    if ends_with(path, *SIGMF_ARCHIVES):
        return [path]
    return [sigmf_twin(path, SIGMF_DATA), sigmf_twin(path, SIGMF_META)]


def write_sigmf(path: Path, cf32: Iterable[bytes], sample_rate: float, description: str) -> None:
    if ends_with(path, *SIGMF_ARCHIVES):
        _write_archive(path, cf32, sample_rate, description)
        return
    data_path, meta_path = sigmf_outputs(path)
    with replacing(meta_path) as meta_scratch, replacing(data_path) as data_scratch:
        digest = hashlib.sha512()
        with data_scratch.open("wb") as file:
            for data in cf32:
                digest.update(data)
                file.write(data)
        metadata = SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:sample_rate": sample_rate,
                "core:sha512": digest.hexdigest(),
                "core:recorder": "gr-lora_lab",
                "core:description": description,
            }
        )
        metadata.add_capture(0)
        meta_scratch.write_text(metadata.dumps() + "\n", encoding="utf-8")


def _write_archive(path: Path, cf32: Iterable[bytes], sample_rate: float, description: str) -> None:
    stem, _, compression = path.name.lower().rpartition(".sigmf")
    stem = path.name[: len(stem)] or "recording"
    with replacing(path) as scratch, tempfile.TemporaryDirectory(dir=path.parent) as folder:
        pair = Path(folder) / (stem + SIGMF_META)
        write_sigmf(pair, cf32, sample_rate, description)
        with tarfile.open(scratch, f"w:{compression[1:]}", format=tarfile.PAX_FORMAT) as archive:  # type: ignore[call-overload]
            for member in sigmf_outputs(pair):
                archive.add(member, f"{stem}/{member.name}")
