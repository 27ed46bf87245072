"""The magnitude of a bin under noise: the Rice distribution of unit scale."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .arrays import Floats, Singles

# The hazard is interpolated over location / (1 + location) and the excess y - location.
_ROWS = 128
_STEPS_PER_UNIT = 16
_LOWEST_EXCESS = -7
_HIGHEST_EXCESS = 34
_COLUMNS = (_HIGHEST_EXCESS - _LOWEST_EXCESS) * _STEPS_PER_UNIT


def rice_pdf(excess: Floats, location: Floats | float) -> Floats:
    """The density at y = location + excess."""
    y = np.maximum(location + excess, 0)
    return y * special.i0e(y * location) * np.exp(-excess * excess / 2)


def rice_hazard(y: Floats, location: Floats) -> Floats:
    """-log F_Ri(y; location, 1), to about 0.03 % however small. The hazards of independent bins add."""
    excess = y - location
    flat = flat_log_hazard(excess.astype(np.float32), location.astype(np.float32))
    return np.exp(flat - np.maximum(excess, 0) ** 2 / 2)


def flat_log_hazard(excess: Singles, location: Singles | None) -> Singles:
    """The log of the hazard at y = location + excess, without its Gaussian decay -max(excess, 0)²/2.

    What is left is nearly flat, so a small table holds it. A `location` of None stands for a bin's real
    part, which is Gaussian, as the magnitude of a very strong bin is. The arguments broadcast.
    """
    column = excess * np.float32(_STEPS_PER_UNIT)
    column -= _LOWEST_EXCESS * _STEPS_PER_UNIT
    np.minimum(np.maximum(column, 0, out=column), _COLUMNS - 0.01, out=column)
    share = np.ones(1, dtype=np.float32) if location is None else location / (location + 1)
    row = share * np.float32(_ROWS - 1e-4)
    row_floor, cell = np.floor(row), np.floor(column)
    row -= row_floor
    column -= cell
    cell += row_floor * _COLUMNS
    cells = _log_hazard_cells().take(cell.astype(np.intp), axis=0, mode="clip")
    flat = cells[..., 3] * row
    flat += cells[..., 1]
    flat *= column
    flat += cells[..., 0]
    flat += np.multiply(cells[..., 2], row, out=column)
    return flat


@functools.cache
def _log_hazard_cells() -> NDArray[np.float32]:
    """Bilinear coefficients of the log hazard, less its Gaussian decay, which leaves it nearly flat."""
    share = np.minimum(np.arange(_ROWS + 1) / _ROWS, 1 - 1e-9)
    location = (share / (1 - share))[:, None, None]
    margin = 2 * _STEPS_PER_UNIT  # cells beyond each end, which hold the rest of the tails
    edges = _LOWEST_EXCESS + np.arange(-margin, _COLUMNS + margin + 1) / _STEPS_PER_UNIT
    nodes, weights = special.roots_sh_legendre(3)
    mass = rice_pdf(edges[:-1, None] + nodes / _STEPS_PER_UNIT, location) @ weights / _STEPS_PER_UNIT
    below = np.cumsum(mass, axis=1)[:, margin - 1 : -margin]
    above = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1][:, margin : 1 - margin]
    hazard = np.where(above < 0.5, -np.log1p(-np.minimum(above, 0.5)), -np.log(np.clip(below, 1e-30, 0.75)))
    flat = np.log(hazard) + np.maximum(edges[margin:-margin], 0) ** 2 / 2
    across, down = np.diff(flat, axis=1), np.diff(flat, axis=0)
    cells = np.stack([flat[:-1, :-1], across[:-1], down[:, :-1], np.diff(across, axis=0)], axis=-1)
    return cells.reshape(-1, 4).astype(np.float32)
