"""One block of a LoRa frame: the Hamming code, the diagonal interleaver and the Gray map.

A block carries `width` nibbles as 4 + cr values of `width` bits, one value in each symbol.
`width` is the SF, or two less in a reduced-rate block, where only every fourth symbol is sent.

Soft decoding takes a score for every value of every symbol, such as the magnitude spectrum, and picks
each codeword by the sum of its bits' margins. Hard decoding takes one decision for each symbol.
"""

import functools

import numpy as np
from numpy.typing import NDArray

# Where only every fourth symbol is sent, a peak beside one counts for it, but less: noise falls there too.
SHIFTS = np.array([0, -1, 1, -2])
SHIFT_WEIGHTS = np.array([1, 0.8, 0.8, 0.7], dtype=np.float32)
_LOWEST_CORRECTING_CR = 3  # 4/5 and 4/6 can only detect an error


def parity(value: int) -> int:
    return value.bit_count() & 1


@functools.cache
def codewords(cr: int) -> NDArray[np.int64]:
    """Bits [nibble, i]. The first four are the nibble's own."""
    masks = (1, 2, 4, 8, *((15,) if cr == 1 else (7, 14, 11, 13)[:cr]))
    return np.array([[parity(nibble & mask) for mask in masks] for nibble in range(16)])


@functools.cache
def diagonals(width: int, cr: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where bit i of codeword k goes: the value and its bit, each indexed [k, i]."""
    k, i = np.indices((width, 4 + cr))
    return i, (k - i) % width


@functools.cache
def value_bins(width: int, n_chips: int) -> NDArray[np.int64]:
    """The symbol that sends each value, and then the symbols that round to it, [shift, value]."""
    steps, step = np.arange(1 << width), n_chips >> width
    inverse_gray = np.argsort(steps ^ steps >> 1)
    return (inverse_gray * step + 1 + SHIFTS[:step, None]) % n_chips


@functools.cache
def symbol_values(width: int, n_chips: int) -> NDArray[np.int16]:
    """The value that each symbol rounds to."""
    values = np.empty(n_chips, dtype=np.int16)
    values[value_bins(width, n_chips)] = np.arange(1 << width)
    return values


@functools.cache
def _shares(width: int, cr: int) -> NDArray[np.int16]:
    """What a block's nibble k adds to its value i, [k, nibble, i]."""
    return (codewords(cr) << diagonals(width, cr)[1][:, None, :]).astype(np.int16)


def encode_blocks(nibbles: NDArray[np.integer], cr: int, sf: int) -> NDArray[np.int16]:
    """The symbols [block, 4 + cr] for `nibbles` [block, width]."""
    width = nibbles.shape[1]
    values = np.zeros((len(nibbles), 4 + cr), dtype=np.int16)
    for shares, column in zip(_shares(width, cr), nibbles.T, strict=True):
        values |= shares.take(column, axis=0)
    return value_bins(width, 1 << sf)[0].astype(np.int16).take(values)


@functools.cache
def hard_table(cr: int) -> NDArray[np.uint8]:
    """The nibble for each received word, whose bit i is the codeword's bit i.

    At 4/7 and 4/8 a word that is one bit from a codeword is corrected. Any other keeps its data bits.
    """
    weights = 1 << np.arange(4 + cr)
    nibbles = (np.arange(1 << 4 + cr) & 15).astype(np.uint8)
    if cr >= _LOWEST_CORRECTING_CR:
        nibbles[(codewords(cr) @ weights)[:, None] ^ weights] = np.arange(16)[:, None]
    return nibbles


def hard_nibbles(symbols: NDArray[np.integer], width: int, sf: int) -> NDArray[np.uint8]:
    """The nibbles [block, width] that a hard decoder reads from `symbols` [block, 4 + cr]."""
    cr = symbols.shape[1] - 4
    values = symbol_values(width, 1 << sf).take(symbols.T)
    words = np.zeros((width, len(symbols)), dtype=np.int16)
    for i, bits in enumerate(diagonals(width, cr)[1].T.astype(np.int16)):
        words |= (values[i] >> bits[:, None] & 1) << i
    return hard_table(cr).take(words).T


@functools.cache
def _halves(width: int) -> NDArray[np.int64]:
    """Rows of `bit_margins`' table that have each bit clear and set, [member, is set, bit]."""
    low, high = width // 2, width - width // 2
    values = np.arange(1 << high)
    rows = [(values % (1 << low), bit, 0) for bit in range(low)]
    rows += [(values, bit, 1 << low) for bit in range(high)]
    return np.array([[base + (v & ~(1 << bit)), base + (v | 1 << bit)] for v, bit, base in rows]).T


def bit_margins(scores: NDArray[np.float32], width: int) -> NDArray[np.float32]:
    """For each symbol and bit, the best of `scores` [symbol, N] with the bit set less the best without."""
    if not len(scores):
        return np.empty((0, width), dtype=np.float32)
    near = scores.T[value_bins(width, scores.shape[1])]
    best = near[0] if len(near) == 1 else (near * SHIFT_WEIGHTS[:, None, None]).max(axis=0)
    # The best for each low half of a value, then for each high half: far fewer rows to search.
    grid = best.reshape(-1, 1 << width // 2, len(scores))
    table = np.concatenate((grid.max(axis=0), grid.max(axis=1)))
    clear, is_set = table[_halves(width)].max(axis=0)
    return (is_set - clear).T


def soft_nibbles(margins: NDArray[np.float32], cr: int) -> NDArray[np.int64]:
    """The likeliest nibbles [block, width], from the `bit_margins` [symbol, width] of whole blocks."""
    width = margins.shape[1]
    value, bit = diagonals(width, cr)
    of_codewords = margins.reshape(-1, 4 + cr, width)[:, value, bit]
    return (of_codewords.reshape(-1, 4 + cr) @ codewords(cr).T).argmax(axis=1).reshape(-1, width)
