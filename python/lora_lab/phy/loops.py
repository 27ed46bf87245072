"""The simulation's hottest loops, for Numba. Get this module through `compiled.load`.

Each public loop does the work of a NumPy kernel, which it names and which a test holds it to. They use
the same random words, and differ only in the rounding of single-precision numbers.

The loops are written so that the compiler can use vector instructions. So complex arrays come as pairs of
floats, indices are unsigned (a signed one might wrap around), and the sine and the logarithm are series.
"""

import math
from typing import Any

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from .compiled import jit

Floats = NDArray[np.float32]

_loop = jit(fastmath={"contract"})
_inlined = jit(fastmath={"contract"}, forceinline=True)

_BLOCK = 512  # samples whose intermediate values stay in the nearest cache
_VECTOR = 64  # a loop of a multiple of this many steps has no slow remainder
_RAD_PER_STEP = float32(2 * math.pi / 2**32)
# Highest power first. Each series is cut where its next term is below the rounding of a float32.
_SINE = tuple(float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(4, -1, -1))
_COSINE = tuple(float32((-1) ** k / math.factorial(2 * k)) for k in range(4, -1, -1))
_ARTANH = tuple(float32(1 / (2 * k + 1)) for k in range(4, -1, -1))
_LN_2 = float32(math.log(2))
_ROOT_HALF_BITS = int(float32(math.sqrt(0.5)).view(int32))
_SAFE_POWERS = float32(1e-30), float32(1e38)  # beyond these a square may have lost its digits


@_inlined
def _series(terms: Any, x: Any) -> Any:
    return (((terms[0] * x + terms[1]) * x + terms[2]) * x + terms[3]) * x + terms[4]


@_inlined
def _cos_sin(steps: Any) -> Any:
    """Of a phase in 2^-32 cycles, from its nearest quarter cycle and the rest."""
    quarter = uint32(uint32(steps + uint32(1 << 29)) >> uint32(30))
    rad = float32(int32(steps - uint32(quarter << uint32(30)))) * _RAD_PER_STEP
    cos, sin = _series(_COSINE, rad * rad), rad * _series(_SINE, rad * rad)
    if quarter & uint32(1):
        cos, sin = -sin, cos
    return (-cos, -sin) if quarter & uint32(2) else (cos, sin)


@_inlined
def _log(x: Any) -> Any:
    """x = m·2^e with m near 1, and ln m = 2·artanh((m - 1) / (m + 1))."""
    bits = float32(x).view(int32)
    exponent = int32(int32(bits - int32(_ROOT_HALF_BITS)) >> int32(23))
    mantissa = int32(bits - int32(exponent << int32(23))).view(float32)
    ratio = (mantissa - float32(1)) / (mantissa + float32(1))
    return float32(exponent) * _LN_2 + float32(2) * ratio * _series(_ARTANH, ratio * ratio)


@_inlined
def _sfc64(state: NDArray[np.uint64], words: NDArray[np.uint64], count: int) -> None:
    """The next words of `numpy.random.SFC64`, whose state is kept in `state`."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for i in range(count):  # apart, or the compiler lengthens the chain of steps that wait for each other
        words[i] = counter + uint64(i)
    for i in range(count):
        words[i] = word = a + b + words[i]
        a, b, c = b ^ (b >> uint64(11)), c + (c << uint64(3)), (c << uint64(24) | c >> uint64(40)) + word
    state[0], state[1], state[2], state[3] = a, b, c, counter + uint64(count)


@_loop
def _tail_power(state: NDArray[np.uint64], tail_bits: int) -> float:
    word, depth = np.empty(1, uint64), 0
    while True:
        depth += 1
        _sfc64(state, word, 1)
        uniform = (word[0] >> uint64(11)) * 2.0**-53
        if uniform >= 2.0**-tail_bits:
            return depth * tail_bits * math.log(2) - math.log(uniform)


@_loop
def add_noise(states: NDArray[np.uint64], tail_bits: int, power: Any, samples: Floats, out: Floats) -> None:
    """As `Noise.add`. The rows of `states` are those of its two streams."""
    words, levels, noise = np.empty(_BLOCK, uint64), np.empty(_BLOCK, float32), np.empty(2 * _BLOCK, float32)
    lows, angles = np.empty(_BLOCK, uint32), np.empty(_BLOCK, uint32)
    state, tail_edge = states[0], uint32(1 << 32 - tail_bits)
    for start in range(0, out.size, 2 * _BLOCK):
        count = min(_BLOCK, (out.size - start) // 2)
        _sfc64(state, words, count)
        for i in range(count):
            lows[i], angles[i] = uint32(words[i]), uint32(words[i] >> uint64(32))
        lowest = tail_edge
        for i in range(count):
            lowest = min(lowest, lows[i])
            levels[i] = -_log((float32(lows[i]) + float32(0.5)) * float32(2.0**-32))
        if lowest < tail_edge:
            for i in range(count):
                if lows[i] < tail_edge:
                    levels[i] = _tail_power(states[1], tail_bits)
        for i in range(count):
            radius = np.sqrt(levels[i] * power)
            cos, sin = _cos_sin(angles[i])
            noise[2 * i], noise[2 * i + 1] = radius * cos, radius * sin
        # In two steps, as one loop would lose its vector code where `out` is `samples`.
        for i in range(2 * count):
            noise[i] += samples[uint64(start + i)]
        for i in range(2 * count):
            out[uint64(start + i)] = noise[i]


@_loop
def add_tones(
    sweep: NDArray[np.uint32],
    starts: NDArray[np.int32],
    slopes: NDArray[np.uint32],
    offsets: NDArray[np.uint32],
    amplitudes: Floats,
    on_air: NDArray[np.int32],
    first: int,
    out: Floats,
) -> None:
    """As the interferer's `_Renderer.add`, with the fields of its `Tones`. `out` is [window, float]."""
    size, pieces = sweep.size, len(starts)
    steps, samples = np.empty(size + _VECTOR, uint32), np.empty(2 * size, float32)
    for row in range(len(out)):
        window = first + row
        begin, end = on_air[0, window], on_air[1, window]
        if begin >= end:
            continue
        for piece in range(pieces):
            start = starts[piece, window]
            length = (starts[piece + 1, window] if piece + 1 < pieces else size) - start
            slope = slopes[piece, window]
            phase = uint32(offsets[piece, window] + slope * uint32(start))
            for i in range(length + -length % _VECTOR):  # the next piece overwrites what is too much
                steps[uint64(start + i)] = phase + slope * uint32(i)
        amplitude = amplitudes[window]
        for i in range(size):
            cos, sin = _cos_sin(uint32(steps[i] + sweep[i]))
            samples[2 * i], samples[2 * i + 1] = amplitude * cos, amplitude * sin
        for i in range(uint64(2 * begin), uint64(2 * end)):
            out[row, i] += samples[i]


