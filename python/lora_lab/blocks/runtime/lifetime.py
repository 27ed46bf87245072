"""Keeps Python blocks alive while a graph uses them, and runs a graph so that their errors are raised.

GNU Radio holds no reference to a Python block, and crashes if the caller holds none either. So a block is
kept by the top block or hierarchical block that connects it, and a hierarchical block by its own parent.
"""

import threading
import weakref
from concurrent.futures import Future, wait
from typing import Any

from gnuradio import gr

from .callers import connecting_graph

_PARTS = "_lora_lab_parts"
_HAS_KEEPER = "_lora_lab_has_keeper"
_POLL_S = 0.05

# Parts whose parent is not known. A graph that connects or starts one of them takes it over.
_unclaimed: set[Any] = set()


def keep_alive(part: Any) -> None:
    """Ties a block, or a hierarchical block that holds some of ours, to the graph that is connecting it."""
    graph = connecting_graph()
    if graph is not None and graph is not part:
        _keep(graph, part)
    elif _HAS_KEEPER not in vars(part):
        _unclaimed.add(part)


def _keep(graph: Any, part: Any) -> None:
    if not isinstance(graph, gr.top_block):
        if _PARTS not in vars(graph):
            _watch(graph)
        if _HAS_KEEPER not in vars(graph):
            _unclaimed.add(graph)  # it may have been connected to its parent already
    vars(graph).setdefault(_PARTS, set()).add(part)
    vars(part)[_HAS_KEEPER] = True
    _unclaimed.discard(part)


def _watch(hier_block: Any) -> None:
    # Whoever connects a block asks it for `to_basic_block`, so that is where its parent shows.
    reference, plain = weakref.ref(hier_block), hier_block.to_basic_block

    def to_basic_block() -> Any:
        keep_alive(reference())
        return plain()

    hier_block.to_basic_block = to_basic_block


def blocks_of(part: Any) -> list[Any]:
    """Our blocks that `part` keeps, at any depth. Some may have been disconnected since."""
    if not isinstance(part, gr.hier_block2):
        return [part]
    return [block for inner in tuple(vars(part).get(_PARTS, ())) for block in blocks_of(inner)]


def claim(top_block: Any, aliases: set[str]) -> None:
    """Makes a graph that starts with the blocks of these aliases keep them, and free its earlier ones."""
    for part in tuple(vars(top_block).get(_PARTS, ())):
        # A block with no connection at all is in no list of aliases, though its graph uses it.
        if all(block.wiring.aliases and block.alias() not in aliases for block in blocks_of(part)):
            vars(top_block)[_PARTS].discard(part)
            vars(part).pop(_HAS_KEEPER, None)
    for part in tuple(_unclaimed):
        if any(block.alias() in aliases for block in blocks_of(part)):
            _keep(top_block, part)


def run_graph(top_block: Any, *start_arguments: int) -> None:
    """Runs the graph to its end, or stops it at the first error of one of its blocks and raises that."""
    earlier = {id(block): block.error for part in (top_block, *_unclaimed) for block in blocks_of(part)}
    outcome: Future[None] = Future()
    started = threading.Event()

    def new_errors() -> list[BaseException]:
        failed = [
            block for block in blocks_of(top_block) if block.error not in (None, earlier.get(id(block)))
        ]
        return [block.error for block in sorted(failed, key=lambda block: block._failed_s)]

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
