"""Looks for the settings that decode a recording, after those given have not."""

import dataclasses
import enum
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import ParameterError
from ..phy import FrameSettings
from ..phy.frame.bandwidths import RADIO_BANDWIDTHS_HZ
from .blind_estimate import BlindEstimate
from .bursts import Stretch
from .trials import TrialResult, decodes, explore

Samples = NDArray[np.complex64]
Readings = Callable[[Stretch], Iterable[tuple[str, Samples]]]

_SFS = range(checks.MIN_SF, checks.MAX_SF + 1)
_USUAL_BW_HZ = RADIO_BANDWIDTHS_HZ[:3]
_FORMAT_FACTORS = (1 / 8, 1 / 4, 1 / 2, 2, 4, 8)
_CLOCK_TOLERANCE = 1.5e-4
_MEASURED_CHIPS = 0.06  # the error of a measured symbol length
_SAME_CHANNEL = 0.2  # of the bandwidth: the receiver follows a carrier this far off
_OFFSET_STEP = 1 / 100  # of the bandwidth, before it is rounded down to a power of ten


@dataclasses.dataclass(frozen=True)
class Suggestion:
    """Settings that were seen to decode a header in the recording.

    Attributes:
        settings: All of them, with the offset from the frequency to which the radio was then tuned.
        offset_hz: The channel's offset from the recording's first centre frequency.
        iq_format: The way to read the samples, if the one in use is wrong.
        is_whole: A whole frame passes its check with them, and not only its header.
    """

    settings: FrameSettings
    offset_hz: float
    iq_format: str | None
    is_whole: bool


class SearchDepth(enum.IntEnum):
    """How far a search goes. Each includes those before it."""

    GIVEN_CHANNELS = enum.auto()  # any sync word, IQ sense, LDRO and kind of header
    MEASURED = enum.auto()  # the SF, bandwidth and offset of a signal above the noise, and other formats
    BLIND = enum.auto()  # every SF at the usual bandwidths


class _Attempt(NamedTuple):
    iq_format: str | None
    samples: Samples
    found: TrialResult | None

    def merit(self) -> tuple[int, float]:
        return (self.found.is_whole, self.found.snr_db) if self.found else (-1, 0.0)


