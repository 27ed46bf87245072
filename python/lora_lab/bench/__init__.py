"""Sends a link to a receiver outside the model, and counts what it reports. No GNU Radio is needed."""
