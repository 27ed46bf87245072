"""The `system` message port, on which GNU Radio tells a block that one of its feeds has ended.

It is the only notice of the end that comes while a block's own messages are still delivered: one that is sent
from `stop` is often lost. The port is not documented for Python. Tried on GNU Radio 3.10.5.1 and 3.10.12.
"""

import weakref
from collections.abc import Callable
from typing import Any

import pmt

_PORT = pmt.intern("system")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def on_done(block: Any, handler: Callable[[], bool]) -> None:
    """Calls `handler`, a method of `block`, when a feed has ended. Call this in the constructor.

    The block ends if the handler returns True or raises. If it returns False, the block goes on until
    `post_done` brings the news again. The news can overtake the feed's last messages, so a handler should
    begin with `handle_queued`.
    """
    # Weakly, or a finished graph's buffers would wait for the garbage collector.
    weak_block, method = weakref.proxy(block), weakref.WeakMethod(handler)

    def _handle_system(message: Any) -> None:
        try:
            if pmt.equal(message, _DONE) and (alive := method()) and not alive():
                return
        except Exception as error:
            weak_block.fail(error)
        weak_block.system_handler(message)

    block._handle_system = _handle_system  # GNU Radio looks the handler up by this name
    block.set_msg_handler(_PORT, _handle_system)


def post_done(block: Any) -> None:
    """Tells `block` that its feed has ended. Any thread may call it."""
    block._post(_PORT, _DONE)


def forget_done(block: Any) -> None:
    """Drops news that came after the block's last run had ended, and would end this run at once."""
    while not block.empty_p(_PORT):
        block.delete_head_nowait(_PORT)
