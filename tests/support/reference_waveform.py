"""A frame's waveform, written apart from the package's own, to check that one against."""

import numpy as np


def reference_frame(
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
