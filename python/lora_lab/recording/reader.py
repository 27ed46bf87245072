"""An open recording, which is read piece by piece."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from ..progress import Meter
from .samples import RAW_FORMATS, Dataset
from .streams import blocks_of, bytes_left

_CHUNK_SAMPLES = 1 << 18
_PIPE_CHUNK_S = 0.25  # a live frame waits this long at most
_KEPT_BYTES = 32 << 20


class Piece(NamedTuple):
    """Samples that were taken without a break, at one frequency.

    Attributes:
        samples: As they are stored, so that 0 Hz in them is `frequency_hz`.
        frequency_hz: The radio's centre frequency, or None if the file does not tell it.
        dropped: How many samples were lost just before these.
    """

    samples: NDArray[np.complex64]
    frequency_hz: float | None
    dropped: int


class Recording:
    """What `open_recording` gives. Read it once: iterate for complex64 arrays, or call `pieces`.

    Attributes:
        sample_rate: Samples a second.
        iq_format: One of `IQ_FORMATS`.
        frequency_hz: The centre frequency at the first sample, or None if the file does not tell it.
        n_samples: How many samples the file holds, or None for a pipe.
        segments: One `Segment` for the start, and one wherever the radio was retuned or samples were lost.
        candidates: The other raw formats that the bytes could be, the likeliest first. Only decoding
            can tell. It is empty where a header tells the format.
        files: All that belong to it, such as both of a SigMF pair.
    """

    def __init__(
        self,
        dataset: Dataset,
        iq_format: str,
        sample_rate: float,
        is_pipe: bool,
        warn: Callable[[str], None],
        *,
        progress: bool = False,
    ) -> None:
        self.sample_rate = sample_rate
        self.iq_format = iq_format
        self.segments = dataset.segments
        self.frequency_hz = dataset.segments[0].frequency_hz
        self.candidates = dataset.candidates
        self.files = dataset.files
        size_bytes = bytes_left(dataset.stream) if dataset.length_bytes is None else dataset.length_bytes
        self.n_samples = (
            None if is_pipe or size_bytes is None else size_bytes // dataset.sample_format.sample_bytes
        )
        self._dataset = dataset
        self._warn = warn
        self._shows_progress = progress and not is_pipe
        self._kept = bytearray() if dataset.candidates and not dataset.stream.seekable() else None
        self._chunk_samples = _CHUNK_SAMPLES
        if is_pipe:
            self._chunk_samples = min(_CHUNK_SAMPLES, max(1024, int(sample_rate * _PIPE_CHUNK_S)))

    def __iter__(self) -> Iterator[NDArray[np.complex64]]:
        if len(self.segments) > 1:
            self._warn("the radio was retuned or samples were lost, which only `pieces()` tells")
        return (piece.samples for piece in self.pieces())

    def pieces(self) -> Iterator[Piece]:
        """The samples in order, each `Piece` with its frequency and with what was lost before it."""
        dataset = self._dataset
        size = dataset.sample_format.sample_bytes
        starts = {segment.start * size: segment for segment in self.segments}
        digest, taken, frequency_hz = hashlib.sha512(), 0, self.frequency_hz
        with Meter("reading", self.n_samples, "samples", is_shown=self._shows_progress) as meter:
            for data in self._blocks():
                dropped = 0
                if taken in starts:
                    _, frequency_hz, dropped = starts[taken]
                taken += len(data)
                if dataset.sha512:
                    digest.update(data)
                if self._kept is not None:
                    self._kept += data[: _KEPT_BYTES - len(self._kept)]
                if len(data) >= size:
                    yield Piece(dataset.sample_format.decode(data), frequency_hz, dropped)
                meter.advance(len(data) // size)
        self._check_whole(taken, digest.hexdigest())

    def _blocks(self) -> Iterator[bytes]:
        """The bytes of the samples, cut at each segment's start, and without the headers among them."""
        dataset = self._dataset
        size, taken = dataset.sample_format.sample_bytes, 0
        limit = checks.MAX_COUNT if dataset.length_bytes is None else dataset.length_bytes
        borders = {segment.start * size for segment in self.segments} | dataset.headers.keys()
        for border in [*sorted(border for border in borders if border < limit), limit]:
            while taken < border:
                if not (data := dataset.stream.read(min(self._chunk_samples * size, border - taken))):
                    return
                taken += len(data)
                yield data
            for _ in blocks_of(dataset.stream, dataset.headers.get(border, 0)):
                pass

    def _check_whole(self, taken: int, sha512: str) -> None:
        dataset = self._dataset
        size = dataset.sample_format.sample_bytes
        if taken < size:
            fault = "truncated inside its first sample" if taken else "empty: it holds no samples"
            raise InputError(f"the recording is {fault}: copy or record it again")
        if taken < dataset.promised_bytes:
            self._warn(f"truncated: it holds {taken // size:,} of {dataset.promised_bytes // size:,} samples")
        elif taken % size:
            self._warn(f"truncated inside its last sample, or not of {size} bytes a sample")
        elif dataset.sha512 not in (None, sha512):
            self._warn("the samples fail the metadata's core:sha512: they were truncated or changed")

    def decoded_as(self, iq_format: str, n_bytes: int = _KEPT_BYTES) -> NDArray[np.complex64]:
        """The first `n_bytes` of raw samples, taken for one of `candidates`.

        Of a pipe, only what has been read is there, and at most 32 MiB.
        """
        sample_format = RAW_FORMATS[checks.choice("iq_format", iq_format, self.candidates)]
        if self._kept is not None:
            return sample_format.decode(bytes(self._kept[:n_bytes]))
        stream = self._dataset.stream
        position = stream.tell()
        stream.seek(0)
        data = stream.read(n_bytes)
        stream.seek(position)
        return sample_format.decode(data)
