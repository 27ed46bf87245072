"""Which frames a run sends, in which order and when. The sender and the counter both follow it.

    calls | clean, clean, 4 packets, clean, 4 packets, ... clean, clean

A clean frame has no noise, fade or interferer, so a working bench never loses it. A call is a clean frame
that may be repeated until the receiver answers. Times run from the start of the first call's slot.
"""

from __future__ import annotations

import hashlib
import json
import secrets
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .. import checks, values
from ..errors import InputError, ParameterError
from ..link import PARAMETERS, Link
from ..phy import FrameSettings, frame_duration_s
from .payloads import Payloads, shortest_payload_len

MAX_PACKETS = 10**6  # of all points together
# The frame settings that a link does not give.
RADIO_SETTINGS = ("bw", "sync_word", "preamble_len", "invert_iq")

_VERSION = 1  # of the order, the times and the payloads: a stored schedule relies on all three
_GROUP_PACKETS = 4
_GAP_SYMBOLS = 8
_GAP_S = 0.02  # for a board to print a payload, and to listen again
_MAX_GAP_S = 60.0
_TAIL_SYMBOLS = 3  # of a gap, the part that stays with the frame before it
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over [0, 1)
_FORMAT = ("sf", "payload_len", "cr", "ldro", "crc", "implicit_header")
_PREDICTION_ONLY = ("decoding", "detector", "receiver")


def fresh_seed() -> int:
    """Short enough to type, and to pass through a spreadsheet unchanged."""
    return secrets.randbelow(10**9)


def board_settings(settings: FrameSettings) -> str:
    """What a receiver must be set to."""
    parts = [
        f"SF{settings.sf}",
        f"bandwidth {settings.bw / 1e3:.6g} kHz",
        f"CR {values.spelt_coding_rate(settings.cr)}",
        f"{'implicit' if settings.implicit_header else 'explicit'} header",
        f"{settings.payload_len} bytes",
        f"CRC {'on' if settings.crc else 'off'}",
        f"LDRO {'on' if settings.uses_ldro else 'off'}",
        f"sync word 0x{settings.sync_word:02X}",
        f"preamble {settings.preamble_len}",
        f"{'inverted' if settings.invert_iq else 'normal'} IQ",
    ]
    return ", ".join(parts)


def _as_sent(link: Link, settings: FrameSettings) -> Link:
    if not isinstance(link, Link):
        raise checks.refuse("links", link, "a Link, such as Link(sf=7, snr_db=-8, payload_len=16), or a list")
    if link.payload_len is None:
        raise checks.refuse("payload_len", None, "a number of bytes such as 16: a bench counts packets")
    if link.receiver not in ("ideal", "external"):
        raise checks.refuse("receiver", link.receiver, "it to simulate: a bench has a receiver of its own")
    if link.oversampling != 1:
        raise checks.refuse("oversampling", link.oversampling, "sample_rate in its place")
    # A chirp on the air must fold. And a link's "auto" stands for 125 kHz.
    link = link.replace(receiver="external", model="aligned" if link.model == "aligned" else "continuous")
    uses_ldro = settings.replace(sf=link.sf, ldro=link.ldro).uses_ldro
    return link if uses_ldro == link.layout.ldro else link.replace(ldro="on" if uses_ldro else "off")


def _format_of(link: Link) -> tuple[Any, ...]:
    return tuple(getattr(link, name) for name in _FORMAT)


