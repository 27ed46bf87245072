"""From powers in dBm to the link's ratios, its loss, and the power that it needs."""

import functools
import logging
import math
from collections.abc import Callable
from typing import Any

from .. import checks, theory
from ..errors import ParameterError
from ..frame_layout import MAX_PAYLOAD_LEN, is_sx128x_bandwidth, link_ldro
from ..link import Link
from ..metrics.records.schema import REQUIRED_POWERS, Record, predicted_record
from ..phy import FrameSettings, frame_duration_s
from ..phy.channel.noise import DEFAULT_NOISE_FIGURE_DB, noise_floor_dbm
from ..theory.thresholds import Target, level_for
from . import regions
from .path_loss import DEFAULT_FREQUENCY_HZ, MODELS, PathLoss, distance_text
from .regions import LORAWAN_OVERHEAD_BYTES, Region

# Transmitters that know nothing of each other, and the decoding of a LoRa radio.
REALISTIC = {"model": "continuous", "interferer_cfo": "random", "overlap": "random", "decoding": "hard"}
# The key of each range, and that of the power which arrives there.
RANGES = {"range_m": "power_1pct_dbm", "range_10pct_m": "power_10pct_dbm"}
DEFAULT_TX_POWER_DBM = 14.0
# What the powers decide, or what has no meaning for a planner's packets.
NOT_FOR_PLANS = ("snr_db", "sir_db", "frame_len", "oversampling", "tau", "phase", "receiver")

_POWER_RANGE_DBM = (-170.0, 10.0)
_TX_POWER_RANGE_DBM = (-60.0, 80.0)
_MAX_PERIOD_S = 1e9
_SKIRT_BANDWIDTHS = 1  # room beside the interferer's band, so that its skirt does not alias into ours

_log = logging.getLogger("lora_lab")


def checked_power_dbm(name: str, power_dbm: float | None) -> float | None:
    """A received power, or None."""
    if power_dbm is None:
        return None
    try:
        return checks.real(name, power_dbm, *_POWER_RANGE_DBM)
    except ParameterError:
        low, high = _POWER_RANGE_DBM
        cure = f"the power at the receiver, {low:g} to {high:g} dBm, after the path loss"
        if name == "power_dbm" and isinstance(power_dbm, int | float) and power_dbm > 0:
            cure += ", or tx_power_dbm with path_loss for a transmitter's power"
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


def _with_offset(link: Link, offset_hz: float | None, bw_hz: float) -> Link:
    """At one sample per chip an offset wraps round the band. A radio filters first, as oversampling does."""
    if offset_hz is not None:
        reach_hz = (checks.MAX_OVERSAMPLING - _SKIRT_BANDWIDTHS - 1) * bw_hz
        offset_bins = checks.real("interferer_cfo_hz", offset_hz, -reach_hz, reach_hz) * link.n_chips / bw_hz
        link = link.replace(interferer_cfo=offset_bins)
    if isinstance(link.interferer_cfo, str) or abs(link.interferer_cfo) <= 1:
        return link
    oversampling = math.ceil(1 + _SKIRT_BANDWIDTHS + abs(link.interferer_cfo) / link.n_chips)
    if oversampling > checks.MAX_OVERSAMPLING:
        reach_bins = (checks.MAX_OVERSAMPLING - _SKIRT_BANDWIDTHS - 1) * link.n_chips
        raise checks.refuse("interferer_cfo", link.interferer_cfo, f"at most ±{reach_bins:g} bins at this SF")
    return link.replace(oversampling=oversampling)


def _path(
    path_loss: PathLoss | str | None,
    tx_power_dbm: float | None,
    distance_m: float | None,
    rules: Region | None,
) -> tuple[PathLoss, float] | None:
    """The model and the radiated power, with the region's defaults."""
    if path_loss is None:
        for name, value in (("tx_power_dbm", tx_power_dbm), ("distance_m", distance_m)):
            if value is not None:
                raise checks.refuse(name, value, f"it with path_loss, which is one of {', '.join(MODELS)}")
        return None
    if not isinstance(path_loss, PathLoss):
        path_loss = PathLoss(path_loss, rules.frequency_hz if rules else DEFAULT_FREQUENCY_HZ)
    if tx_power_dbm is None:
        return path_loss, rules.tx_power_dbm if rules else DEFAULT_TX_POWER_DBM
    return path_loss, checks.real("tx_power_dbm", tx_power_dbm, *_TX_POWER_RANGE_DBM)


