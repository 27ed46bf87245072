"""lora-lab receive: decodes the frames from a radio, an IQ file or a pipe, and counts their errors."""

import argparse
import contextlib
from typing import Any

from .. import checks, values
from ..errors import InputError, ParameterError
from ..listening.listener import SECONDS_RANGE, Listener
from ..metrics.counting.counting_payload import PLACEHOLDER
from ..metrics.counting.frame_errors import FrameErrorCounter
from ..phy import FrameSettings, blas
from ..phy.receiver.choices import IQ_SENSES
from ..recording import IQ_FORMATS, SampleSource
from ..termination import orderly_termination
from . import options, receive_source
from .diagnosis import Diagnosis, narrower_flags
from .live_hints import LiveHints
from .messages import tell
from .radio_options import add_radio_arguments, given_payload, settings_from
from .receive_outputs import Outputs, add_output_arguments, check_outputs, check_spared

_COUNTING_FLAGS = ("count", "period", "snr_bin", "snr", "sir")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    receive_source.add_source_arguments(parser)
    parser.add_argument(
        "--iq",
        type=options.word,
        choices=tuple(IQ_SENSES),
        help="the IQ sense (default normal); LoRaWAN downlinks are inverted, and both hears either",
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
    errors.add_argument(
        "--expect-text",
        metavar="TEXT",
        help='the same, as text; in "hello {n}", {n} is a number that rises by one',
    )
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
        return values.integer("--payload-len", args.payload_len, "bytes")
    if args.implicit_header and payload is None and args.test_len is None:
        raise ParameterError("an implicit header does not tell the payload's length: give --payload-len")
    if args.implicit_header and payload and PLACEHOLDER in payload:
        tell(
            f"the frames are taken to hold {len(payload)} bytes: give --payload-len if {{n}} is not 3 digits"
        )
    return None if payload is None else len(payload)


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
        "period_s": values.optional_number("--period", args.period, "s"),
        "snr_bin_db": values.optional_number("--snr-bin", args.snr_bin, "dB"),
        "snr_db": values.optional_number("--snr", args.snr, "dB"),
        "sir_db": values.optional_number("--sir", args.sir, "dB"),
        "model": None if args.sir is None else "continuous",  # a radio's chirp folds
    }
    given = {key: value for key, value in given.items() if value is not None}
    return FrameErrorCounter(settings, payload, cancel=args.cancel, several_channels=channels > 1, **given)


def _fitted_settings(
    args: argparse.Namespace, source: SampleSource, sfs: list[int], fields: dict[str, Any]
) -> FrameSettings:
    """At the source's rate. Where the bandwidth does not fit in it, the error names one that decodes."""
    try:
        return settings_from(args, source.sample_rate, **fields)
    except ParameterError as error:
        settings = settings_from(args, None, **fields)
        can_search = settings.bw > source.sample_rate and not receive_source.is_live(args)
        if can_search and (flags := narrower_flags(source, settings, sfs)):
            error.args = (f"{error}. LoRa is found here: {flags}",)
        raise


def run(args: argparse.Namespace) -> None:
    # All that needs no samples is checked first, as opening a pipe waits for its first bytes.
    receive_source.check_source(args)
    payload, sfs = given_payload("--expect", args.expect, "--expect-text", args.expect_text), _sfs(args.sf)
    fields = {"sf": sfs[0], "payload_len": _payload_len(args, payload)}
    settings = settings_from(args, None, **fields)
    _counter(args, settings, payload, 1)
    sent = None if args.count is None else checks.whole("--count", values.integer("--count", args.count), 1)
    if (seconds := values.optional_number("--seconds", args.seconds, "s")) is not None:
        checks.real("--seconds", seconds, *SECONDS_RANGE)
    if args.invert_iq and args.iq not in (None, "inverted"):
        raise ParameterError(f"--invert-iq contradicts --iq {args.iq}: leave out one of the two")
    check_outputs(args)
    with contextlib.ExitStack() as closing:
        source = closing.enter_context(receive_source.open_source(args, settings.bw))
        check_spared(args, source.files)  # metadata can name a file of any name
        settings = _fitted_settings(args, source, sfs, fields)
        centre_hz = receive_source.centre_hz(args, source)
        offsets_hz = receive_source.offsets_hz(args, centre_hz, source, settings)
        counter = _counter(args, settings, payload, len(offsets_hz))
        choices = {"sf": sfs, "offset": offsets_hz, "cancel": args.cancel, "iq": args.iq}
        listener = Listener(source, settings, counter=counter, seconds=seconds, **choices)
        receive_source.warn_of_close_channels(args, offsets_hz, settings.bw)
        outputs = Outputs(args, listener, counter, centre_hz, closing)
        diagnosis = Diagnosis(listener, centre_hz if args.frequency else None, names_iq=args.iq is not None)
        hints = LiveHints(listener, diagnosis, counter)
        closing.enter_context(blas.one_thread())
        closing.callback(hints.wait)
        if receive_source.is_live(args):
            listener.watchers.append(hints.watch)

        def finish(stop_reason: str, frames_sent: int | None, *, thorough: bool) -> None:
            doubts = outputs.finish(stop_reason, frames_sent)  # first, as the search may be interrupted
            hints.wait()
            hints.tell_once(diagnosis.report(thorough, is_explained=hints.has_answer))
            hints.tell_once(doubts)

        try:
            with orderly_termination():
                for event in listener.events():
                    outputs.take(event)
        except (KeyboardInterrupt, SystemExit, InputError) as error:  # a live run's end, or a lost radio
            if not isinstance(error, InputError) or listener.summary.frames:
                finish("stopped", None, thorough=False)
            raise
        finish("end_of_stream", sent, thorough=True)
