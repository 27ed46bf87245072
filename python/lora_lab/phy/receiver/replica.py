"""Rebuilds a received frame's waveform, so that it can be subtracted.

The track tells when each chirp starts and where its carrier lies. What it gets slightly wrong, and
what the transmitter and the path have done, is left to `gain_fit`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..chirp import chirp_phase_cycles
from ..frame.settings import FrameSettings
from ..frame.waveform import DOWNCHIRPS, extra_upchirps, phasor
from . import channel_filter
from .channel_filter import SAMPLES_PER_CHIP
from .correlator import correlate, demodulate
from .detector import DETECTED_CHIRPS
from .gain_fit import Chirps, early_start_cycles, has_early_data, own_gains, smoothed
from .history import History
from .kernels import kernel
from .reception import Reception
from .snr import SnrMeter
from .tracking import LEAD_IN

USUAL_PREAMBLE_LEN = 8
_DOWNCHIRP_PARTS = 3  # two whole ones and a quarter
_PRESENT = 0.5  # of the frame's amplitude, which a chirp must have to belong to the preamble
# Clipping I and Q turns exp(jθ) into a square, which holds exp(jhθ) for these h, ever weaker.
_HARMONICS = (-3, 5, -7, 9, -11, 13)
_FLAWS_FROM_DB = 6  # glitches and harmonics lie 12 dB under a frame. At a lower SNR they add under 1 dB.
_NEAR_JUMP = np.arange(-8, 9)  # samples from a jump of the frequency; the outer ones show the usual residue
_GLITCH_OVER_USUAL = 3  # in power
_PROBE_CHIPS = 256  # of the preamble are tried for the first harmonic, before the whole frame is
_HARMONIC_OVER_NOISE = 12  # a fit must take this many times the energy that it would take from noise
_SNR_SYMBOLS = 64  # at most so many, spread over the frame, give its SNR anew
_UNFILTERED_FROM = 2.0  # samples per chip from which the channel filter repeats no part of a chirp


class Replica(NamedTuple):
    """A frame as it lies in a channel's samples, from sample `start` on."""

    start: int
    wave: NDArray[np.complex64]

    @property
    def stop(self) -> int:
        return self.start + self.wave.size


def rebuild(history: History, reception: Reception, settings: FrameSettings, tuned_hz: float) -> Replica:
    """The frame of a finished reception, fitted to the samples that the history holds now."""
    assert reception.frame is not None
    period = SAMPLES_PER_CHIP * settings.n_chips
    # One chirp more than expected shows whether the preamble is longer.
    earlier = max(settings.preamble_len, USUAL_PREAMBLE_LEN) - DETECTED_CHIRPS + 1
    room = int((reception.track.start - history.oldest) / (period + 1)) - 1
    while True:
        earlier = max(0, min(earlier, room))
        chirps = _chirps(history, reception, settings, earlier)
        cuts = _cuts(chirps, settings.n_chips, history)
        start, samples = int(cuts[0]), history.span(cuts[0], cuts[-1])
        chirps, cuts = chirps._replace(edges=chirps.edges - start), cuts - start
        template = _template(chirps, cuts, start, settings)
        gains = own_gains(samples, template, cuts)
        amplitudes = gains.amplitudes
        absent = np.flatnonzero(
            amplitudes[:earlier] < _PRESENT * amplitudes[earlier : earlier + DETECTED_CHIRPS].mean()
        )
        if absent.size or earlier >= room:
            break
        earlier = 4 * earlier + DETECTED_CHIRPS
    first = int(absent[-1]) + 1 if absent.size else 0
    first_data = earlier + LEAD_IN + _DOWNCHIRP_PARTS
    start_cycles: np.ndarray = np.zeros(amplitudes.size)
    if has_early_data(gains, chirps, first_data, settings.n_chips):
        start_cycles = early_start_cycles(chirps, first_data, settings.n_chips)
        data = chirps.symbols[first_data:]
        data[data == 0] = settings.n_chips  # its first chip lies before the fold
        cuts = (
            _cuts(chirps._replace(edges=chirps.edges + start), settings.n_chips, history, first_data) - start
        )
        samples = samples[: cuts[-1]]
        template = _template(chirps, cuts, start, settings)
        gains = own_gains(samples, template, cuts)
    is_strong = reception.frame.snr_db > _FLAWS_FROM_DB
    glitches = _glitches(samples, gains.applied(template, cuts), cuts) if is_strong else cuts[:0]
    if glitches.size:
        template[glitches] = 0
        gains = own_gains(samples, template, cuts)
    is_certain = np.zeros(amplitudes.size, bool)
    is_certain[earlier : None if reception.is_verified else first_data + extra_upchirps(settings.sf)] = True
    wave = smoothed(gains, chirps, start_cycles, is_certain, first, settings.n_chips).applied(template, cuts)
    wave[glitches] = samples[glitches]
    if is_strong:
        _add_harmonics(samples, wave, chirps, cuts, start, earlier, settings, tuned_hz)
    skipped = int(cuts[2 * first])
    return Replica(start + skipped, wave[skipped:])


