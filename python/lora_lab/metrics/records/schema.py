"""The flat record that sinks, messages, ZeroMQ, CSV and JSON all carry."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...errors import InputError, ParameterError
from ...link import LATEST_VERSION, Link, fields_of
from ..counting.counts import Counts
from ..counting.intervals import binomial_interval, clustered_interval

Record = dict[str, Any]

# The version of a record whose link is the paper's. `Link.version` gives that of any link.
RECORD_VERSION = 1


class Rate(float):
    """Marks the keys that hold a probability."""


_PACKET_KEYS = {"packets": int, "packet_errors": int, "per": Rate, "per_low": Rate, "per_high": Rate}
_PATH_LOSS_KEYS = {
    "path_loss": str,
    **dict.fromkeys(("frequency_hz", "gateway_height_m", "node_height_m"), float),
    **dict.fromkeys(("path_loss_exponent", "reference_m", "reference_loss_db"), float),
}
# The key of each power that a plan requires, and the loss that it allows.
REQUIRED_POWERS = {"power_10pct_dbm": 0.1, "power_1pct_dbm": 0.01}
# These describe no one link. So none of their keys is a link's, not even `sf` or `receiver`.
KINDS_WITHOUT_LINK = ("device", "cell")
# The keys of each kind beside the common ones, in column order.
KEYS: dict[str, dict[str, type]] = {
    "measured": {
        "symbols": int,
        "symbol_errors": int,
        "ser": Rate,
        "ser_low": Rate,
        "ser_high": Rate,
        "frames": int,
        "frame_errors": int,
        "fer": Rate,
        "fer_low": Rate,
        "fer_high": Rate,
        "stop_reason": str,
        "ser_predicted": Rate,
        "fer_predicted": Rate,
        "method": str,
        "seed": int,
        "frames_missed": int,
        "fer_with_missed": Rate,
        "payload_errors": int,
        "frames_foreign": int,
        "snr_mean_db": float,
        **_PACKET_KEYS,
        "per_predicted": Rate,
        "per_predicted_bound": bool,
        "frames_dropped": int,
        "unmodelled": str,
        "offset_hz": float,
        "compared_len": int,
        "device": str,
        "implementation_loss_db": float,
        "implementation_loss_error_db": float,
    },
    "predicted": {
        "method": str,
        "ser": Rate,
        "fer": Rate,
        "ser_error": Rate,
        "fer_error": Rate,
        "epsilon": float,
        "target": Rate,
        "floor": Rate,
        "status": str,
        "per": Rate,
        "per_error": Rate,
        "quick": bool,
        "sought": str,
        **dict.fromkeys(
            ("power_dbm", "interferer_power_dbm", "noise_figure_db", "noise_dbm", "bw_hz"), float
        ),
        **dict.fromkeys(("time_on_air_s", "power_10pct_dbm", "power_1pct_dbm", "range_m"), float),
        **dict.fromkeys(("range_10pct_m", "tx_power_dbm", "distance_m", "period_s", "duty_cycle"), float),
        **_PATH_LOSS_KEYS,
        "region": str,
    },
    "frame": {
        "payload": str,
        "crc_ok": bool,
        "cr": int,
        "cfo_hz": float,
        "time_s": float,
        "sync_word": int,
        "sequence": int,
        "offset_hz": float,
        "cancelled": int,
        "text": str,
        "inverted": bool,
        "level_dbfs": float,
        "mtype": str,
        "dev_addr": str,
        "fcnt": int,
    },
    "device": {
        "dev_addr": str,
        **_PACKET_KEYS,
        "frames_dropped": int,
        "repeats": int,
        "restarts": int,
        "snr_mean_db": float,
        "fcnt": int,
    },
    "cell": {
        "nodes": int,
        "receiver": str,
        "sf": int,
        **_PACKET_KEYS,
        "lost_weak": int,
        "lost_collision": int,
        "lost_busy": int,
        "lost_paths": int,
        **dict.fromkeys(("load", "distance_m", "period_s", "radius_m", "power_dbm", "margin_db"), float),
        **dict.fromkeys(("tx_power_dbm", "shadowing_db", "noise_figure_db", "bw_hz", "rice_k_db"), float),
        **_PATH_LOSS_KEYS,
        **dict.fromkeys(("nodes_low", "nodes_high", "payload_len", "channels", "paths", "seed"), int),
        **dict.fromkeys(("preamble_len", "cr", "channel"), int),
        **dict.fromkeys(("region", "ldro", "fading", "cause"), str),
        **dict.fromkeys(("crc", "implicit_header", "delivered"), bool),
        "target": Rate,
        "time_s": float,
    },
}
# For each rate, the keys of its errors and its trials.
COUNT_KEYS = {
    "ser": ("symbol_errors", "symbols"),
    "fer": ("frame_errors", "frames"),
    "per": ("packet_errors", "packets"),
}
COMMON_KEYS = ("version", "kind", *fields_of(RECORD_VERSION))
_RADIO_KEYS = ("frames_missed", "frames_foreign")  # before version 3 only these told a radio's record


class Subject(NamedTuple):
    """What a record is about. Records of different subjects are never merged.

    `unmodelled` says why the graph that was measured is no link that the theory covers, or is None.
    `offset_hz` names the channel, where one receiver counts errors on several.
    `device` names the receiver outside the model that was measured.
    """

    link: Link
    unmodelled: str | None = None
    offset_hz: float | None = None
    device: str | None = None

    @classmethod
    def of(cls, record: Mapping[str, Any], without: str | None = None) -> "Subject":
        """With `without`, such as "snr_db", it is the subject of the whole curve along that parameter."""
        link = Link.from_record({**record, without: None} if without else record)
        if link.receiver == "ideal" and any(record.get(key) is not None for key in _RADIO_KEYS):
            link = link.replace(receiver="external")
        return cls(link, record.get("unmodelled"), record.get("offset_hz"), record.get("device"))


def _plain(value: Any) -> Any:
    # JSON and PMT take no NumPy scalars, and JSON no NaN.
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def make_record(kind: str, link: Link, **fields: Any) -> Record:
    """A record of `kind` that describes `link`. `fields` add keys, or replace the link's."""
    head = {"version": link.version, "kind": checks.choice("kind", kind, tuple(KEYS)), **link.as_dict()}
    return head | {key: _plain(value) for key, value in fields.items()}


