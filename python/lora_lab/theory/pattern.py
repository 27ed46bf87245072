"""The interference pattern in closed form: what the demodulator's FFT makes of the interferer.

A window holds the last ⌈τ⌉ samples of the interferer's symbol sI1 and the first N - ⌈τ⌉ of sI2. Dechirped,
each is a tone at bin sI - τ, so the paper has

    R_k = A_k,1·e^(-jθ_k,1) + A_k,2·e^(-jθ_k,2),
    A_k,i = sin(x·length_i) / sin(x),   with x = π·(sI_i - k - τ) / N,

where -θ_k,i is the tone's phase at the middle of its piece. `s1` and `s2` stand for sI1 and sI2.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..link import Link
from ..phy.chirp import chirp_phase_cycles


def interference_pattern(
    sf: int, s1: int | None, s2: int | None, tau: float, model: str = "fractional"
) -> NDArray[np.complex128]:
    """The paper's R_k for k = 0 ... N - 1: the DFT of a dechirped interferer of unit power and phase 0.

    Args:
        sf: The spreading factor, 5 to 12.
        s1: The symbol whose end starts the window. None is silence, before the interferer's frame.
        s2: The symbol that starts `tau` chips into the window. None is silence, after that frame.
        tau: The interferer's delay in chips, from 0 to below N.
        model: The interferer's waveform: "aligned", "fractional" or "continuous".

    >>> round(float(abs(interference_pattern(7, 5, 5, tau=2)[3])))
    128
    """
    link = Link(sf=sf, model=model, tau=tau)
    if link.tau is None:
        raise checks.refuse("tau", tau, "an offset in chips")
    first, second = (
        None if symbol is None else checks.whole(name, symbol, 0, link.n_chips - 1)
        for name, symbol in (("s1", s1), ("s2", s2))
    )
    bins = np.arange(link.n_chips)
    return pattern_at(bins, first, second, link.tau, link.n_chips, folded=link.model == "continuous")


def pattern_at(
    bins: ArrayLike, s1: ArrayLike | None, s2: ArrayLike | None, tau: ArrayLike, n_chips: int, *, folded: bool
) -> NDArray[np.complex128]:
    """R_k at these bins only. Arguments broadcast.

    Dechirped, each symbol is a tone whose phase jumps at the fold, so R_k is up to four geometric sums.
    """
    tau = np.asarray(tau, dtype=np.float64)
    border = np.ceil(tau)
    total = np.zeros(np.broadcast(bins, tau).shape, dtype=np.complex128)
    for given, start, stop, lead in ((s1, 0, border, n_chips), (s2, border, n_chips, 0)):
        if given is None:
            continue
        symbol = np.asarray(given)
        pieces = [(symbol, start, stop)]
        if folded:
            fold = np.clip(border - lead + n_chips - symbol, start, stop)
            pieces = [(symbol, start, fold), (symbol - n_chips, fold, stop)]
        angle = half_step_rad(symbol - np.asarray(bins) - tau, n_chips)
        sine = np.sin(angle)
        for value, first, end in pieces:
            cycles = chirp_phase_cycles(lead - tau, value, n_chips, folded=False) % 1
            phase_rad = 2 * np.pi * cycles + angle * (first + end - 1)
            size = np.sin(angle * (end - first)) / sine
            total.real += size * np.cos(phase_rad)
            total.imag += size * np.sin(phase_rad)
    return total


def half_step_rad(offset_bins: NDArray[np.float64], n_chips: int) -> NDArray[np.float64]:
    """The angle x for which `length` samples of a tone this far from a bin add up to sin(length·x) / sin(x).

    It is wrapped into ±π/2 and kept off 0, so the quotient has no 0/0 and no sign to repair.
    """
    wrapped = offset_bins - n_chips * np.rint(offset_bins / n_chips)
    return np.where(np.abs(wrapped) < 1e-30, 1e-30, wrapped) * (np.pi / n_chips)
