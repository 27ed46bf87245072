"""Answers in a planner's units: powers in dBm, distances, noise figure, bandwidth and bytes."""

import importlib
from typing import Any

from ..phy.channel.noise import noise_floor_dbm
from .budget import plan
from .path_loss import PathLoss
from .presets import PRESETS, Preset, preset
from .regions import LORAWAN_OVERHEAD_BYTES, REGIONS, DataRate, Region, region

__all__ = [
    "LORAWAN_OVERHEAD_BYTES",
    "PRESETS",
    "REGIONS",
    "DataRate",
    "PathLoss",
    "Preset",
    "Region",
    "cell",
    "noise_floor_dbm",
    "plan",
    "preset",
    "region",
]


def __getattr__(name: str) -> Any:
    if name == "cell":  # loaded on first use, because it brings the sweep's workers with it
        return importlib.import_module(".cell", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
