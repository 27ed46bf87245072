"""Frames on air for the receiver's tests, written apart from the package's own waveform."""

import numpy as np
from gnuradio.lora_lab.phy import Receiver, encode_frame


def chirps(
    symbols, settings, *, cfo_hz=0.0, ppm=0.0, delay_chips=0.0, ramp_hz_s=0.0, sync=None, extra=(0, 0)
):
    """A frame of unit power, from the integral of its frequency. It ends with its last sample."""
    n = settings.n_chips
    sync = sync or [8 * (settings.sync_word >> 4) % n, 8 * (settings.sync_word & 15) % n]
    symbols = [*extra, *symbols] if settings.sf < 7 else symbols
    head = [0] * settings.preamble_len + list(sync)
    values = np.array([*head, 0, 0, 0, *symbols], dtype=float)
    signs = np.array([1] * len(head) + [-1] * 3 + [1] * len(symbols)) * (-1 if settings.invert_iq else 1)
    edges = np.cumsum([0] + [n] * (len(head) + 2) + [n / 4] + [n] * len(symbols))
    chips_per_sample = settings.bw * (1 + ppm * 1e-6) / settings.sample_rate
    index = np.arange(int(np.ceil((edges[-1] + delay_chips) / chips_per_sample - 1e-6)))
    t = index * chips_per_sample - delay_chips
    which = np.maximum(np.searchsorted(edges, t, side="right") - 1, 0)

    def sawtooth_integral(x):
        x = x % n
        return x * (x - n) / (2 * n)

    cycles = signs[which] * (
        sawtooth_integral(t - edges[which] + values[which]) - sawtooth_integral(values)[which]
    )
    t_s = index / settings.sample_rate
    cycles += (settings.offset + cfo_hz + ramp_hz_s * t_s / 2) * t_s
    radians = (2 * np.pi * (cycles % 1)).astype(np.float32)
    return (np.cos(radians) + 1j * np.sin(radians)).astype(np.complex64) * (t >= 0)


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
