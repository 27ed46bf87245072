"""The interference pattern in closed form: what the demodulator's FFT makes of the interferer.

A window holds the last ⌈τ⌉ samples of the interferer's symbol sI1 and the first N - ⌈τ⌉ of sI2. Dechirped,
each is a tone at bin sI - τ, so the paper's equations 39 to 43 have

    R_k = A_k,1·e^(-jθ_k,1) + A_k,2·e^(-jθ_k,2),
    A_k,i = sin(x·length_i) / sin(x),   with x = π·(sI_i - k - τ) / N,

where -θ_k,i is the tone's phase at the middle of its piece. `s1` and `s2` stand for sI1 and sI2.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...link import Link
from ...phy.chirp import chirp_phase_cycles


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
    n_chips, border = link.n_chips, math.ceil(link.tau)
    pattern = np.zeros(n_chips, dtype=np.complex128)
    for name, given, start, stop, lead in (("s1", s1, 0, border, n_chips), ("s2", s2, border, n_chips, 0)):
        if given is None:
            continue
        symbol = checks.whole(name, given, 0, n_chips - 1)
        # After its fold, symbol s runs on as s - N: the same tone, with a jump in phase.
        fold = min(max(border - lead + n_chips - symbol, start), stop) if link.model == "continuous" else stop
        angle = half_step_rad(symbol - np.arange(n_chips) - link.tau, n_chips)
        for value, first, end in ((symbol, start, fold), (symbol - n_chips, fold, stop)):
            cycles = chirp_phase_cycles(lead - link.tau, value, n_chips, folded=False) % 1
            phase_rad = 2 * np.pi * cycles + angle * (first + end - 1)
            pattern += np.sin(angle * (end - first)) / np.sin(angle) * np.exp(1j * phase_rad)
    return pattern


def half_step_rad(offset_bins: NDArray[np.floating], n_chips: int) -> NDArray[np.float64]:
    """The angle x for which `length` samples of a tone this far from a bin add up to sin(length·x) / sin(x).

    It is wrapped into ±π/2 and kept off 0, so the quotient has no 0/0 and no sign to repair.
    """
    wrapped = offset_bins - n_chips * np.rint(offset_bins / n_chips)
    return np.where(np.abs(wrapped) < 1e-30, 1e-30, wrapped) * (np.pi / n_chips)
