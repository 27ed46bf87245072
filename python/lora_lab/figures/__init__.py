"""The result plots of the paper: the experiments, and how they are drawn. Importing it loads Matplotlib."""

from .drawing import draw
from .experiments import FULL, PLOTS, QUICK, Effort
from .files import write_figures

__all__ = ["FULL", "PLOTS", "QUICK", "Effort", "draw", "write_figures"]
