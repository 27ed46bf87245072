"""Answers in a planner's units: powers in dBm, distances, noise figure, bandwidth and bytes."""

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
    "noise_floor_dbm",
    "plan",
    "preset",
    "region",
]
