"""lora-lab receive: decodes the frames in an IQ file or a pipe, and counts their errors."""

import argparse
import contextlib
import itertools
from typing import Any

from .. import checks, values
from ..errors import ParameterError
from ..listening import Listener
from ..metrics.counting.frame_errors import FrameErrorCounter
from ..phy import FrameSettings
from ..recording import IQ_FORMATS, Recording, open_recording
from . import diagnosis, options
from .messages import tell
from .radio_options import add_radio_arguments, given_payload, settings_from
from .receive_outputs import Outputs, add_output_arguments, check_outputs, check_spared

_COUNTING_FLAGS = ("count", "period", "snr_bin", "snr", "sir")
_MAX_FREQUENCY_HZ = 1e12
_LOWEST_TUNING_HZ = 10e3  # a lower number is more likely in MHz
_SAME_CHANNEL_BW = 0.25  # one channel hears every frame that is this far off


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a recording, such as SigMF, IQ WAV or raw samples; - is standard input")
    parser.add_argument(
        "--frequency", metavar="HZ", help="the channel's frequency, or a list of them, in place of --offset"
    )
    parser.add_argument(
        "--tuned-to", metavar="HZ", help="the radio's frequency, where the recording does not tell it"
    )
    parser.add_argument(
        "--cancel", action="store_true", help="remove decoded frames, to find weaker ones under them"
    )
    parser.add_argument("--payload-len", metavar="BYTES", help="of a frame with an implicit header")
    add_output_arguments(parser)
    add_radio_arguments(parser, IQ_FORMATS, receives=True)
    errors = parser.add_argument_group(
        "error rates", "With a known payload or --test-len, a record for each SNR bin follows."
    )
    errors.add_argument("--expect", metavar="HEX", help="the payload that every frame holds")
    errors.add_argument("--expect-text", metavar="TEXT", help="the same, as text")
    errors.add_argument(
        "--period", metavar="SECONDS", help="from one such frame to the next: tells of missed ones"
    )
    errors.add_argument("--count", metavar="N", help="frames that were sent in all: the rest are missed")
    errors.add_argument("--snr-bin", metavar="DB", help="width of the bins (default 0.5)")
    errors.add_argument("--snr", metavar="DB", help="the bench's SNR, if known: one bin for all frames")
    errors.add_argument("--sir", metavar="DB", help="the bench's SIR, to label the records")


def _sfs(text: str) -> list[int]:
    if options.word(text) == "all":
        return list(range(checks.MIN_SF, checks.MAX_SF + 1))
    try:
        given = values.numbers("--sf", text, "SF")
    except ParameterError:
        raise checks.refuse("--sf", text, "a spreading factor, a list such as 7,9 or 7:12, or all") from None
    numbers = (int(sf) if sf.is_integer() else sf for sf in given)
    return sorted(checks.sf(sf) for sf in numbers)


def _payload_len(args: argparse.Namespace, payload: bytes | None) -> int | None:
    if args.payload_len is not None:
        if not args.implicit_header:
            raise ParameterError("--payload-len is for frames without a header: add --implicit-header")
        return values.integer("--payload-len", args.payload_len)
    if args.implicit_header and payload is None and args.test_len is None:
        raise ParameterError("an implicit header does not tell the payload's length: give --payload-len")
    return None if payload is None else len(payload)


def _centre_hz(tuned_to_hz: float | None, recording: Recording) -> float | None:
    if tuned_to_hz is None:
        return recording.frequency_hz
    if recording.frequency_hz not in (None, tuned_to_hz):
        tell(f"using {tuned_to_hz:.10g} Hz as given, though the file says {recording.frequency_hz:.10g}")
    return tuned_to_hz


def _offsets_hz(
    args: argparse.Namespace, centre_hz: float | None, recording: Recording, settings: FrameSettings
) -> list[float]:
    room_hz = (settings.sample_rate - settings.bw) / 2
    if args.frequency is None:
        offsets = values.numbers("--offset", "0" if args.offset is None else args.offset)
        if centre_hz and room_hz < abs(offsets[0]) and abs(offsets[0] - centre_hz) <= room_hz:
            raise checks.refuse("--offset", args.offset, "--frequency for a channel's own frequency")
        return offsets
    if centre_hz is None:
        raise ParameterError(
            "the recording does not tell the radio's frequency: give --tuned-to, or --offset"
        )
    first_hz = recording.frequency_hz or 0.0
    tunings_hz = [centre_hz + (each.frequency_hz or first_hz) - first_hz for each in recording.segments]
    frequencies_hz = values.numbers("--frequency", args.frequency)
    for hz in frequencies_hz:
        nearest_hz = min(tunings_hz, key=lambda tuning_hz: abs(hz - tuning_hz))
        if abs(hz - nearest_hz) > room_hz:
            cure = f"{nearest_hz - room_hz:.0f} to {nearest_hz + room_hz:.0f} Hz, which the recording covers"
            raise checks.refuse("--frequency", round(hz), cure)
    return [hz - centre_hz for hz in frequencies_hz]


