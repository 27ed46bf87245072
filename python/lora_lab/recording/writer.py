"""Writes samples to an IQ file of any format, piece by piece."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError, ParameterError
from ..text_files import check_writable, replacing
from .names import SIGMF_COLLECTION, SIGMF_META, STANDARD_STREAM, WRITTEN_FORMATS, ends_with, format_of
from .samples import MAX_FREQUENCY_HZ, MAX_SAMPLE_RATE, RAW_FORMATS, SampleFormat
from .wav import wav_header

_MAX_FILE_BYTES = 16 * 2**30
_STORED_AS = {"wav": "cs16", "sigmf": "cf32"}


def stored_format(iq_format: str) -> SampleFormat:
    """How one of `WRITTEN_FORMATS` holds its samples."""
    return RAW_FORMATS[_STORED_AS.get(iq_format, iq_format)]


def write_recording(
    path: str | os.PathLike[str],
    chunks: Iterable[NDArray[np.complex64]],
    n_samples: int,
    sample_rate: float,
    iq_format: str | None = None,
    *,
    overwrite: bool = False,
    description: str = "",
    frequency_hz: float | None = None,
) -> None:
    """Writes samples to a file, which appears only once it is whole.

    A file of over 16 GiB, or one that the disk has no room for, is refused at once.

    Args:
        path: Its extension tells the format. "-" is standard output.
        chunks: Arrays of complex samples. Integer formats clip I and Q at ±1.
        n_samples: How many samples the chunks hold in all.
        sample_rate: Samples a second.
        iq_format: One of `WRITTEN_FORMATS`, in place of the extension. WAV holds 16 bits, and SigMF cf32.
        overwrite: Allows replacing a file.
        description: Goes into SigMF metadata.
        frequency_hz: The centre frequency. It goes into SigMF metadata.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_recording(f"{folder}/a.cs16", [np.zeros(1000, np.complex64)], 1000, 250e3)
    ...     os.path.getsize(f"{folder}/a.cs16")
    4000
    """
    is_stdout, file = path == STANDARD_STREAM, Path(path)
    sample_rate = checks.real("sample_rate", sample_rate, 1, MAX_SAMPLE_RATE)
    if frequency_hz is not None:
        frequency_hz = checks.real("frequency_hz", frequency_hz, 0, MAX_FREQUENCY_HZ)
    iq_format = format_of(file, iq_format)
    if iq_format not in WRITTEN_FORMATS or ends_with(file, SIGMF_COLLECTION):
        fault = (
            "this kind of file is only read" if iq_format else f"the name {os.fspath(path)!r} tells no format"
        )
        raise ParameterError(f"{fault}: use an extension or --iq-format from {', '.join(WRITTEN_FORMATS)}")
    if iq_format != "sigmf" and ends_with(file, SIGMF_META):
        raise checks.refuse(
            "iq_format", iq_format, f"a name such as a.{iq_format}, as SigMF is written in cf32"
        )
    assert iq_format is not None
    sample_format = stored_format(iq_format)
    size_bytes = checks.whole("the number of samples", n_samples, 0) * sample_format.sample_bytes
    header = wav_header(size_bytes, sample_rate) if iq_format == "wav" else b""
    data = map(sample_format.encode, _counted(chunks, n_samples))
    if is_stdout:
        if iq_format == "sigmf" or sys.stdout.isatty():
            raise ParameterError(
                "only raw samples and WAV go to standard output, and not to a terminal: name a file"
            )
        _write(sys.stdout.buffer, header, data)
    elif iq_format == "sigmf":
        from .sigmf_files import sigmf_outputs, write_sigmf  # the sigmf package is slow to load

        _check_room(sigmf_outputs(file), size_bytes, overwrite)
        write_sigmf(file, data, sample_rate, description, frequency_hz)
    else:
        _check_room([file], size_bytes, overwrite)
        with replacing(file) as scratch, scratch.open("wb") as stream:
            _write(stream, header, data)


def _counted(chunks: Iterable[NDArray[np.complex64]], n_samples: int) -> Iterator[NDArray[np.complex64]]:
    count = 0
    for chunk in chunks:
        count += len(chunk)
        if count > n_samples:
            break
        yield chunk
    if count != n_samples:
        raise checks.refuse("n_samples", n_samples, "the number of samples in the chunks")


def _write(stream: IO[bytes], header: bytes, data: Iterable[bytes]) -> None:
    stream.write(header)
    stream.writelines(data)
    stream.flush()


def _check_room(paths: list[Path], size_bytes: int, overwrite: bool) -> None:
    for path in paths:
        check_writable(path, overwrite=overwrite)
    if paths[0].is_file() or not paths[0].exists():
        free = shutil.disk_usage(paths[0].parent).free
        if size_bytes > min(free, _MAX_FILE_BYTES):
            raise InputError(
                f"{paths[0]} would take {size_bytes / 2**30:,.1f} GiB, "
                f"but the limit is {_MAX_FILE_BYTES // 2**30} "
                f"and the disk has {free / 2**30:,.1f} free: use fewer frames or a lower sample rate"
            )