def _groups(points: list[int], packets: int) -> Iterator[list[int]]:
    # Each round starts one point later, so that no point keeps its place beside the clean frames.
    total = packets * len(points)
    for first in range(0, total, _GROUP_PACKETS):
        turns = range(first, min(first + _GROUP_PACKETS, total))
        yield [points[(turn + turn // len(points)) % len(points)] for turn in turns]


class Schedule:
    """The frames of one run.

    Args:
        links: The points. Each needs a `payload_len`.
        packets: How many are sent for each point.
        seed: With the points and `packets`, it fixes every payload and sample.
        gap_s: The least time between two frames. None is 20 ms, or 8 symbols if those last longer.
        radio: `bw` in Hz, `sync_word`, `preamble_len` and `invert_iq`, as for `phy.FrameSettings`.

    Attributes:
        links: The points as they are sent and recorded.
        formats: The frame settings that occur, at four samples per chip. Frame i is the call of format i.
        points: For each frame the index of its link, or -1 for a clean frame.
        format_indexes: For each frame, its place in `formats`.
        starts_s: When each frame's preamble starts.
        ends_s: When each frame's last symbol ends.
        edges_s: When each frame's slot starts, and when the last ends. A slot is a frame with its gaps.
        payloads: Gives and recognises the frames' payloads.

    >>> schedule = Schedule([Link(7, snr, payload_len=16) for snr in (-9, -8)], packets=4, seed=1)
    >>> schedule.points.tolist()
    [-1, -1, -1, 0, 1, 1, 0, -1, 0, 1, 1, 0, -1, -1]
    """

    def __init__(
        self, links: Iterable[Link], packets: int, seed: int, gap_s: float | None = None, **radio: Any
    ) -> None:
        for name in radio.keys() - set(RADIO_SETTINGS):
            raise TypeError(f"unexpected keyword argument {name!r}")
        wide = FrameSettings(sample_rate=4 * checks.real("bw", radio.get("bw", 125e3), 1e3, 1e7), **radio)
        self._radio = wide.replace(sample_rate=4 * wide.bw)
        if wide.sync_word is None:
            raise checks.refuse("sync_word", "any", "a byte such as 0x12 to transmit")
        self.links = tuple(dict.fromkeys(_as_sent(link, wide) for link in links))
        if not 0 < len(self.links) <= values.MAX_POINTS:
            raise ParameterError(f"the run has {len(self.links):,} points: use 1 to {values.MAX_POINTS:,}")
        self.packets = checks.whole("packets", packets, 1, MAX_PACKETS // len(self.links))
        self.seed = checks.whole("seed", seed, 0)
        self.gap_s = None if gap_s is None else checks.real("gap_s", gap_s, 0, _MAX_GAP_S)

        by_format: dict[tuple[Any, ...], list[int]] = {}
        for index, link in enumerate(self.links):
            by_format.setdefault(_format_of(link), []).append(index)
        self.formats = tuple(self._radio.replace(**dict(zip(_FORMAT, key, strict=True))) for key in by_format)
        self._order(list(by_format.values()))
        self._time()
        self.payloads = self._payloads()

    def _order(self, points_of_formats: list[list[int]]) -> None:
        """Formats take turns too. Both clean frames round a group have the group's format."""
        groups = sorted(
            (place / len(points), index, group)
            for index, points in enumerate(points_of_formats)
            for place, group in enumerate(_groups(points, self.packets))
        )
        formats = [*range(len(points_of_formats)), 0, 0]
        points = [-1] * len(formats)
        for _, index, group in groups:
            frames = [-1] * (index != formats[-1]) + group + [-1]
            points += frames
            formats += [index] * len(frames)
        self.points = np.array([*points, -1], np.int16)
        self.format_indexes = np.array([*formats, formats[-1]], np.int16)

    def _time(self) -> None:
        def each_frame(of_formats: list[float]) -> Any:
            return np.array(of_formats)[self.format_indexes]

        symbol_s = each_frame([settings.symbol_s for settings in self.formats])
        frame_s = each_frame(
            [frame_duration_s(s.layout(s.payload_len or 0).symbols, s) for s in self.formats]
        )
        gap_s = np.maximum(_GAP_SYMBOLS * symbol_s, _GAP_S if self.gap_s is None else self.gap_s)
        self.edges_s = np.concatenate(([0], np.cumsum(gap_s + symbol_s + frame_s)))
        # Frames start anywhere in a symbol, so that no receiver is lucky or unlucky throughout.
        late_symbols = np.arange(len(symbol_s)) * _GOLDEN % 1
        self.starts_s = self.edges_s[:-1] + gap_s + (late_symbols - _TAIL_SYMBOLS) * symbol_s
        self.ends_s = self.starts_s + frame_s

    def _payloads(self) -> Payloads:
        shortest, needed = min(s.payload_len or 0 for s in self.formats), shortest_payload_len(len(self))
        if shortest < needed:
            cure = f"{needed} bytes or more, so that a payload tells which of {len(self):,} frames it is"
            raise checks.refuse("payload_len", shortest, cure)
        # The points are in the key, or a log of the same seed at other SNRs would give a rate.
        channels = [
            {name: value for name, value in link.identity().items() if name not in _PREDICTION_ONLY}
            for link in self.links
        ]
        key = hashlib.sha256(json.dumps([self.seed, self.packets, channels], sort_keys=True).encode())
        self._key = key.digest()
        return Payloads(
            self._key, len(self), lambda number: self.format_of(number).payload_len or 0, shortest
        )

    def __len__(self) -> int:
        return len(self.points)

    @property
    def duration_s(self) -> float:
        return float(self.edges_s[-1])

    def format_of(self, number: int) -> FrameSettings:
        return self.formats[self.format_indexes[number]]

    def seed_of(self, number: int) -> int:
        """For the draws of one frame, which can therefore be made again without the frames before it."""
        return int.from_bytes(hashlib.sha256(self._key + b"%d" % number).digest()[:8], "big") >> 1

    def predicted_as(self, **choices: str) -> Schedule:
        """The same frames, with the `decoding` or the `detector` of every point replaced."""
        if all(getattr(link, name) == value for link in self.links for name, value in choices.items()):
            return self
        links = [link.replace(**choices) for link in self.links]
        if len(set(links)) < len(links):
            name, value = next(iter(choices.items()))
            raise checks.refuse(name, value, f"none, as the run was sent with a list of values for {name}")
        return Schedule(links, self.packets, self.seed, self.gap_s, **self.radio_settings())

    def radio_settings(self) -> dict[str, Any]:
        return {name: getattr(self._radio, name) for name in RADIO_SETTINGS}

    def as_dict(self) -> dict[str, Any]:
        """What `from_dict` needs, in the types of JSON."""
        links = [
            {name: value for name, value in link.as_dict().items() if value != PARAMETERS[name].default}
            for link in self.links
        ]
        run = {"packets": self.packets, "seed": self.seed, "gap_s": self.gap_s, **self.radio_settings()}
        return {"version": _VERSION, **run, "links": links, "first_payload": self.payloads.of(0).decode()}

    @classmethod
    def from_dict(cls, stored: Any) -> Schedule:
        """The schedule that `as_dict` described. Anything else raises a Value-, Lookup- or TypeError."""
        fields = dict(stored)
        if (version := fields.pop("version")) != _VERSION:
            raise InputError(f"its schedule is of version {version!r:.20}: use a later gr-lora_lab")
        first_payload = fields.pop("first_payload")
        schedule = cls([Link(**link) for link in fields.pop("links")], **fields)
        if schedule.payloads.of(0).decode() != first_payload:
            raise ValueError("the points, the packets or the seed were changed")
        return schedule
