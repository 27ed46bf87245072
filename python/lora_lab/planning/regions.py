"""LoRaWAN's regions: their uplink channels and data rates, and what they forbid.

The data rates and limits are those in Semtech's stacks LoRa Basics Modem (SWL2001) and LoRaMac-node,
without a repeater, and without the SF5 and SF6 that version 1.0.5 of the Regional Parameters adds. The
channels are The Things Network's, or the region's default ones.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .. import checks, values

LORAWAN_OVERHEAD_BYTES = 13  # MAC header, address, control, counter, port and integrity code


class DataRate(NamedTuple):
    """One LoRa data rate of an uplink. `max_payload_len` counts the application's bytes."""

    sf: int
    bw_hz: float
    max_payload_len: int


class Region(NamedTuple):
    """The uplinks of one LoRaWAN region.

    Attributes:
        name: Such as "EU868".
        channels_hz: The centres of the 125 kHz channels on which a usual gateway listens.
        data_rates: By their numbers. Those that use no LoRa are left out.
        tx_power_dbm: The usual radiated power (EIRP) of a node: the region's limit, or 24 dBm where the
            limit is beyond what a radio chip gives.
        duty_cycle: The largest share of the time that a node may send in one sub-band, or None.
        dwell_s: The longest that one frame may last, or None.
        dwell_is_optional: The limit holds only in some countries, and a network may lift it.
    """

    name: str
    channels_hz: tuple[float, ...]
    data_rates: Mapping[int, DataRate]
    tx_power_dbm: float
    duty_cycle: float | None = None
    dwell_s: float | None = None
    dwell_is_optional: bool = False

    @property
    def frequency_hz(self) -> float:
        """That of the first channel, for the path loss."""
        return self.channels_hz[0]

    def sfs(self, bw_hz: float = 125e3) -> list[int]:
        """The spreading factors of the data rates with this bandwidth, lowest first."""
        return sorted(rate.sf for rate in self.data_rates.values() if rate.bw_hz == bw_hz)

    def max_payload_len(self, sf: int, bw_hz: float) -> int | None:
        """The application's bytes that an uplink may carry, or None if there is no such data rate."""
        return {rate[:2]: rate.max_payload_len for rate in self.data_rates.values()}.get((sf, bw_hz))

    def violations(
        self, sf: int, bw_hz: float, bytes_on_air: int, time_on_air_s: float, period_s: float | None = None
    ) -> list[str]:
        """A sentence for each rule that such an uplink breaks, if it is sent every `period_s`.

        >>> region("EU868").violations(12, 125e3, 213, 7.7)
        ['EU868 allows 51 bytes of payload (64 on air) at SF12 and 125 kHz, not 200 (213 on air)']
        """
        said, setting, limit = [], _setting(sf, bw_hz), self.max_payload_len(sf, bw_hz)
        if limit is None:
            said.append(f"{self.name} has no uplink data rate with {setting}")
        elif bytes_on_air > limit + LORAWAN_OVERHEAD_BYTES:
            said.append(
                f"{self.name} allows {limit} bytes of payload ({limit + LORAWAN_OVERHEAD_BYTES} on air) at "
                f"{setting}, not {bytes_on_air - LORAWAN_OVERHEAD_BYTES} ({bytes_on_air} on air)"
            )
        if self.dwell_s is not None and time_on_air_s > self.dwell_s and bw_hz < 500e3:
            said.append(
                f"{self.name} limits the dwell time to {1e3 * self.dwell_s:g} ms"
                f"{' unless the network lifts that' * self.dwell_is_optional}, and a frame of {bytes_on_air} "
                f"bytes at SF{sf} lasts {1e3 * time_on_air_s:.1f} ms"
            )
        return said + self.duty_cycle_violations(sf, time_on_air_s, period_s)

    def duty_cycle_violations(self, sf: int, time_on_air_s: float, period_s: float | None) -> list[str]:
        """The part of `violations` that depends on the period."""
        if self.duty_cycle is None or period_s is None or time_on_air_s <= self.duty_cycle * period_s:
            return []
        return [
            f"{self.name} limits the duty cycle to {100 * self.duty_cycle:g} % in a sub-band, and a frame at "
            f"SF{sf} every {period_s:g} s takes {100 * time_on_air_s / period_s:.3g} %: leave "
            f"{math.ceil(10 * time_on_air_s / self.duty_cycle) / 10:g} s or more"
        ]


