"""Scrambled Sobol points, as `scipy.stats.qmc.Sobol` gives them. Its import takes as long as five PERs do."""

import functools

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats

# For each dimension after the first, a primitive polynomial's coefficients as bits, and the first direction
# numbers. They are Joe and Kuo's, which SciPy uses too. Later dimensions are hardly more even than random.
# fmt: off
_PARAMETERS = (
    (3, 1), (7, 1, 3), (11, 1, 3, 1), (13, 1, 1, 1), (19, 1, 1, 3, 3), (25, 1, 3, 5, 13),
    (37, 1, 1, 5, 5, 17), (41, 1, 1, 5, 5, 5), (47, 1, 1, 7, 11, 19), (55, 1, 1, 5, 1, 1),
    (59, 1, 1, 1, 3, 11), (61, 1, 3, 5, 5, 31), (67, 1, 3, 3, 9, 7, 49), (91, 1, 1, 1, 15, 21, 21),
    (97, 1, 3, 1, 13, 27, 49), (103, 1, 1, 1, 15, 7, 5), (109, 1, 3, 1, 15, 13, 25),
    (115, 1, 1, 5, 5, 19, 61), (131, 1, 3, 7, 11, 23, 15, 103), (137, 1, 3, 7, 13, 13, 15, 69),
    (143, 1, 1, 3, 13, 7, 35, 63), (145, 1, 3, 5, 9, 1, 25, 53), (157, 1, 3, 1, 13, 9, 35, 107),
)
# fmt: on
DIMENSIONS = len(_PARAMETERS) + 1
_BITS = 32
_PLACES = np.uint32(1) << np.arange(_BITS, dtype=np.uint32)[::-1]


@functools.cache
def direction_numbers() -> NDArray[np.uint32]:
    """(dimension, bit), by m_k = m_(k-s) ⊕ 2·a_1·m_(k-1) ⊕ ... ⊕ 2^s·m_(k-s) for a polynomial of degree s."""
    rows = [[1] * _BITS]
    for polynomial, *numbers in _PARAMETERS:
        degree = len(numbers)
        while len(numbers) < _BITS:
            number = numbers[-degree]
            for back in range(1, degree + 1):
                number ^= (polynomial >> degree - back & 1) * numbers[-back] << back
            numbers.append(number)
        rows.append(numbers)
    return np.array(rows, dtype=np.uint32) * _PLACES


def scrambled_points(count: int, generator: np.random.Generator) -> Floats:
    """The first `count` points as (point, dimension), after a random linear scramble and a digital shift."""
    random = generator.integers(1 << _BITS, size=(DIMENSIONS, 1, _BITS + 1), dtype=np.uint32)
    triangle = _PLACES | random[..., 1:] & _PLACES - np.uint32(1)
    has_digit = direction_numbers()[:, : (count - 1).bit_length(), None] & _PLACES != 0
    points = random[None, :, 0, 0]
    for direction in np.bitwise_xor.reduce(has_digit * triangle, axis=2).T:
        points = np.concatenate([points, points ^ direction])
    return (points[:count] + 0.5) / 2**_BITS
