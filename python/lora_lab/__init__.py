"""LoRa error rates under noise and collisions: simulated, predicted and measured."""

import importlib
from typing import Any

from .errors import InputError, LoraLabError, MissingDependencyError, ParameterError
from .link import Link

__version__ = "0.1.0"

_SUBPACKAGES = ("metrics", "phy", "recording", "sweep", "theory")

__all__ = ["InputError", "Link", "LoraLabError", "MissingDependencyError", "ParameterError"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the maths works where GNU Radio or Qt is absent.
    if name in _SUBPACKAGES:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
