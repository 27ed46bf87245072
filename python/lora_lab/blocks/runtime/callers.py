"""Reads from Python's call stacks which graph a block belongs to.

GNU Radio tells a block neither who connects it nor who starts it, and has no call that asks. But both
happen inside Python methods of `gnuradio.gr`, whose `self` is the graph. Nothing else in the package looks
at a stack. Tried on GNU Radio 3.10.5.1 and 3.10.12.
"""

import gc
import sys
import threading
from types import FrameType
from typing import Any

from gnuradio import gr

_CONNECT_DEPTH = 6  # frames between this module and `connect`, with some to spare

_frames_lock = threading.Lock()


def _graph_in(frame: FrameType) -> Any:
    if not frame.f_globals.get("__name__", "").startswith("gnuradio.gr"):
        return None
    graph = frame.f_locals.get("self")
    return graph if isinstance(graph, gr.hier_block2) else None


def connecting_graph() -> Any:
    """The top block or hierarchical block whose `connect` or `msg_connect` is calling, or None."""
    frame: FrameType | None = sys._getframe(1)
    for _ in range(_CONNECT_DEPTH):
        if frame is None:
            break
        if (graph := _graph_in(frame)) is not None:
            return graph
        frame = frame.f_back
    return None


def _innermost_frames() -> list[FrameType]:
    # Python 3.11 can deadlock if the garbage collector runs inside this call.
    with _frames_lock:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return list(sys._current_frames().values())
        finally:
            if was_collecting:
                gc.enable()


def starting_graphs() -> list[Any]:
    """The top blocks that are inside `start` or `unlock` on any thread.

    Those calls return only after the `start` of every block has, so a block that starts finds its graph here.
    """
    frames = [frame for frame in _innermost_frames() if frame.f_code.co_name in ("start", "unlock")]
    return [graph for graph in map(_graph_in, frames) if isinstance(graph, gr.top_block)]
