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
    batch = max(1, 2**16 // (link.samples_per_symbol * link.frame_len))
    sizes = [min(batch, n_frames - done) for done in range(0, n_frames, batch)]
    return np.concatenate([_count_batch(link, size, rng) for size in sizes])


def _count_batch(link, size, rng):
    n, length, rate = link.n_chips, link.frame_len, link.oversampling
    sent = rng.integers(n, size=(size, length))
    chirps = chirp(np.arange(n * rate) / rate, sent[..., None], n, rate > 1)
    signal = (np.abs(_fades(link, size, rng)) * chirps.reshape(size, -1)).astype(np.complex64)
    for _ in range(link.interferers if link.sir_db is not None else 0):
        signal += _interferer(link, size, rng)
    if link.snr_db is not None:
        noise = rng.standard_normal((size, 2 * signal.shape[1]), dtype=np.float32).view(np.complex64)
        signal += noise * (rate * 10 ** (-link.snr_db / 10) / 2) ** 0.5

    windows = signal.reshape(size, length, n * rate)
    if rate == 1:
        bins = scipy.fft.fft(windows * chirp(np.arange(n), 0, n, False).conj())
    else:
        bins = windows @ chirp(np.arange(n * rate)[:, None] / rate, np.arange(n), n, True).conj()
    scores = bins.real if link.detector == "coherent" else np.abs(bins)
    return (scores.argmax(axis=-1) != sent).sum(axis=1)


def _fades(link, size, rng):
    if link.fading == "none":
        return np.ones((size, 1))
    k = 0 if link.fading == "rayleigh" else 10 ** (link.rice_k_db / 10)
    return (k**0.5 + rng.standard_normal((size, 2)).view(complex) / 2**0.5) / (k + 1) ** 0.5


def _interferer(link, size, rng):
    n, m, length = link.n_chips, 1 << (link.interferer_sf or link.sf), link.frame_len
    time = np.arange(length * n * link.oversampling) / link.oversampling
    tau = rng.uniform(0, m, (size, 1)) if link.tau is None else np.full((size, 1), link.tau)
    tau = np.floor(tau) if link.model == "aligned" else tau
    phase = rng.uniform(0, 2 * np.pi, (size, 1)) if link.phase is None else link.phase
    index = np.floor((time - tau) / m).astype(int)
    symbols = np.take_along_axis(rng.integers(m, size=(size, length * n // m + 2)), index + 1, axis=1)
    if link.overlap != "random":
        on = time >= (0 if link.overlap == "full" else length - link.overlap) * n
    else:
        start = rng.uniform(-length, length, (size, 1))
        start = tau + n * np.floor(start) if m == n else n * start
        on = (start <= time) & (time < start + length * n)
    gain = (
        (10 ** (-link.sir_db / 10) / link.interferers) ** 0.5 * np.exp(1j * phase) * _fades(link, size, rng)
    )
    wave = chirp(time - tau - index * m, symbols, m, link.model == "continuous" or link.oversampling > 1)
    if link.interferer_cfo:
        cfo = rng.uniform(-0.5, 0.5, (size, 1)) if link.interferer_cfo == "random" else link.interferer_cfo
        wave *= np.exp(2j * np.pi * cfo * time / n)
    return on * gain.astype(np.complex64) * wave
