"""The flags of the commands that can open a radio."""

import argparse
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from .. import checks, radio, values
from ..errors import ParameterError
from ..recording.samples import MAX_FREQUENCY_HZ
from .messages import tell

_LOWEST_FREQUENCY_HZ = 10e3  # a lower number is more likely in MHz


def add_device_arguments(
    parser: argparse.ArgumentParser, *, sends: bool, hears: bool, frequency: bool = True
) -> None:
    group = parser.add_argument_group(
        "a radio named as soapy:ARGS or uhd:ARGS",
        "ARGS are the driver's, as in soapy:driver=hackrf or uhd:type=b200; antenna=NAME picks a port. "
        "The radio is tuned beside the channel, at a rate that it has.",
    )
    if frequency:
        group.add_argument("--frequency", metavar="HZ", help="the channel's frequency, such as 868.1M")
    if sends:
        group.add_argument("--tx-gain", metavar="DB", help="the sender's gain (default: its lowest)")
    if hears:
        group.add_argument(
            "--rx-gain", metavar="DB", help="the receiver's gain (default: 40 %% of its range)"
        )


def frequency_from(args: argparse.Namespace) -> float:
    if args.frequency is None:
        raise ParameterError("a radio needs the channel's frequency: give --frequency, such as 868.1M")
    return _checked_frequency_hz(values.number("--frequency", args.frequency, "Hz"))


def _checked_frequency_hz(hz: float) -> float:
    if 0 < hz < _LOWEST_FREQUENCY_HZ:
        raise checks.refuse("--frequency", hz, f"Hz: if that is in MHz, write {hz:.10g}M")
    return checks.real("--frequency", hz, _LOWEST_FREQUENCY_HZ, MAX_FREQUENCY_HZ)


def refuse_unused(args: argparse.Namespace, *, sends: bool = False, hears: bool = False) -> None:
    """Refuses the gain of a radio that is not there. `sends` and `hears` tell which radios are named."""
    for flag, verb, is_used in (("--tx-gain", "sends", sends), ("--rx-gain", "listens", hears)):
        if not is_used and getattr(args, flag[2:].replace("-", "_"), None) is not None:
            raise ParameterError(
                f"{flag} is for a radio that {verb}: name one as soapy:ARGS or uhd:ARGS, or leave it out"
            )


def source_from(
    args: argparse.Namespace, device: str, frequency_hz: float | Sequence[float], bw_hz: float, **more: Any
) -> AbstractContextManager[radio.RadioSource]:
    given = frequency_hz if isinstance(frequency_hz, Sequence) else [frequency_hz]
    channels_hz = [_checked_frequency_hz(hz) for hz in given]
    gain_db = values.optional_number("--rx-gain", args.rx_gain, "dB")
    return radio.open_source(device, channels_hz, bw_hz, gain_db=gain_db, warn=tell, **more)


def sink_from(
    args: argparse.Namespace, device: str, frequency_hz: float, bw_hz: float, **more: Any
) -> AbstractContextManager[radio.RadioSink]:
    gain_db = values.optional_number("--tx-gain", args.tx_gain, "dB")
    return radio.open_sink(device, frequency_hz, bw_hz, gain_db=gain_db, warn=tell, **more)
