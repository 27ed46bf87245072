"""Keeps Python blocks alive while a graph uses them, and runs a graph so that their errors are raised."""

import sys
import threading
from concurrent.futures import Future, wait
from typing import Any

from gnuradio import gr

_ATTRIBUTE = "_lora_lab_blocks"
_CALLER_DEPTH = 4
_POLL_S = 0.05

# Blocks inside hierarchical blocks, whose Python side may itself be dropped while the graph runs.
_kept_for_ever: set[Any] = set()


def keep_alive(block: Any) -> None:
    """Ties `block` to the top block that is connecting it.

    GNU Radio holds no reference to a Python block, and crashes if the caller holds none either. It
    does not tell a block its graph, so that is read from the calling `connect`.
    """
    frame: Any = sys._getframe(2)
    for _ in range(_CALLER_DEPTH):
        graph = (
            frame.f_locals.get("self")
            if frame.f_globals.get("__name__", "").startswith("gnuradio.gr")
            else None
        )
        if isinstance(graph, gr.top_block):
            vars(graph).setdefault(_ATTRIBUTE, set()).add(block)
            return
        if isinstance(graph, gr.hier_block2) or not (frame := frame.f_back):
            break
    _kept_for_ever.add(block)


def run_graph(top_block: Any, *start_arguments: int) -> None:
    """Runs the graph to its end, or stops it at the first error of one of our blocks and raises that."""
    earlier = {block: block.error for block in (*_kept_for_ever, *vars(top_block).get(_ATTRIBUTE, ()))}
    outcome: Future[None] = Future()
    started = threading.Event()

    def new_errors() -> list[BaseException]:
        return [block.error for block, old in earlier.items() if block.error not in (None, old)]

    def body() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                top_block.start(*start_arguments)
                started.set()
                outcome.set_result(top_block.wait())
            except Exception as error:
                outcome.set_exception(error)
                started.set()

    # Ctrl-C can strike between any two lines here, and Python deadlocks when it drops a running graph.
    # So the graph starts on a thread that no signal interrupts, and every way out waits for its end.
    try:
        threading.Thread(target=body, daemon=True).start()
        while not wait([outcome], _POLL_S).done and not new_errors():
            pass
    finally:
        if not outcome.cancel() and not outcome.done():
            started.wait()
            top_block.stop()
            wait([outcome])
    outcome.result()
    for error in new_errors():
        raise error
