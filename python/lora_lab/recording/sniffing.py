"""Tells from a file's first bytes that it is not what its name says."""

import re
from typing import NamedTuple

import numpy as np

from .samples import RAW_FORMATS

SNIFF_BYTES = 1 << 16

_ENOUGH_VALUES = 64
_UNPACK = "unpack it first"
_CONVERT = "save its samples as cf32"
_SIGNATURES = (
    (rb"(?s)(RIFF|RF64)....WAVE", "a WAV file: name it .wav, or give --iq-format wav"),
    (rb"\x1f\x8b\x08[\x00-\x1f]", f"a gzip file: {_UNPACK}"),
    (rb"\xfd7zXZ", f"an xz file: {_UNPACK}"),
    (rb"PK\x03\x04", f"a zip file: {_UNPACK}"),
    (rb"(?s).{257}ustar", f"a tar file: name it .sigmf if it is a SigMF archive, or {_UNPACK}"),
    (rb"\x93NUMPY", f"a NumPy file: {_CONVERT}"),
    (rb"MATLAB ", f"a MATLAB file: {_CONVERT}"),
    (rb"\x89HDF", f"an HDF5 file: {_CONVERT}"),
    (rb"version https://git-lfs", "a Git LFS pointer: fetch the recording with `git lfs pull`"),
    (rb'(?s)(\xef\xbb\xbf)?\s*\{.*"core:', "SigMF metadata: name it .sigmf-meta"),
    (rb"(\xef\xbb\xbf)?(?=[^\n ]*[\n ])[\t\r\n -~]{12,}\Z", "text: give a file of binary IQ samples"),
)


class Doubt(NamedTuple):
    """Why samples seem to be of another format, and whether that is beyond reasonable doubt."""

    text: str
    is_sure: bool


def other_kind(head: bytes) -> str | None:
    """What a file that starts so is, with the cure, if it is no raw samples."""
    return next((kind for pattern, kind in _SIGNATURES if re.match(pattern, head)), None)


def mislabel(head: bytes, iq_format: str) -> Doubt | None:
    """What speaks against these bytes being raw samples of this format."""
    is_float = _is_float(head)
    if iq_format == "cf32":
        return Doubt("its samples look like integers, not cf32", True) if is_float is False else None
    if is_float:
        return Doubt(f"its samples look like cf32, not {iq_format}", True)
    if iq_format != "cs16" and len(head) >= _ENOUGH_VALUES:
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
