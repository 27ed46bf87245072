"""What every block shares. List these mixins before the GNU Radio base class."""

import functools
import logging
import time
import weakref
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pmt

from ...errors import LoraLabError
from ...phy import blas
from .lifetime import keep_alive
from .pmt_form import dict_to_pmt, interned_bytes
from .system_port import forget_done
from .thread_state import ThreadState
from .wiring import Wiring

WORK_DONE = -1

# A call of work() has a fixed cost, so small buffers are slow; large ones delay a live change.
CHUNK_SAMPLES = 1 << 16

_INTERNED_BYTES_TO_WARN_AT = 10_000_000

_log = logging.getLogger("lora_lab")


def _guarded(start: Callable[[Any], bool]) -> Callable[[Any], bool]:
    # The graph's `start` waits for that of every block, so one that raises would hang it.
    @functools.wraps(start)
    def guarded(block: Any) -> bool:
        try:
            return start(block)
        except Exception as error:
            block.fail(error)
            block._failed_to_start = True
            return True

    return guarded


class Block:
    """Survives having no reference, and ends its stream instead of hanging when `start` or `work` raises.

    Attributes:
        error: The exception that ended the block, or None. `lora_lab.run` raises it.
        resumed: The latest start came from `unlock`, and goes on with the same run. GNU Radio has then
            thrown away all that was in the buffers, and counts items from 0 again.
        was_interrupted: `stop` or `lock` has halted the block before its stream's end.
        wiring: The graph's connections at the latest start.
    """

    error: BaseException | None = None
    resumed = False
    was_interrupted = False
    wiring = Wiring()
    _detail: Any = None
    _failed_to_start = False
    _failed_s = 0.0
    _takes_records = False
    _interned_bytes = 0
    _buffer_multiple = 0
    _has_large_output = False
    _thread_state: ThreadState | None = None
    _warnings: frozenset[str] = frozenset()

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "start" in vars(cls):
            cls.start = _guarded(vars(cls)["start"])  # type: ignore[method-assign, assignment]

    def to_basic_block(self) -> Any:
        keep_alive(self)
        return self.gateway.to_basic_block()

    def handle_general_work(self, *arguments: Any) -> int:
        if self._failed_to_start:
            return WORK_DONE
        try:
            return self._call_work(*arguments)
        except BaseException as error:
            self.fail(error)
            return WORK_DONE

    def _call_work(self, *arguments: Any) -> int:
        return super().handle_general_work(*arguments)  # type: ignore[misc]

    def fail(self, error: BaseException) -> None:
        """Keeps and logs an error that ends the block."""
        self._failed_s, self.error = time.monotonic(), error
        _log.error(
            "%s stopped: %s", self.name(), error, exc_info=None if isinstance(error, LoraLabError) else error
        )

    def warn(self, text: str) -> None:
        """Logs each of the first hundred distinct warnings once."""
        if text not in self._warnings and len(self._warnings) < 100:
            self._warnings |= {text}
            _log.warning("%s: %s", self.name(), text)

    def want_large_input(self, output_items: int) -> None:
        """Gets buffers that hold twice the input for, and twice, `output_items`. Call it in the constructor.

        Buffers are sized by the output multiple when the graph starts. `start` then lifts the
        multiple, which would otherwise strand the end of the stream.
        """
        self._buffer_multiple = output_items
        self.set_output_multiple(output_items)

    def want_large_output(self, chunks: int = 4) -> None:
        """Gets a buffer of this many chunks on output 0. Call it in the constructor."""
        self._has_large_output = True
        self.set_min_output_buffer(0, chunks * CHUNK_SAMPLES)

    def start(self) -> bool:
        """Sets `resumed` and `wiring`, so call it first. All blocks start before any of them works."""
        self._failed_to_start = self.was_interrupted = False
        self._thread_state = self._thread_state or ThreadState()
        blas.hold(self)
        self.wiring = Wiring.around(self)
        # Each run gives the block a new detail, which holds its buffers. `unlock` keeps the old one.
        earlier, self._detail = self._detail, self.detail()
        self.resumed = earlier is not None and earlier is self._detail
        if earlier is not None:
            forget_done(self)
        if self._buffer_multiple:
            self.set_output_multiple(1)
        return True

    @property
    def has_ended(self) -> bool:
        """For use in `stop`: the block's stream or feed is over, as opposed to a stopped or locked graph."""
        return self._detail is not None and bool(self._detail.done() or self.finished())

    def stop(self) -> bool:
        self.was_interrupted = not self.has_ended
        blas.release(self)
        state, self._thread_state = self._thread_state, None
        if state:
            state.release()
        if self._buffer_multiple:
            self.set_output_multiple(self._buffer_multiple)
        if self._has_large_output:
            # GNU Radio has set a maximum, which would hide the minimum on a restart.
            self.set_max_output_buffer(0, -1)
        return True

    def add_message_input(self, port: str, handler: Callable[[Any], None]) -> None:
        """Calls `handler`, a method of this block, with each PMT. A LoraLabError skips it with a warning."""
        # Weakly, or a finished graph's buffers would wait for the garbage collector.
        block, method = weakref.proxy(self), weakref.WeakMethod(handler)

        def guarded(message: Any) -> None:
            try:
                if alive := method():
                    alive(message)
            except LoraLabError as error:
                block.warn(f"skipped a message on '{port}': {error}")
            except Exception as error:
                block.fail(error)

        guarded.__name__ = f"_handle_{port}"  # GNU Radio looks the handler up by this name
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def handle_queued(self, port: str) -> None:
        """Handles now the messages that wait on an input from `add_message_input`."""
        while not self.empty_p(pmt.intern(port)):
            getattr(self, f"_handle_{port}")(self.delete_head_nowait(pmt.intern(port)))

    def drop_queued(self, port: str) -> None:
        """Forgets the messages that wait on an input."""
        while not self.empty_p(pmt.intern(port)):
            self.delete_head_nowait(pmt.intern(port))

    def add_message_output(self, port: str) -> None:
        self.message_port_register_out(pmt.intern(port))

    def send(self, port: str, fields: Mapping[str, Any]) -> None:
        """Sends a record, or any flat dictionary."""
        size = interned_bytes(fields)
        as_bytes = size > 0 and self._only_listeners_read(port)
        self._interned_bytes += 0 if as_bytes else size
        if self._interned_bytes > _INTERNED_BYTES_TO_WARN_AT:
            self.warn(
                f"GNU Radio never frees the payloads that other modules' blocks get from '{port}': "
                "for a long run give them the PDUs on 'frames', or use metrics_publisher"
            )
        self.message_port_pub(pmt.intern(port), dict_to_pmt(fields, payload_as_bytes=as_bytes))

    def _only_listeners_read(self, port: str) -> bool:
        readers = self.wiring.subscribers(self.alias(), port)
        listeners = [block for block in self.wiring.ours(readers, Block) if block._takes_records]
        return len(listeners) == len(readers) == pmt.length(self.message_subscribers(pmt.intern(port)))
