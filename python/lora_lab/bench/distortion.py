"""How far a bench's own noise and clipping move the SNR, as our receiver sees it.

A few of the frames that arrived are made again, and received with no bench in between. Both estimates of
a frame's SNR then rest on the same noise, so their difference is precise and has none of their bias.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..link import Link
from ..phy import Receiver
from .sender import BenchSender

MAX_SHIFT_DB = 0.2

_POINTS = 3
_FRAMES_A_POINT = 12
_CLEAN_MARGIN_DB = 3.0  # with no noise, the estimate has a ceiling of its own, which scatters


def _spread(numbers: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    return numbers[np.linspace(0, len(numbers) - 1, min(count, len(numbers))).astype(int)]


def _sent_snr_db(sender: BenchSender, number: int) -> float:
    receiver, payload = Receiver(sender.settings_of(number)), sender.schedule.payloads.of(number)
    frames = [frame for chunk in sender.slot(number) for frame in receiver.push(chunk)] + receiver.flush()
    return next((frame.snr_db for frame in frames if frame.payload == payload), math.nan)


def _shift_by_packets(sender: BenchSender, heard_db: NDArray[np.float32], point: int) -> float:
    """It shows noise and clipping alike, but too little of them where an interferer fills the estimate."""
    numbers = _spread(
        np.flatnonzero((sender.schedule.points == point) & ~np.isnan(heard_db)), _FRAMES_A_POINT
    )
    shifts_db = np.array([_sent_snr_db(sender, number) for number in numbers]) - heard_db[numbers]
    shifts_db = shifts_db[~np.isnan(shifts_db)]
    is_sure = len(shifts_db) > 2 and shifts_db.mean() > 3 * shifts_db.std(ddof=1) / math.sqrt(len(shifts_db))
    return float(shifts_db.mean()) if is_sure else 0.0


def _own_noise_power(sender: BenchSender, heard_db: NDArray[np.float32]) -> float:
    """In the LoRa band and on the sender's scale, from the clean frames. 0 where it is too weak to see.

    It is the most that lasts from one clean frame to the next, as a plug may be loose for a part of the run.
    """
    numbers = np.flatnonzero((sender.schedule.points < 0) & ~np.isnan(heard_db))
    if len(numbers) < 2:
        return 0.0
    pairs_db = np.maximum(heard_db[numbers[:-1]], heard_db[numbers[1:]])
    worst_db, pair = pairs_db.min(), numbers[np.argmin(pairs_db) :][:2]
    sent_db = np.array([_sent_snr_db(sender, number) for number in pair])
    if not worst_db < sent_db.min() - _CLEAN_MARGIN_DB:
        return 0.0
    return float(10 ** (-worst_db / 10) - 10 ** (-sent_db.min() / 10)) * sender.signal_power(None)


def shift_warnings(sender: BenchSender, heard_db: NDArray[np.float32]) -> list[str]:
    """One warning if `largest_shift` is too large, and otherwise none."""
    shift = largest_shift(sender, heard_db) if np.isfinite(heard_db).any() else None
    if shift is None or shift[0] <= MAX_SHIFT_DB:
        return []
    return [
        f"the bench's own noise or clipping lowers the SNR by {shift[0]:.2f} dB at {shift[1].snr_db:g} dB, "
        "in all or a part of the run, so the rates are too high: check the plugs, and raise the level "
        "against noise, or lower it against clipping"
    ]


def largest_shift(sender: BenchSender, heard_db: NDArray[np.float32]) -> tuple[float, Link] | None:
    """The most dB by which the bench lowers a point's SNR, and that point. None if no point has noise.

    `heard_db` holds our receiver's estimate for each frame, and NaN for one that did not arrive.
    """
    links, points = sender.schedule.links, sender.schedule.points
    arrived = np.unique(points[~np.isnan(heard_db)]).tolist()
    snrs_db = {point: link.snr_db for point, link in enumerate(links) if link.snr_db is not None}
    own_noise = _own_noise_power(sender, heard_db) if snrs_db else 0.0
    shifts_db = {
        point: 10 * math.log10(1 + own_noise / sender.signal_power(links[point]) * 10 ** (snr_db / 10))
        for point, snr_db in snrs_db.items()
    }
    # The points with the least noise of their own suffer most.
    for point in sorted(snrs_db.keys() & set(arrived), key=snrs_db.__getitem__)[-_POINTS:]:
        shifts_db[point] = max(shifts_db[point], _shift_by_packets(sender, heard_db, point))
    worst = max(shifts_db, key=shifts_db.__getitem__, default=None)
    return None if worst is None else (shifts_db[worst], links[worst])
