"""What a transmitter and a receiver of LoRa frames must agree on."""

from __future__ import annotations

import dataclasses
import functools
import logging
from typing import Any

from ... import checks, frame_layout, values
from ...frame_layout import LDRO_MODES, MAX_PAYLOAD_LEN, PacketLayout
from .bandwidths import label_note, meant_bandwidth_hz, true_bandwidth_hz

SYNC_STEP = 8  # a sync symbol is a nibble of the sync word times this
MIN_PREAMBLE_LEN = 6
MAX_PREAMBLE_LEN = 65_535
MAX_SAMPLES_PER_CHIP = 4096
_MIN_BW_HZ = 1e3
_MAX_BW_HZ = 1e7
_REGISTER_MASK, _REGISTER_FILL = 0x0F0F, 0x0404  # SX126x registers spell the sync word 0xXY as 0xX4Y4


def checked_sync_word(name: str, value: Any) -> int:
    """The sync word as one byte, from that or from the form in an SX126x's registers.

    >>> hex(checked_sync_word("sync_word", 0x3444))
    '0x34'
    """
    cure = "a byte from 0 to 255 such as 0x34, or an SX126x's form of it such as 0x1424 or 0x3444"
    try:
        word = checks.whole(name, value, 0, 0xFFFF)
    except ValueError:
        raise checks.refuse(name, value, cure) from None
    if word <= 0xFF:
        return word
    if word & _REGISTER_MASK != _REGISTER_FILL:
        raise checks.refuse(name, f"0x{word:04X}", cure)
    return word >> 8 & 0xF0 | word >> 4 & 0x0F


@functools.cache
def _say_once(note: str) -> None:
    logging.getLogger("lora_lab").warning(note)


@dataclasses.dataclass(frozen=True)
class FrameSettings:
    """The radio and frame parameters of one LoRa channel.

    Attributes:
        sf: Spreading factor, 5 to 12. A symbol has N = 2^sf chips.
        bw: LoRa bandwidth in Hz, 1e3 to 1e7. A datasheet's rounded label, such as 41.7e3 or 812e3, is
            replaced by the radio's true bandwidth. A logged warning says so once.
        sample_rate: Samples a second, from `bw` up, whole multiple or not.
        offset: Hz by which the channel's centre lies above the centre of the samples.
        sync_word: 0 to 255, or an SX126x's form of it such as 0x1424. None lets a receiver take any.
        ldro: Low data rate optimisation: "on", "off", or "auto", which is on for symbols over 16 ms, and at
            SF11 and SF12 with an SX128x's bandwidths.
        invert_iq: The chirps are mirrored about the channel's centre, as in a LoRaWAN downlink.
        cr: Coding rate 4/(4 + cr), 1 to 4 or "4/5" to "4/8". A receiver reads it from an explicit header.
        crc: The payload has a CRC. A receiver reads this from an explicit header.
        implicit_header: No header is sent, so a receiver needs `payload_len`, `cr` and `crc`.
        payload_len: Payload bytes of an implicit-header frame.
        preamble_len: Upchirps that are sent. A receiver takes any number from 6 up.
        test_len: 0 for ordinary frames. Otherwise frames are test frames of this many uncoded symbols.
        test_seed: Seed of the test frames' symbols.
        literal_bw: `bw` means just that number, even if it is a datasheet's label.
        signed_sync: A sync nibble of 8 or more is sent as a negative number, as Semtech's radios are
            reported to do. A receiver takes both forms.

    >>> settings = FrameSettings(sf=9, sync_word=0x3444, cr="4/8")
    >>> hex(settings.sync_word), settings.cr, settings.symbol_s
    ('0x34', 4, 0.004096)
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
    literal_bw: bool = False
    signed_sync: bool = False

    def __post_init__(self) -> None:
        self._keep("sf", checks.sf(self.sf))
        for name in ("invert_iq", "crc", "implicit_header", "literal_bw", "signed_sync"):
            self._keep(name, checks.choice(name, getattr(self, name), (False, True)))
        self._keep("bw", checks.real("bw", self.bw, _MIN_BW_HZ, _MAX_BW_HZ))
        self._keep("sample_rate", self._checked_sample_rate())
        self._read_bw_label()
        self._keep("offset", self._checked_offset())
        self._keep("ldro", checks.choice("ldro", self.ldro, LDRO_MODES))
        self._keep("cr", values.checked_coding_rate("cr", self.cr))
        for name, low, high in (
            ("preamble_len", MIN_PREAMBLE_LEN, MAX_PREAMBLE_LEN),
            ("test_len", 0, checks.MAX_FRAME_LEN),
            ("test_seed", 0, checks.MAX_COUNT),
        ):
            self._keep(name, checks.whole(name, getattr(self, name), low, high))
        if self.sync_word is not None:
            self._keep("sync_word", checked_sync_word("sync_word", self.sync_word))
        if self.payload_len is not None:
            self._keep("payload_len", checks.whole("payload_len", self.payload_len, 0, MAX_PAYLOAD_LEN))

    def _keep(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _read_bw_label(self) -> None:
        if self.literal_bw:
            return
        used_hz = meant_bandwidth_hz(self.bw, self.sample_rate)
        if note := label_note(self.bw, used_hz, "literal_bw=True"):
            _say_once(note)
            self._keep("literal_bw", used_hz == self.bw)  # so that a copy at another rate has the same
            self._keep("bw", used_hz)

    def _checked_sample_rate(self) -> float:
        true_hz = self.bw if self.literal_bw else true_bandwidth_hz(self.bw)
        lowest, highest = min(self.bw, true_hz), true_hz * MAX_SAMPLES_PER_CHIP
        try:
            return checks.real("sample_rate", self.sample_rate, lowest, highest)
        except ValueError:
            cure = f"a rate from the bandwidth ({true_hz:.0f} Hz) up to {highest:.0f} samples a second"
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
        return frame_layout.uses_ldro(self.ldro, self.sf, self.bw)

    @property
    def sync_symbols(self) -> tuple[int, int]:
        """The two symbols that send the sync word, each from 0 to N - 1."""
        if self.sync_word is None:
            raise checks.refuse("sync_word", "any", "a byte such as 0x12 to transmit")
        high, low = (
            SYNC_STEP * (nibble - 16 * (self.signed_sync and nibble >= 8)) % self.n_chips
            for nibble in divmod(self.sync_word, 16)
        )
        return high, low

    def layout(self, payload_len: int) -> PacketLayout:
        """The sizes of the blocks of a frame with this many payload bytes."""
        return PacketLayout(self.sf, payload_len, self.cr, self.crc, self.implicit_header, self.uses_ldro)

    def replace(self, **changes: Any) -> FrameSettings:
        """A checked copy with these fields changed."""
        return dataclasses.replace(self, **changes)
