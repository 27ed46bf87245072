"""Frames as a free-running receiver hears them, for the receiver's benchmarks."""

import numpy as np
from gnuradio.lora_lab.phy import FrameSettings, encode_frame, frame_duration_s
from gnuradio.lora_lab.phy.channel.free_running import CARRIER_HZ
from gnuradio.lora_lab.traffic import Trace, Transmitter, render
from numpy.typing import NDArray

MAX_CLOCK_ERROR = 20e-6


def sent(
    symbols: NDArray[np.int16],
    settings: FrameSettings,
    rng: np.random.Generator,
    ramp_hz_s: float = 0.0,
    rate_error: float = 0.0,
    max_clock_error: float = MAX_CLOCK_ERROR,
) -> NDArray[np.complex64]:
    """One frame of unit power, at a random time within two idle symbols.

    One crystal error, by default within ±20 ppm, shifts both the 868 MHz carrier and the chip clock. The
    carrier also drifts by `ramp_hz_s`, and the true sample rate is lower than said by `rate_error`.
    """
    error = rng.uniform(-max_clock_error, max_clock_error)
    start_s, phase_cycles = rng.uniform(0, settings.symbol_s), rng.random()
    stretch = 1 / (1 - rate_error)  # true seconds in each second of the samples
    transmitter = Transmitter(
        np.exp(2j * np.pi * phase_cycles),
        (1 + error) * stretch - 1,
        (settings.offset + error * CARRIER_HZ) * stretch - settings.offset,
        (lambda t_s: ramp_hz_s / 2 * (start_s + stretch * t_s) ** 2) if ramp_hz_s else None,
    )
    duration_s = frame_duration_s(symbols.size, settings) + 2 * settings.symbol_s
    return render(
        Trace(start_s / stretch, settings.sf, 0, 0, 0),
        settings,
        noise_figure_db=None,
        full_scale_dbm=0,
        n_samples=round(duration_s * settings.sample_rate),
        symbols=[symbols],
        transmitters=[transmitter],
    ).samples()


def noise(
    size: int, settings: FrameSettings, snr_db: float, rng: np.random.Generator
) -> NDArray[np.complex64]:
    """White noise in which a frame of unit power has this SNR."""
    sigma = np.sqrt(settings.sample_rate / settings.bw / 2 * 10 ** (-snr_db / 10))
    return np.float32(sigma) * rng.standard_normal(2 * size, np.float32).view(np.complex64)


def heard(
    symbols: NDArray[np.int16], settings: FrameSettings, snr_db: float, rng: np.random.Generator
) -> NDArray[np.complex64]:
    """A frame as `sent`, in noise."""
    samples = sent(symbols, settings, rng)
    return samples + noise(samples.size, settings, snr_db, rng)


def collided(
    frames: list[NDArray[np.complex64]],
    snrs_db: list[float],
    settings: FrameSettings,
    rng: np.random.Generator,
) -> NDArray[np.complex64]:
    """Frames as `sent`, at these SNRs. Each later one overlaps the first, with a uniform offset."""
    starts = np.array([0, *(rng.integers(-frame.size, frames[0].size) for frame in frames[1:])])
    starts -= starts.min()
    samples = noise(
        max(start + frame.size for start, frame in zip(starts, frames, strict=True)), settings, 0, rng
    )
    for start, frame, snr_db in zip(starts, frames, snrs_db, strict=True):
        samples[start : start + frame.size] += np.float32(10 ** (snr_db / 20)) * frame
    return samples


def crowded(
    settings: FrameSettings, on_air: float, rng: np.random.Generator, count: int = 380
) -> tuple[NDArray[np.complex64], list[bytes]]:
    """Frames of 16 bytes at random times, `on_air` of them at once on average, and their payloads.

    Their SNRs are uniform from 0 to 20 dB, and their crystals within ±10 ppm.
    """
    payloads = [rng.bytes(16) for _ in range(count)]
    all_symbols = [encode_frame(payload, settings) for payload in payloads]
    frames = [sent(symbols, settings, rng, max_clock_error=10e-6) for symbols in all_symbols]
    span = round(count / on_air * frame_duration_s(all_symbols[0].size, settings) * settings.sample_rate)
    samples = noise(span + frames[0].size, settings, 0, rng)
    for frame, start in zip(frames, rng.integers(span, size=count), strict=True):
        samples[start : start + frame.size] += np.float32(10 ** (rng.uniform(0, 20) / 20)) * frame
    return samples, payloads
