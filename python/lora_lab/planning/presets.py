"""Named radio settings: LoRaWAN's data rates, and Meshtastic's modem presets."""

import difflib
import re
from typing import Any, NamedTuple

from .. import checks, values
from ..metrics.records.schema import Record
from ..phy import FrameSettings
from .budget import plan
from .regions import REGIONS

_LORAWAN_SYNC_WORD, _LORAWAN_PREAMBLE_LEN = 0x34, 8
# From Meshtastic's firmware, for its bands below 1 GHz: the SF, the bandwidth and the coding rate's 4/n.
_MESHTASTIC_SYNC_WORD, _MESHTASTIC_PREAMBLE_LEN = 0x2B, 16
_MESHTASTIC = {
    "ShortTurbo": (7, 500e3, 5),
    "ShortFast": (7, 250e3, 5),
    "ShortSlow": (8, 250e3, 5),
    "MediumTurbo": (9, 500e3, 5),
    "MediumFast": (9, 250e3, 5),
    "MediumSlow": (10, 250e3, 5),
    "LongTurbo": (11, 500e3, 8),
    "LongFast": (11, 250e3, 5),
    "LongModerate": (11, 125e3, 8),
    "LongSlow": (12, 125e3, 8),
    "VeryLongSlow": (12, 62.5e3, 8),  # withdrawn in version 2.5
    "LiteFast": (9, 125e3, 5),
    "LiteSlow": (10, 125e3, 5),
    "NarrowFast": (7, 62.5e3, 6),
    "NarrowSlow": (8, 62.5e3, 6),
    "TinyFast": (7, 15625.0, 5),
    "TinySlow": (8, 15625.0, 6),
}


class Preset(NamedTuple):
    """The settings that a name stands for. All have an explicit header and a CRC.

    Attributes:
        name: Such as "EU868-DR2" or "LongFast".
        sf: Spreading factor.
        bw_hz: LoRa bandwidth.
        cr: Coding rate 4/(4 + cr).
        preamble_len: Upchirps in the preamble.
        sync_word: One byte.
        region: The LoRaWAN region of a data rate, or None.
    """

    name: str
    sf: int
    bw_hz: float
    cr: int
    preamble_len: int
    sync_word: int
    region: str | None = None

    def _shared(self) -> dict[str, Any]:
        return {"sf": self.sf, "bw": self.bw_hz, "cr": self.cr, "preamble_len": self.preamble_len}

    def frame_settings(self, **changes: Any) -> FrameSettings:
        """For a transmitter or a receiver. `changes` are keywords of `FrameSettings`, such as sample_rate."""
        return FrameSettings(**self._shared() | {"sync_word": self.sync_word} | changes)

    def plan(self, payload_len: int, **changes: Any) -> Record:
        """`planning.plan` with these settings. `changes` are its other keywords."""
        return plan(payload_len=payload_len, **self._shared() | {"region": self.region} | changes)


_ALL = [
    *(
        Preset(f"{name}-DR{number}", rate.sf, rate.bw_hz, 1, _LORAWAN_PREAMBLE_LEN, _LORAWAN_SYNC_WORD, name)
        for name, region in REGIONS.items()
        for number, rate in region.data_rates.items()
    ),
    *(
        Preset(name, sf, bw_hz, length - 4, _MESHTASTIC_PREAMBLE_LEN, _MESHTASTIC_SYNC_WORD)
        for name, (sf, bw_hz, length) in _MESHTASTIC.items()
    ),
]
PRESETS = {each.name: each for each in _ALL}


def _key(name: str) -> str:
    return re.sub(r"[\s_/:-]", "", values.plain(name).lower())


_BY_KEY = {_key(name): each for name, each in PRESETS.items()} | {"longmod": PRESETS["LongModerate"]}


def preset(name: str) -> Preset:
    """The preset of this name, in any letter case, with or without hyphens and underscores.

    >>> preset("EU868-DR2").sf, preset("LONG_FAST").frame_settings().uses_ldro
    (10, False)
    """
    key = _key(name) if isinstance(name, str) else ""
    if key in _BY_KEY:
        return _BY_KEY[key]
    if "," in key:
        raise checks.refuse("preset", name, "one preset, and a list in sf to compare spreading factors")
    for region in REGIONS.values():
        if key.startswith(region.name.lower()):
            first, *_, last = (f"{region.name}-DR{number}" for number in region.data_rates)
            raise checks.refuse("preset", name, f"{first} to {last}, the region's LoRa uplinks")
    if near := difflib.get_close_matches(key[:40], _BY_KEY, 1, 0.85):
        raise checks.refuse("preset", name, f"a preset's name, such as {_BY_KEY[near[0]].name}")
    cure = f"a data rate such as EU868-DR2, in {', '.join(REGIONS)}, or one of {', '.join(_MESHTASTIC)}"
    raise checks.refuse("preset", name, cure)
