"""Stream tags that tell the sinks at which operating point each symbol was sent."""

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


def add_link_tag(block: Block, offset: int, fields: Mapping[str, Any]) -> None:
    block.add_item_tag(0, offset, pmt.intern(LINK_KEY), dict_to_pmt(fields), block.alias_pmt())


def add_marker(block: Block, offset: int, key: str) -> None:
    block.add_item_tag(0, offset, pmt.intern(key), pmt.PMT_T, block.alias_pmt())


def has_key(tag: Any, key: str) -> bool:
    return bool(pmt.eq(tag.key, pmt.intern(key)))
