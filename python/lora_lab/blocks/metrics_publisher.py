"""The metrics_publisher block."""

import threading
import weakref

from gnuradio import gr

from .. import checks
from ..metrics.records.schema import Record
from ..metrics.records.zeromq import DEFAULT_ENDPOINT, Publisher, checked_endpoint
from .runtime.collector import Collector

_LATE_POLL_S = 0.05

_bound: "weakref.WeakValueDictionary[str, metrics_publisher]" = weakref.WeakValueDictionary()


class metrics_publisher(Collector, gr.basic_block):
    """Sends each record on `metrics` over a ZeroMQ PUB socket: its kind as the topic, then its JSON.

    A new subscriber first gets the latest record of every point. No subscriber can stall the graph.
    The socket outlives the run, until `close`, the program's end, or a new block on the same endpoint.

    Args:
        endpoint: tcp://HOST:PORT or ipc://PATH. Host 0.0.0.0 serves other machines; port * picks a free one.
        bind: True listens at the endpoint. False connects to a subscriber or a proxy that listens there.

    Attributes:
        endpoint: The endpoint in use.
    """

    def __init__(self, endpoint: str = DEFAULT_ENDPOINT, bind: bool = True) -> None:
        bind = checks.choice("bind", bind, (True, False))
        earlier = _bound.get(checked_endpoint(endpoint, bind))
        if bind and earlier is not None and earlier._has_stopped:
            earlier.close()  # a finished graph may wait long for the garbage collector
        self._publisher = Publisher(endpoint, bind)
        self.endpoint = self._publisher.endpoint
        gr.basic_block.__init__(self, "metrics_publisher", None, None)
        self.listen()
        # Neither holds the block, so that dropping it frees the endpoint.
        closing = threading.Event()
        threading.Thread(target=_forward_late, args=(weakref.ref(self), closing), daemon=True).start()
        self._close = weakref.finalize(self, _close, weakref.ref(self), closing, self._publisher)
        if bind:
            _bound[self.endpoint] = self

    def on_record(self, record: Record) -> None:
        self._publisher.publish(record)

    def stop(self) -> bool:
        stopped = super().stop()
        self._publisher.flush()
        return stopped

    def close(self) -> None:
        """Sends what is left and frees the endpoint. Call it after the graph has ended."""
        self._close()


def _take_late(reference: "weakref.ref[metrics_publisher]") -> None:
    if (block := reference()) is not None:
        block.take_late()


def _forward_late(reference: "weakref.ref[metrics_publisher]", closing: threading.Event) -> None:
    while not closing.wait(_LATE_POLL_S):
        _take_late(reference)


def _close(
    reference: "weakref.ref[metrics_publisher]", closing: threading.Event, publisher: Publisher
) -> None:
    closing.set()
    _take_late(reference)
    publisher.close()
