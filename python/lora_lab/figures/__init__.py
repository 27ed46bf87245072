"""The result plots of the paper: the experiments, and how they are drawn."""
