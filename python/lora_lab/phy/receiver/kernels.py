"""Pairs each of the receiver's NumPy kernels with the compiled loop of the same name, where there is one."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from .. import compiled

P = ParamSpec("P")
R = TypeVar("R")


@functools.cache
def loops() -> Any:
    """The module of compiled loops, or None without Numba."""
    return compiled.load(".loops", __package__)


def kernel(reference: Callable[P, R]) -> Callable[P, R]:
    """Decorates a NumPy kernel, which stays the reference as `__wrapped__`. It takes no keywords."""
    name = reference.__name__

    @functools.wraps(reference)
    def chosen(*arguments: P.args, **_: P.kwargs) -> R:
        return getattr(loops(), name, reference)(*arguments)

    return chosen