def record_without_link(kind: str, **fields: Any) -> Record:
    """A record of one of `KINDS_WITHOUT_LINK`, which came with version 3."""
    head = {"version": 3, "kind": checks.choice("kind", kind, KINDS_WITHOUT_LINK)}
    return head | {key: _plain(value) for key, value in fields.items()}


def _rate(name: str, errors: int, trials: int, interval: tuple[float, float]) -> Record:
    values = (errors / trials, *interval) if trials else (None, None, None)
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def measured_record(
    link: Link, counts: Counts, stop_reason: str | None = None, *, clustered: bool = True, **fields: Any
) -> Record:
    """Counts with their rates and 95 % intervals.

    Clear `clustered` only where the symbols of a frame are known to fail independently.
    """
    if clustered:
        interval = clustered_interval(
            counts.symbol_errors, counts.error_squares, counts.symbols, link.frame_len
        )
    else:
        interval = binomial_interval(counts.symbol_errors, counts.symbols)
    packets = {}
    if link.payload_len is not None:
        lost, sent = counts.packet_errors, counts.packets
        packets = {"packets": sent, "packet_errors": lost} | _rate(
            "per", lost, sent, binomial_interval(lost, sent)
        )
    return make_record(
        "measured",
        link,
        symbols=counts.symbols,
        symbol_errors=counts.symbol_errors,
        **_rate("ser", counts.symbol_errors, counts.symbols, interval),
        frames=counts.frames,
        frame_errors=counts.frame_errors,
        **_rate(
            "fer", counts.frame_errors, counts.frames, binomial_interval(counts.frame_errors, counts.frames)
        ),
        **packets,
        stop_reason=stop_reason,
        **fields,
    )


def predicted_record(link: Link, method: str, ser: float | None, fer: float | None, **fields: Any) -> Record:
    """One point of a predicted curve."""
    return make_record("predicted", link, method=method, ser=ser, fer=fer, **fields)


def _checked_value(key: str, value: Any, kind: type) -> Any:
    if kind is int:
        return checks.whole(key, value, 0)
    if kind is Rate:
        return checks.real(key, value, 0, 1)
    if kind is float:
        return checks.real(key, value, -math.inf, math.inf)
    if not isinstance(value, kind):
        raise checks.refuse(key, value, "text" if kind is str else "true or false")
    return value


def checked_record(candidate: object) -> Record:
    """A record that came from outside, or an InputError that says what is wrong with it.

    Unknown keys pass if they are flat, so that a later release may add some.
    """
    if not isinstance(candidate, Mapping) or not all(isinstance(key, str) for key in candidate):
        raise InputError(f"a record is a dictionary with text keys, not this {type(candidate).__name__}")
    record = dict(candidate)
    try:
        version = record.get("version")
        if isinstance(version, str):
            raise InputError("version is text: write it, and every other number, without quotes")
        if isinstance(version, bool) or version not in range(1, LATEST_VERSION + 1):
            raise checks.refuse("version", version, f"version 1 to {LATEST_VERSION}, or a later gr-lora_lab")
        types = KEYS[checks.choice("kind", record.get("kind"), tuple(KEYS))]
        version = int(record["version"])
        link: Record = {"version": version}
        if record["kind"] not in KINDS_WITHOUT_LINK:
            checked = Link.from_record(record)
            link |= {name: getattr(checked, name) for name in fields_of(version)}
        for key, value in record.items():
            if value is None:
                continue
            if key in link:
                if value != value:
                    raise checks.refuse(key, value, "a finite number, or null")
                record[key] = link[key]
            elif key in types:
                record[key] = _checked_value(key, value, types[key])
            elif not isinstance(value, str | int | float) or _plain(value) is None:
                raise checks.refuse(key[:40], value, "text, a finite number, true, false or null")
        for errors, trials in COUNT_KEYS.values():
            if errors in types and None not in (record.get(errors), record.get(trials)):
                checks.whole(errors, record[errors], 0, record[trials])
    except ParameterError as error:
        raise InputError(str(error)) from None
    return record
