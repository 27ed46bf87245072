"""Counts a trace's losses from summed waveforms, with none of the cell's tables."""

import numpy as np
from gnuradio.lora_lab.phy import encode_frame, fft, upchirp
from gnuradio.lora_lab.phy.frame.block_code import hard_nibbles
from gnuradio.lora_lab.phy.frame.waveform import frame_chirps, frame_phase_cycles, head_symbols, phasor


def _blocks(symbols, layout):
    first = hard_nibbles(symbols[None, :8], layout.first_width, layout.sf).ravel()
    later = hard_nibbles(symbols[8:].reshape(-1, 4 + layout.cr), layout.later_width, layout.sf).ravel()
    return first[: layout.nibbles], np.concatenate([first, later])[: layout.nibbles]


def counted_failures(trace, settings, noise_dbm, seed=0):
    """Whether a synchronised hard decoder gets a frame's first block wrong, and any block: [2, row]."""
    rng = np.random.default_rng(seed)
    own = [settings.replace(sf=sf) for sf in trace.sf.tolist()]
    sent = [encode_frame(rng.bytes(n), one) for n, one in zip(trace.payload_len.tolist(), own, strict=True)]
    chirps = [frame_chirps(symbols, one) for symbols, one in zip(sent, own, strict=True)]
    start = (trace.time_s - trace.time_s.min()) * settings.bw
    end = start + trace.durations_s(settings) * settings.bw
    gain = 10 ** ((trace.power_dbm - noise_dbm) / 20)
    cfo_per_chip, phase = rng.uniform(-8e3, 8e3, len(trace)) / 125e3, rng.random(len(trace))
    failures = np.zeros((2, len(trace)), dtype=bool)
    for row, one in enumerate(own):
        t = (
            start[row]
            + head_symbols(one.sf, one.preamble_len) * one.n_chips
            + np.arange(sent[row].size << one.sf)
        )
        air = rng.standard_normal(2 * t.size, dtype=np.float32).view(np.complex64) * np.float32(0.5**0.5)
        for other in np.flatnonzero((trace.channel == trace.channel[row]) & (start < t[-1]) & (end > t[0])):
            at = slice(*np.searchsorted(t, [start[other], end[other]]))
            since = t[at] - start[other]
            cycles = frame_phase_cycles(since, chirps[other], own[other]) + phase[other]
            air[at] += np.float32(gain[other]) * phasor(
                cycles + (cfo_per_chip[other] - cfo_per_chip[row]) * since
            )
        heard = np.abs(fft.fft(air.reshape(-1, one.n_chips) * upchirp(one.sf).conj())).argmax(axis=1)
        layout = one.layout(int(trace.payload_len[row]))
        failures[:, row] = [
            (got != wanted).any()
            for got, wanted in zip(_blocks(heard, layout), _blocks(sent[row], layout), strict=True)
        ]
    return failures
