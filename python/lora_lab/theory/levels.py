"""Arrays of SNRs and SIRs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import ParameterError
from ..link import Link

# Levels in dB: one, or an array of them. None is no noise, or no interferer.
Levels: TypeAlias = "ArrayLike | Sequence[float | None] | None"

MAX_POINTS = 100_000


def check_size(name: str, count: int) -> None:
    if count > MAX_POINTS:
        raise ParameterError(f"{name} has {count} values: use at most {MAX_POINTS}")


def level_grid(**levels_db: Levels) -> dict[str, NDArray[np.object_]]:
    """The levels of each name, broadcast against each other."""
    for name, levels in levels_db.items():
        check_size(name, len(levels) if isinstance(levels, Sequence) else np.size(levels))  # type: ignore[arg-type]
    arrays = {name: np.asarray(levels, dtype=object) for name, levels in levels_db.items()}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise ParameterError(f"{shapes}: use equal shapes, or a row and a column for a grid") from None
    check_size(" by ".join(arrays), math.prod(shape))
    return {name: np.broadcast_to(array, shape) for name, array in arrays.items()}


def points_of(link: Link, **levels_db: Levels) -> NDArray[np.object_]:
    """An array of copies of `link`, with these fields at each level."""
    grid = level_grid(**levels_db)
    points = np.empty(next(iter(grid.values())).shape, dtype=object)
    for index in np.ndindex(points.shape):
        points[index] = link.replace(**{name: levels[index] for name, levels in grid.items()})
    return points


def over_points(points: NDArray[np.object_], width: int, compute: Callable[[Link], ArrayLike]) -> list[Any]:
    """The `width` results of `compute` at each link: floats, or arrays shaped like `points`."""
    with np.errstate(under="ignore"):
        results = np.array([compute(point) for point in points.ravel().tolist()], dtype=np.float64).reshape(
            -1, width
        )
    return [column.reshape(points.shape) if points.ndim else float(column[0]) for column in results.T]


def over_levels(
    link: Link, name: str, levels_db: Levels, width: int, compute: Callable[[Link], ArrayLike]
) -> list[Any]:
    """The `width` results of `compute` with field `name` at each level: floats, or arrays of that shape."""
    return over_points(points_of(link, **{name: levels_db}), width, compute)
