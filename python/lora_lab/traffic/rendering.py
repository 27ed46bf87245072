"""Turns a trace into the samples that a receiver would take, in memory that does not grow with time."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..lists import as_list
from ..phy import FrameSettings, Noise, encode_frame, frame_duration_s
from ..phy.channel.free_running import CARRIER_HZ, CLOCK_PPM, Transmitter
from ..phy.channel.noise import DEFAULT_NOISE_FIGURE_DB, noise_floor_dbm
from ..phy.randomness import Purpose, RandomStream
from ..phy.slicing import slices
from .trace import MAX_CHANNELS, TRACE_COLUMNS, Trace

MAX_DURATION_S = 1e7  # beyond this, double precision no longer holds a carrier's phase

_SPACING_BANDWIDTHS = 1.6  # LoRaWAN's 125 kHz channels lie 200 kHz apart
_MAX_LEAD_S = 3600.0
_IDLE_SYMBOLS = 4
_NOISE_PEAK = 5.0  # times the rms: one sample in 7e10 is larger
_MAX_CLOCK_PPM = 1000.0

Samples = NDArray[np.complex64]
# Adds a frame to the samples that begin at this index, and says whether it goes on beyond them.
_AddFrame = Callable[[Samples, int], bool]


def payload_of(row: int, payload_len: int, seed: int) -> bytes:
    """The random bytes that `render` gives the frame in this row of a trace, counted from 0."""
    return RandomStream(seed, Purpose.PAYLOADS, row + 1).symbols(payload_len, 8).astype(np.uint8).tobytes()


def transmitter_of(row: int, seed: int, clock_ppm: float = CLOCK_PPM) -> Transmitter:
    """The carrier's phase and the crystal's error that `render` gives the frame in this row."""
    phase_cycles, share = as_list(RandomStream(seed, Purpose.INTERFERER_CARRIERS, row + 1).uniform(2))
    clock_error = 1e-6 * clock_ppm * (2 * share - 1)
    return Transmitter(np.exp(2j * np.pi * phase_cycles), clock_error, clock_error * CARRIER_HZ)


@dataclasses.dataclass(frozen=True)
class Rendering:
    """The samples of a trace. Iterating gives them in chunks, and gives the same samples each time.

    Attributes:
        n_samples: How many there are.
        start_s: The trace's time at the first sample.
        offsets_hz: Where each channel that has frames lies in the samples.
        full_scale_dbm: The power of a signal of amplitude 1.
        noise_dbm: The noise power inside the LoRa bandwidth, or None.
        seed: The seed that was given or drawn.
    """

    n_samples: int
    start_s: float
    offsets_hz: Mapping[int, float]
    full_scale_dbm: float
    noise_dbm: float | None
    seed: int
    _chunks: Callable[[], Iterator[Samples]] = dataclasses.field(repr=False)

    def __iter__(self) -> Iterator[Samples]:
        return self._chunks()

    def samples(self) -> Samples:
        """All samples in one array, for a short trace."""
        if self.n_samples > 1 << 28:
            raise checks.refuse("the number of samples", self.n_samples, "a loop over the chunks")
        return np.concatenate([np.empty(0, np.complex64), *self])


@functools.lru_cache(maxsize=256)
def _settings_at(settings: FrameSettings, sf: int, offset_hz: float) -> FrameSettings:
    return settings.replace(sf=sf, offset=offset_hz)


def _offsets_hz(channels: list[int], settings: FrameSettings, spacing_hz: float | None) -> dict[int, float]:
    if spacing_hz is None:
        spacing_hz = _SPACING_BANDWIDTHS * settings.bw
    spacing_hz = checks.real("channel_spacing_hz", spacing_hz, 0, 1e9)
    middle = (channels[0] + channels[-1]) / 2
    offsets_hz = {channel: settings.offset + (channel - middle) * spacing_hz for channel in channels}
    needed = 2 * max(map(abs, offsets_hz.values())) + settings.bw
    if len(channels) > 1 and needed > settings.sample_rate:
        cure = f"{needed:.10g} or more to hold channels {channels[0]} to {channels[-1]}, or pick one channel"
        raise checks.refuse("sample_rate", settings.sample_rate, cure)
    return offsets_hz


def _peak(starts_s: NDArray[np.float64], ends_s: NDArray[np.float64], levels: NDArray[np.float64]) -> float:
    """The largest sum of the amplitudes of frames that are on the air together."""
    order = np.argsort(np.concatenate((starts_s, ends_s)), kind="stable")
    return float(np.cumsum(np.concatenate((levels, -levels))[order]).max(initial=0))


def _summed(
    rows: NDArray[np.intp],
    first_samples: NDArray[np.float64],
    frame_of: Callable[[int], _AddFrame],
    count: int,
) -> Iterator[Samples]:
    """`rows` are in the order of their `first_samples`. Only the frames on the air are kept."""
    on_air: dict[int, _AddFrame] = {}
    begun = 0
    for part in slices(count):
        due = int(first_samples.searchsorted(part.stop))
        on_air |= {row: frame_of(row) for row in as_list(rows[begun:due])}
        begun = due
        chunk = np.zeros(part.stop - part.start, np.complex64)
        # In the rows' order, so that the rounding does not depend on where a chunk ends.
        on_air = {row: add for row, add in sorted(on_air.items()) if add(chunk, part.start)}
        yield chunk


def render(
    trace: Trace,
    settings: FrameSettings,
    *,
    seed: int | None = None,
    noise_figure_db: float | None = DEFAULT_NOISE_FIGURE_DB,
    channel: int | None = None,
    channel_spacing_hz: float | None = None,
    full_scale_dbm: float | None = None,
    clock_ppm: float = CLOCK_PPM,
    start_s: float | None = None,
    n_samples: int | None = None,
    symbols: Sequence[NDArray[np.int16]] | None = None,
    transmitters: Sequence[Transmitter] | None = None,
) -> Rendering:
    """The sum of a trace's frames, each with a random payload and a crystal of its own, in thermal noise.

    Args:
        trace: The frames.
        settings: The bandwidth, the sample rate and the frames' form. The trace gives each frame's SF.
        seed: The same seed gives the same samples. None takes fresh entropy.
        noise_figure_db: The receiver's noise figure. None adds no noise.
        channel: Only this channel is rendered, at `settings.offset`. By default all lie side by side, with
            the middle between the lowest and the highest at that offset.
        channel_spacing_hz: From one channel to the next. The default is 1.6 bandwidths, as in LoRaWAN.
        full_scale_dbm: The power of a signal of amplitude 1. The default is the least that no sample exceeds.
        clock_ppm: Each crystal's error is uniform within this. It shifts the chips and an 868 MHz carrier.
        start_s: The trace's time at the first sample. The default is 0. If the first frame lies before that
            or over an hour later, as with Unix times, it is a whole second shortly before that frame.
        n_samples: The default ends four symbols after the last frame.
        symbols: The data symbols of each row, in place of those of a random payload.
        transmitters: How each row's frame arrives, in place of a random phase and crystal.

    >>> from gnuradio.lora_lab.phy import Receiver
    >>> settings = FrameSettings(sf=7, sample_rate=250e3)
    >>> air = render(Trace([0.01, 0.1], 7, 0, -110, 12), settings, seed=1)
    >>> receiver = Receiver(settings)
    >>> frames = [frame for chunk in air for frame in receiver.push(chunk)] + receiver.flush()
    >>> [frame.payload == payload_of(row, 12, seed=1) for row, frame in enumerate(frames)]
    [True, True]
    """
    _ = settings.sync_symbols  # refuses "any" now, and not at the first frame
    used_seed = (
        int(np.random.default_rng().integers(2**63)) if seed is None else checks.whole("seed", seed, 0)
    )
    clock_ppm = checks.real("clock_ppm", clock_ppm, 0, _MAX_CLOCK_PPM)
    for name, given in (("symbols", symbols), ("transmitters", transmitters)):
        if given is not None and len(given) != len(trace):
            raise checks.refuse(f"the number of {name}", len(given), f"one for each of {len(trace)} frames")
    rows = _rows_on(trace, channel)
    offsets_hz = _offsets_hz(as_list(np.unique(trace.channel[rows])), settings, channel_spacing_hz)

    start_s = _start_s(float(trace.time_s.min())) if start_s is None else start_s
    starts_s = trace.time_s - checks.real("start_s", start_s, *TRACE_COLUMNS["time_s"][:2])
    ends_s = starts_s + _longest_s(trace, settings, symbols, transmitters, clock_ppm)
    if n_samples is None:
        idle_s = _IDLE_SYMBOLS * (1 << int(trace.sf.max())) / settings.bw
        n_samples = max(0, math.ceil((ends_s.max() + idle_s) * settings.sample_rate))
    count = checks.whole("n_samples", n_samples, 0)
    if count > MAX_DURATION_S * settings.sample_rate:
        cure = f"a trace of at most {MAX_DURATION_S:g} s, with time_s in seconds"
        raise checks.refuse("the length in seconds", round(count / settings.sample_rate), cure)

    noise_dbm = sampled_noise_dbm = None
    if noise_figure_db is not None:
        noise_dbm = noise_floor_dbm(settings.bw, noise_figure_db)
        sampled_noise_dbm = noise_dbm + 10 * math.log10(settings.sample_rate / settings.bw)
    if full_scale_dbm is None:
        levels = 10 ** (trace.power_dbm / 20) * np.abs([each.gain for each in transmitters or ()] or 1)
        peak = _peak(starts_s[rows], ends_s[rows], levels[rows])
        peak += 0 if sampled_noise_dbm is None else _NOISE_PEAK * 10 ** (sampled_noise_dbm / 20)
        unit_dbm = 20 * math.log10(peak or 1) + 1e-4  # with room for rounding
    else:
        unit_dbm = checks.decibels("full_scale_dbm", full_scale_dbm)

    def frame_of(row: int) -> _AddFrame:
        own = _settings_at(settings, int(trace.sf[row]), offsets_hz[int(trace.channel[row])])
        if symbols is None:
            data = encode_frame(payload_of(row, int(trace.payload_len[row]), used_seed), own)
        else:
            data = np.asarray(symbols[row])
        sender = transmitter_of(row, used_seed, clock_ppm) if transmitters is None else transmitters[row]
        sender = sender._replace(gain=10 ** ((trace.power_dbm[row] - unit_dbm) / 20) * sender.gain)
        return lambda air, first: sender.add_frame(air, float(starts_s[row]), data, own, first)

    def chunks() -> Iterator[Samples]:
        summed = _summed(rows, np.ceil(starts_s[rows] * settings.sample_rate), frame_of, count)
        if sampled_noise_dbm is None:
            return summed
        # Each channel that is rendered alone has noise of its own, and none has that of a channel block.
        stream = RandomStream(used_seed, Purpose.NOISE, 1 + int(MAX_CHANNELS if channel is None else channel))
        noise = Noise(int(stream.words(1)[0]) >> 1)
        snr_db = min(max(unit_dbm - sampled_noise_dbm, -checks.MAX_DB), checks.MAX_DB)
        return (noise.add(chunk, snr_db, out=chunk) for chunk in summed)

    return Rendering(count, float(start_s), offsets_hz, unit_dbm, noise_dbm, used_seed, chunks)


def _rows_on(trace: Trace, channel: int | None) -> NDArray[np.intp]:
    """The rows to render, earliest first."""
    rows = np.argsort(trace.time_s, kind="stable")
    if not rows.size:
        raise checks.refuse("the number of frames", 0, "a trace with a frame in it")
    if channel is not None:
        rows = rows[trace.channel[rows] == checks.whole("channel", channel, 0, MAX_CHANNELS - 1)]
        if not rows.size:
            used = ", ".join(map(str, np.unique(trace.channel)[:16]))
            raise checks.refuse("channel", channel, f"one that has frames in the trace: {used}")
    return rows


def _start_s(first_s: float) -> float:
    return 0.0 if 0 <= first_s <= _MAX_LEAD_S else math.floor(first_s) - 1.0


def _longest_s(
    trace: Trace,
    settings: FrameSettings,
    symbols: Sequence[NDArray[np.int16]] | None,
    transmitters: Sequence[Transmitter] | None,
    clock_ppm: float,
) -> NDArray[np.float64]:
    """How long each frame lasts if it has the slowest of the crystals."""
    if symbols is None:
        durations_s = trace.durations_s(settings)
    else:
        own = (_settings_at(settings, sf, settings.offset) for sf in as_list(trace.sf))
        durations_s = np.array(list(map(frame_duration_s, map(len, symbols), own)))
    slowest = min(each.clock_error for each in transmitters) if transmitters else -1e-6 * clock_ppm
    return np.asarray(durations_s / (1 + slowest), np.float64)
