"""Answers in a planner's units: powers in dBm, noise figure, bandwidth and bytes."""

from .budget import LORAWAN_OVERHEAD_BYTES, noise_floor_dbm, plan

__all__ = ["LORAWAN_OVERHEAD_BYTES", "noise_floor_dbm", "plan"]