def _setting(sf: int, bw_hz: float) -> str:
    return f"SF{sf} and {bw_hz / 1e3:g} kHz"


def _channels_hz(first_mhz: float, count: int) -> tuple[float, ...]:
    return tuple(round(first_mhz * 1e6) + 200e3 * index for index in range(count))


def _data_rates(limits: Sequence[int], *wide: DataRate, first: int = 0) -> dict[int, DataRate]:
    """Those at 125 kHz end with SF7, and any wider one follows them."""
    narrow = [DataRate(6 + len(limits) - index, 125e3, limit) for index, limit in enumerate(limits)]
    return dict(enumerate([*narrow, *wide], first))


_USUAL_LIMITS = (51, 51, 51, 115, 242, 242)
_SF7_250K, _SF8_500K = DataRate(7, 250e3, 242), DataRate(8, 500e3, 242)
_EUROPEAN = _data_rates(_USUAL_LIMITS, _SF7_250K)
_ASIAN = _data_rates((51, 51, 115, 115, 242, 242), _SF7_250K)
_AMERICAN = _data_rates((11, 53, 125, 242), _SF8_500K)
_AUSTRALIAN = _data_rates(_USUAL_LIMITS, _SF8_500K)
_CHINESE = _data_rates((23, 86, 184, 242, 242), DataRate(7, 500e3, 242), first=1)
_OPTIONAL_DWELL = (None, 0.4, True)

REGIONS = {
    each.name: each
    for each in (
        Region("EU868", _channels_hz(868.1, 3) + _channels_hz(867.1, 5), _EUROPEAN, 16.0, duty_cycle=0.01),
        Region("US915", _channels_hz(903.9, 8), _AMERICAN, 24.0, dwell_s=0.4),
        Region("AU915", _channels_hz(916.8, 8), _AUSTRALIAN, 24.0, *_OPTIONAL_DWELL),
        Region("AS923", _channels_hz(923.2, 2) + _channels_hz(922.0, 6), _ASIAN, 16.0, *_OPTIONAL_DWELL),
        Region("KR920", _channels_hz(922.1, 7), _data_rates(_USUAL_LIMITS), 14.0),
        Region("IN865", (865.0625e6, 865.4025e6, 865.985e6), _data_rates(_USUAL_LIMITS), 24.0),
        Region("RU864", _channels_hz(868.9, 2) + _channels_hz(864.1, 5), _EUROPEAN, 16.0, duty_cycle=0.01),
        Region("CN470", _channels_hz(486.3, 8), _CHINESE, 19.0, dwell_s=1.0),
        Region("EU433", _channels_hz(433.175, 3), _EUROPEAN, 12.15, duty_cycle=0.01),
    )
}


def region(name: str) -> Region:
    """The region of this name, in any letter case.

    >>> region("us915").data_rates[0]
    DataRate(sf=10, bw_hz=125000.0, max_payload_len=11)
    """
    key = values.plain(name).upper() if isinstance(name, str) else None
    if key not in REGIONS:
        raise checks.refuse("region", name, f"one of {', '.join(REGIONS)}")
    return REGIONS[key]


def violations_anywhere(
    sf: int, bw_hz: float, bytes_on_air: int, time_on_air_s: float, period_s: float | None = None
) -> list[str]:
    """As `Region.violations` for an unknown region: a payload that none allows, and the usual duty cycle."""
    said, setting = [], _setting(sf, bw_hz)
    limits = [limit for each in REGIONS.values() if (limit := each.max_payload_len(sf, bw_hz)) is not None]
    if limits and bytes_on_air > max(limits) + LORAWAN_OVERHEAD_BYTES:
        said.append(
            f"no LoRaWAN region allows over {max(limits)} bytes of payload at {setting}, and this uplink has "
            f"{bytes_on_air - LORAWAN_OVERHEAD_BYTES}"
        )
    elif limits and bytes_on_air > min(limits) + LORAWAN_OVERHEAD_BYTES:
        said.append(
            f"some LoRaWAN regions allow only {min(limits)} bytes of payload at {setting}: name yours"
        )
    return said + REGIONS["EU868"].duty_cycle_violations(sf, time_on_air_s, period_s)
