"""lora-lab monitor: follows a publisher's records, and can save them."""

import argparse
import contextlib
import logging
import math
import sys
import time
from pathlib import Path

from .. import checks, values
from ..errors import InputError
from ..metrics.display.latest_records import LatestRecords
from ..metrics.records.formats import RecordWriter, columns_of, format_for
from ..metrics.records.schema import COUNT_KEYS
from ..metrics.records.zeromq import DEFAULT_ENDPOINT, Subscriber
from ..text_files import check_writable
from .live_table import LiveTable, ScrollingTable
from .messages import tell
from .options import add_format_argument, word

_POLL_S = 0.1
_MAX_WARNINGS = 100

_log = logging.getLogger("lora_lab")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "endpoint",
        nargs="?",
        default=DEFAULT_ENDPOINT,
        metavar="ENDPOINT",
        help=f"tcp://HOST:PORT or ipc://PATH (default {DEFAULT_ENDPOINT})",
    )
    parser.add_argument("--bind", action="store_true", help="listen there, for publishers that connect")
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="record to CSV, or to JSON Lines if .jsonl"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    parser.add_argument("--duration", metavar="SECONDS", help="stop after this long (default: at Ctrl-C)")
    parser.add_argument(
        "--rate",
        type=word,
        choices=tuple(COUNT_KEYS),
        help="of the table (default: per for packets, fer for frames of several symbols, else ser)",
    )
    add_format_argument(parser)


def _duration_s(text: str | None) -> float:
    return (
        math.inf
        if text is None
        else checks.real("--duration", values.number("--duration", text, "s"), 0, 1e9)
    )


def run(args: argparse.Namespace) -> None:
    end_s = time.monotonic() + _duration_s(args.duration)
    if args.output:
        check_writable(args.output, overwrite=args.overwrite)
    latest, columns = LatestRecords(), columns_of("measured", "predicted", "frame", "device")
    with contextlib.ExitStack() as stack:
        subscriber = stack.enter_context(Subscriber(args.endpoint, args.bind))
        writers: list[RecordWriter | LiveTable | ScrollingTable] = []
        if args.output:
            file = stack.enter_context(args.output.open("w", encoding="utf-8", errors="replace", newline=""))
            writers.append(RecordWriter(file, format_for(args.output), columns))
        live = None
        if args.format != "table":
            writers.append(RecordWriter(sys.stdout, args.format, columns))
        elif sys.stdout.isatty():
            writers.append(live := LiveTable(latest, subscriber.endpoint, args.rate))
            stack.callback(live.draw, at_once=True)
        else:
            writers.append(ScrollingTable(latest, args.rate))
        tell(f"waiting for records on {subscriber.endpoint}")

        skipped = 0
        while time.monotonic() < end_s:
            try:
                record = subscriber.receive(_POLL_S)
            except InputError as error:
                record, skipped = None, skipped + 1
                if live:
                    live.warning = f"Skipped {skipped:,} message(s); the last: {error}"
                elif skipped <= _MAX_WARNINGS or skipped % 1000 == 0:
                    _log.warning("warning: skipped a message (%d so far): %s", skipped, error)
            if record is not None:
                latest.add(record)
                for writer in writers:
                    writer.write(record)
            if live:
                live.draw()
