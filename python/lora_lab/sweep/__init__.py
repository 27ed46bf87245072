"""Monte Carlo sweeps: stop rules, engines, workers and checkpoints."""

from .simulation import simulate

__all__ = ["simulate"]
