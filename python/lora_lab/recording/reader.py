"""Opens a recording of any format, and reads it piece by piece."""

from __future__ import annotations

import contextlib
import gzip
import hashlib
import io
import lzma
import os
import sys
import tarfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any
from warnings import warn as python_warning

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from . import sniffing
from .names import FORMAT_CURE, SIGMF_META, STANDARD_STREAM, format_of, sigmf_twin
from .samples import MAX_SAMPLE_RATE, RAW_FORMATS, Dataset
from .wav import is_wav, read_wav_header

_CHUNK_SAMPLES = 1 << 18
_PIPE_CHUNK_S = 0.25  # a live frame waits this long at most
_ARCHIVE_FAULTS = (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile)


class Recording:
    """An open recording. Iterate over it once, for its samples in complex64 pieces.

    Attributes:
        sample_rate: Samples a second.
        iq_format: One of `IQ_FORMATS`.
    """

    def __init__(
        self, dataset: Dataset, iq_format: str, sample_rate: float, is_pipe: bool, warn: Callable[[str], None]
    ) -> None:
        self.sample_rate = sample_rate
        self.iq_format = iq_format
        self._dataset = dataset
        self._warn = warn
        self._chunk_samples = _CHUNK_SAMPLES
        if is_pipe:
            self._chunk_samples = min(_CHUNK_SAMPLES, max(1024, int(sample_rate * _PIPE_CHUNK_S)))

    def __iter__(self) -> Iterator[NDArray[np.complex64]]:
        dataset = self._dataset
        size = dataset.sample_format.sample_bytes
        limit = checks.MAX_COUNT if dataset.length_bytes is None else dataset.length_bytes
        digest, taken = hashlib.sha512(), 0
        while data := dataset.stream.read(min(self._chunk_samples * size, limit - taken)):
            taken += len(data)
            if dataset.sha512:
                digest.update(data)
            if len(data) >= size:
                yield dataset.sample_format.decode(data)
        if taken < size:
            fault = "truncated inside its first sample" if taken else "empty: it holds no samples"
            raise InputError(f"the recording is {fault}: copy or record it again")
        if taken < dataset.promised_bytes:
            self._warn(f"truncated: it holds {taken // size:,} of {dataset.promised_bytes // size:,} samples")
        elif taken % size:
            self._warn(f"truncated inside its last sample, or not of {size} bytes a sample")
        elif dataset.sha512 not in (None, digest.hexdigest()):
            self._warn("the samples fail the metadata's core:sha512: they were truncated or changed")


class _Rewound(io.RawIOBase):
    """A stream with the bytes already read from it put back, as a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head = io.BytesIO(head)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # One read at a time, so that Ctrl-C is heard while a pipe stalls.
        return self._head.readinto(buffer) or self._rest.readinto1(buffer)  # type: ignore[attr-defined]


@contextlib.contextmanager
def open_recording(
    path: str | os.PathLike[str],
    iq_format: str | None = None,
    sample_rate: float | None = None,
    warn: Callable[[str], None] = python_warning,
) -> Iterator[Recording]:
    """Opens an IQ file, or standard input for "-", in a `with` statement.

    Args:
        path: Its extension tells the format, in any letter case.
        iq_format: One of `IQ_FORMATS`, in place of the extension. Raw samples are then read even if
            they look like something else.
        sample_rate: Needed for raw samples. It overrules a header's.
        warn: Is told of a fault that does not stop the reading, such as a truncated end.

    Raises:
        InputError: The file is empty, damaged, or not what its name says.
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
                dataset = _open_sigmf(file, closing, warn_by_name)
            else:
                stream = _standard_input() if is_stdin else closing.enter_context(file.open("rb"))
                claimed, dataset = _open_stream(stream, claimed, iq_format is not None, warn_by_name)
            rate = _chosen_rate(sample_rate, dataset.sample_rate, warn_by_name)
            yield Recording(dataset, claimed, rate, is_stdin or file.is_fifo(), warn_by_name)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(name) else f"{name}: {error}") from None
    except _ARCHIVE_FAULTS as error:
        raise InputError(f"{name}: the archive is truncated or damaged ({error}): copy it again") from None


def _standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped in: pipe samples in, or name a file")
    return sys.stdin.buffer


def _open_sigmf(path: Path, closing: contextlib.ExitStack, warn: Callable[[str], None]) -> Dataset:
    from .sigmf_files import open_sigmf  # the sigmf package is slow to load

    dataset = open_sigmf(path, closing)
    start = dataset.stream.tell()
    head = dataset.stream.read(sniffing.SNIFF_BYTES)
    dataset.stream.seek(start)
    for name, sample_format in RAW_FORMATS.items():
        if sample_format == dataset.sample_format and (doubt := sniffing.mislabel(head, name)):
            warn(f"{doubt.text}: check core:datatype")
    return dataset


def _open_stream(
    stream: IO[bytes], claimed: str | None, is_insisted: bool, warn: Callable[[str], None]
) -> tuple[str, Dataset]:
    head = stream.read(sniffing.SNIFF_BYTES)
    if not head:
        raise InputError("the recording is empty: copy or record it again")
    rewound = io.BufferedReader(_Rewound(head, stream))
    if claimed in (None, "wav") and is_wav(head):
        return "wav", read_wav_header(rewound)
    kind = sniffing.other_kind(head)
    if kind and not (is_insisted and claimed in RAW_FORMATS):
        raise InputError(f"this is {kind}")
    if claimed is None:
        raise InputError(f"nothing tells how its samples are stored: {FORMAT_CURE}")
    if claimed == "sigmf":
        raise InputError("SigMF cannot come through a pipe: name the file")
    if claimed == "wav":
        raise InputError(
            f"this is no WAV file, or it is truncated in its header: if it is raw, {FORMAT_CURE}"
        )
    if kind:
        warn(f"this looks like {kind}")
    elif doubt := sniffing.mislabel(head, claimed):
        if doubt.is_sure and not is_insisted:
            raise InputError(f"{doubt.text}: {FORMAT_CURE}")
        warn(f"{doubt.text}: check --iq-format")
    return claimed, Dataset(rewound, RAW_FORMATS[claimed])


def _chosen_rate(given: float | None, stored: float | None, warn: Callable[[str], None]) -> float:
    rate = given or stored
    if rate is None:
        raise InputError("the recording does not tell its sample rate: give --sample-rate, such as 2.4M")
    if stored is not None and abs(rate - stored) >= 1:
        warn(f"using {rate:.10g} samples a second as given, though the file says {stored:.10g}")
    return rate
