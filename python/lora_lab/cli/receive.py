"""lora-lab receive: decodes the frames in an IQ file or a pipe, and counts their errors."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .. import checks, values
from ..errors import ParameterError
from ..metrics.counting.frame_errors import FrameErrorCounter
from ..metrics.records.formats import RecordWriter, columns_of
from ..metrics.records.frame_record import frame_record
from ..metrics.records.schema import Record
from ..phy import FrameSettings, ReceivedFrame, Receiver
from ..recording import Recording, open_recording
from . import options
from .diagnosis import Diagnosis
from .messages import tell
from .radio_options import add_radio_arguments, payload_from, settings_from

_TIME_COLUMN = "time_s".rjust(12)  # a column is as wide as its heading
_FRAME_COLUMNS = (_TIME_COLUMN, "snr_db", "cfo_hz", "sync_word", " cr", "crc_ok", "payload")
_TEST_FRAME_COLUMNS = (_TIME_COLUMN, "snr_db", "cfo_hz", "sequence")
_BIN_COLUMNS = ("snr_db", "symbols", "symbol_errors", "ser", "frames", "frame_errors", "fer", "frames_missed")
_PAYLOAD_BIN_COLUMNS = (*_BIN_COLUMNS, "payload_errors", "frames_foreign")
_COUNTING_FLAGS = ("count", "period", "snr_bin", "snr", "sir")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="SigMF, IQ WAV, or raw .cf32, .cs16, .cs8 or .cu8; - is standard input")
    options.add_format_argument(parser)
    parser.add_argument("--publish", metavar="ENDPOINT", help="publish records over ZeroMQ")
    parser.add_argument("--payload-len", metavar="BYTES", help="of a frame with an implicit header")
    add_radio_arguments(parser, "default: from a SigMF or WAV file")
    errors = parser.add_argument_group(
        "error rates", "With --expect or --test-len, a record for each SNR bin follows."
    )
    errors.add_argument("--expect", metavar="HEX", help="the payload that every frame holds")
    errors.add_argument(
        "--period", metavar="SECONDS", help="from one such frame to the next: tells of missed ones"
    )
    errors.add_argument("--count", metavar="FRAMES", help="how many were sent in all: the rest are missed")
    errors.add_argument("--snr-bin", metavar="DB", help="width of the bins (default 0.5)")
    errors.add_argument("--snr", metavar="DB", help="the bench's SNR, if known: one bin for all frames")
    errors.add_argument("--sir", metavar="DB", help="the bench's SIR, to label the records")


class _Output:
    """Frame records as they come, then the bins: in a table, under a header of their own."""

    def __init__(self, form: str, settings: FrameSettings, counts_errors: bool) -> None:
        self._is_table = form == "table"
        self._has_frames = False
        if self._is_table:
            is_test = settings.test_len > 0
            self._frames = RecordWriter(sys.stdout, form, _TEST_FRAME_COLUMNS if is_test else _FRAME_COLUMNS)
            self._bins = RecordWriter(sys.stdout, form, _BIN_COLUMNS if is_test else _PAYLOAD_BIN_COLUMNS)
        else:
            kinds = ("frame", "measured") if counts_errors else ("frame",)
            self._frames = self._bins = RecordWriter(sys.stdout, form, columns_of(*kinds))

    def frame(self, record: Record) -> None:
        self._has_frames = True
        if self._is_table:
            record = record | {
                _TIME_COLUMN: f"{record['time_s']:.6f}",
                "snr_db": f"{record['snr_db']:.1f}",
                "cfo_hz": round(record["cfo_hz"]),
                "sync_word": f"0x{record['sync_word']:02X}",
                " cr": record["cr"] and f"4/{4 + record['cr']}",
            }
        self._frames.write(record)

    def bins(self, records: Sequence[Record]) -> None:
        if self._is_table and self._has_frames:
            print()
        for record in records:
            self._bins.write(record)


def _counter(
    args: argparse.Namespace, settings: FrameSettings, payload: bytes | None
) -> FrameErrorCounter | None:
    if payload is None and not settings.test_len:
        for flag in _COUNTING_FLAGS:
            if getattr(args, flag) is not None:
                raise ParameterError(
                    f"--{flag.replace('_', '-')} is for error rates: add --expect or --test-len"
                )
        return None
    given: dict[str, Any] = {
        "period_s": values.optional_number("--period", args.period),
        "snr_bin_db": values.optional_number("--snr-bin", args.snr_bin),
        "snr_db": values.optional_number("--snr", args.snr),
        "sir_db": values.optional_number("--sir", args.sir),
        "model": None if args.sir is None else "continuous",  # a radio's chirp folds
    }
    return FrameErrorCounter(
        settings, payload, **{key: value for key, value in given.items() if value is not None}
    )


def _payload_len(args: argparse.Namespace, payload: bytes | None) -> int | None:
    if args.payload_len is not None:
        if not args.implicit_header:
            raise ParameterError("--payload-len is for frames without a header: add --implicit-header")
        return values.integer("--payload-len", args.payload_len)
    if args.implicit_header and payload is None and args.test_len is None:
        raise ParameterError("an implicit header does not tell the payload's length: give --payload-len")
    return None if payload is None else len(payload)


def _frames(recording: Recording, receiver: Receiver, diagnosis: Diagnosis) -> Iterator[ReceivedFrame]:
    for chunk in recording:
        yield from receiver.push(chunk)
        diagnosis.observe(chunk)
    yield from receiver.flush()


def _publisher(endpoint: str | None, closing: contextlib.ExitStack) -> Callable[[Sequence[Record]], None]:
    if endpoint is None:
        return lambda records: None
    from ..metrics.records.zeromq import Publisher

    publisher = closing.enter_context(Publisher(endpoint))
    publisher.flush()  # lets a waiting subscriber connect: frame records go out only once

    def publish(records: Sequence[Record]) -> None:
        for record in records:
            publisher.publish(record)

    return publish


def run(args: argparse.Namespace) -> None:
    payload = None if args.expect is None else payload_from("--expect", args.expect)
    fields = settings_from(args) | {"payload_len": _payload_len(args, payload)}
    sent = None if args.count is None else checks.whole("--count", values.integer("--count", args.count), 1)
    rate = values.optional_number("--sample-rate", args.sample_rate)
    with contextlib.ExitStack() as closing:
        recording = closing.enter_context(open_recording(args.file, args.iq_format, rate, tell))
        settings = FrameSettings(**fields, sample_rate=recording.sample_rate)
        receiver, counter = Receiver(settings), _counter(args, settings, payload)
        diagnosis = Diagnosis(receiver, recording.iq_format)
        output = _Output(args.format, settings, counter is not None)
        publish = _publisher(args.publish, closing)

        def finish(stop_reason: str, frames_sent: int | None, *, search: bool) -> None:
            for line in diagnosis.report(search=search):
                tell(line)
            if counter:
                records = counter.records(stop_reason, frames_sent)
                output.bins(records)
                publish(records)
                for doubt in counter.doubts(frames_sent):
                    tell(doubt)

        try:
            for frame in _frames(recording, receiver, diagnosis):
                record = frame_record(settings.sf, frame)
                if counter:
                    counter.add(frame)
                output.frame(record)
                if args.publish is not None:
                    publish([record, *(counter.settled_records() if counter else ())])
        except KeyboardInterrupt:
            finish("stopped", None, search=False)  # how a run on a live pipe ends
            raise
        finish("end_of_stream", sent, search=True)