def _warn_of_lost_units(
    args: argparse.Namespace, tuned_to_hz: float | None, offsets_hz: list[float], settings: FrameSettings
) -> None:
    apart_hz = min((high - low for low, high in itertools.pairwise(sorted(offsets_hz))), default=settings.bw)
    if apart_hz < _SAME_CHANNEL_BW * settings.bw:
        flag, example = ("--offset", "-200k,0,200k") if args.offset else ("--frequency", "868.1M,868.3M")
        tell(
            f"channels that are {apart_hz:.6g} Hz apart are in effect one: "
            f"{flag} is in Hz, so add the unit, as in {example}"
        )
    if tuned_to_hz and tuned_to_hz < _LOWEST_TUNING_HZ:
        tell(f"--tuned-to is only {tuned_to_hz:.10g} Hz: if that is in MHz, write {tuned_to_hz:.10g}M")


def _counter(
    args: argparse.Namespace, settings: FrameSettings, payload: bytes | None, channels: int
) -> FrameErrorCounter | None:
    if payload is None and not settings.test_len:
        for flag in _COUNTING_FLAGS:
            if getattr(args, flag) is not None:
                raise ParameterError(
                    f"--{flag.replace('_', '-')} is for error rates: add --expect or --test-len"
                )
        return None
    if payload is not None and settings.test_len:
        raise ParameterError("test frames carry no payload: give either --expect or --test-len")
    given: dict[str, Any] = {
        "period_s": values.optional_number("--period", args.period),
        "snr_bin_db": values.optional_number("--snr-bin", args.snr_bin),
        "snr_db": values.optional_number("--snr", args.snr),
        "sir_db": values.optional_number("--sir", args.sir),
        "model": None if args.sir is None else "continuous",  # a radio's chirp folds
    }
    given = {key: value for key, value in given.items() if value is not None}
    return FrameErrorCounter(settings, payload, cancel=args.cancel, several_channels=channels > 1, **given)


def run(args: argparse.Namespace) -> None:
    # All that needs no recording is checked first, as opening a pipe waits for its first bytes.
    if None not in (args.offset, args.frequency):
        raise ParameterError("both --offset and --frequency name the channel: use one of them")
    payload, sfs = given_payload("--expect", args.expect, "--expect-text", args.expect_text), _sfs(args.sf)
    fields = {"sf": sfs[0], "payload_len": _payload_len(args, payload)}
    _counter(args, settings_from(args, None, **fields), payload, 1)
    sent = None if args.count is None else checks.whole("--count", values.integer("--count", args.count), 1)
    rate = values.optional_number("--sample-rate", args.sample_rate)
    if (tuned_to_hz := values.optional_number("--tuned-to", args.tuned_to)) is not None:
        checks.real("--tuned-to", tuned_to_hz, 0, _MAX_FREQUENCY_HZ)
    check_outputs(args)
    with contextlib.ExitStack() as closing:
        recording = closing.enter_context(
            open_recording(args.file, args.iq_format, rate, tell, progress=True)
        )
        check_spared(args, recording.files)  # metadata can name a file of any name
        settings = settings_from(args, recording.sample_rate, **fields)
        centre_hz = _centre_hz(tuned_to_hz, recording)
        offsets_hz = _offsets_hz(args, centre_hz, recording, settings)
        counter = _counter(args, settings, payload, len(offsets_hz))
        listener = Listener(
            recording, settings, sf=sfs, offset=offsets_hz, cancel=args.cancel, counter=counter
        )
        _warn_of_lost_units(args, tuned_to_hz, offsets_hz, settings)
        outputs = Outputs(args, listener, counter, centre_hz, closing)

        def finish(stop_reason: str, frames_sent: int | None, *, thorough: bool) -> None:
            for line in diagnosis.report(listener, thorough, centre_hz if args.frequency else None):
                tell(line)
            if counter:
                outputs.bins(counter.records(stop_reason, frames_sent))
                for doubt in counter.doubts(frames_sent):
                    tell(doubt)

        try:
            for frame in listener:
                outputs.frame(frame)
        except KeyboardInterrupt:
            finish("stopped", None, thorough=False)  # how a run on a live pipe ends
            raise
        finish("end_of_stream", sent, thorough=True)
