"""The samples of a run: each frame with its own fade, interferers and noise."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from ..link import Link
from ..lists import as_list
from ..phy import FrameSettings, Noise, encode_frame
from ..phy.channel.fading import fade_gains
from ..phy.chirp import chirp_phase_cycles
from ..phy.frame.waveform import frame_chirps, frame_phase_cycles, head_symbols, phasor
from ..phy.randomness import Purpose, RandomStream
from ..phy.slicing import slices
from .schedule import Schedule

# Of full scale. Gaussian noise of this level passes a magnitude of 0.8 once in 2e12 samples.
RMS = 0.15
_MIN_SAMPLES_PER_CHIP = 2


class _Collider(NamedTuple):
    """One interferer during one frame. Times are in chips, from the start of the wanted data symbols."""

    amplitude: float
    phase_cycles: float
    cycles_per_chip: float
    on_chips: float
    off_chips: float
    first_chips: float  # when `symbols[0]` starts
    symbols: NDArray[np.int16]
    n_chips: int

    @classmethod
    def draw(cls, link: Link, seed: int, number: int) -> "_Collider":
        """By the rules of `phy.Interferer`, which knows only whole numbers of samples per chip."""
        assert link.sir_db is not None
        draws = RandomStream(seed, Purpose.INTERFERER_FRAMES, number).uniform(6)
        u_tau, u_phase, u_start, u_cfo = as_list(draws[:4])
        (fade,) = as_list(fade_gains(link, draws[None, 4:]))
        own_chips, frame_chips = 1 << link.effective_interferer_sf, link.frame_len * link.n_chips
        tau_chips = u_tau * own_chips if link.tau is None else link.tau
        if link.model == "aligned":
            tau_chips = math.floor(tau_chips)
        if link.overlap == "full":
            start_chips = 0.0
        elif isinstance(link.overlap, int):
            start_chips = frame_chips - link.overlap * link.n_chips
        elif own_chips == link.n_chips:  # its frame starts with one of its symbols
            start_chips = math.floor(2 * u_start * link.frame_len) * own_chips - frame_chips + tau_chips
        else:
            start_chips = (2 * u_start - 1) * frame_chips
        symbols = RandomStream(seed, Purpose.INTERFERER_SYMBOLS, number)
        return cls(
            abs(fade) * 10 ** (-link.sir_db / 20) / math.sqrt(link.interferers),
            (u_phase if link.phase is None else link.phase / math.tau) + float(np.angle(fade)) / math.tau,
            (u_cfo - 0.5 if isinstance(link.interferer_cfo, str) else link.interferer_cfo) / link.n_chips,
            max(start_chips, 0),
            min(start_chips + frame_chips, frame_chips),
            tau_chips - own_chips,
            symbols.symbols(frame_chips // own_chips + 2, link.effective_interferer_sf),
            own_chips,
        )

    def add(self, air: NDArray[np.complex64], t_chips: NDArray[np.float64], scale: float) -> None:
        part = slice(*np.searchsorted(t_chips, (self.on_chips, self.off_chips)))
        own_t_chips = t_chips[part] - self.first_chips
        index = (own_t_chips / self.n_chips).astype(np.int64)
        cycles = chirp_phase_cycles(own_t_chips - index * self.n_chips, self.symbols[index], self.n_chips)
        cycles += self.cycles_per_chip * t_chips[part] + self.phase_cycles
        air[part] += np.float32(scale * self.amplitude) * phasor(cycles)


class BenchSender:
    """Makes a schedule's samples piece by piece, in flat memory.

    The noise is white over the whole sample rate, and covers a packet's whole slot. Each slot is scaled
    as a whole to `RMS`, which leaves its SNR and SIR as they are. A clean frame has as much power in the
    LoRa band as the weakest of the other slots, so it proves the bench at the level that is used.

    Args:
        schedule: The frames.
        sample_rate: Samples a second. None is four times the bandwidth.
        offset: The Hz by which the channel lies above the centre of the samples.

    >>> sender = BenchSender(Schedule([Link(7, -8, payload_len=16)], packets=4, seed=1))
    >>> sum(map(len, sender.chunks())) == sender.n_samples
    True
    """

    def __init__(self, schedule: Schedule, sample_rate: float | None = None, offset: float = 0.0) -> None:
        self.schedule, first = schedule, schedule.formats[0]
        self.offset = checks.real("offset", offset, -1e10, 1e10)
        least = _MIN_SAMPLES_PER_CHIP * first.bw + 2 * abs(self.offset)
        self.sample_rate = checks.real(
            "sample_rate", first.sample_rate if sample_rate is None else sample_rate, 1, 1e11
        )
        if self.sample_rate < least:
            cure = f"{least:.10g} or more, so that the noise is twice as wide as the channel"
            raise checks.refuse("sample_rate", self.sample_rate, cure)
        self._formats = [
            each.replace(sample_rate=self.sample_rate, offset=offset) for each in schedule.formats
        ]
        self._samples_per_chip = self.sample_rate / first.bw
        self._clean_power = min(
            self.signal_power(link) * _total_power(link, samples_per_chip=1) for link in schedule.links
        )

    def as_dict(self) -> dict[str, Any]:
        """What `from_dict` needs, in the types of JSON."""
        return {"sample_rate": self.sample_rate, "offset": self.offset, "schedule": self.schedule.as_dict()}

    @classmethod
    def from_dict(cls, stored: Any) -> "BenchSender":
        """The sender that `as_dict` described, or an InputError."""
        try:
            return cls(Schedule.from_dict(stored["schedule"]), stored["sample_rate"], stored["offset"])
        except InputError:
            raise
        except (ValueError, LookupError, TypeError):
            raise InputError("its schedule is damaged or was edited: write the file again") from None

    @property
    def n_samples(self) -> int:
        """Of the whole run."""
        return self.first_sample(len(self.schedule))

    def first_sample(self, number: int) -> int:
        """Where a frame's slot starts."""
        return round(self.schedule.edges_s[number] * self.sample_rate)

    def settings_of(self, number: int) -> FrameSettings:
        """What a receiver of these samples needs for one frame."""
        return self._formats[self.schedule.format_indexes[number]]

    def signal_power(self, link: Link | None) -> float:
        """The wanted signal's mean power in a slot of this point, or with None in a clean frame."""
        return self._clean_power if link is None else RMS**2 / _total_power(link, self._samples_per_chip)

    def warm_up(self) -> None:
        """Compiles the noise's loop now. At the first packet, that would make a radio run out of samples."""
        air = np.zeros(1, np.complex64)
        Noise(0).add(air, 0.0, out=air)

    def chunks(self, first: int = 0) -> Iterator[NDArray[np.complex64]]:
        """The whole run, or its slots from frame `first` on."""
        for number in range(first, len(self.schedule)):
            yield from self.slot(number)

    def slot(self, number: int) -> Iterator[NDArray[np.complex64]]:
        """One frame, with the gaps before and after it."""
        schedule, settings, seed = self.schedule, self.settings_of(number), self.schedule.seed_of(number)
        link = schedule.links[point] if (point := schedule.points[number]) >= 0 else None
        fade, colliders, scale = self._channel(link, seed)
        symbols = encode_frame(schedule.payloads.of(number), settings)
        plain = settings.replace(invert_iq=False) if settings.invert_iq else settings
        chirps, noise = frame_chirps(symbols, settings), Noise(seed)
        head_chips = head_symbols(settings.sf, settings.preamble_len) * settings.n_chips
        frame_chips = head_chips + len(symbols) * settings.n_chips
        first = self.first_sample(number)
        lead = round(schedule.starts_s[number] * self.sample_rate) - first
        for part in slices(self.first_sample(number + 1) - first):
            index = np.arange(part.start - lead, part.stop - lead)
            t_chips, air = index / self._samples_per_chip, np.zeros(len(index), np.complex64)
            on_air = slice(*np.searchsorted(t_chips, (0, frame_chips)))
            air[on_air] = np.float32(scale * fade) * phasor(
                frame_phase_cycles(t_chips[on_air], chirps, plain)
            )
            for collider in colliders:
                collider.add(air, t_chips - head_chips, scale)
            if settings.invert_iq:
                np.conjugate(air, out=air)
            if self.offset:
                air *= phasor(index * (self.offset / self.sample_rate))
            if link is not None and link.snr_db is not None:
                power_db = 10 * math.log10(scale**2 * self._samples_per_chip) - link.snr_db
                noise.add(air, min(-power_db, checks.MAX_DB), out=air)
            yield air

    def _channel(self, link: Link | None, seed: int) -> tuple[float, list[_Collider], float]:
        """The wanted signal's fade, the interferers, and the scale of everything."""
        if link is None:
            return 1.0, [], math.sqrt(self._clean_power)
        fade = float(abs(fade_gains(link, RandomStream(seed, Purpose.FADES).uniform(2)[None])[0]))
        count = 0 if link.sir_db is None else link.interferers
        colliders = [_Collider.draw(link, seed, number) for number in range(count)]
        # A slot that fades upwards is turned down, so that it cannot clip.
        excess = fade**2 + sum(each.amplitude**2 for each in colliders) - _total_power(link, 0)
        return fade, colliders, RMS / math.sqrt(_total_power(link, self._samples_per_chip) + max(excess, 0))


def _total_power(link: Link, samples_per_chip: float) -> float:
    """Of a signal of unit power, its interferers, and the noise in so many bandwidths."""
    noise, interference = (0 if db is None else 10 ** (-db / 10) for db in (link.snr_db, link.sir_db))
    return 1 + interference + noise * samples_per_chip
