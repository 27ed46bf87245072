"""Finds out what a file holds, and opens it with the reader of that format."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO
from warnings import warn as python_warning

from .. import checks
from ..errors import InputError
from . import mat, npy, portapack, sdriq, sniffing, wav
from .archives import ARCHIVE_FAULTS
from .names import (
    FORMAT_CURE,
    SIGMF_META,
    STANDARD_STREAM,
    Labels,
    files_of,
    format_of,
    labels_in,
    sigmf_twin,
)
from .reader import Recording
from .samples import MAX_SAMPLE_RATE, RAW_FORMATS, Dataset, Segment, Warn
from .streams import blocks_of, joined

# The formats with a header: its name in a message, the test for it, and its reader.
_HEADED: dict[str, tuple[str, Callable[[bytes], bool], Callable[[IO[bytes], Warn], Dataset]]] = {
    "wav": ("WAV", wav.is_wav, wav.read_wav_header),
    "sdriq": ("SDRangel", sdriq.is_sdriq, sdriq.read_sdriq_header),
    "npy": ("NumPy", npy.is_npy, npy.read_npy_header),
    "mat": ("MATLAB", mat.is_mat, mat.open_mat),
}


@contextlib.contextmanager
def open_recording(
    path: str | os.PathLike[str],
    iq_format: str | None = None,
    sample_rate: float | None = None,
    warn: Callable[[str], None] = python_warning,
    *,
    progress: bool = False,
) -> Iterator[Recording]:
    """Opens an IQ file, or standard input for "-", in a `with` statement.

    Args:
        path: Its extension tells the format, in any letter case.
        iq_format: One of `IQ_FORMATS`, in place of the extension. Raw samples are then read even if
            they look like something else.
        sample_rate: Samples a second. It overrules what the file or its name tells.
        warn: Is told of a fault that does not stop the reading, such as a truncated end.
        progress: Shows on standard error how far a long read has come.

    Raises:
        InputError: The file is empty, damaged, too large, or not what its name says.

    >>> import tempfile, numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.zeros(1000, np.complex64).tofile(path := f"{folder}/g001_868.1M_250k.cf32")
    ...     with open_recording(path) as recording:
    ...         print(recording.sample_rate, recording.frequency_hz, sum(map(len, recording)))
    250000.0 868100000.0 1000
    """
    is_stdin = path == STANDARD_STREAM
    name = "standard input" if is_stdin else os.fspath(path)
    if sample_rate is not None:
        sample_rate = checks.real("sample_rate", sample_rate, 1, MAX_SAMPLE_RATE)

    def warn_by_name(text: str) -> None:
        warn(f"{name}: {text}")

    file = Path(path)
    claimed = format_of(file, iq_format)
    if claimed is None and not is_stdin and not file.exists() and sigmf_twin(file, SIGMF_META).exists():
        claimed = "sigmf"
    try:
        with contextlib.ExitStack() as closing:
            if claimed == "sigmf" and not is_stdin:
                dataset = _open_sigmf(file, closing, warn_by_name, progress)
            else:
                stream = _standard_input() if is_stdin else closing.enter_context(file.open("rb"))
                head, stream = _peeked(stream, is_file=not is_stdin and file.is_file())
                claimed, dataset = _open_stream(head, stream, claimed, iq_format is not None, warn_by_name)
            labels = portapack.labels_beside(file) or labels_in(file)
            if dataset.segments == (Segment(),):
                dataset = dataclasses.replace(dataset, segments=(Segment(0, labels.frequency_hz),))
            if not is_stdin:
                dataset = dataclasses.replace(dataset, files=tuple(sorted({*files_of(file), *dataset.files})))
            rate = _chosen_rate(sample_rate, dataset.sample_rate, labels, warn_by_name)
            is_pipe = is_stdin or file.is_fifo()
            yield Recording(dataset, claimed, rate, is_pipe, warn_by_name, progress=progress)
    except InputError as error:
        error.args = (str(error) if str(error).startswith(name) else f"{name}: {error}",)
        raise
    except ARCHIVE_FAULTS as error:
        raise InputError(f"{name}: the file is truncated or damaged ({error}): copy it again") from None


def _standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped in: pipe samples in, or name a file")
    return sys.stdin.buffer


def _peeked(stream: IO[bytes], *, is_file: bool) -> tuple[bytes, IO[bytes]]:
    """The first bytes, and a stream that starts with them again."""
    head = stream.read(sniffing.SNIFF_BYTES)
    if not head:
        raise InputError("the recording is empty: copy or record it again")
    if not is_file:
        return head, joined(itertools.chain([head], blocks_of(stream)))
    stream.seek(0)
    return head, stream


def _open_sigmf(path: Path, closing: contextlib.ExitStack, warn: Warn, progress: bool) -> Dataset:
    from .sigmf_files import open_sigmf  # the sigmf package is slow to load

    dataset = open_sigmf(path, closing, warn, progress)
    start = dataset.stream.tell()
    head = dataset.stream.read(min(sniffing.SNIFF_BYTES, *dataset.headers, checks.MAX_COUNT))
    dataset.stream.seek(start)
    for name, sample_format in RAW_FORMATS.items():
        if sample_format == dataset.sample_format and (doubt := sniffing.mislabel(head, name)):
            warn(f"{doubt.text}: check core:datatype")
    return dataset


def _open_stream(
    head: bytes, stream: IO[bytes], claimed: str | None, is_insisted: bool, warn: Warn
) -> tuple[str, Dataset]:
    found = next((name for name, (_, is_it, _) in _HEADED.items() if is_it(head)), None)
    if found and claimed in (None, found):
        return found, _HEADED[found][2](stream, warn)
    kind = sniffing.other_kind(head)
    if found:
        kind = f"a {_HEADED[found][0]} file: name it .{found}, or give --iq-format {found}"
    if kind and not (is_insisted and claimed in RAW_FORMATS):
        raise InputError(f"this is {kind}")
    if claimed is None:
        raise sniffing.WrongFormatError(
            f"nothing tells how its samples are stored: {FORMAT_CURE}", sniffing.candidates(head)
        )
    if claimed == "sigmf":
        raise InputError("SigMF cannot come through a pipe: name the file")
    if claimed == "sdriq":
        return claimed, sdriq.read_sdriq_header(stream, warn)  # it has no signature, only a checksum
    if claimed in _HEADED:
        raise InputError(
            f"this is no {_HEADED[claimed][0]} file that can be read, or it is truncated in its header: "
            f"{mat.SAVE_AGAIN if claimed == 'mat' else f'if it is raw, {FORMAT_CURE}'}"
        )
    return claimed, _open_raw(head, stream, claimed, kind, is_insisted, warn)


def _open_raw(
    head: bytes, stream: IO[bytes], claimed: str, kind: str | None, is_insisted: bool, warn: Warn
) -> Dataset:
    others = tuple(name for name in sniffing.candidates(head) if name != claimed)
    if kind:
        warn(f"this looks like {kind}")
    elif doubt := sniffing.mislabel(head, claimed):
        if doubt.is_sure and not is_insisted:
            cure = f"give --iq-format {others[0]}" if len(others) == 1 else FORMAT_CURE
            raise sniffing.WrongFormatError(f"{doubt.text}: {cure}", others)
        warn(f"{doubt.text}: check --iq-format")
    rest = (name for name in RAW_FORMATS if name not in (claimed, *others))
    return Dataset(stream, RAW_FORMATS[claimed], candidates=(*others, *rest))


def _chosen_rate(given: float | None, stored: float | None, labels: Labels, warn: Warn) -> float:
    if not labels.is_vague:
        stored = stored or labels.sample_rate
    rate = given or stored or labels.sample_rate
    if rate is None:
        raise InputError("the recording does not tell its sample rate: give --sample-rate, such as 2.4M")
    if not (given or stored):
        warn(f"taking {rate:.10g} in its name for the sample rate: if it is not, give --sample-rate")
    elif stored is not None and abs(rate - stored) >= 1:
        warn(f"using {rate:.10g} samples a second as given, though the file says {stored:.10g}")
    return rate
