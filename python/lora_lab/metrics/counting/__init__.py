"""Counts, their intervals, the rules for stopping, and missed frames."""
