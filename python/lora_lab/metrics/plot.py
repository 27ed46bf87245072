"""The public name of the plotting functions. Importing it loads Matplotlib."""

from .display.plot import plot_axes, plot_records, save_figure

__all__ = ["plot_axes", "plot_records", "save_figure"]
