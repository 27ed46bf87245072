"""Opens a software-defined radio that is named as `soapy:ARGS` or `uhd:ARGS`.

No other part knows of drivers. GNU Radio loads only when a radio is opened.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .address import is_radio

if TYPE_CHECKING:
    from .sink import RadioSink, open_sink
    from .source import RadioSource, open_source

__all__ = ["RadioSink", "RadioSource", "is_radio", "open_sink", "open_source"]

_MODULES = {"RadioSink": "sink", "open_sink": "sink", "RadioSource": "source", "open_source": "source"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, as `lora-lab doctor` looks for the drivers even where NumPy or SciPy is broken.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
