"""Where `receive` sends its frames and counts: standard output, ZeroMQ and a pcap stream."""

import argparse
import contextlib
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ..errors import ParameterError
from ..listening import Listener
from ..metrics.counting.frame_errors import FrameErrorCounter
from ..metrics.display import columns
from ..metrics.display.table import TableWriter
from ..metrics.records.formats import RecordWriter, columns_of
from ..metrics.records.frame_record import frame_record
from ..metrics.records.pcap import PcapWriter
from ..metrics.records.schema import Record
from ..phy import ReceivedFrame
from ..recording.names import STANDARD_STREAM, files_of
from ..text_files import check_writable
from . import options

if TYPE_CHECKING:
    from ..metrics.records.zeromq import Publisher


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_format_argument(parser)
    parser.add_argument("--publish", metavar="ENDPOINT", help="publish records over ZeroMQ")
    parser.add_argument(
        "--pcap",
        metavar="FILE",
        help="write the good frames for Wireshark; - is standard output, and moves the records to stderr",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing --pcap file")


def check_outputs(args: argparse.Namespace) -> None:
    """Refuses a --pcap that could not be written, or that would destroy something."""
    if args.pcap is None:
        return
    if args.test_len is not None:
        raise ParameterError("test frames have no bytes to put in --pcap: leave out one of the two")
    if args.pcap == STANDARD_STREAM:
        if sys.stdout.isatty():
            raise ParameterError("--pcap - would write binary data to the terminal: pipe it to tshark -r -")
        return
    path = Path(args.pcap)
    check_spared(args, [] if args.file == STANDARD_STREAM else files_of(Path(args.file)))
    if not (path.is_fifo() or path.is_char_device()):
        check_writable(path, overwrite=args.overwrite or (path.is_file() and not path.stat().st_size))


def check_spared(args: argparse.Namespace, files: Sequence[Path]) -> None:
    """Refuses a --pcap that is one of the recording's files, or the file behind standard input."""
    if args.pcap in (None, STANDARD_STREAM) or not (path := Path(args.pcap)).is_file():
        return
    sources = [file.stat() for file in files]
    if args.file == STANDARD_STREAM:
        with contextlib.suppress(OSError):  # it is closed
            sources.append(os.fstat(0))
    if any(os.path.samestat(path.stat(), source) for source in sources):
        raise ParameterError(f"--pcap {path} is the recording itself, or a part of it: name another file")


class Outputs:
    """Frame records as they come, then the bins. In a table the bins have a header of their own."""

    def __init__(
        self,
        args: argparse.Namespace,
        listener: Listener,
        counter: FrameErrorCounter | None,
        centre_hz: float | None,
        closing: contextlib.ExitStack,
    ) -> None:
        self._listener, self._counter = listener, counter
        self._stream = sys.stderr if args.pcap == STANDARD_STREAM else sys.stdout
        self._has_frames = False
        self._frames: TableWriter | RecordWriter
        if args.format == "table":
            shown = columns.frames(**self._varied(), cancel=args.cancel)
            self._frames = TableWriter(self._stream, shown)
        else:
            kinds = ("frame", "measured") if counter else ("frame",)
            self._frames = RecordWriter(self._stream, args.format, columns_of(*kinds))
        self._publisher = None if args.publish is None else _publisher(args.publish, closing)
        self._pcap = None
        if args.pcap is not None:
            is_live = args.file == STANDARD_STREAM or Path(args.file).is_fifo()
            start_s = time.time() if is_live else 0.0
            self._pcap = PcapWriter(_binary(args.pcap, closing), listener.settings, centre_hz, start_s)

    def _varied(self) -> dict[str, bool]:
        listener = self._listener
        is_test = listener.settings.test_len > 0
        return {"test": is_test, "sf": len(listener.sfs) > 1, "offset": len(listener.offsets_hz) > 1}

    def frame(self, frame: ReceivedFrame) -> None:
        record = frame_record(self._listener.settings.sf, frame)
        self._has_frames = True
        self._frames.write(record)
        if self._pcap:
            self._pcap.write(frame)
        if self._publisher:
            self._publish([record, *(self._counter.settled_records() if self._counter else ())])

    def bins(self, records: Sequence[Record]) -> None:
        writer = self._frames
        if isinstance(writer, TableWriter):
            has_drops = bool(self._listener.dropped_s or self._listener.away_s) or any(
                record.get("frames_dropped") for record in records
            )
            has_per = any(record.get("per") is not None for record in records)
            shown = columns.snr_bins(**self._varied(), has_per=has_per, dropped=has_drops)
            writer = TableWriter(self._stream, shown)
            if self._has_frames:
                print(file=self._stream)
        for record in records:
            writer.write(record)
        self._publish(records)

    def _publish(self, records: Sequence[Record]) -> None:
        if self._publisher:
            for record in records:
                self._publisher.publish(record)


def _binary(name: str, closing: contextlib.ExitStack) -> BinaryIO:
    return sys.stdout.buffer if name == STANDARD_STREAM else closing.enter_context(Path(name).open("wb"))


def _publisher(endpoint: str, closing: contextlib.ExitStack) -> "Publisher":
    from ..metrics.records.zeromq import Publisher

    publisher = closing.enter_context(Publisher(endpoint))
    publisher.flush()  # lets a waiting subscriber connect: frame records go out only once
    return publisher
