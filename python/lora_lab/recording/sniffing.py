"""Tells from a file's first bytes that it is not what its name says."""

import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .mat import SAVE_AGAIN
from .samples import RAW_FORMATS

SNIFF_BYTES = 1 << 16

_ENOUGH_VALUES = 64
_UNPACK = "unpack it first"
_CONVERT = "save its samples as cf32"
_SIGNATURES = (
    (rb"\x1f\x8b\x08[\x00-\x1f]", f"a gzip file: {_UNPACK}"),
    (rb"\xfd7zXZ", f"an xz file: {_UNPACK}"),
    (rb"PK\x03\x04", f"a zip file: name it .sigmf.zip if it is a SigMF archive, or {_UNPACK}"),
    (rb"(?s).{257}ustar", f"a tar file: name it .sigmf if it is a SigMF archive, or {_UNPACK}"),
    (rb"# Created by Octave", f"Octave's text format: {SAVE_AGAIN}"),
    (rb"\x89HDF", f"an HDF5 file: {_CONVERT}"),
    (rb"version https://git-lfs", "a Git LFS pointer: fetch the recording with `git lfs pull`"),
    (rb'(\xef\xbb\xbf)?\s*\{\s*"collection"', "a SigMF collection: name one of its .sigmf-meta files"),
    (rb'(?s)(\xef\xbb\xbf)?\s*\{.*"core:', "SigMF metadata: name it .sigmf-meta"),
    (rb"(\xef\xbb\xbf)?(?=[^\n ]*[\n ])[\t\r\n -~]{12,}\Z", "text: give a file of binary IQ samples"),
)


class WrongFormatError(InputError):
    """The bytes are not what the file's name says, or nothing says what they are.

    Attributes:
        candidates: The raw formats that they could be, the likeliest first.
    """

    def __init__(self, message: str, candidates: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.candidates = candidates


class Doubt(NamedTuple):
    """Why samples seem to be of another format, and whether that is beyond reasonable doubt."""

    text: str
    is_sure: bool


def other_kind(head: bytes) -> str | None:
    """What a file that starts so is, with the cure, if it is no raw samples."""
    return next((kind for pattern, kind in _SIGNATURES if re.match(pattern, head)), None)


def _float_format(head: bytes) -> str | None:
    """The format if the bytes are floats, empty text if they are integers, or None if they do not tell."""
    if _is_double(head):
        return "cf64"
    return {True: "cf32", False: "", None: None}[_is_float(head)]


def candidates(head: bytes) -> tuple[str, ...]:
    """The raw formats that these bytes could be, the likeliest first."""
    if floats := _float_format(head):
        return (floats,)
    names = [name for name, each in RAW_FORMATS.items() if floats is None or each.component[1] != "f"]
    if floats is None:
        return tuple(names)
    # In the wrong format, samples leap about over the whole range.
    return tuple(sorted(names, key=lambda name: _levels(head, name).sum()))


def mislabel(head: bytes, iq_format: str) -> Doubt | None:
    """What speaks against these bytes being raw samples of this format."""
    floats = _float_format(head)
    if floats not in (None, iq_format) and (floats or iq_format in ("cf32", "cf64")):
        seen = {"cf32": "cf32", "cf64": "complex128", "": "integers"}[floats or ""]
        return Doubt(f"its samples look like {seen}, not {iq_format}", True)
    if iq_format in ("cs8", "cu8") and len(head) >= _ENOUGH_VALUES:
        # With the wrong sign convention silence lies on the rails, and each zero crossing is a leap.
        # Frames may still decode, with a false SNR.
        other = "cs8" if iq_format == "cu8" else "cu8"
        if (_levels(head, iq_format) > (2, 5) * _levels(head, other)).any():
            return Doubt(f"its samples look like {other}, not {iq_format}, unless they are clipped", False)
    return None


def _levels(head: bytes, iq_format: str) -> np.ndarray:
    """The mean step from sample to sample, and the mean size."""
    samples = RAW_FORMATS[iq_format].decode(head)
    return np.array([np.abs(np.diff(samples)).mean(), np.abs(samples).mean()])


def _is_float(head: bytes) -> bool | None:
    # Integers read as floats spread over 76 decades. Zeros and NaNs say nothing either way.
    with np.errstate(invalid="ignore"):
        sizes = np.abs(RAW_FORMATS["cf32"].decode(head).view(np.float32))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if sizes.size < _ENOUGH_VALUES:
        return None
    usual = np.mean((sizes > 1e-20) & (sizes < 1e10))
    if usual > 0.99 and np.unique(sizes).size > _ENOUGH_VALUES:  # an idle converter repeats a few values
        return True
    return False if usual < 0.75 else None


def _is_double(head: bytes) -> bool:
    # Pairs of floats also make plausible doubles. But a true double's lower half is no plausible float:
    # it is random, or nearly all zeros if the number came from a shorter type.
    values = np.frombuffer(head, "<f8", len(head) // 8)
    with np.errstate(invalid="ignore"):
        values = values[~np.isnan(values) & (values != 0)]
        if values.size < _ENOUGH_VALUES or not 0.01 < np.mean(values < 0) < 0.99:
            return False
        if np.mean((np.abs(values) > 1e-30) & (np.abs(values) < 1e12)) < 0.99:
            return False
    lower = values.view("<u4")[::2]
    return not (lower & 0x1FFFFFFF).any() or _is_float(lower.tobytes()) is False
