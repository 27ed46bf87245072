"""lora-lab cell."""

import argparse
import contextlib
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, cast

from .. import checks, values
from ..errors import ParameterError
from ..metrics.records.formats import RecordWriter, format_for, write_records
from ..metrics.records.schema import Record
from ..planning.cell import RECEIVERS, Cell, capacity, make_trace, read_nodes, report, simulation
from ..planning.cell.population import Population
from ..planning.cell.receivers import BY_SAMPLES
from ..progress import Meter
from ..sweep.executors import usable_cores
from ..text_files import check_writable, replacing
from ..traffic import read_trace, write_trace
from . import cell_options, options, outputs
from .messages import tell
from .outputs import writer_for

_MAX_WARNINGS = 6
_SEARCH_STEPS = 20  # roughly
_WORK_OF_LOAD = 2  # the work for a packet grows with the frames that overlap it
_PACKETS_WORTH_WORKERS = 3_000_000  # fewer are done before the processes have started


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "--nodes and --per need --period, and one of --radius and --power. "
        "There is one gateway, with uplinks only and no retries."
    )
    group: Any = parser.add_argument_group("the question, one of").add_mutually_exclusive_group(required=True)
    group.add_argument("--nodes", metavar="N", help="the loss of N nodes; also a list or start:stop:step")
    group.add_argument("--per", metavar="RATE", help="the most nodes at this loss, such as 10%%")
    group.add_argument(
        "--nodes-file",
        type=Path,
        metavar="FILE",
        help="the loss of the nodes in a CSV file: power_dbm or distance_m, sf, period_s, payload_len",
    )
    group.add_argument(
        "--trace",
        type=Path,
        metavar="FILE",
        help="the loss of the frames in a CSV file: time_s, sf, channel, power_dbm, payload_len",
    )
    cell_options.add_cell_arguments(parser)
    group = parser.add_argument_group("counting")
    group.add_argument(
        "--receiver",
        type=options.word,
        default="gateway",
        metavar="{" + ",".join(RECEIVERS) + "}",
        help="or a comma list: gateway (default) and node lock on to a frame as chips do, ideal takes every "
        "frame, aloha loses all that overlap, and real and cancelling run samples through our receiver",
    )
    group.add_argument(
        "--packets", metavar="N", help="for each number of nodes (default 1e5, or 1000 through samples)"
    )
    group.add_argument("--seed", help="default: a fresh one, which the records keep")
    group.add_argument("--workers", metavar="N", help="processes (default: 1, or one a core for long work)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this trusted Dask cluster")
    group.add_argument("--by-distance", action="store_true", help="give the loss by distance, and not by SF")
    group.add_argument("--each-packet", action="store_true", help="give the fate of each row of --trace")
    group = parser.add_argument_group("making a trace")
    group.add_argument(
        "--save-trace", type=Path, metavar="FILE", help="also save what the nodes send, as CSV"
    )
    group.add_argument("--seconds", metavar="SECONDS", help="how long that trace is")
    outputs.add_output_arguments(parser, rate=False)


def _node_counts(args: argparse.Namespace) -> list[float]:
    return [] if args.nodes is None else values.numbers("--nodes", args.nodes)


def _check_flags(args: argparse.Namespace) -> None:
    if re.search(r",0\d\d\b", args.nodes or ""):
        raise checks.refuse("nodes", args.nodes, "thousands without a comma, which makes a list")
    if re.fullmatch(r"\d,\d{3}", args.nodes or ""):
        tell(f"--nodes {args.nodes} is taken as a list of two numbers")
    if args.trace:
        for name in ("packets", "by_distance"):
            if getattr(args, name):
                raise checks.refuse(
                    name, getattr(args, name), "it without --trace, which has its frames already"
                )
        for name in ("workers", "scheduler", "region"):
            if getattr(args, name) and name not in args.preset_flags:
                tell(f"--{name} has no effect on a trace")
    elif args.each_packet:
        raise checks.refuse("each_packet", True, "it with --trace")
    if args.each_packet and args.plot:
        raise checks.refuse("plot", str(args.plot), "it without --each-packet")
    if (args.save_trace is None) != (args.seconds is None):
        raise ParameterError("--save-trace and --seconds go together: give both")
    if args.save_trace and not (args.nodes_file or len(_node_counts(args)) == 1):
        raise checks.refuse("save_trace", str(args.save_trace), "it with one number of nodes, or nodes_file")
    paths = [
        path.resolve()
        for path in (args.trace, args.nodes_file, args.output, args.plot, args.save_trace)
        if path
    ]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise ParameterError(f"{twice[0]} is named twice: give each input and each result a file of its own")
    for path in filter(None, (args.output, args.save_trace)):
        check_writable(path, overwrite=args.overwrite)
    outputs.check_plot(args, overwrite=args.overwrite)


