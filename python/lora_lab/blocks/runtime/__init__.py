"""What our blocks share, and our answers to how GNU Radio treats Python blocks."""
