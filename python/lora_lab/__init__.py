"""LoRa error rates under noise and collisions: simulated, predicted and measured."""

import importlib
from typing import Any

from .errors import InputError, LoraLabError, MissingDependencyError, ParameterError
from .link import Link

__version__ = "0.1.0"

# Each is the class of that name in blocks/NAME.py.
_BLOCKS = (
    "awgn_channel",
    "bench_sink",
    "bench_source",
    "curve_plot",
    "demodulator",
    "fading_channel",
    "fer_sink",
    "frame_error_sink",
    "frame_receiver",
    "frame_transmitter",
    "interferer_source",
    "metrics_publisher",
    "modulator",
    "packet_source",
    "per_sink",
    "prediction",
    "ser_sink",
    "snr_sweep",
    "symbol_source",
    "traffic_source",
)
_SUBMODULES = ("listening", "metrics", "phy", "planning", "recording", "sweep", "theory", "traffic")

__all__ = ["InputError", "Link", "LoraLabError", "MissingDependencyError", "ParameterError", "run"]
__all__ += _BLOCKS
__all__ += _SUBMODULES


def run(top_block: Any, max_noutput_items: int = 10_000_000) -> None:
    """Like `top_block.run()`, but raises the first error of a lora_lab block, and lets Ctrl-C through."""
    from .blocks.runtime.lifetime import run_graph

    run_graph(top_block, max_noutput_items)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the maths works where GNU Radio or Qt is absent.
    if name in _BLOCKS:
        return getattr(importlib.import_module(f".blocks.{name}", __name__), name)
    if name in _SUBMODULES:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