def snr_and_level_db(
    history: History, reception: Reception, replica: Replica, settings: FrameSettings
) -> tuple[float, float]:
    """Those of a subtracted frame, against what is left in its span."""
    count = reception.frame_symbols - LEAD_IN
    first = LEAD_IN + DOWNCHIRPS + extra_upchirps(settings.sf)
    places = first + np.arange(0, count, -(-count // _SNR_SYMBOLS))
    span = history.span(replica.start, replica.stop)
    span += replica.wave
    read = demodulate(history, *reception.track.path(places), np.zeros(places.size, bool), settings)
    span -= replica.wave
    meter = SnrMeter(settings.sf)
    meter.add(np.abs(read.around[:, 0]).astype(np.float32), read.floor)
    return meter.snr_and_level_db()


def _chirps(history: History, reception: Reception, settings: FrameSettings, earlier: int) -> Chirps:
    """All of a frame's chirps, with `earlier` more of the preamble than the track has followed."""
    extra = extra_upchirps(settings.sf)
    assert reception.reencoded is not None
    data = reception.reencoded.symbols
    between = LEAD_IN + np.array([0, 1, 2, *(DOWNCHIRPS + i for i in range(extra))])
    places = np.concatenate((np.arange(-earlier, LEAD_IN), between))
    places = np.concatenate((places, LEAD_IN + DOWNCHIRPS + extra + np.arange(data.size + 1)))
    edges, cfo_bins = reception.track.path(places)

    first_down = earlier + LEAD_IN
    symbols = np.zeros(places.size - 1, dtype=np.int64)
    symbols[first_down - 2 : first_down] = reception.sync_symbols
    symbols[symbols.size - data.size :] = data
    if extra:  # what transmitters send there is not known
        rows = slice(first_down + _DOWNCHIRP_PARTS, first_down + _DOWNCHIRP_PARTS + extra)
        correlation = correlate(history, edges[rows], cfo_bins[rows], settings.sf, settings.invert_iq)
        symbols[rows] = np.abs(correlation).argmax(axis=1)
    polarity = -1.0 if settings.invert_iq else 1.0
    signs = np.full(symbols.size, polarity)
    signs[first_down : first_down + _DOWNCHIRP_PARTS] = -polarity
    return Chirps(edges, symbols, signs, polarity * cfo_bins[:-1])


def _cuts(
    chirps: Chirps, n_chips: int, history: History, first_early: int | None = None
) -> NDArray[np.int64]:
    """For each chirp its first sample and the first after its fold; then the sample after the frame.

    From `first_early` on, the chirps start one chip before their edges.
    """
    cuts = np.repeat(chirps.edges, 2)[:-1]
    if first_early is not None:
        cuts[2 * first_early :: 2] -= SAMPLES_PER_CHIP
    cuts[1::2] = np.minimum(cuts[1::2] + SAMPLES_PER_CHIP * (n_chips - chirps.symbols), cuts[2::2])
    return np.maximum.accumulate(np.ceil(cuts)).clip(history.oldest, history.end).astype(np.int64)


def _sweep(
    chirps: Chirps, cuts: NDArray[np.int64], n_chips: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The phase in cycles and the frequency in bandwidths, at each sample between the cuts."""
    part = np.repeat(np.arange(cuts.size - 1), np.diff(cuts))
    which = part // 2
    t = (np.arange(cuts[0], cuts[-1]) - chirps.edges[which]) / SAMPLES_PER_CHIP
    symbols = chirps.symbols[which] - n_chips * (part % 2)
    signs, carrier = chirps.signs[which], chirps.cfo_bins[which] / n_chips
    cycles = signs * chirp_phase_cycles(t, symbols, n_chips, folded=False) + carrier * t
    return cycles, signs * ((t + symbols) / n_chips - 0.5) + carrier


@kernel
def ideal_chirps(
    edges: NDArray[np.float64],
    symbols: NDArray[np.int64],
    signs: NDArray[np.float64],
    cfo_bins: NDArray[np.float64],
    cuts: NDArray[np.int64],
    n_chips: int,
) -> NDArray[np.complex64]:
    """The samples of `Chirps` of unit power. The cuts start at 0."""
    return phasor(_sweep(Chirps(edges, symbols, signs, cfo_bins), cuts, n_chips)[0])


def _template(
    chirps: Chirps, cuts: NDArray[np.int64], start: int, settings: FrameSettings
) -> NDArray[np.complex64]:
    highest_bw = 0.5 + float(np.abs(chirps.cfo_bins).max()) / settings.n_chips
    if channel_filter.is_flat(highest_bw) and settings.sample_rate >= _UNFILTERED_FROM * settings.bw:
        return ideal_chirps(*chirps, cuts, settings.n_chips)
    return _filtered(*_sweep(chirps, cuts, settings.n_chips), start, settings)


def _filtered(
    cycles: NDArray[np.float64], frequency_bw: NDArray[np.float64], start: int, settings: FrameSettings
) -> NDArray[np.complex64]:
    """What sampling and the channel filter make of a sweep: each alias, at the gain for its frequency."""
    rate_bw = settings.sample_rate / settings.bw
    nearest = np.rint(frequency_bw / rate_bw)
    aliases = [nearest]
    if rate_bw < _UNFILTERED_FROM:
        aliases.append(nearest + np.where(frequency_bw > nearest * rate_bw, 1, -1))
    input_samples = (start + np.arange(cycles.size)) * (rate_bw / SAMPLES_PER_CHIP)
    waves = [
        phasor(cycles - alias * input_samples)
        * channel_filter.gain((frequency_bw - alias * rate_bw).astype("f"))
        for alias in aliases
    ]
    return np.asarray(np.sum(waves, axis=0, dtype=np.complex64))


def _glitches(
    samples: NDArray[np.complex64], wave: NDArray[np.complex64], cuts: NDArray[np.int64]
) -> NDArray[np.int64]:
    """The samples that no fit explains, since a real transmitter needs about a chip to jump in frequency.

    They hold nearly all that is left of a real frame, some 15 dB under it, and are taken out whole.
    """
    near = cuts[(cuts >= _NEAR_JUMP[-1]) & (cuts < wave.size - _NEAR_JUMP[-1]), None] + _NEAR_JUMP
    power = np.square(np.abs(samples[near] - wave[near])).sum(axis=0)
    return near[:, power > _GLITCH_OVER_USUAL * (power[0] + power[-1]) / 2].ravel()


def _add_harmonics(
    samples: NDArray[np.complex64],
    wave: NDArray[np.complex64],
    chirps: Chirps,
    cuts: NDArray[np.int64],
    start: int,
    earlier: int,
    settings: FrameSettings,
    tuned_hz: float,
) -> None:
    """Adds to `wave` what clipping has made of the frame, if the preamble shows any."""
    tuned_bw = tuned_hz / settings.bw

    def fitted(harmonic: int, span: slice, frequency_bw: NDArray[np.float64]) -> NDArray[np.complex64] | None:
        # The phase that was clipped is that before tuning.
        first = start + span.start
        tuning = (first + np.arange(frequency_bw.size)) * (tuned_bw / SAMPLES_PER_CHIP)
        cycles = np.angle(wave[span]) * (harmonic / (2 * np.pi)) + (harmonic - 1) * tuning
        template = _filtered(cycles, harmonic * (frequency_bw + tuned_bw) - tuned_bw, first, settings)
        rest = samples[span] - wave[span] - found[span]
        energy, match = float(np.vdot(template, template).real), complex(np.vdot(template, rest))
        noise = energy * float(np.vdot(rest, rest).real) / rest.size * SAMPLES_PER_CHIP
        return (
            template * np.complex64(match / energy)
            if abs(match) ** 2 > _HARMONIC_OVER_NOISE * noise
            else None
        )

    count = max(1, _PROBE_CHIPS // settings.n_chips)
    probe = cuts[2 * earlier : 2 * (earlier + count) + 1]
    near = Chirps._make(column[earlier:] for column in chirps)
    probed_bw = _sweep(near, probe, settings.n_chips)[1]
    found = np.zeros_like(wave)
    if fitted(_HARMONICS[0], slice(probe[0], probe[-1]), probed_bw) is None:
        return
    frequency_bw = _sweep(chirps, cuts, settings.n_chips)[1]
    for harmonic in _HARMONICS:
        if (part := fitted(harmonic, slice(0, wave.size), frequency_bw)) is not None:
            found += part
    wave += found
