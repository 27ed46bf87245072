"""lora-lab simulate."""

import argparse
import contextlib

from .. import theory, values
from ..errors import ParameterError
from ..metrics.records.schema import Record
from ..sweep.engines import ENGINES, engine_named
from ..sweep.executors import WorkerLostError, open_executor, usable_cores
from ..sweep.outlook import Outlook
from ..sweep.plan import Plan
from ..sweep.run import Run
from ..sweep.simulation import DEFAULT_ERRORS, DEFAULT_MAX_SYMBOLS, fresh_seed
from . import options, outputs
from .messages import tell
from .sweep_run import SweepDisplay, add_publish_argument, publishing

_RESUME = "the same command with --resume goes on from the checkpoint"
_RESUME_NEXT_TIME = "with --output, a sweep keeps a checkpoint from which --resume goes on"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_link_arguments(parser)
    counting = parser.add_argument_group("counting")
    counting.add_argument(
        "--errors",
        default=str(DEFAULT_ERRORS),
        metavar="N",
        help="a point stops after N lost packets, or wrong frames if uncoded; 0: never (default %(default)s)",
    )
    counting.add_argument(
        "--max-symbols", default=str(DEFAULT_MAX_SYMBOLS), metavar="N", help="budget of a point (default 1e6)"
    )
    counting.add_argument("--seed", help="default: a fresh one, which the records keep")
    counting.add_argument(
        "--engine", type=options.word, choices=ENGINES, default="flowgraph", help="default flowgraph"
    )
    counting.add_argument("--workers", metavar="N", help="processes (default: 1, or one a core for array)")
    counting.add_argument("--scheduler", metavar="ADDRESS", help="run on this trusted Dask cluster")
    counting.add_argument(
        "--resume",
        action="store_true",
        help="go on from --output's checkpoint, also with more errors, symbols or points",
    )
    parser.add_argument(
        "--method",
        type=options.word,
        choices=(*theory.METHODS, "none"),
        default="exact",
        help="of the prediction beside the counts (default exact)",
    )
    add_publish_argument(parser)
    outputs.add_output_arguments(parser)


def _workers(args: argparse.Namespace, plan: Plan) -> int:
    if args.workers is not None:
        return values.integer("--workers", args.workers)
    if args.engine == "flowgraph" and any(link.receiver == "ideal" for link in plan.links):
        return 1  # its blocks already spread over the cores
    return usable_cores()


def sweep(args: argparse.Namespace) -> list[Record]:
    """Runs the sweep that the flags describe, and returns its records."""
    plan = Plan(
        tuple(options.links_from(args)),
        fresh_seed() if args.seed is None else values.integer("--seed", args.seed),
        values.integer("--errors", args.errors),
        values.integer("--max-symbols", args.max_symbols),
    )
    engine = engine_named(args.engine)
    if args.resume and not args.output:
        raise ParameterError("--resume needs the --output of the run to go on with")
    method = None if args.method == "none" else args.method
    run = Run(
        plan, method, args.output, resume=args.resume, overwrite=args.overwrite, any_seed=args.seed is None
    )
    outputs.check_plot(args, overwrite=args.overwrite or run.resumed)
    workers = _workers(args, plan)
    display = None
    try:
        with publishing(args) as publish, open_executor(workers, args.scheduler) as (executor, slots):
            outlook = Outlook(run.plan, run.progress, slots // 2 if args.scheduler else workers)
            display = SweepDisplay(run, outlook, args.format, publish, can_resume=bool(args.output))
            with contextlib.closing(display):
                return run.count(engine, executor, slots, display)
    except WorkerLostError as error:
        raise WorkerLostError(f"{error}; {_RESUME if args.output else _RESUME_NEXT_TIME}") from error
    except BaseException:
        if args.output and display:
            tell(_RESUME)
        raise


def run(args: argparse.Namespace) -> None:
    outputs.save_plot(args, sweep(args))
