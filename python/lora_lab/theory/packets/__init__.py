"""The packet error rate from theory. docs/packets.md describes the method.

`patterns` and `windows` sample what the interferers put into each symbol's bins, once for all levels.
`trials` picks the frames that matter at one SNR and SIR. `hard` and `soft` give each one's chance of loss.
"""

from .rate import packet_error_rate

__all__ = ["packet_error_rate"]
