"""How a packet's nibbles fill the blocks of a LoRa frame. The link, the codec and the theory all ask here."""

from typing import NamedTuple

LDRO_MODES = ("auto", "on", "off")
MAX_PAYLOAD_LEN = 255
FIRST_BLOCK_SYMBOLS = 8  # the first block always has the coding rate 4/8
HEADER_NIBBLES = 5
LDRO_AUTO_RULE = "on for symbols over 16 ms, and at SF11 and SF12 with an SX128x's bandwidths"

_CRC_NIBBLES = 4
_LDRO_SYMBOL_S = 16e-3
_SX128X_BANDWIDTHS_HZ = tuple(1625e3 / divisor for divisor in (1, 2, 4, 8))
_SX128X_LOWEST_LDRO_SF = 11
_SAME_BANDWIDTH = 2e-3  # takes in a rounded label such as 812 kHz, and a sampling clock's error
_LOWEST_REDUCED_SF = 7  # at SF5 and SF6 the first block uses every bit of its symbols


def is_sx128x_bandwidth(bw_hz: float) -> bool:
    """Whether this is one of the four bandwidths of Semtech's radios for 2.4 GHz."""
    return any(abs(bw_hz / own_hz - 1) < _SAME_BANDWIDTH for own_hz in _SX128X_BANDWIDTHS_HZ)


def uses_ldro(ldro: str, sf: int, bw_hz: float = 125e3) -> bool:
    """Whether low data rate optimisation is on.

    "auto" turns it on for symbols over 16 ms. An SX128x, which is known by its bandwidths, always uses it
    at SF11 and SF12.

    >>> uses_ldro("auto", 11, 250e3), uses_ldro("auto", 11, 812.5e3)
    (False, True)
    """
    if ldro != "auto":
        return ldro == "on"
    if is_sx128x_bandwidth(bw_hz):
        return sf >= _SX128X_LOWEST_LDRO_SF
    return (1 << sf) / bw_hz > _LDRO_SYMBOL_S


def link_ldro(ldro: str, sf: int, bw_hz: float) -> str:
    """The `ldro` of a `Link` that stands for this setting at `bw_hz`. A link's own "auto" assumes 125 kHz.

    >>> link_ldro("auto", 11, 250e3), link_ldro("auto", 12, 250e3)
    ('off', 'auto')
    """
    is_on = uses_ldro(ldro, sf, bw_hz)
    return ldro if is_on == uses_ldro(ldro, sf) else "on" if is_on else "off"


def first_width(sf: int) -> int:
    """The bits that each symbol of the first block carries, which is also the block's number of nibbles."""
    return sf - 2 if sf >= _LOWEST_REDUCED_SF else sf


def later_width(sf: int, ldro: bool) -> int:
    """As `first_width`, for every later block."""
    return sf - 2 * ldro


class PacketLayout(NamedTuple):
    """The sizes of one packet's blocks.

    >>> PacketLayout(sf=7, payload_len=16).symbols
    38
    """

    sf: int
    payload_len: int
    cr: int = 1
    crc: bool = True
    implicit_header: bool = False
    ldro: bool = False

    @property
    def nibbles(self) -> int:
        """Those of the header, the payload and the CRC. What the blocks hold beyond them is padding."""
        return HEADER_NIBBLES * (not self.implicit_header) + 2 * self.payload_len + _CRC_NIBBLES * self.crc

    @property
    def first_width(self) -> int:
        return first_width(self.sf)

    @property
    def later_width(self) -> int:
        return later_width(self.sf, self.ldro)

    @property
    def later_nibbles(self) -> int:
        """The nibbles that the first block has no room for. Negative when it has room to spare."""
        return self.nibbles - self.first_width

    @property
    def later_blocks(self) -> int:
        """The blocks after the first. Each has 4 + cr symbols."""
        return max(0, -(-self.later_nibbles // self.later_width))

    @property
    def symbols(self) -> int:
        """The data symbols: all that follows the preamble, the sync word and the downchirps."""
        return FIRST_BLOCK_SYMBOLS + self.later_blocks * (4 + self.cr)
