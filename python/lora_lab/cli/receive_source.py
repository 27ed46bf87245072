"""What `receive` listens to: a recording, a pipe or a radio, and the channels in it."""

import argparse
import itertools
from contextlib import AbstractContextManager
from pathlib import Path

from .. import checks, radio, values
from ..errors import ParameterError
from ..listening.listener import shifts_hz
from ..phy import FrameSettings
from ..recording import SampleSource, open_recording
from ..recording.names import STANDARD_STREAM
from ..recording.samples import MAX_FREQUENCY_HZ
from . import device_options
from .messages import tell

_LOWEST_TUNING_HZ = 10e3  # a lower number is more likely in MHz
_SAME_CHANNEL_BW = 0.25  # one channel hears every frame that is this far off


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="SOURCE",
        help="a radio such as soapy:driver=rtlsdr, or a recording such as SigMF, IQ WAV or raw samples; "
        "- is standard input",
    )
    parser.add_argument(
        "--frequency", metavar="HZ", help="the channel's frequency, or a list of them, in place of --offset"
    )
    parser.add_argument(
        "--tuned-to",
        metavar="HZ",
        help="the radio's centre frequency (default: the recording's, or one beside the channels)",
    )
    parser.add_argument("--seconds", metavar="SECONDS", help="stop after this time (default: at the end)")
    device_options.add_device_arguments(parser, sends=False, hears=True, frequency=False)


def is_live(args: argparse.Namespace) -> bool:
    """Whether the samples come as they are taken, so that their end may never come."""
    return args.file == STANDARD_STREAM or radio.is_radio(args.file) or Path(args.file).is_fifo()


def check_source(args: argparse.Namespace) -> None:
    """Refuses what is wrong whatever the samples are."""
    is_radio = radio.is_radio(args.file)
    device_options.refuse_unused(args, hears=is_radio)
    if None not in (args.offset, args.frequency):
        raise ParameterError("both --offset and --frequency name the channel: use one of them")
    if is_radio and args.frequency is None:
        raise ParameterError("a radio needs the channel's frequency: give --frequency, such as 868.1M")
    if is_radio and args.iq_format is not None:
        raise ParameterError("--iq-format is for files and pipes: leave it out for a radio")
    _tuned_to_hz(args)


def open_source(args: argparse.Namespace, bw_hz: float) -> AbstractContextManager[SampleSource]:
    rate = values.optional_number("--sample-rate", args.sample_rate, "Hz")
    if not radio.is_radio(args.file):
        return open_recording(args.file, args.iq_format, rate, tell, progress=True)
    frequencies_hz = values.numbers("--frequency", args.frequency, "Hz")
    return device_options.source_from(
        args, args.file, frequencies_hz, bw_hz, sample_rate=rate, tuned_to_hz=_tuned_to_hz(args)
    )


def centre_hz(args: argparse.Namespace, source: SampleSource) -> float | None:
    """The frequency from which offsets count."""
    tuned_to_hz = _tuned_to_hz(args)
    if tuned_to_hz is None or radio.is_radio(args.file):
        return source.frequency_hz
    if source.frequency_hz not in (None, tuned_to_hz):
        tell(f"using {tuned_to_hz:.10g} Hz as given, though the file says {source.frequency_hz:.10g}")
    if 0 < tuned_to_hz < _LOWEST_TUNING_HZ:
        tell(f"--tuned-to is only {tuned_to_hz:.10g} Hz: if that is in MHz, write {tuned_to_hz:.10g}M")
    return tuned_to_hz


def offsets_hz(
    args: argparse.Namespace, centre_hz: float | None, source: SampleSource, settings: FrameSettings
) -> list[float]:
    room_hz = (settings.sample_rate - settings.bw) / 2
    if args.frequency is None:
        offsets = values.numbers("--offset", "0" if args.offset is None else args.offset, "Hz")
        if centre_hz and room_hz < abs(offsets[0]) and abs(offsets[0] - centre_hz) <= room_hz:
            raise checks.refuse("--offset", args.offset, "--frequency for a channel's own frequency")
        return offsets
    if centre_hz is None:
        raise ParameterError(
            "the recording does not tell the radio's frequency: give --tuned-to, or --offset"
        )
    tunings_hz = [centre_hz + shift_hz for shift_hz in shifts_hz(source)]
    frequencies_hz = values.numbers("--frequency", args.frequency, "Hz")
    for hz in frequencies_hz:
        nearest_hz = min(tunings_hz, key=lambda tuning_hz: abs(hz - tuning_hz))
        if abs(hz - nearest_hz) > room_hz:
            cure = f"{nearest_hz - room_hz:.0f} to {nearest_hz + room_hz:.0f} Hz, which the recording covers"
            raise checks.refuse("--frequency", round(hz), cure)
    return [hz - centre_hz for hz in frequencies_hz]


def warn_of_close_channels(args: argparse.Namespace, offsets_hz: list[float], bw_hz: float) -> None:
    apart_hz = min((high - low for low, high in itertools.pairwise(sorted(offsets_hz))), default=bw_hz)
    if apart_hz < _SAME_CHANNEL_BW * bw_hz:
        flag, example = ("--offset", "-200k,0,200k") if args.offset else ("--frequency", "868.1M,868.3M")
        tell(
            f"channels that are {apart_hz:.6g} Hz apart are in effect one: "
            f"{flag} is in Hz, so add the unit, as in {example}"
        )


def _tuned_to_hz(args: argparse.Namespace) -> float | None:
    tuned_to_hz = values.optional_number("--tuned-to", args.tuned_to, "Hz")
    return None if tuned_to_hz is None else checks.real("--tuned-to", tuned_to_hz, 0, MAX_FREQUENCY_HZ)
