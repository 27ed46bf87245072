"""How I and Q are stored as bytes, and where in a stream they lie."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_SAMPLE_RATE = 1e12
MAX_FREQUENCY_HZ = 1e12

Warn = Callable[[str], None]


@dataclasses.dataclass(frozen=True)
class SampleFormat:
    """I then Q, each of NumPy type `component`, or "<i3" for 24 bits. Integers are scaled to ±1.

    `bits` is given where an integer uses only the lowest of its bits.
    """

    component: str
    bits: int | None = None

    @property
    def sample_bytes(self) -> int:
        return 2 * int(self.component[2:])

    @property
    def step(self) -> float:
        """From one stored value to the next, where 1 is full scale. It is 0 for floats."""
        return 0.0 if self.component[1] == "f" else 2.0 ** (1 - (self.bits or 4 * self.sample_bytes))

    def decode(self, data: bytes) -> NDArray[np.complex64]:
        """The whole samples in `data`."""
        count = len(data) // self.sample_bytes * 2
        if self.component == "<i3":
            stored: NDArray = np.zeros(count, "<i4")
            stored.view(np.uint8).reshape(-1, 4)[:, 1:] = np.frombuffer(data, np.uint8, 3 * count).reshape(
                -1, 3
            )
        else:
            stored = np.frombuffer(data, self.component, count)
        with np.errstate(over="ignore", invalid="ignore"):
            parts = stored.astype(np.float32)
        if stored.dtype.kind != "f":
            zero, full_scale = self._zero_and_full_scale(stored.dtype)
            parts -= zero
            parts /= full_scale
        return parts.view(np.complex64)

    def encode(self, samples: NDArray[np.complex64]) -> bytes:
        """Integers are rounded, and clipped at full scale."""
        stored = np.dtype(self.component)
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if stored.kind != "f":
            zero, full_scale = self._zero_and_full_scale(stored)
            parts = np.rint(parts * full_scale + zero).clip(np.iinfo(stored).min, np.iinfo(stored).max)
        return parts.astype(stored).tobytes()

    def _zero_and_full_scale(self, stored: np.dtype) -> tuple[float, float]:
        full_scale = 2.0 ** ((self.bits or 8 * stored.itemsize) - 1)
        return (full_scale - 0.5 if stored.kind == "u" else 0.0), full_scale


RAW_FORMATS = {
    "cf32": SampleFormat("<f4"),
    "cs16": SampleFormat("<i2"),
    "cs8": SampleFormat("|i1"),
    "cu8": SampleFormat("|u1"),
    "cu16": SampleFormat("<u2"),
    "cf64": SampleFormat("<f8"),
}


class Segment(NamedTuple):
    """A stretch of a recording that was taken without a break, at one frequency and one rate.

    Attributes:
        start: Its first sample's index among those that the file holds.
        frequency_hz: The radio's centre frequency, or None if the file does not tell it.
        dropped: How many samples were lost just before it.
    """

    start: int = 0
    frequency_hz: float | None = None
    dropped: int = 0


@dataclasses.dataclass(frozen=True)
class Dataset:
    """A stream that stands at its first sample, and what its header or metadata say of it.

    Attributes:
        length_bytes: Of the samples, if something else may follow them.
        promised_bytes: With fewer, the file is truncated.
        sha512: Of the samples, in hexadecimal.
        headers: How many bytes to skip after so many bytes of samples.
        rates: Each segment's sample rate, if they differ. `sample_rate` is then the first.
        candidates: The other raw formats that the bytes could be.
        files: Those that it was read from, if there are several.
    """

    stream: IO[bytes]
    sample_format: SampleFormat
    sample_rate: float | None = None
    length_bytes: int | None = None
    promised_bytes: int = 0
    sha512: str | None = None
    segments: tuple[Segment, ...] = (Segment(),)
    headers: Mapping[int, int] = dataclasses.field(default_factory=dict)
    rates: tuple[float, ...] = ()
    candidates: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
