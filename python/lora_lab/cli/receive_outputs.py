"""Where `receive` sends its frames and counts: standard output, ZeroMQ, a pcap stream and a plot."""

import argparse
import contextlib
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ..errors import ParameterError
from ..listening import Listener, Waterfall
from ..metrics.counting.devices import DeviceCounter
from ..metrics.counting.events import Event
from ..metrics.counting.frame_errors import FrameErrorCounter
from ..metrics.display import columns
from ..metrics.display.table import Column, TableWriter
from ..metrics.records.formats import RecordWriter, columns_of
from ..metrics.records.frame_record import frame_record
from ..metrics.records.pcap import PcapWriter
from ..metrics.records.schema import Record
from ..phy import ReceivedFrame
from ..recording.names import STANDARD_STREAM, files_of
from ..text_files import check_writable
from . import options
from .outputs import add_style_argument
from .receive_source import is_live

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
    parser.add_argument(
        "--devices",
        action="store_true",
        help="add each LoRaWAN device's loss, from the frame counter of its uplinks",
    )
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="save a waterfall with the frames marked: .png, .pdf or .svg",
    )
    add_style_argument(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace an existing --pcap or --plot file")


def check_outputs(args: argparse.Namespace) -> None:
    """Refuses an output that could not be written, or that would destroy something."""
    if args.test_len is not None and (args.pcap is not None or args.devices):
        flag = "--devices" if args.devices else "--pcap"
        raise ParameterError(f"test frames have no bytes for {flag}: leave out one of the two")
    check_spared(args, [] if is_live(args) else files_of(Path(args.file)))
    if args.plot is not None:
        from ..metrics.display.canvas import image_format

        image_format(args.plot)
        check_writable(args.plot, overwrite=args.overwrite)
        if args.pcap is not None and Path(args.pcap).resolve() == args.plot.resolve():
            raise ParameterError(f"--pcap and --plot are both {args.plot}: name two files")
    if args.pcap == STANDARD_STREAM:
        if sys.stdout.isatty():
            raise ParameterError("--pcap - would write binary data to the terminal: pipe it to tshark -r -")
    elif args.pcap is not None and not ((path := Path(args.pcap)).is_fifo() or path.is_char_device()):
        check_writable(path, overwrite=args.overwrite or (path.is_file() and not path.stat().st_size))


def check_spared(args: argparse.Namespace, files: Sequence[Path]) -> None:
    """Refuses an output that is one of the recording's files, or the file behind standard input."""
    for flag, name in (("--pcap", args.pcap), ("--plot", args.plot)):
        if name in (None, STANDARD_STREAM) or not (path := Path(name)).is_file():
            continue
        sources = [file.stat() for file in files]
        if args.file == STANDARD_STREAM:
            with contextlib.suppress(OSError):  # it is closed
                sources.append(os.fstat(0))
        if any(os.path.samestat(path.stat(), source) for source in sources):
            raise ParameterError(f"{flag} {path} is the recording itself, or a part of it: name another file")


class Outputs:
    """Frame records as they come, then the bins and the devices. In a table each kind has its own header."""

    def __init__(
        self,
        args: argparse.Namespace,
        listener: Listener,
        counter: FrameErrorCounter | None,
        centre_hz: float | None,
        closing: contextlib.ExitStack,
    ) -> None:
        self._args, self._listener, self._counter, self._centre_hz = args, listener, counter, centre_hz
        self._devices = DeviceCounter(listener.settings) if args.devices else None
        self._stream = sys.stderr if args.pcap == STANDARD_STREAM else sys.stdout
        self._has_rows = False
        self._frames: TableWriter | RecordWriter
        if args.format == "table":
            more = {"cancel": args.cancel, "iq": listener.iq == "both", "lorawan": args.devices}
            self._frames = TableWriter(self._stream, columns.frames(**self._varied(), **more))
        else:
            kinds = ["frame", *["measured"] * bool(counter), *["device"] * args.devices]
            self._frames = RecordWriter(self._stream, args.format, columns_of(*kinds))
        self._publisher = None if args.publish is None else _publisher(args.publish, closing)
        self._pcap = None
        if args.pcap is not None:
            start_s = time.time() if is_live(args) else 0.0
            self._pcap = PcapWriter(_binary(args.pcap, closing), listener.settings, centre_hz, start_s)
        self._waterfall = None
        if args.plot is not None:
            self._waterfall = Waterfall(listener.settings, listener.shifts_hz)
            listener.watchers.append(self._waterfall.push)

    def take(self, event: Event) -> None:
        device = self._devices.take(event) if self._devices else None
        if self._waterfall:
            self._waterfall.take(event)
        if not isinstance(event, ReceivedFrame):
            return
        settings = self._listener.settings
        record = frame_record(settings.sf, event, settings.sync_word if self._devices else None)
        self._has_rows = True
        self._frames.write(record)
        if self._pcap:
            self._pcap.write(event)
        if self._publisher:
            bins = self._counter.settled_records() if self._counter else []
            self._publish([record, *bins, *([device] if device else [])])

    def finish(self, stop_reason: str, frames_sent: int | None) -> list[str]:
        """Gives out the counts and the plot, and returns the reasons to distrust the counts."""
        doubts = []
        if self._counter:
            records = self._counter.records(stop_reason, frames_sent)
            has_drops = self._listener.has_gaps or any(record.get("frames_dropped") for record in records)
            has_per = any(record.get("per") is not None for record in records)
            self._write(records, columns.snr_bins(**self._varied(), has_per=has_per, dropped=has_drops))
            doubts += self._counter.doubts(frames_sent)
        if self._devices:
            self._write(self._devices.records(), columns.devices(dropped=self._listener.has_gaps))
            doubts += self._devices.doubts()
        if self._waterfall:
            from ..listening.waterfall_plot import plot_waterfall  # Matplotlib is slow to import
            from ..metrics.display.canvas import save_figure

            figure = plot_waterfall(self._waterfall, self._centre_hz, style=self._args.style)
            save_figure(figure, self._args.plot)
        return doubts

    def _varied(self) -> dict[str, bool]:
        listener = self._listener
        is_test = listener.settings.test_len > 0
        return {"test": is_test, "sf": len(listener.sfs) > 1, "offset": len(listener.offsets_hz) > 1}

    def _write(self, records: Sequence[Record], shown: Sequence[Column]) -> None:
        writer = self._frames
        if isinstance(writer, TableWriter) and records:
            writer = TableWriter(self._stream, shown)
            if self._has_rows:
                print(file=self._stream)
            self._has_rows = True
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
