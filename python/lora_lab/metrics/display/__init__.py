"""Records as curves, tables and plots."""
