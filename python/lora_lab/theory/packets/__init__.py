"""From a sample of frames to the packet error rate. `hard` and `soft` give the chance that a block fails."""

from .packet_loss import packet_error_rate

__all__ = ["packet_error_rate"]
