"""Sweeps that count errors: simulated ones with their workers and checkpoints, and measured ones."""

from .measurement import measure
from .simulation import simulate

__all__ = ["measure", "simulate"]
