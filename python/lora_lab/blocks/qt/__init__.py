"""The Qt widgets of our blocks."""