def _optional_integer(flag: str, text: str | None) -> int | None:
    return None if text is None else values.integer(flag, text)


def _results(args: argparse.Namespace, cell: Cell, shared: dict[str, Any]) -> Iterator[simulation.Result]:
    packets, nodes = _optional_integer("--packets", args.packets), _node_counts(args)
    # A table of nodes would be sent to the workers with each batch.
    work = (packets or simulation.DEFAULT_PACKETS) * (_SEARCH_STEPS if args.per else len(nodes))
    if nodes:
        work *= max(1, round(_WORK_OF_LOAD * Population(cell, cast(int, max(nodes))).load))
    is_long = work > _PACKETS_WORTH_WORKERS or set(shared["receiver"]) & set(BY_SAMPLES)
    workers = _optional_integer("--workers", args.workers)
    said: list[str] = []

    def warn(sentence: str) -> None:
        said.append(sentence)
        if len(said) <= _MAX_WARNINGS + 1:
            tell(sentence if len(said) <= _MAX_WARNINGS else "more such warnings are left out")

    if workers is None:
        workers = usable_cores() if is_long else 1
    counting = simulation.Options(
        **shared,
        packets=packets,
        by_distance=args.by_distance,
        workers=workers,
        scheduler=args.scheduler,
        warn=warn,
    )
    if args.per is not None:
        return capacity.searched(cell, values.rate("--per", args.per), counting)
    given: Any = (nodes[0] if len(nodes) == 1 else nodes) if nodes else read_nodes(args.nodes_file)
    if args.save_trace:
        seconds = values.number("--seconds", args.seconds, "s")
        write_trace(args.save_trace, make_trace(cell, given, seconds, seed=shared["seed"]))
    return simulation.results(cell, given, counting)


def _write_packets(args: argparse.Namespace, records: Iterable[Record], several_receivers: bool) -> None:
    """There may be millions, so none is kept."""
    with contextlib.ExitStack() as stack:
        columns = report.packet_columns(several_receivers=several_receivers)
        writers = [writer_for(sys.stdout, args.format, columns)]
        if args.output:
            scratch = stack.enter_context(replacing(args.output))
            file = stack.enter_context(scratch.open("w", encoding="utf-8", newline=""))
            writers.append(RecordWriter(file, format_for(args.output)))
        for record in records:
            for writer in writers:
                writer.write(record)


def run(args: argparse.Namespace) -> None:
    cell = cell_options.cell_from(args)
    _check_flags(args)
    receivers = list(dict.fromkeys(values.plain(name) for name in args.receiver.split(",")))
    shared: dict[str, Any] = {
        "receiver": receivers,
        "seed": simulation.checked_seed(_optional_integer("--seed", args.seed)),
        "progress": True,
    }
    if args.each_packet:
        fates = simulation.packet_fates(read_trace(args.trace), cell, **shared)
        return _write_packets(args, fates, len(receivers) > 1)

    records: list[Record] = []
    rings: list[Record] = []
    writer, is_one_cell = None, len(_node_counts(args)) < 2
    if args.trace:
        results = simulation.trace_results(read_trace(args.trace), cell, **shared)
    else:
        results = _results(args, cell, shared)
    try:
        for result in results:
            done = result.records(by_distance=args.by_distance)
            columns = report.summary_columns(done[0], several_receivers=len(receivers) > 1)
            writer = writer or writer_for(sys.stdout, args.format, columns)
            records += done
            if result.reach_m and is_one_cell:
                rings += result.records(by_distance=True)
            with Meter.aside():
                for record in done:
                    writer.write(record)
    finally:
        if args.output and records:  # also after Ctrl-C
            write_records(args.output, records)
    if args.format == "table":
        print(*report.closing_lines(records, cell), sep="\n")
    outputs.save_plot(args, rings or records)
    return None
