"""Lists and opens the files in a tar or zip archive, within limits that hold whatever the archive claims."""

import bz2
import contextlib
import functools
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from ..errors import InputError
from ..progress import Meter

MAX_UNPACKED_BYTES = 17 * 2**30  # room for the largest recording that we write, and for its metadata
ARCHIVE_FAULTS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    gzip.BadGzipFile,
)

_MAX_HEADER_BYTES = 16 << 10
_MAX_ALL_HEADERS_BYTES = 1 << 20
_SKIP_BYTES = 32 << 20
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
_ZIP_SIGNATURE = b"PK"


class Member(NamedTuple):
    """A file in an archive."""

    name: PurePosixPath
    size_bytes: int
    open: Callable[[], Any]


def _check_unpacked(size_bytes: int) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"the archive expands to at least {size_bytes / 2**30:,.1f} GiB, and the limit is "
            f"{MAX_UNPACKED_BYTES // 2**30}: unpack it, and name its .sigmf-meta file"
        )


class _Listed:
    """A tar stream while it is listed. `tarfile` would read a header of any length into memory."""

    def __init__(self, stream: IO[bytes], meter: Meter) -> None:
        self.is_listing = True
        self._stream, self._meter = stream, meter
        self._header_bytes = 0
        self.tell, self.seekable = stream.tell, stream.seekable

    def read(self, count: int) -> bytes:
        if self.is_listing:
            self._header_bytes += count
            if not 0 <= count <= _MAX_HEADER_BYTES or self._header_bytes > _MAX_ALL_HEADERS_BYTES:
                raise InputError(
                    f"the archive's headers are too large, as the limit is {_MAX_HEADER_BYTES >> 10} KiB "
                    f"each and {_MAX_ALL_HEADERS_BYTES >> 20} MiB in all: pack one recording alone"
                )
        return self._stream.read(count)

    def seek(self, position: int) -> None:
        # A compressed stream can only skip by unpacking, which may take minutes.
        while self.is_listing and (step := position - self.tell()) > _SKIP_BYTES:
            if self._stream.seek(position - step + _SKIP_BYTES) < position - step + _SKIP_BYTES:
                break
            self._meter.advance(_SKIP_BYTES >> 20)
        self._stream.seek(position)


def _tar_members(file: IO[bytes], unpacker: Any, meter: Meter) -> Iterator[Member]:
    stream = _Listed(unpacker(file) if unpacker else file, meter)
    size_bytes = 0 if unpacker else file.seek(0, 2)
    file.seek(0)
    try:
        archive = tarfile.open(fileobj=stream, mode="r:")  # type: ignore[call-overload]  # noqa: SIM115
    except tarfile.ReadError:
        raise InputError(
            "this is no SigMF archive, which is a tar or zip file: give it the extension of what it holds"
        ) from None
    for member in archive:
        if unpacker or member.issparse():
            _check_unpacked(member.offset_data + member.size)
        elif member.offset_data + member.size > size_bytes:
            raise EOFError("a file in the archive is cut short")
        if member.size < 0:
            raise tarfile.ReadError("a size is negative")
        if member.isfile():
            yield Member(
                PurePosixPath(member.name), member.size, functools.partial(archive.extractfile, member)
            )
    stream.is_listing = False


def _zip_members(file: IO[bytes]) -> Iterator[Member]:
    archive = zipfile.ZipFile(file)

    def opened(member: zipfile.ZipInfo) -> IO[bytes]:
        # Only for deflate does `zipfile` bound what one read unpacks.
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the zip file is encrypted, or not packed with deflate: unpack it first")
        with _as_damage():
            return archive.open(member)

    for member in archive.infolist():
        if member.compress_type != zipfile.ZIP_STORED:
            _check_unpacked(member.file_size)
        if not member.filename.endswith("/"):
            yield Member(PurePosixPath(member.filename), member.file_size, functools.partial(opened, member))


@contextlib.contextmanager
def _as_damage() -> Iterator[None]:
    """Absurd numbers in a header reach us as these errors of the standard library."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, OverflowError, RecursionError, MemoryError, NotImplementedError, OSError) as error:
        raise tarfile.ReadError(str(error)[:80] or type(error).__name__) from None


def members_of(path: Path, closing: contextlib.ExitStack, progress: bool) -> Iterator[Member]:
    """Each file as it is met, so that the caller may refuse it at once. Open none before the last is met."""
    file = closing.enter_context(path.open("rb"))
    start = file.read(8)
    if not start:
        raise InputError("the file is empty: copy or record it again")
    is_plain_tar = file.read(257)[249:254] == b"ustar"
    file.seek(0)
    with _as_damage(), Meter("searching the archive", None, "MiB", is_shown=progress) as meter:
        if start.startswith(_ZIP_SIGNATURE) and not is_plain_tar:
            yield from _zip_members(file)
        else:
            found = [each for mark, each in _UNPACKERS.items() if start.startswith(mark) and not is_plain_tar]
            yield from _tar_members(file, found[0] if found else None, meter)
