"""What a transmitter and a receiver of LoRa frames must agree on."""

from __future__ import annotations

import dataclasses
from typing import Any

from ... import checks

LDRO_MODES = ("auto", "on", "off")
MAX_PAYLOAD_LEN = 255
MIN_PREAMBLE_LEN = 6
MAX_PREAMBLE_LEN = 65_535
MAX_SAMPLES_PER_CHIP = 4096
_MIN_BW_HZ = 1e3
_MAX_BW_HZ = 1e7
_LDRO_SYMBOL_S = 16e-3


@dataclasses.dataclass(frozen=True)
class FrameSettings:
    """The radio and frame parameters of one LoRa channel.

    Attributes:
        sf: Spreading factor; a symbol has N = 2^sf chips.
        bw: LoRa bandwidth in Hz.
        sample_rate: Samples a second, from `bw` up, whole multiple or not.
        offset: Hz by which the channel's centre lies above the centre of the samples.
        sync_word: 0 to 255. None lets a receiver take any.
        ldro: Low data rate optimisation: "on", "off", or "auto" (on for symbols over 16 ms).
        invert_iq: The chirps are mirrored about the channel's centre, as in a LoRaWAN downlink.
        cr: Coding rate 4/(4 + cr), 1 to 4. A receiver reads it from an explicit header.
        crc: The payload has a CRC. A receiver reads this from an explicit header.
        implicit_header: No header is sent, so a receiver needs `payload_len`, `cr` and `crc`.
        payload_len: Payload bytes of an implicit-header frame.
        preamble_len: Upchirps that are sent. A receiver takes any number from 6 up.
        test_len: 0 for ordinary frames. Otherwise frames are test frames of this many uncoded symbols.
        test_seed: Seed of the test frames' symbols.
    """

    sf: int = 7
    bw: float = 125e3
    sample_rate: float = 1e6
    offset: float = 0.0
    sync_word: int | None = 0x12
    ldro: str = "auto"
    invert_iq: bool = False
    cr: int = 1
    crc: bool = True
    implicit_header: bool = False
    payload_len: int | None = None
    preamble_len: int = 8
    test_len: int = 0
    test_seed: int = 0

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("sf", checks.sf(self.sf))
        keep("bw", checks.real("bw", self.bw, _MIN_BW_HZ, _MAX_BW_HZ))
        keep("sample_rate", self._checked_sample_rate())
        keep("offset", self._checked_offset())
        keep("ldro", checks.choice("ldro", self.ldro, LDRO_MODES))
        for name in ("invert_iq", "crc", "implicit_header"):
            keep(name, checks.choice(name, getattr(self, name), (False, True)))
        for name, low, high in (
            ("cr", 1, 4),
            ("preamble_len", MIN_PREAMBLE_LEN, MAX_PREAMBLE_LEN),
            ("test_len", 0, checks.MAX_FRAME_LEN),
            ("test_seed", 0, checks.MAX_COUNT),
        ):
            keep(name, checks.whole(name, getattr(self, name), low, high))
        for name, high in (("sync_word", 0xFF), ("payload_len", MAX_PAYLOAD_LEN)):
            if getattr(self, name) is not None:
                keep(name, checks.whole(name, getattr(self, name), 0, high))

    def _checked_sample_rate(self) -> float:
        highest = self.bw * MAX_SAMPLES_PER_CHIP
        try:
            return checks.real("sample_rate", self.sample_rate, self.bw, highest)
        except ValueError:
            cure = f"a rate from the bandwidth ({self.bw:.0f} Hz) up to {highest:.0f} samples a second"
            raise checks.refuse("sample_rate", self.sample_rate, cure) from None

    def _checked_offset(self) -> float:
        room_hz = (self.sample_rate - self.bw) / 2
        try:
            return checks.real("offset", self.offset, -room_hz, room_hz)
        except ValueError:
            cure = f"at most ±{room_hz:.0f} Hz, so that the channel fits in the sample rate"
            raise checks.refuse("offset", self.offset, cure) from None

    @property
    def n_chips(self) -> int:
        """N, the chips in a symbol."""
        return 1 << self.sf

    @property
    def symbol_s(self) -> float:
        """How long a symbol lasts."""
        return self.n_chips / self.bw

    @property
    def uses_ldro(self) -> bool:
        """`ldro`, with "auto" resolved."""
        return self.symbol_s > _LDRO_SYMBOL_S if self.ldro == "auto" else self.ldro == "on"

    def replace(self, **changes: Any) -> FrameSettings:
        """A checked copy with these fields changed."""
        return dataclasses.replace(self, **changes)
