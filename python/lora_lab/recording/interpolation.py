"""Raises a stream of samples to a higher rate, in flat memory."""

import functools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

MAX_RATIO = 1000
_MAX_PHASES = 1 << 16
_HALF_TAPS = 16  # input samples on each side: the middle 85 % of the band passes unchanged
_KAISER_BETA = 7.0
_OUTPUT_SAMPLES = 1 << 18


def rate_ratio(high: float, low: float) -> Fraction:
    """`high` over `low`, in terms that are small enough for a polyphase filter."""
    return 1 / Fraction(low / high).limit_denominator(_MAX_PHASES)


def interpolated_length(n_samples: int, ratio: Fraction) -> int:
    return math.ceil(n_samples * ratio)


@functools.lru_cache(maxsize=4)
def _taps(phases: int) -> NDArray[np.float32]:
    times = np.arange(-_HALF_TAPS * phases, _HALF_TAPS * phases + 1) / phases
    return (np.sinc(times) * np.kaiser(times.size, _KAISER_BETA) / phases).astype(np.float32)


def interpolated(chunks: Iterable[NDArray[np.complex64]], ratio: Fraction) -> Iterator[NDArray[np.complex64]]:
    """The same signal with `ratio` times the samples, and with no delay.

    >>> ones = np.concatenate(list(interpolated([np.ones(100, np.complex64)] * 2, Fraction(3, 2))))
    >>> ones.size, bool(np.allclose(ones[30:-30], 1, atol=1e-3))
    (300, True)
    """
    from scipy.signal import resample_poly  # slow to load

    up, down = ratio.numerator, ratio.denominator
    # Whole multiples of `down` keep the output samples of all blocks on one grid.
    margin = down * math.ceil(_HALF_TAPS / down)
    block = down * math.ceil(_OUTPUT_SAMPLES / up)
    held: np.ndarray = np.zeros(margin, np.complex64)

    def raised(count: int) -> NDArray[np.complex64]:
        whole = resample_poly(held[: count + 2 * margin], up, down, window=_taps(up))
        return whole[margin * up // down :][: interpolated_length(count, ratio)].astype(np.complex64)

    for chunk in chunks:
        held = np.concatenate([held, chunk])
        while held.size >= block + 2 * margin:
            yield raised(block)
            held = held[block:]
    if held.size > margin:
        yield raised(held.size - margin)