@_loop
def modulate(symbols: NDArray[np.int16], twice: Floats, oversampling: int, out: Floats) -> None:
    """As `chirp.modulate`. `twice` holds two upchirps, and `out` is [symbol, float]."""
    for row in range(len(out)):
        start = 2 * oversampling * symbols[row]
        turn_re, turn_im = twice[start], -twice[start + 1]
        chirp = twice[start:]
        for i in range(out.shape[1] // 2):
            re, im = chirp[2 * i], chirp[2 * i + 1]
            out[row, 2 * i], out[row, 2 * i + 1] = re * turn_re - im * turn_im, re * turn_im + im * turn_re


@_loop
def multiply_rows(rows: Floats, factors: Floats, out: Floats) -> None:
    """`numpy.multiply` of complex rows and one row of factors, into another array."""
    for row in range(len(rows)):
        for i in range(factors.size // 2):
            re, im, by_re, by_im = rows[row, 2 * i], rows[row, 2 * i + 1], factors[2 * i], factors[2 * i + 1]
            out[row, 2 * i], out[row, 2 * i + 1] = re * by_re - im * by_im, re * by_im + im * by_re


@_inlined
def _mirror_negatives(bits: Any) -> Any:
    return int32(bits ^ int32(int32(bits >> int32(31)) & int32(0x7FFFFFFF)))


@_inlined
def _rank(value: Any) -> Any:
    """An integer that sorts as the float does. The largest of integers is quicker to find."""
    return _mirror_negatives(float32(value).view(int32))


@_inlined
def _unrank(rank: Any) -> Any:
    return int32(_mirror_negatives(rank)).view(float32)


@_loop
def strongest(bins: Floats, is_coherent: bool, symbols: NDArray[np.int16]) -> None:
    """For each row of `bins`, the first with the largest magnitude, or real part: as `Demodulator` picks."""
    n_chips = bins.shape[1] // 2
    ranks = np.empty(n_chips, int32)
    for row in range(len(bins)):
        best = int32(-(1 << 31))
        for i in range(n_chips):
            re, im = bins[row, 2 * i], bins[row, 2 * i + 1]
            ranks[i] = rank = _rank(re if is_coherent else re * re + im * im)
            best = max(best, rank)
        if not (is_coherent or _rank(_SAFE_POWERS[0]) < best < _rank(_SAFE_POWERS[1])):
            best = int32(-(1 << 31))
            for i in range(n_chips):
                ranks[i] = rank = _rank(math.hypot(bins[row, 2 * i], bins[row, 2 * i + 1]))
                best = max(best, rank)
        symbol = int32(n_chips)
        for i in range(n_chips):
            symbol = min(symbol, int32(i) if ranks[i] == best else int32(n_chips))
        symbols[row] = symbol


@_loop
def bit_margins(
    scores: Floats, rows: NDArray[np.int64], bins: NDArray[np.uint16], weights: Floats, out: Floats
) -> None:
    """As `block_code.bit_margins`, for these `rows` of `scores` and of `out`. `bins` are its `value_bins`."""
    n_values = bins.shape[1]
    clear, is_set = np.empty(n_values, int32), np.empty(n_values, int32)
    for row in rows:
        for value in range(n_values):
            clear[value] = _rank(scores[row, bins[0, value]])
        for shift in range(1, len(bins)):
            for value in range(n_values):
                clear[value] = max(clear[value], _rank(scores[row, bins[shift, value]] * weights[shift]))
        # The highest bit parts the values into two halves. After that, the better of each pair is kept.
        for bit in range(round(math.log(n_values) / math.log(2)) - 1, -1, -1):
            half = 1 << bit
            for value in range(half):
                is_set[value] = clear[uint64(half + value)]
            best_clear, best_set = clear[0], is_set[0]
            for value in range(half):
                best_clear, best_set = max(best_clear, clear[value]), max(best_set, is_set[value])
                clear[value] = max(clear[value], is_set[value])
            out[row, bit] = _unrank(best_set) - _unrank(best_clear)
