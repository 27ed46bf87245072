"""Tells from a sink's counts that its inputs are out of step, which the wiring cannot show."""

from ...link import Link
from ...metrics.counting.counts import Counts

OUT_OF_STEP = (
    "nearly every symbol is wrong on a good link, so the sent and the received symbols may be out of step: "
    "take a filter's delay out with a Skip Head before the demodulator, and delay both inputs alike"
)

_LEAST_DRAWS = 50
_GOOD_SYMBOL_SNR = 20  # Es/N0. Even in Rayleigh fading at SF12, most symbols are then right.
_NEAR_GUESSING = 0.9


def looks_out_of_step(link: Link, counts: Counts) -> bool:
    """Whether the SER is that of guessing, though the link's SNR and SIR cannot explain it."""
    draws = counts.symbols if link.fading == "none" else counts.frames  # one deep fade spoils a whole frame
    return (
        draws >= _LEAST_DRAWS
        and counts.symbol_errors > _NEAR_GUESSING * (1 - 1 / link.n_chips) * counts.symbols
        and (link.snr_db is None or link.n_chips * 10 ** (link.snr_db / 10) >= _GOOD_SYMBOL_SNR)
        and (link.sir_db is None or link.sir_db >= 0)
    )
