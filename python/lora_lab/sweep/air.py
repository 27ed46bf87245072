"""Counts the packets that our own receiver loses, with whole frames, preambles and clock errors."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from ..metrics.counting.counts import Counts
from ..phy import FrameSettings, Noise, ReceivedFrame, Receiver, encode_frame
from ..phy.channel.fading import fade_gains
from ..phy.channel.free_running import CARRIER_HZ, CLOCK_PPM, Transmitter
from ..phy.randomness import Purpose, RandomStream
from ..traffic import Trace, render
from .plan import Batch

BW_HZ = 125e3
# At one sample per chip a signal with a carrier offset would not fit, which no radio's front end allows.
MIN_SAMPLES_PER_CHIP = 2

_IDLE_SYMBOLS = 4  # before the first frame of a trial, and after its last
_WANTED_DBM = -140.0  # any level serves that leaves room in a trace for every SIR


class _Sent(NamedTuple):
    """The wanted frame of one trial."""

    payload: bytes
    start_s: float
    cfo_hz: float

    def came_as(self, frame: ReceivedFrame, settings: FrameSettings) -> bool:
        # Its time and carrier tell it from an interferer's frame with the same short payload.
        late_symbols = (frame.time_s - self.start_s) / settings.symbol_s
        high_bins = (frame.cfo_hz - self.cfo_hz) * settings.symbol_s
        is_in_place = frame.sf == settings.sf and abs(late_symbols) < 1 / 4 and abs(high_bins) < 2
        return is_in_place and frame.payload == self.payload and frame.crc_ok is not False


class _Trials:
    """Makes the air round one wanted packet at a time."""

    def __init__(self, link: Link, seed: int) -> None:
        self._link = link
        self._draws = RandomStream(seed, Purpose.INTERFERER_FRAMES)
        self._payloads = RandomStream(seed, Purpose.PAYLOADS)
        self._noise = Noise(seed)
        self._samples_per_chip = max(link.oversampling, MIN_SAMPLES_PER_CHIP)
        self.settings = FrameSettings(
            link.sf,
            BW_HZ,
            BW_HZ * self._samples_per_chip,
            ldro=link.ldro,
            cr=link.cr,
            crc=link.crc,
            implicit_header=link.implicit_header,
            payload_len=link.payload_len,
        )
        self._theirs = self.settings.replace(sf=link.effective_interferer_sf)
        self._their_symbols = link.replace(sf=self._theirs.sf).frame_len

    def _uniform(self) -> float:
        return float(self._draws.uniform(1)[0])

    def _payload(self) -> bytes:
        return self._payloads.symbols(self._link.layout.payload_len, 8).astype(np.uint8).tobytes()

    def _transmitter(self, cfo_bins: float | str = 0.0) -> Transmitter:
        """Its crystal's error shifts the carrier by many bins, on top of `cfo_bins`."""
        clock_error = CLOCK_PPM / 1e6 * (2 * self._uniform() - 1)
        (fade,) = fade_gains(self._link, self._draws.uniform(2).reshape(1, 2))
        gain = fade * np.exp(2j * np.pi * self._uniform())
        set_hz = (self._uniform() - 0.5 if isinstance(cfo_bins, str) else cfo_bins) / self.settings.symbol_s
        return Transmitter(gain, clock_error, clock_error * CARRIER_HZ + set_hz)

    def _starts_s(self, wanted_s: float, theirs_s: float) -> list[float]:
        """When an interferer's frames start, where the wanted one lasts from 0 to `wanted_s`.

        They follow each other with no gap, so that frames of any length cover what `overlap` asks for.
        """
        if self._link.overlap == "full":
            first_s = -self._uniform() * theirs_s
            return list(np.arange(first_s, wanted_s, theirs_s))
        edge_s = (2 * self._uniform() - 1) * wanted_s
        if edge_s >= 0:
            return list(np.arange(edge_s, wanted_s, theirs_s))
        return list(np.arange(wanted_s + edge_s, 0, -theirs_s) - theirs_s)

    def next(self) -> tuple[NDArray[np.complex64], _Sent]:
        """The samples of a trial, and the wanted frame in them."""
        link, wanted, payload = self._link, self._transmitter(), self._payload()
        wanted_s = wanted.duration_s(link.frame_len, self.settings)
        frames = [(0.0, wanted_s, link.sf, 0.0, wanted, encode_frame(payload, self.settings))]
        if link.sir_db is not None:
            level_db = -link.sir_db - 10 * math.log10(link.interferers)
            for _ in range(link.interferers):
                other = self._transmitter(link.interferer_cfo)
                theirs_s = other.duration_s(self._their_symbols, self._theirs)
                for start_s in self._starts_s(wanted_s, theirs_s):
                    data = encode_frame(self._payload(), self._theirs)
                    frames.append((start_s, start_s + theirs_s, self._theirs.sf, level_db, other, data))
        starts_s, ends_s, sfs, levels_db, transmitters, symbols = zip(*frames, strict=True)
        idle_s = _IDLE_SYMBOLS * self.settings.symbol_s
        lead_s = idle_s + self._uniform() * self.settings.symbol_s - min(starts_s)
        air = render(
            Trace(np.add(lead_s, starts_s), sfs, 0, np.add(_WANTED_DBM, levels_db), len(payload)),
            self.settings,
            seed=0,
            noise_figure_db=None,  # one stream of noise runs through all trials
            full_scale_dbm=_WANTED_DBM,
            n_samples=math.ceil((lead_s + max(ends_s) + idle_s) * self.settings.sample_rate),
            symbols=symbols,
            transmitters=transmitters,
        ).samples()
        self._noise.add(air, link.snr_db, self._samples_per_chip, air)
        return air, _Sent(payload, lead_s, wanted.cfo_hz)


def count_over_the_air(batch: Batch) -> Counts:
    """The batch's packets, and those that were missed or decoded wrong.

    Raw symbols are not counted: a missed frame has none, and the rest would give too low a rate.
    """
    link, trials = batch.link, _Trials(batch.link, batch.seed)
    cancel = link.receiver == "cancelling"
    heard_sfs = sorted({link.sf, link.effective_interferer_sf}) if cancel else link.sf
    receiver = Receiver(trials.settings, cancel=cancel, sf=heard_sfs)
    packets, lost = batch.n_symbols // link.frame_len, 0
    for _ in range(packets):
        air, sent = trials.next()
        frames = receiver.push(air) + receiver.flush()
        lost += not any(sent.came_as(frame, trials.settings) for frame in frames)
    return Counts(packets=packets, packet_errors=lost)
