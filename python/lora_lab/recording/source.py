"""What a recording and a listening radio have in common."""

from __future__ import annotations

import abc
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .samples import Segment


class _PieceFields(NamedTuple):
    samples: NDArray[np.complex64]
    frequency_hz: float | None
    dropped: int | None


class Piece(_PieceFields):
    """Samples that were taken without a break, at one frequency. It unpacks into the first three of these.

    Attributes:
        samples: With 0 Hz in them at `frequency_hz`.
        frequency_hz: The radio's centre frequency, or None if the file does not tell it.
        dropped: How many samples were lost just before these. A radio gives None if it cannot tell how many.
        stored_rate: The lower rate from which they were interpolated, and so the width of the band that
            they cover. It is None if they are as they were stored.
    """

    stored_rate: float | None = None


class SampleSource(abc.ABC):
    """Samples at one rate, which are read once, piece by piece.

    Attributes:
        sample_rate: Samples a second.
        iq_format: One of `IQ_FORMATS`.
        frequency_hz: The centre frequency at the first sample, or None if it is not known.
        n_samples: How many samples there are, or None if they come live and have no set end.
        segments: One `Segment` for the start, and one for each retune, gap and change of rate that is
            known in advance.
        stored_rates: The rate at which each segment was taken. The highest is `sample_rate`.
        candidates: The other raw formats that the bytes could be, the likeliest first. Only decoding
            can tell. It is empty where a header tells the format.
        files: All that belong to it, such as both of a SigMF pair.
    """

    iq_format = "cf32"
    candidates: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    def __init__(self, sample_rate: float, segments: tuple[Segment, ...], n_samples: int | None) -> None:
        self.sample_rate, self.segments, self.n_samples = sample_rate, segments, n_samples
        self.frequency_hz = segments[0].frequency_hz
        self.stored_rates = (sample_rate,) * len(segments)

    @abc.abstractmethod
    def pieces(self) -> Iterator[Piece]:
        """The samples in order, each `Piece` with its frequency and with what was lost before it."""

    def decoded_as(self, iq_format: str, n_bytes: int = 0) -> NDArray[np.complex64]:
        """The first `n_bytes` of raw samples, taken for one of `candidates`."""
        raise checks.refuse("iq_format", iq_format, "a recording of raw samples")
