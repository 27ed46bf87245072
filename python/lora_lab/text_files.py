"""Reads text as people save it, and writes files that are never left half done."""

import codecs
import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError

MAX_TEXT_BYTES = 64 * 2**20

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our files are nearly all ASCII, which UTF-16 pads with zeros.
    head = data[:400]
    for encoding, padding in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if padding.count(0) > 0.8 * len(padding):
            return encoding
    return "utf-8-sig"


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES, *, lenient: bool = False) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    A legacy code page cannot be told from its bytes, so it is refused. With `lenient`, its
    non-ASCII characters become U+FFFD instead: for callers that use only the ASCII parts.
    """
    with path.open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{path} is too large: the limit for this kind of file is {max_bytes / 2**20:g} MiB")
    try:
        text = data.decode(_encoding_of(data), "replace" if lenient else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 or UTF-16 text: save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path} holds binary data, not text: name a text file, or save it as one")
    return text.lstrip("\ufeff").removesuffix("\x1a")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path to write. It then replaces `path` in one step, so a crash leaves the old file."""
    if path.exists() and not path.is_file():
        yield path  # a device or a pipe cannot be replaced
        return
    target = path.resolve()
    scratch = target.with_name(f".{target.name}.part")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Replaces `path` in one step."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def check_writable(path: Path, *, overwrite: bool) -> None:
    """Refuses, before any work is done, a file that could not be written or would be overwritten unasked."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a file")
    if path.is_file() and not overwrite:
        raise InputError(f"{path} exists: name another file, or add --overwrite")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path} cannot be written: make the folder {path.parent}, or name another")
