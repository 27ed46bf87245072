"""What is drawn once a frame: each transmitter's fade, and each interferer's delay, phase and carrier."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from ..phy.channel.fading import fade_gains
from .arrays import Floats, Ints
from .sampling import draw_index

# Each interferer's columns of uniform numbers, the most important first. The wanted fade's come before them.
_DRAWS = ("tau", "start", "fade", "tau_fraction", "cfo", "phase", "fade_angle")


@dataclasses.dataclass(frozen=True)
class Scenes:
    """A sample of frames. The arrays have the shape (frame, interferer), unless another is given.

    Attributes:
        wanted: The magnitude of the wanted signal's fade; (frame,). All phases are relative to its phase.
        gain: The complex amplitude at an SIR of 0 dB, with the phase and the fade.
        tau_chips: The interferer's symbol number 0 starts this long after the frame does.
        cfo_bins: The carrier offset.
        start_chips, stop_chips: When the interferer is on the air, from the frame's start.
        keys: Seeds, from which `symbols_at` makes the interferer's symbols.
        weight: Of each frame in a mean; (frame,). Its expected value is 1.
    """

    wanted: Floats
    gain: NDArray[np.complex128]
    tau_chips: Floats
    cfo_bins: Floats
    start_chips: Floats
    stop_chips: Floats
    keys: NDArray[np.uint64]
    weight: Floats

    def __len__(self) -> int:
        return len(self.wanted)

    def __getitem__(self, frames: Any) -> Scenes:
        return Scenes(*(values[frames] for values in vars(self).values()))


def _columns(link: Link) -> list[tuple[str, int]]:
    """The draws that `link` needs, each with the number of its interferer."""
    fades = link.fading != "none"
    needed = {
        "tau": link.tau is None,
        "start": link.overlap == "random",
        "fade": fades,
        "tau_fraction": link.tau is None and link.model != "aligned",
        "cfo": link.interferer_cfo == "random",
        "phase": link.phase is None,
        "fade_angle": fades,
    }
    columns = [(name, k) for name in _DRAWS if needed[name] for k in range(link.interferers)]
    return [("wanted", 0), ("wanted_angle", 0)] * fades + columns


def scene_dimensions(link: Link) -> int:
    """The uniform numbers that `draw_scenes` takes for each frame. It is at least 1."""
    return max(len(_columns(link)), 1)


def draw_scenes(link: Link, uniform: Floats, favour: bool = False, seed: int = 0) -> Scenes:
    """The frames that `uniform`, of shape (frame, `scene_dimensions`), stands for.

    With `favour`, delays near a whole symbol are drawn more often and weigh less. There one tone holds
    nearly all of a same-SF interferer's energy, which rules the tail. `seed` picks the symbols.
    """
    shape = (len(uniform), link.interferers)
    columns = _columns(link)

    def drawn(name: str) -> Floats:
        return uniform[:, [i for i, column in enumerate(columns) if column[0] == name]]

    tau_chips, weight = _delays(link, drawn("tau"), drawn("tau_fraction"), favour)
    phase_rad = 2 * np.pi * drawn("phase") if link.phase is None else np.full(shape, link.phase)
    gain: NDArray[np.complex128] = np.asarray(np.exp(1j * phase_rad) / math.sqrt(link.interferers), complex)
    wanted: Floats = np.ones(len(uniform))
    if link.fading != "none":
        gain = gain * _fades(link, drawn("fade"), drawn("fade_angle"))
        wanted = np.abs(_fades(link, drawn("wanted"), drawn("wanted_angle")))[:, 0]
    cfo = link.interferer_cfo
    cfo_bins = drawn("cfo") - 0.5 if isinstance(cfo, str) else np.full(shape, cfo)
    keys = np.random.default_rng(seed).integers(1 << 63, size=shape, dtype=np.uint64)
    return Scenes(wanted, gain, tau_chips, cfo_bins, *_on_air(link, tau_chips, drawn("start")), keys, weight)


def symbols_at(link: Link, keys: NDArray[np.uint64], numbers: Ints) -> Ints:
    """An interferer's uniform symbols with these numbers, which may be negative. Arguments broadcast.

    They are a hash (SplitMix64) of key and number, so windows agree on a shared symbol in any order.
    """
    mixed = keys + numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return (mixed >> np.uint64(64 - link.effective_interferer_sf)).astype(np.intp)


def scattered_power(link: Link) -> float:
    """The share of a fade's mean power that is scattered: 1 / (1 + K)."""
    if link.rice_k_db is not None:
        return 1 / (1 + 10 ** (link.rice_k_db / 10))
    return float(link.fading == "rayleigh")


def _fades(link: Link, u_size: Floats, u_angle: Floats) -> NDArray[np.complex128]:
    return fade_gains(link, np.stack([u_size.ravel(), u_angle.ravel()], axis=1)).reshape(u_size.shape)


def _delays(link: Link, u_chips: Floats, u_fraction: Floats, favour: bool) -> tuple[Floats, Floats]:
    if link.tau is not None:
        return np.full((len(u_chips), link.interferers), link.tau), np.ones(len(u_chips))
    n_chips = 1 << link.effective_interferer_sf
    strength = favour * (n_chips == link.n_chips) / link.interferers**2
    whole, weight = draw_index(u_chips, np.ones(n_chips), delay_favour(n_chips, strength))
    return np.add(whole, 0.0 if link.model == "aligned" else u_fraction), weight.prod(axis=1)


def delay_favour(n_chips: int, strength: float = 1.0) -> Floats:
    """How much more often than its due each whole delay is drawn, up to a common factor."""
    chips = np.arange(n_chips)
    return 1 + 0.2 * strength / (np.minimum(chips, chips[::-1]) / n_chips + 0.01)


def _on_air(link: Link, tau_chips: Floats, u_start: Floats) -> tuple[Floats, Floats]:
    duration = link.frame_len * link.n_chips
    if link.overlap == "random":
        start = (2 * u_start - 1) * duration
        if link.effective_interferer_sf == link.sf:  # its frame starts with one of its symbols
            start = tau_chips + link.n_chips * np.floor(start / link.n_chips)
        return start, start + duration
    spared = link.frame_len - link.overlap if isinstance(link.overlap, int) else 0
    return np.full(tau_chips.shape, float(spared * link.n_chips)), np.full(tau_chips.shape, float(duration))
