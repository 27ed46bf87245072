"""Finds the samples of a SigMF pair or archive, and writes both kinds."""

import contextlib
import dataclasses
import hashlib
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path

from sigmf.sigmffile import SigMFFile

from ..errors import InputError
from ..text_files import MAX_TEXT_BYTES, read_text, replacing
from .archives import Member, members_of
from .names import SIGMF_ARCHIVES, SIGMF_COLLECTION, SIGMF_DATA, SIGMF_META, ends_with, sigmf_twin
from .samples import Dataset, Warn
from .sigmf_metadata import parse_metadata

_SIGMF_VERSION = "1.0.0"  # we write no later field


def open_sigmf(path: Path, closing: contextlib.ExitStack, warn: Warn, progress: bool) -> Dataset:
    """`path` is an archive, either file of a pair, or their stem."""
    if ends_with(path, *SIGMF_ARCHIVES):
        return _open_archive(path, closing, warn, progress)
    if ends_with(path, SIGMF_COLLECTION):
        parse_metadata(read_text(path, lenient=True), path.parent, warn)  # which names its recordings
        raise InputError(f"this is the metadata of one recording: name it {SIGMF_META}")
    meta_path = sigmf_twin(path, SIGMF_META)
    if meta_path != path and path.exists() and not meta_path.exists():
        raise InputError(
            f"its metadata, {meta_path.name}, is missing: "
            "put it beside it, or give --iq-format and --sample-rate"
        )
    metadata = parse_metadata(read_text(meta_path, lenient=True), path.parent, warn)
    data_path = path.parent / metadata.data_name if metadata.data_name else sigmf_twin(path, SIGMF_DATA)
    if not data_path.is_file():
        raise InputError(f"its samples, {data_path.name}, are missing: put them beside it")
    dataset = metadata.dataset(closing.enter_context(data_path.open("rb")), data_path.stat().st_size)
    return dataclasses.replace(dataset, files=(meta_path, data_path))


def _is_metadata(member: Member) -> bool:
    return member.name.suffix.lower() == SIGMF_META and not member.name.name.startswith("._")


def _open_archive(path: Path, closing: contextlib.ExitStack, warn: Warn, progress: bool) -> Dataset:
    # The package's own reader maps the whole dataset, or unpacks it into memory.
    members = {}
    for member in members_of(path, closing, progress):
        if _is_metadata(member) and member.size_bytes > MAX_TEXT_BYTES:
            raise InputError(
                f"the archive's metadata is too large: the limit is {MAX_TEXT_BYTES // 2**20} MiB"
            )
        members[member.name] = member
    metas = list(filter(_is_metadata, members.values()))
    if not metas:
        raise InputError(f"the archive holds no {SIGMF_META} file: unpack it, and name the file of samples")
    if len(metas) > 1:
        raise InputError(
            f"the archive holds {len(metas)} recordings: unpack it, and name one {SIGMF_META} file, "
            f"such as {str(metas[0].name)[-200:]!r}"
        )
    name, size_bytes, open_metadata = metas[0]
    metadata = parse_metadata(open_metadata().read(size_bytes).decode("utf-8-sig", "replace"), Path(), warn)
    wanted = str(name.parent / (metadata.data_name or name.stem + SIGMF_DATA)).lower()
    for member in members.values():
        if str(member.name).lower() == wanted:
            return metadata.dataset(member.open(), member.size_bytes)
    raise InputError("the archive holds metadata but no samples: get the whole recording")


def sigmf_outputs(path: Path) -> list[Path]:
    """The files that `write_sigmf` makes."""
    if ends_with(path, *SIGMF_ARCHIVES):
        return [path]
    return [sigmf_twin(path, SIGMF_DATA), sigmf_twin(path, SIGMF_META)]


def write_sigmf(
    path: Path, cf32: Iterable[bytes], sample_rate: float, description: str, frequency_hz: float | None
) -> None:
    if ends_with(path, *SIGMF_ARCHIVES):
        _write_archive(path, cf32, sample_rate, description, frequency_hz)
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
                "core:version": _SIGMF_VERSION,  # the package adds one only from its release 1.2.5
                "core:datatype": "cf32_le",
                "core:sample_rate": sample_rate,
                "core:sha512": digest.hexdigest(),
                "core:recorder": "gr-lora_lab",
                "core:description": description,
            }
        )
        metadata.add_capture(0, {} if frequency_hz is None else {"core:frequency": frequency_hz})
        meta_scratch.write_text(metadata.dumps() + "\n", encoding="utf-8")


def _write_archive(
    path: Path, cf32: Iterable[bytes], sample_rate: float, description: str, frequency_hz: float | None
) -> None:
    stem, _, compression = path.name.lower().rpartition(".sigmf")
    stem = path.name[: len(stem)] or "recording"
    with replacing(path) as scratch, tempfile.TemporaryDirectory(dir=path.parent) as folder:
        pair = Path(folder) / (stem + SIGMF_META)
        write_sigmf(pair, cf32, sample_rate, description, frequency_hz)
        if compression == ".zip":
            with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
                for member in sigmf_outputs(pair):
                    packed.write(member, f"{stem}/{member.name}")
            return
        with tarfile.open(scratch, f"w:{compression[1:]}", format=tarfile.PAX_FORMAT) as archive:  # type: ignore[call-overload]
            for member in sigmf_outputs(pair):
                archive.add(member, f"{stem}/{member.name}")
