"""From powers in dBm to the link's ratios, its loss, and the power that it needs."""

import functools
import math
from typing import Any

from .. import checks, theory
from ..errors import ParameterError
from ..frame_layout import MAX_PAYLOAD_LEN, link_ldro
from ..link import Link
from ..metrics.records.schema import Record, predicted_record
from ..phy import FrameSettings, frame_duration_s
from ..phy.channel.noise import DEFAULT_NOISE_FIGURE_DB, noise_floor_dbm
from ..theory.thresholds import Target, level_for
from .regions import LORAWAN_OVERHEAD_BYTES

# Transmitters that know nothing of each other, and the decoding of a LoRa radio.
REALISTIC = {"model": "continuous", "interferer_cfo": "random", "overlap": "random", "decoding": "hard"}
# The key of each required power, and the loss that it allows.
REQUIRED_POWERS = {"power_10pct_dbm": 0.1, "power_1pct_dbm": 0.01}
# What the powers decide, or what has no meaning for a planner's packets.
NOT_FOR_PLANS = ("snr_db", "sir_db", "frame_len", "oversampling", "tau", "phase", "receiver")

_POWER_RANGE_DBM = (-170.0, 10.0)


def checked_power_dbm(name: str, power_dbm: float | None) -> float | None:
    """A received power, or None."""
    if power_dbm is None:
        return None
    try:
        return checks.real(name, power_dbm, *_POWER_RANGE_DBM)
    except ParameterError:
        low, high = _POWER_RANGE_DBM
        cure = f"the power at the receiver, {low:g} to {high:g} dBm, after the path loss"
        raise checks.refuse(name, power_dbm, cure) from None


def bytes_on_air(payload_len: int, lorawan: bool) -> int:
    """The length of the LoRa payload that carries `payload_len` bytes of the application."""
    overhead = LORAWAN_OVERHEAD_BYTES * checks.choice("lorawan", lorawan, (False, True))
    payload_len = checks.whole("payload_len", payload_len, 0, MAX_PAYLOAD_LEN - overhead)
    return payload_len + overhead - (lorawan and payload_len == 0)  # an empty uplink has no port


def _at_snr(link: Link, interferer_over_noise_db: float | None, snr_db: float) -> Link:
    """More received power raises the SNR and the SIR alike."""
    if interferer_over_noise_db is None:
        return link.replace(snr_db=snr_db)
    sir_db = min(max(snr_db - interferer_over_noise_db, -checks.MAX_DB), checks.MAX_DB)
    return link.replace(snr_db=snr_db, sir_db=sir_db)


@functools.lru_cache(maxsize=64)  # a list of received powers asks the same each time
def _required_snr_db(link: Link, interferer_over_noise_db: float | None, per: float) -> float:
    near_db = 13 - 10 * math.log10(link.n_chips)
    if interferer_over_noise_db is not None and link.effective_interferer_sf == link.sf:
        near_db = max(near_db, interferer_over_noise_db)
    at_snr = functools.partial(_at_snr, link, interferer_over_noise_db)
    return level_for(at_snr, Target("per", per), near_db)[0]


def plan(
    sf: int,
    payload_len: int,
    power_dbm: float | None = None,
    interferer_power_dbm: float | None = None,
    *,
    bw: float = 125e3,
    noise_figure_db: float = DEFAULT_NOISE_FIGURE_DB,
    lorawan: bool = False,
    preamble_len: int = 8,
    literal_bw: bool = False,
    **link: Any,
) -> Record:
    """How often a packet is lost at a received power, and which power keeps the loss at 10 % and at 1 %.

    Args:
        sf: Spreading factor, 5 to 12.
        payload_len: Bytes of payload. With `lorawan` they are the application's, at most 242.
        power_dbm: Mean received power of the wanted signal. None asks only for the required powers.
        interferer_power_dbm: Mean received power of all interferers together. None is no interferer.
        bw: LoRa bandwidth in Hz. A datasheet's label, such as 41.7e3, stands for the true value.
        noise_figure_db: The receiver's noise figure.
        lorawan: Adds the 13 bytes that a LoRaWAN uplink puts round the application's payload.
        preamble_len: Upchirps in the preamble. They count only for the time on air.
        literal_bw: Takes `bw` as it is, even if it is a datasheet's label.
        link: Other parameters of `Link`, such as cr, fading or interferer_sf. The defaults here are
            model="continuous", interferer_cfo="random", overlap="random" and decoding="hard".

    Returns:
        A predicted record with `snr_db`, `sir_db` and `per`. It adds `power_dbm`, `interferer_power_dbm`,
        `noise_figure_db`, `noise_dbm`, `bw_hz`, `time_on_air_s`, `power_10pct_dbm` and `power_1pct_dbm`.

    >>> answer = plan(9, 20, power_dbm=-131, lorawan=True)
    >>> round(answer["snr_db"], 1), round(answer["time_on_air_s"], 3), round(answer["power_10pct_dbm"])
    (-14.0, 0.247, -131)
    """
    for name in set(link) & set(NOT_FOR_PLANS):
        raise checks.refuse(name, link[name], "it with theory.per: a plan takes powers in dBm")
    power_dbm = checked_power_dbm("power_dbm", power_dbm)
    interferer_power_dbm = checked_power_dbm("interferer_power_dbm", interferer_power_dbm)
    packet = Link(sf, payload_len=bytes_on_air(payload_len, lorawan), **REALISTIC | link)
    # The sample rate only has to hold the channel.
    radio = FrameSettings(sf, bw, 2 * bw, ldro=packet.ldro, preamble_len=preamble_len, literal_bw=literal_bw)
    packet = packet.replace(ldro=link_ldro(packet.ldro, packet.sf, radio.bw))

    noise_dbm = noise_floor_dbm(radio.bw, noise_figure_db)
    over_noise_db = None if interferer_power_dbm is None else interferer_power_dbm - noise_dbm
    required = {
        key: round(noise_dbm + _required_snr_db(packet, over_noise_db, per), 2)
        for key, per in REQUIRED_POWERS.items()
    }
    rates: dict[str, Any] = {"ser": None, "fer": None, "per": None}
    if power_dbm is not None:
        sir_db = None if interferer_power_dbm is None else power_dbm - interferer_power_dbm
        packet = packet.replace(snr_db=power_dbm - noise_dbm, sir_db=sir_db)
        rates = theory.predict(packet).fields()
    return predicted_record(
        packet,
        "exact",
        **rates,
        power_dbm=power_dbm,
        interferer_power_dbm=interferer_power_dbm,
        noise_figure_db=float(noise_figure_db),
        noise_dbm=noise_dbm,
        bw_hz=radio.bw,
        time_on_air_s=frame_duration_s(packet.frame_len, radio),
        **required,
    )
