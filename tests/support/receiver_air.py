"""Frames on air for the receiver's tests."""

import math

import numpy as np
from gnuradio.lora_lab.phy import Receiver, encode_frame
from gnuradio.lora_lab.traffic import Trace, Transmitter, render
from reference_waveform import reference_frame


def chirps(
    symbols, settings, *, cfo_hz=0.0, ppm=0.0, delay_chips=0.0, ramp_hz_s=0.0, drift_cycles=None, **odd
):
    """A frame of unit power. It ends with its last sample."""
    if odd:
        return reference_frame(symbols, settings, cfo_hz=cfo_hz, ppm=ppm, delay_chips=delay_chips, **odd)
    start_s = delay_chips / (settings.bw * (1 + ppm * 1e-6))
    drift = (lambda t_s: ramp_hz_s / 2 * (start_s + t_s) ** 2) if ramp_hz_s else drift_cycles
    transmitter = Transmitter(1, ppm * 1e-6, cfo_hz, drift)
    end_s = start_s + transmitter.duration_s(len(symbols), settings)
    return render(
        Trace(start_s, settings.sf, 0, 0, 0),
        settings,
        noise_figure_db=None,
        full_scale_dbm=0,
        start_s=0,
        n_samples=math.ceil(end_s * settings.sample_rate - 1e-6),
        symbols=[symbols],
        transmitters=[transmitter],
    ).samples()


def frame(payload, settings, **impairments):
    return chirps(encode_frame(payload, settings), settings, **impairments)


def silence(symbols, settings):
    return np.zeros(round(symbols * settings.symbol_s * settings.sample_rate), dtype=np.complex64)


def noisy(samples, snr_db, settings, seed=0):
    sigma = np.float32(np.sqrt(settings.sample_rate / settings.bw / 2 / 10 ** (snr_db / 10)))
    noise = np.random.default_rng(seed).standard_normal(2 * samples.size, dtype=np.float32)
    return samples + sigma * noise.view(np.complex64)


def mixed(first, second, at):
    total = np.zeros(max(first.size, at + second.size), dtype=np.complex64)
    total[: first.size] = first
    total[at : at + second.size] += second
    return total


def receive(samples, settings, piece=1 << 30, **options):
    """The frames and the summary."""
    receiver = Receiver(settings, **options)
    frames = [f for i in range(0, samples.size, piece) for f in receiver.push(samples[i : i + piece])]
    return frames + receiver.flush(), receiver.summary


def good_payloads(samples, settings):
    return [f.payload for f in receive(samples, settings)[0] if f.crc_ok]
