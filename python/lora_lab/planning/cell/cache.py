"""Keeps computed arrays on disk, for as long as the code that computed them stays the same."""

import contextlib
import functools
import hashlib
import io
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

FOLDER_VARIABLE = "LORA_LAB_CACHE"
_PACKAGE = Path(__file__).resolve().parents[2]
_SOURCES = (
    "theory/**/*.py",
    "phy/chirp.py",
    "phy/frame/waveform.py",
    *(f"planning/cell/{name}.py" for name in ("hazards", "interference", "tables")),
)
_DIGEST_BYTES = hashlib.sha256().digest_size
_MAX_BYTES = 1 << 24

Arrays = dict[str, NDArray]


def cache_folder() -> Path:
    """The folder that LORA_LAB_CACHE names, or else lora_lab in the user's cache folder."""
    if named := os.environ.get(FOLDER_VARIABLE):
        return Path(named)
    usual = os.path.expanduser("~/.cache")  # noqa: PTH111  # Path's own fails for a user with no home
    return Path(os.environ.get("XDG_CACHE_HOME") or usual) / "lora_lab"


@functools.cache
def _code_digest() -> bytes:
    digest = hashlib.sha256()
    for path in sorted(path for pattern in _SOURCES for path in _PACKAGE.glob(pattern)):
        digest.update(path.read_bytes())
    return digest.digest()


def _seal(name: str, content: bytes) -> bytes:
    """A file starts with this. It differs once the file is damaged or renamed, or the code has changed."""
    return hashlib.sha256(_code_digest() + name.encode() + content).digest()


def _read(path: Path) -> Arrays | None:
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size <= _MAX_BYTES:
            data = path.read_bytes()
            if data[:_DIGEST_BYTES] == _seal(path.name, data[_DIGEST_BYTES:]):
                return dict(np.load(io.BytesIO(data[_DIGEST_BYTES:]), allow_pickle=False))
    return None


def _write(path: Path, arrays: Arrays) -> None:
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type, unused-ignore]
    path.parent.mkdir(parents=True, exist_ok=True)
    # Several processes may write the same file at once, so each has a scratch folder of its own.
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        scratch = Path(folder) / path.name
        scratch.write_bytes(_seal(path.name, content.getvalue()) + content.getvalue())
        scratch.replace(path)


@functools.cache
def _warn_once(folder: Path, reason: str | None) -> None:
    logging.getLogger("lora_lab").warning(
        "the cell's tables cannot be kept in %s (%s), so each run computes them: set %s to another folder",
        folder,
        reason,
        FOLDER_VARIABLE,
    )


def cached(name: str, compute: Callable[[], Arrays]) -> Arrays:
    """The arrays that were kept under `name`. If they are missing, damaged or stale, they are computed."""
    path = cache_folder() / f"{name}.table"
    arrays = _read(path)
    if arrays is None:
        arrays = compute()
        try:
            _write(path, arrays)
        except OSError as error:
            _warn_once(path.parent, error.strerror)
    return arrays
