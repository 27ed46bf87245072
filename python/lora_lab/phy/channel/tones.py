"""An interferer's waveform, cut into pieces in which it is one fixed sweep times a tone.

Take t as the time in chips from the start of a window of the wanted signal. An interfering symbol s of
N_i chips that started at t = -lead has the phase, in cycles,

    (t + lead)² / 2N_i + (s / N_i - 1/2)·(t + lead)  =  [t² / 2N_i - t / 2]  +  t·(s + lead) / N_i  +  const.

The bracket is the sweep, which every window shares. The rest is a tone, until the symbol ends or folds.
A carrier offset adds to the tone. Phases are integers, in steps of 2^-32 cycles.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...link import Link
from ..chirp import chirp_phase_cycles
from .fading import fade_gains


class Windows(NamedTuple):
    """What is random in a run of windows. Each window carries the draws of its frame."""

    symbols: NDArray[np.int16]  # of the interferer, for these windows' frames
    first_symbol: NDArray[np.int64]  # the index of the one that is on the air when the frame starts
    position: NDArray[np.int64]  # of the window in its frame
    draws: NDArray[np.float64]  # [draw, window], uniform: τ, phase, start, carrier offset, two for the fade

    def part(self, windows: slice) -> "Windows":
        return Windows(
            self.symbols, self.first_symbol[windows], self.position[windows], self.draws[:, windows]
        )


class Tones(NamedTuple):
    """A run of windows. The pieces are indexed [piece, window], in order of time, and many are empty."""

    starts: NDArray[np.int32]  # samples from the window's start
    slopes: NDArray[np.uint32]  # steps for each sample
    offsets: NDArray[np.uint32]  # steps, at the window's start
    amplitudes: NDArray[np.float32]  # [window]
    on_air: NDArray[np.int32]  # [2, window]: the first sample of the interfering frame, and the one after it


def phase_steps(cycles: NDArray[np.float64]) -> NDArray[np.uint32]:
    """Phases in steps of 2^-32 cycles. Whole cycles drop out, where float32 would lose the phase at SF12."""
    return np.rint(cycles * 2.0**32).astype(np.int64).astype(np.uint32)


def sweep_steps(link: Link) -> NDArray[np.uint32]:
    """The sweep's phase at each sample of a window."""
    t_chips = np.arange(link.samples_per_symbol) / link.oversampling
    return phase_steps(chirp_phase_cycles(t_chips, 0, 1 << link.effective_interferer_sf, folded=False))


def symbols_per_window(link: Link) -> int:
    """The most interfering symbols that can start in one window."""
    return max(1, link.n_chips >> link.effective_interferer_sf)


def _on_air(link: Link, windows: Windows, tau_chips: NDArray[np.float64]) -> NDArray[np.int32]:
    size, length = link.samples_per_symbol, link.frame_len
    if link.overlap == "full":
        return np.array([[0], [size]], dtype=np.int32).repeat(len(tau_chips), axis=1)
    frames_late = windows.draws[2] * 2 * length
    if isinstance(link.overlap, int):
        start = np.full(len(tau_chips), (length - link.overlap) * size, dtype=np.float64)
    elif link.effective_interferer_sf == link.sf:  # the frame starts with one of its symbols
        start = (np.floor(frames_late) - length) * size + np.ceil(tau_chips * link.oversampling)
    else:
        start = np.ceil((frames_late - length) * size)
    start -= windows.position * size
    return np.array([start, start + length * size]).clip(0, size).astype(np.int32)


def tones_of(link: Link, windows: Windows) -> Tones:
    """One of the link's interferers in these windows."""
    assert link.sir_db is not None
    own_chips, position = 1 << link.effective_interferer_sf, windows.position
    u_tau, u_phase, _, u_cfo = windows.draws[:4]
    tau_chips = u_tau * own_chips if link.tau is None else np.full(len(position), link.tau)
    if link.model == "aligned":
        tau_chips = np.floor(tau_chips)
    cfo_bins = u_cfo - 0.5 if isinstance(link.interferer_cfo, str) else link.interferer_cfo
    phase_cycles = (u_phase if link.phase is None else link.phase / (2 * np.pi)) + cfo_bins * position
    amplitudes = np.full(len(position), 10 ** (-link.sir_db / 20) / np.sqrt(link.interferers))
    if link.fading != "none":
        gains = fade_gains(link, windows.draws[4:].T)
        amplitudes *= np.abs(gains)
        phase_cycles += np.angle(gains) / (2 * np.pi)

    # Symbol 0 is on the air when the window starts. Symbol 1 starts at `border_chips`.
    borders_passed = -((tau_chips.astype(np.int64) - (position << link.sf)) >> link.effective_interferer_sf)
    border_chips = tau_chips + (borders_passed * own_chips - position * link.n_chips)
    k = np.arange(symbols_per_window(link) + 1)[:, None]
    symbols = windows.symbols.take(windows.first_symbol + borders_passed + k).astype(np.float64)
    start_chips = border_chips + (k - 1.0) * own_chips
    lead_chips = -start_chips
    if link.model == "continuous" or link.oversampling > 1:  # after its fold, symbol s runs on as s - N_i
        fold_chips = border_chips + (k * own_chips - symbols)
        start_chips = np.stack((start_chips, fold_chips), axis=1).reshape(-1, len(position))
        symbols = np.stack((symbols, symbols - own_chips), axis=1).reshape(-1, len(position))
        lead_chips = lead_chips.repeat(2, axis=0)

    size = link.samples_per_symbol
    tone_bins = (symbols + lead_chips) * (link.n_chips / own_chips) + cfo_bins
    return Tones(
        np.ceil(start_chips * link.oversampling).clip(0, size).astype(np.int32),
        phase_steps(tone_bins / size),
        phase_steps(chirp_phase_cycles(lead_chips, symbols, own_chips, folded=False) + phase_cycles),
        amplitudes.astype(np.float32),
        _on_air(link, windows, tau_chips),
    )
