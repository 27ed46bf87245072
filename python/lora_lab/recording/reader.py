"""An open recording, which is read piece by piece."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from ..progress import Meter
from .interpolation import interpolated, interpolated_length, rate_ratio
from .samples import RAW_FORMATS, Dataset, Segment
from .source import Piece, SampleSource
from .streams import blocks_of, bytes_left

_CHUNK_SAMPLES = 1 << 18
_PIPE_CHUNK_S = 0.25  # a live frame waits this long at most
_KEPT_BYTES = 32 << 20


class Recording(SampleSource):
    """What `open_recording` gives. Read it once: iterate for complex64 arrays, or call `pieces`.

    A file whose rate changes is given at its highest rate, to which the other segments are interpolated.
    Its `n_samples` and `segments` then count samples at that rate.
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
        scale = sample_rate / (dataset.sample_rate or sample_rate)  # a given rate replaces the first
        rates = tuple(rate * scale for rate in dataset.rates) or (sample_rate,) * len(dataset.segments)
        highest = max(rates)
        self._ratios = {rate: rate_ratio(highest, rate) for rate in set(rates)}
        size_bytes = bytes_left(dataset.stream) if dataset.length_bytes is None else dataset.length_bytes
        self._n_stored = (
            None if is_pipe or size_bytes is None else size_bytes // dataset.sample_format.sample_bytes
        )
        segments, n_samples = dataset.segments, self._n_stored
        if len(self._ratios) > 1:
            segments, n_samples = _recounted(segments, [self._ratios[rate] for rate in rates], n_samples or 0)
        super().__init__(highest, segments, n_samples)
        self.iq_format, self.stored_rates = iq_format, rates
        self.candidates, self.files = dataset.candidates, dataset.files
        self._dataset = dataset
        self._warn = warn
        self._shows_progress = progress and not is_pipe
        self._kept = bytearray() if dataset.candidates and not dataset.stream.seekable() else None
        self._chunk_samples = _CHUNK_SAMPLES
        if is_pipe:
            self._chunk_samples = min(_CHUNK_SAMPLES, max(1024, int(sample_rate * _PIPE_CHUNK_S)))

    def __iter__(self) -> Iterator[NDArray[np.complex64]]:
        if any(each.dropped or each.frequency_hz != self.frequency_hz for each in self.segments):
            self._warn("the radio was retuned or samples were lost, which only `pieces()` tells")
        return (piece.samples for piece in self.pieces())

    def pieces(self) -> Iterator[Piece]:
        """The samples in order, each `Piece` with its frequency and with what was lost before it."""
        for index, group in itertools.groupby(self._chunks(), key=lambda pair: pair[0]):
            _, frequency_hz, dropped = self.segments[index]
            rate = self.stored_rates[index]
            ratio, chunks = self._ratios[rate], (samples for _, samples in group)
            for samples in chunks if ratio == 1 else interpolated(chunks, ratio):
                piece, dropped = Piece(samples, frequency_hz, dropped), 0
                piece.stored_rate = None if ratio == 1 else rate
                yield piece

    def _chunks(self) -> Iterator[tuple[int, NDArray[np.complex64]]]:
        """The samples as they are stored, each chunk with the index of its segment."""
        dataset = self._dataset
        size = dataset.sample_format.sample_bytes
        starts = {segment.start * size: index for index, segment in enumerate(dataset.segments)}
        digest, taken, index = hashlib.sha512(), 0, 0
        with Meter("reading", self._n_stored, "samples", is_shown=self._shows_progress) as meter:
            for data in self._blocks():
                index = starts.get(taken, index)
                taken += len(data)
                if dataset.sha512:
                    digest.update(data)
                if self._kept is not None:
                    self._kept += data[: _KEPT_BYTES - len(self._kept)]
                if len(data) >= size:
                    yield index, dataset.sample_format.decode(data)
                meter.advance(len(data) // size)
        self._check_whole(taken, digest.hexdigest())

    def _blocks(self) -> Iterator[bytes]:
        """The bytes of the samples, cut at each segment's start, and without the headers among them."""
        dataset = self._dataset
        size, taken = dataset.sample_format.sample_bytes, 0
        limit = checks.MAX_COUNT if dataset.length_bytes is None else dataset.length_bytes
        borders = {segment.start * size for segment in dataset.segments} | dataset.headers.keys()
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


def _recounted(
    segments: tuple[Segment, ...], ratios: list[Fraction], n_stored: int
) -> tuple[tuple[Segment, ...], int]:
    """The segments and the length, once each segment is interpolated by its ratio."""
    ends = [min(segment.start, n_stored) for segment in segments[1:]] + [n_stored]
    recounted, start = [], 0
    for segment, end, ratio in zip(segments, ends, ratios, strict=True):
        recounted.append(Segment(start, segment.frequency_hz, round(segment.dropped * ratio)))
        start += interpolated_length(max(0, end - segment.start), ratio)
    return tuple(recounted), start
