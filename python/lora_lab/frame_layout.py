"""How a packet's nibbles fill the blocks of a LoRa frame. The link, the codec and the theory all ask here."""

from typing import NamedTuple

LDRO_MODES = ("auto", "on", "off")
MAX_PAYLOAD_LEN = 255
FIRST_BLOCK_SYMBOLS = 8  # the first block always has the coding rate 4/8
HEADER_NIBBLES = 5

_CRC_NIBBLES = 4
_LDRO_SYMBOL_S = 16e-3
_LOWEST_REDUCED_SF = 7  # at SF5 and SF6 the first block uses every bit of its symbols


def uses_ldro(ldro: str, sf: int, bw_hz: float = 125e3) -> bool:
    """Whether low data rate optimisation is on. "auto" turns it on for symbols over 16 ms."""
    return (1 << sf) / bw_hz > _LDRO_SYMBOL_S if ldro == "auto" else ldro == "on"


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