def _power_at_dbm(distance_m: float, model: PathLoss, tx_power_dbm: float) -> float:
    low_m, high_m = (model.distance_m(tx_power_dbm - power_dbm) for power_dbm in _POWER_RANGE_DBM[::-1])
    try:
        return tx_power_dbm - model.loss_db(checks.real("distance_m", distance_m, max(low_m, 0.1), high_m))
    except ParameterError:
        cure = f"{distance_text(max(low_m, 0.1))} to {distance_text(high_m)}, beyond which nothing arrives"
        raise checks.refuse("distance_m", distance_m, cure) from None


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
    path_loss: PathLoss | str | None = None,
    tx_power_dbm: float | None = None,
    distance_m: float | None = None,
    region: str | None = None,
    period_s: float | None = None,
    interferer_cfo_hz: float | None = None,
    warn: Callable[[str], object] = _log.warning,
    **link: Any,
) -> Record:
    """How often a packet is lost, which power keeps the loss at 10 % and at 1 %, and how far that reaches.

    The receiver is ideal. For 10 bytes, the power for 1 % is up to 3.9 dB better than the SX1272's
    datasheet. Rayleigh fading raises it by about 18 dB.

    Args:
        sf: Spreading factor, 5 to 12.
        payload_len: Bytes of payload. With `lorawan` they are the application's, at most 242.
        power_dbm: Mean received power of the wanted signal. None asks only for the required powers.
        interferer_power_dbm: Mean received power of all interferers together. None is no interferer.
        bw: LoRa bandwidth in Hz. A datasheet's label, such as 41.7e3, stands for the true value.
        noise_figure_db: The receiver's noise figure.
        lorawan: Adds the 13 bytes that a LoRaWAN uplink puts round the payload, or 12 to an empty one.
        preamble_len: Upchirps in the preamble. They count only for the time on air.
        literal_bw: Takes `bw` as it is, even if it is a datasheet's label.
        path_loss: A `PathLoss`, or a model's name for its defaults at the region's frequency.
        tx_power_dbm: The radiated power, with both antennas' gains. The default is the region's, or 14.
        distance_m: Gives `power_dbm` by the path loss.
        region: A LoRaWAN region such as "EU868", whose limits are checked.
        period_s: The time from one packet to the next, for the duty cycle.
        interferer_cfo_hz: `interferer_cfo` in Hz. An offset of over one bin goes through the receiver's
            matched filter, so that a neighbouring channel is heard only by what it spills.
        warn: Takes a sentence for each limit that is broken. By default it is logged.
        link: Other parameters of `Link`, such as cr, fading or interferer_sf. The defaults here are
            model="continuous", interferer_cfo="random", overlap="random" and decoding="hard".

    Returns:
        A predicted record with `snr_db`, `sir_db` and `per`. It adds `power_dbm`, `interferer_power_dbm`,
        `noise_figure_db`, `noise_dbm`, `bw_hz`, `time_on_air_s`, `power_10pct_dbm` and `power_1pct_dbm`.
        A path loss adds its parameters, `tx_power_dbm`, `distance_m`, and the ranges `range_m` for a loss
        of 1 % and `range_10pct_m`. A period adds `period_s` and `duty_cycle`.

    >>> answer = plan(9, 20, power_dbm=-131, lorawan=True, path_loss="hata-urban")
    >>> round(answer["snr_db"], 1), round(answer["time_on_air_s"], 3), round(answer["power_10pct_dbm"])
    (-14.0, 0.247, -131)
    >>> round(answer["range_m"], -2)
    3200.0
    """
    for name in set(link) & set(NOT_FOR_PLANS):
        raise checks.refuse(name, link[name], "it with theory.per: a plan takes powers in dBm")
    if interferer_cfo_hz is not None and "interferer_cfo" in link:
        raise checks.refuse("interferer_cfo_hz", interferer_cfo_hz, "either it or interferer_cfo")
    rules = None if region is None else regions.region(region)
    path = _path(path_loss, tx_power_dbm, distance_m, rules)
    power_dbm = checked_power_dbm("power_dbm", power_dbm)
    if path and distance_m is not None:
        if power_dbm is not None:
            raise checks.refuse("distance_m", distance_m, "either it or power_dbm, which follows from it")
        power_dbm = _power_at_dbm(distance_m, *path)
    interferer_power_dbm = checked_power_dbm("interferer_power_dbm", interferer_power_dbm)
    packet = Link(sf, payload_len=bytes_on_air(payload_len, lorawan), **REALISTIC | link)
    # The sample rate only has to hold the channel.
    radio = FrameSettings(sf, bw, 2 * bw, ldro=packet.ldro, preamble_len=preamble_len, literal_bw=literal_bw)
    packet = packet.replace(ldro=link_ldro(packet.ldro, packet.sf, radio.bw))
    if interferer_power_dbm is not None:
        packet = _with_offset(packet, interferer_cfo_hz, radio.bw)

    time_on_air_s = frame_duration_s(packet.frame_len, radio)
    more: dict[str, Any] = {} if rules is None else {"region": rules.name}
    if period_s is not None:
        period_s = checks.real("period_s", period_s, 0, _MAX_PERIOD_S)
        if period_s < time_on_air_s:
            raise checks.refuse("period_s", period_s, f"at least the time on air, {time_on_air_s:g} s")
        more |= {"period_s": period_s, "duty_cycle": time_on_air_s / period_s}
    if rules or lorawan:
        violations = rules.violations if rules else regions.violations_anywhere
        for sentence in violations(packet.sf, radio.bw, packet.layout.payload_len, time_on_air_s, period_s):
            warn(sentence)

    noise_dbm = noise_floor_dbm(radio.bw, noise_figure_db)
    over_noise_db = None if interferer_power_dbm is None else interferer_power_dbm - noise_dbm
    required = {
        key: round(noise_dbm + _required_snr_db(packet, over_noise_db, per), 2)
        for key, per in REQUIRED_POWERS.items()
    }
    if path:
        model, sent_dbm = path
        ranges = {key: round(model.distance_m(sent_dbm - required[of]), 1) for key, of in RANGES.items()}
        more |= {**model.fields(), "tx_power_dbm": sent_dbm, "distance_m": distance_m, **ranges}
        if is_sx128x_bandwidth(radio.bw) and model.frequency_hz == DEFAULT_FREQUENCY_HZ:
            warn("the path loss is for 868.1 MHz: give an SX128x's own frequency, such as 2.45G")
        for used_m in (ranges["range_m"], distance_m):
            if used_m is not None and (doubt := model.doubt(used_m)):
                warn(doubt)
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
        time_on_air_s=time_on_air_s,
        **required,
        **more,
    )
