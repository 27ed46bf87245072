"""Arrays as lists of Python's own numbers."""

from typing import Any


def as_list(array: Any) -> list[Any]:
    """`array.tolist()`, whose type in NumPy 2.2 is also that of a single number."""
    return array.tolist()
