"""Stream tags that say at which operating point each symbol was sent. A tag's source is its block's alias."""

from collections.abc import Mapping
from typing import Any

import pmt

from .base import Block
from .pmt_form import dict_to_pmt

# A dictionary of link fields that hold from this item on. Arriving twice changes nothing.
LINK_KEY = "lora_link"
# The operating point changed inside this symbol, so it belongs to neither.
MIXED_KEY = "lora_mixed"
# The last symbol of a finite stream.
END_KEY = "lora_end"
# This sample's number in the output of the tag's source. It shows how far other blocks have moved the stream.
POSITION_KEY = "lora_position"
# The same for a sent symbol. The demodulator does not pass it on.
INDEX_KEY = "lora_index"


def add_link_tag(block: Block, offset: int, fields: Mapping[str, Any]) -> Any:
    """Returns the tag's value, which stays the same PMT object on its way."""
    value = dict_to_pmt(fields)
    block.add_item_tag(0, offset, pmt.intern(LINK_KEY), value, block.alias_pmt())
    return value


def add_marker(block: Block, offset: int, key: str) -> None:
    block.add_item_tag(0, offset, pmt.intern(key), pmt.PMT_T, block.alias_pmt())


def add_own_offset(block: Block, offset: int, key: str) -> None:
    block.add_item_tag(0, offset, pmt.intern(key), pmt.from_long(offset), block.alias_pmt())


def add_milestones(block: Block, start: int, stop: int, key: str) -> None:
    """Tags those of these items whose number is a power of two, so that some survive any Skip Head."""
    for power in range(max(start - 1, 0).bit_length(), (stop - 1).bit_length()):
        add_own_offset(block, 1 << power, key)


def key_of(tag: Any) -> str:
    return str(tag.key)
