"""Looks for LoRa frames with other settings than those that found none."""

import enum
from collections.abc import Iterator

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .. import checks
from .frame.settings import MAX_SAMPLES_PER_CHIP, FrameSettings
from .receiver import Receiver

_USUAL_BW_HZ = (125e3, 250e3, 500e3)
_BINS = 1024
_STANDS_OUT = 2.0  # in power, over the median bin
_OFFSET_STEP_HZ = 1e3


class Sign(enum.IntEnum):
    """How much of LoRa a receiver finds. A channel that is partly in its band gives false preambles."""

    NOTHING = 0
    PREAMBLE = 1
    FRAME = 2


def sign_of(samples: NDArray[np.complex64], settings: FrameSettings) -> Sign:
    """What the samples hold at this SF, bandwidth and offset, with any sync word and LDRO."""
    receiver = Receiver(settings.replace(sync_word=None))
    receiver.push(samples)
    receiver.flush()
    seen = receiver.summary
    if seen.frames > seen.crc_errors or seen.other_ldro:
        return Sign.FRAME
    return Sign.PREAMBLE if seen.frames or seen.bad_headers or seen.cut_off or seen.other_iq else Sign.NOTHING


def find_channel(samples: NDArray[np.complex64], settings: FrameSettings) -> FrameSettings | None:
    """Settings with another SF, bandwidth or offset that find more than these do, or None."""
    best, best_sign = None, sign_of(samples, settings)
    for candidate in _candidates(samples, settings):
        if best_sign == Sign.FRAME:
            break
        if candidate != settings and (sign := sign_of(samples, candidate)) > best_sign:
            best, best_sign = candidate, sign
    return best


def _candidates(samples: NDArray[np.complex64], settings: FrameSettings) -> Iterator[FrameSettings]:
    power = _spectrum(samples)
    by_nearness = sorted(range(7, checks.MAX_SF + 1), key=lambda sf: abs(sf - settings.sf))
    for bw in dict.fromkeys((settings.bw, *_USUAL_BW_HZ)):
        if bw <= settings.sample_rate <= bw * MAX_SAMPLES_PER_CHIP:
            for offset in _offsets(power, bw, settings):
                yield from (settings.replace(sf=sf, bw=bw, offset=offset) for sf in by_nearness)


def _spectrum(samples: NDArray[np.complex64]) -> NDArray[np.float64]:
    """Power from the lowest frequency up, without the spike at 0 Hz."""
    power = np.zeros(_BINS)
    rows = samples[: samples.size // _BINS * _BINS].reshape(-1, _BINS)
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, len(rows), 64):
            power += np.nan_to_num(np.abs(scipy.fft.fft(rows[start : start + 64])) ** 2, posinf=0).sum(axis=0)
    power[0] = power[1]
    return scipy.fft.fftshift(power)


def _offsets(power: NDArray[np.float64], bw: float, settings: FrameSettings) -> list[float]:
    """The given offset, and the centre of the strongest band where one stands out elsewhere."""
    room_hz = (settings.sample_rate - bw) / 2
    offsets = [settings.offset] if abs(settings.offset) <= room_hz else []
    width = max(1, round(bw / settings.sample_rate * _BINS))
    bands = np.convolve(power, np.ones(width) / width, "valid")
    centre_hz = (int(bands.argmax()) + (width - 1 - _BINS) / 2) / _BINS * settings.sample_rate
    centre_hz = float(np.clip(round(centre_hz / _OFFSET_STEP_HZ) * _OFFSET_STEP_HZ, -room_hz, room_hz))
    if bands.max() > _STANDS_OUT * np.median(power) and abs(centre_hz - settings.offset) > bw / 5:
        offsets.insert(0, centre_hz)
    return offsets
