"""The packet error rate from theory."""
