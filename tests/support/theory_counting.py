"""A plain time-domain simulation that shares no code with the package, for testing the theory."""

import numpy as np
import scipy.fft


def chirp(t, symbol, n, folded):
    cycles = t * t / (2 * n) + (symbol / n - 0.5) * t
    if folded:
        cycles = cycles - np.where(t >= n - symbol, t, 0)
    angle = (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def count_errors(link, n_frames, seed=1):
    """The wrong symbols in each of `n_frames` frames."""
    rng = np.random.default_rng(seed)
    batch = max(1, 2**16 // (link.n_chips * link.frame_len))
    sizes = [min(batch, n_frames - done) for done in range(0, n_frames, batch)]
    return np.concatenate([_count_batch(link, size, rng) for size in sizes])


def _count_batch(link, size, rng):
    n, length = link.n_chips, link.frame_len
    time = np.arange(length * n)
    sent = rng.integers(n, size=(size, length))
    signal = chirp(np.arange(n), sent[..., None], n, False).reshape(size, -1)

    tau = rng.uniform(0, n, (size, 1)) if link.tau is None else np.full((size, 1), link.tau)
    tau = np.floor(tau) if link.model == "aligned" else tau
    phase = rng.uniform(0, 2 * np.pi, (size, 1)) if link.phase is None else link.phase
    index = np.floor((time - tau) / n).astype(int)
    symbols = np.take_along_axis(rng.integers(n, size=(size, length + 1)), index + 1, axis=1)
    if link.overlap == "random":
        start = rng.integers(-length, length, (size, 1))
        on = (start <= index) & (index < start + length)
    else:
        on = time >= (0 if link.overlap == "full" else length - link.overlap) * n
    gain = np.complex64(10 ** (-link.sir_db / 20) * np.exp(1j * phase))
    signal += on * gain * chirp(time - tau - index * n, symbols, n, link.model == "continuous")
    if link.snr_db is not None:
        noise = rng.standard_normal((size, 2 * length * n), dtype=np.float32).view(np.complex64)
        signal += noise * (10 ** (-link.snr_db / 10) / 2) ** 0.5

    spectrum = scipy.fft.fft(signal.reshape(size, length, n) * chirp(np.arange(n), 0, n, False).conj())
    return (np.abs(spectrum).argmax(axis=-1) != sent).sum(axis=1)
