"""Frames as a free-running receiver hears them, for the receiver's benchmarks."""

import numpy as np
from gnuradio.lora_lab.phy import FrameSettings, frame_duration_s
from gnuradio.lora_lab.phy.frame.waveform import frame_chirps, frame_phase_cycles, phasor
from numpy.typing import NDArray

CARRIER_HZ = 868e6
MAX_CLOCK_ERROR = 20e-6


def heard(
    symbols: NDArray[np.int16], settings: FrameSettings, snr_db: float, rng: np.random.Generator
) -> NDArray[np.complex64]:
    """One frame in noise, at a random time within two idle symbols.

    One crystal error, uniform within ±20 ppm, shifts both the 868 MHz carrier and the chip clock.
    """
    error = rng.uniform(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR)
    duration_s = frame_duration_s(symbols.size, settings)
    t_s = np.arange(round((duration_s + 2 * settings.symbol_s) * settings.sample_rate)) / settings.sample_rate
    sender_s = (t_s - rng.uniform(0, settings.symbol_s)) * (1 + error)
    cycles = frame_phase_cycles(
        np.maximum(sender_s, 0) * settings.bw, frame_chirps(symbols, settings), settings
    )
    samples = phasor(cycles + (settings.offset + error * CARRIER_HZ) * t_s + rng.random())
    samples *= (sender_s >= 0) & (sender_s < duration_s)
    sigma = np.sqrt(settings.sample_rate / settings.bw / 2 * 10 ** (-snr_db / 10))
    return samples + np.float32(sigma) * rng.standard_normal(2 * t_s.size, np.float32).view(np.complex64)