class SettingsSearch:
    """A search from the settings, SFs and channels that were given. The cheap and likely guesses go first."""

    def __init__(self, settings: FrameSettings, sfs: Sequence[int], offsets_hz: Sequence[float]) -> None:
        self._settings, self._sfs, self._offsets_hz = settings, sfs, offsets_hz

    def run(self, stretches: Sequence[Stretch], readings: Readings, effort: SearchDepth) -> list[Suggestion]:
        """No suggestion, one, or two that the samples cannot tell apart: a bandwidth and a sample rate.

        `readings` gives a stretch as other formats would read it.
        """
        likely = ((each, attempt) for each in stretches for attempt in self._likely(each, readings, effort))
        best = self._first_whole(likely)
        if best or effort < SearchDepth.BLIND:
            return best
        return self._first_whole((each, attempt) for each in stretches[:2] for attempt in self._blind(each))

    def _first_whole(self, attempts: Iterable[tuple[Stretch, _Attempt]]) -> list[Suggestion]:
        """The first that decodes a whole frame, or else the first that decodes a header."""
        best: list[Suggestion] = []
        for stretch, (iq_format, samples, found) in attempts:
            if found and (found.is_whole or not best):
                confirmed = (self._confirmed(samples, each, stretch) for each in self._meanings(found))
                best = [
                    Suggestion(
                        each.settings, each.settings.offset + stretch.shift_hz, iq_format, each.is_whole
                    )
                    for each in confirmed
                    if each
                ] or best
                if best and best[0].is_whole:
                    break
        return best

    def _likely(self, stretch: Stretch, readings: Readings, effort: SearchDepth) -> Iterator[_Attempt]:
        samples = stretch.samples()
        yield _Attempt(None, samples, self._as_given(samples, stretch))
        if effort < SearchDepth.MEASURED:
            return
        attempts = [_Attempt(None, samples, found := self._as_measured(samples, stretch))]
        # A wrong format can pass for twice or half the sample rate, and the reverse, but at a lower SNR.
        if found is None or found.settings.bw / self._settings.bw in _FORMAT_FACTORS:
            for iq_format, other in readings(stretch):
                attempts.append(_Attempt(iq_format, other, self._as_given(other, stretch)))
                attempts = [max(attempts, key=_Attempt.merit)]
        yield attempts[0]

    def _blind(self, stretch: Stretch) -> Iterator[_Attempt]:
        """A signal under the noise shows only to the receiver itself."""
        samples = stretch.samples()
        estimate = BlindEstimate(samples)
        for bw in dict.fromkeys((self._settings.bw, *_USUAL_BW_HZ)):
            yield _Attempt(None, samples, self._at(samples, stretch, estimate, bw, _SFS))

    def _given_offsets(self, stretch: Stretch, settings: FrameSettings) -> list[float]:
        moved = (offset - stretch.shift_hz for offset in self._offsets_hz)
        return [offset for offset in moved if abs(offset) <= (settings.sample_rate - settings.bw) / 2]

    def _as_given(self, samples: Samples, stretch: Stretch) -> TrialResult | None:
        offsets = self._given_offsets(stretch, self._settings)
        return explore(samples, self._settings, self._sfs, offsets) if offsets else None

    def _as_measured(self, samples: Samples, stretch: Stretch) -> TrialResult | None:
        """Tries each SF at the bandwidth that gives it the measured symbol length."""
        estimate, given = BlindEstimate(samples), self._settings
        for symbol_samples in estimate.symbol_samples()[:2]:
            widths_hz = {sf: (1 << sf) / symbol_samples * given.sample_rate for sf in _SFS}
            for _, sf in sorted((abs(math.log(hz / given.bw)), sf) for sf, hz in widths_hz.items()):
                bw = self._nearest_bw(widths_hz[sf], max(_CLOCK_TOLERANCE, _MEASURED_CHIPS / (1 << sf)))
                if found := self._at(samples, stretch, estimate, bw, [sf]):
                    return found
        return None

    def _nearest_bw(self, measured_hz: float, tolerance: float) -> float:
        """A radio's bandwidth, or the one that a round sample rate would make of the given bandwidth."""
        given = self._settings
        for bw in (given.bw, *RADIO_BANDWIDTHS_HZ):
            if math.isclose(bw, measured_hz, rel_tol=tolerance):
                return bw
        bw, bw_digits = _roundest(measured_hz, tolerance)
        rate, rate_digits = _roundest(given.sample_rate * given.bw / measured_hz, tolerance)
        return bw if bw_digits < rate_digits else given.sample_rate * given.bw / rate

    def _at(
        self, samples: Samples, stretch: Stretch, estimate: BlindEstimate, bw: float, sfs: Sequence[int]
    ) -> TrialResult | None:
        try:
            settings = self._settings.replace(bw=bw, literal_bw=True, offset=0)
        except ParameterError:  # it does not fit the sample rate
            return None
        offsets = self._given_offsets(stretch, settings)
        centre = estimate.centre(bw / settings.sample_rate)
        if centre is not None:
            strongest = _fitted(centre * settings.sample_rate, settings)
            near = [offset for offset in offsets if abs(offset - strongest) <= _SAME_CHANNEL * bw]
            offsets = near[:1] or [strongest, *offsets[:1]]
        return explore(samples, settings, sfs, offsets or [0.0])

    def _meanings(self, found: TrialResult) -> list[TrialResult]:
        """Decoding depends only on the samples per chip, so another bandwidth may be another rate."""
        given, settings = self._settings, found.settings
        if settings.bw == given.bw:
            return [found]
        scale = given.bw / settings.bw
        rate = _roundest(given.sample_rate * scale, 1e-6)[0]
        rescaled = settings.replace(bw=given.bw, sample_rate=max(rate, given.bw), offset=0)
        rescaled = rescaled.replace(offset=_inside(settings.offset * scale, rescaled))
        if rescaled.uses_ldro != settings.uses_ldro:
            rescaled = rescaled.replace(ldro="on" if settings.uses_ldro else "off")
        elif rescaled.replace(ldro=given.ldro).uses_ldro == settings.uses_ldro:
            rescaled = rescaled.replace(ldro=given.ldro)
        as_rate = found._replace(settings=rescaled, cfo_hz=found.cfo_hz * scale)
        bw, bw_digits = _roundest(settings.bw, 1e-6)
        if settings.bw in RADIO_BANDWIDTHS_HZ or bw_digits < _roundest(rate, 1e-6)[1]:
            return [found, as_rate]
        return [as_rate, found._replace(settings=settings.replace(bw=min(bw, settings.sample_rate)))]

    def _confirmed(self, samples: Samples, found: TrialResult, stretch: Stretch) -> TrialResult | None:
        """Decodes once more with just what will be suggested, as near to what was given as works."""
        settings = found.settings
        carrier_hz = settings.offset + found.cfo_hz
        given = self._given_offsets(stretch, settings)
        near = [hz for hz in given if abs(hz - carrier_hz) <= _SAME_CHANNEL * settings.bw]
        settings = settings.replace(offset=near[0] if near else _fitted(carrier_hz, settings))
        for sync_word in dict.fromkeys((self._settings.sync_word, settings.sync_word)):
            exact = settings.replace(sync_word=sync_word)
            if (again := decodes(samples, exact)) and again.is_whole >= found.is_whole:
                return again._replace(settings=exact)
        return None


def _roundest(value: float, tolerance: float) -> tuple[float, int]:
    """The number with the fewest significant digits within this relative tolerance, and their count."""
    rounded = ((float(f"{value:.{digits}g}"), digits) for digits in range(1, 18))
    return next(pair for pair in rounded if math.isclose(pair[0], value, rel_tol=tolerance))


def _inside(offset_hz: float, settings: FrameSettings) -> float:
    room_hz = math.floor((settings.sample_rate - settings.bw) / 2)
    return min(max(offset_hz, -room_hz), room_hz)


def _fitted(offset_hz: float, settings: FrameSettings) -> float:
    """A round offset near this one, at which the channel fits in the sample rate."""
    step_hz = 10 ** math.floor(math.log10(_OFFSET_STEP * settings.bw))
    return _inside(round(offset_hz / step_hz) * step_hz, settings)
