"""Records over ZeroMQ: two frames, the record's kind as the topic and then its JSON."""

from __future__ import annotations

import json
import re
import socket
import threading
import time
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from ... import checks, values
from ...errors import InputError, ParameterError
from .formats import record_to_json
from .schema import Record, Subject, checked_record

__all__ = ["Publisher", "Subscriber"]

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"
MAX_RECORD_BYTES = 1 << 16

_TCP = re.compile(r"(?:tcp://)?(?:(\[[0-9a-f:.]+\]|[\w.*-]*):)?(\d{1,5}|\*)", re.ASCII | re.IGNORECASE)
_QUEUE_RECORDS = 1000  # for each subscriber; beyond it that subscriber loses records
_TICK_S = 0.02
_RESENDS_A_TICK = 200  # so that a long replay does not overflow the queue
_RESENT = (b"predicted", b"measured", b"device")  # a late subscriber gets the latest of these
_REDIAL_S = 0.5  # ZeroMQ redials a waiting peer every 0.1 to 0.2 s
_LINGER_MS = 1000
_MAX_WIRE_BYTES = 1 << 26  # ZeroMQ hangs up on a longer frame instead of storing it


def checked_endpoint(endpoint: object, bind: bool) -> str:
    """ZeroMQ's spelling of tcp://HOST:PORT, HOST:PORT, PORT (on loopback) or ipc://PATH."""
    if isinstance(endpoint, str) and re.fullmatch(r"ipc://[^\0]+", endpoint):
        return endpoint
    match = _TCP.fullmatch(values.plain(str(endpoint)))
    if not match or (match[2] != "*" and int(match[2]) > 65535):
        raise checks.refuse("endpoint", endpoint, "tcp://HOST:PORT with a port up to 65535, or ipc://PATH")
    host = "127.0.0.1" if (match[1] or "localhost").lower() == "localhost" else match[1]
    port = match[2].lstrip("0") or "*"
    if not bind and "*" in host + port:
        raise checks.refuse(
            "endpoint", endpoint, f"a host and a port to connect to, as in {DEFAULT_ENDPOINT}"
        )
    return f"tcp://{host}:{port}"


def point_of(record: Mapping[str, Any]) -> Hashable:
    """Equal for two records when the later replaces the earlier."""
    if record["kind"] == "device":
        return ("device", record.get("dev_addr"))
    method = record.get("method") if record["kind"] == "predicted" else None
    return (record["kind"], method, Subject.of(record))


def _ipc_is_taken(path: Path) -> bool:
    # ZeroMQ would delete whatever is there: another publisher's socket, or a file.
    if not path.is_socket():
        return path.exists()
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(_REDIAL_S)
        return probe.connect_ex(str(path)) == 0


def _open(kind: int, endpoint: str, bind: bool, options: Mapping[int, int | bytes]) -> zmq.Socket:
    """A socket with a context of its own, because only a context's end waits for unsent messages."""
    opened = zmq.Context().socket(kind)
    for option, value in {zmq.IPV6: int("[" in endpoint), **options}.items():
        opened.setsockopt(option, value)
    try:
        if bind and endpoint.startswith("ipc://") and _ipc_is_taken(Path(endpoint.removeprefix("ipc://"))):
            raise zmq.ZMQError(zmq.EADDRINUSE)
        (opened.bind if bind else opened.connect)(endpoint)
    except (zmq.ZMQError, OSError) as error:
        opened.context.destroy(linger=0)
        if error.errno == zmq.EADDRINUSE:
            raise ParameterError(
                f"{endpoint} is in use: stop what holds it, or use another endpoint"
            ) from None
        action, cure = ("bind", "an address of this machine") if bind else ("connect to", "a valid address")
        raise ParameterError(f"cannot {action} {endpoint} ({error.strerror}): use {cure}") from None
    return opened


class Publisher:
    """A PUB socket that never blocks, and that brings each new subscriber up to date.

    It keeps the latest record of the last 10,000 measured and 10,000 predicted points, and sends them
    again whenever someone subscribes. Frame records go out once. Any thread may call it.

    Attributes:
        endpoint: The endpoint in use, with the port that a `*` was given.
    """

    def __init__(self, endpoint: str = DEFAULT_ENDPOINT, bind: bool = True) -> None:
        # XPUB is a PUB that also shows the subscriptions.
        options = {zmq.XPUB_VERBOSE: 1, zmq.SNDHWM: _QUEUE_RECORDS, zmq.MAXMSGSIZE: MAX_RECORD_BYTES}
        self._socket = _open(zmq.XPUB, checked_endpoint(endpoint, bind), bind, options)
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._redialled_s = time.monotonic() + _REDIAL_S
        self._latest: dict[bytes, dict[Hashable, bytes]] = {topic: {} for topic in _RESENT}
        self._to_resend: dict[tuple[bytes, Hashable], None] = {}  # an ordered set
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="lora_lab publisher", daemon=True)
        self._thread.start()

    def __enter__(self) -> Publisher:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def publish(self, record: Mapping[str, Any]) -> None:
        topic, body = record["kind"].encode(), record_to_json(record).encode()
        with self._lock:
            if self._closing.is_set():
                raise ParameterError(f"the publisher on {self.endpoint} is closed: make a new one")
            self._note_subscriptions()
            self._socket.send_multipart([topic, body])
            if (latest := self._latest.get(topic)) is not None:
                point = point_of(record)
                self._forget(topic, point)
                latest[point] = body
                if len(latest) > values.MAX_POINTS:
                    self._forget(topic, next(iter(latest)))

    def flush(self) -> None:
        """Returns once every subscriber that was waiting has been sent the latest records."""
        time.sleep(max(0.0, self._redialled_s - time.monotonic()))
        # Counted, so that a stream of new subscribers cannot keep us here.
        for _ in range(len(self._latest) * values.MAX_POINTS // _RESENDS_A_TICK):
            if not self._resend_some():
                return
            time.sleep(_TICK_S)

    def close(self) -> None:
        """Flushes and frees the endpoint. A subscriber that does not read delays this by a second."""
        self._closing.set()
        if threading.current_thread() is not self._thread:  # a finaliser can run on any thread
            self._thread.join()

    def _serve(self) -> None:
        while not self._closing.wait(_TICK_S):
            self._resend_some()
        self.flush()
        with self._lock:
            self._socket.context.destroy(linger=_LINGER_MS)

    def _forget(self, topic: bytes, point: Hashable) -> None:
        self._latest[topic].pop(point, None)
        self._to_resend.pop((topic, point), None)

    def _note_subscriptions(self) -> None:
        for _ in range(_QUEUE_RECORDS):
            if not self._socket.poll(0):
                return
            event = self._socket.recv()
            for topic, latest in self._latest.items():
                if event.startswith(b"\x01") and topic.startswith(event[1:]):
                    self._to_resend |= {(topic, point): None for point in latest}

    def _resend_some(self) -> bool:
        """Whether more is left."""
        with self._lock:
            if self._socket.closed:
                return False
            self._note_subscriptions()
            for topic, point in list(self._to_resend)[:_RESENDS_A_TICK]:
                del self._to_resend[topic, point]
                self._socket.send_multipart([topic, self._latest[topic][point]])
            return bool(self._to_resend)


def record_from_frames(frames: list[bytes]) -> Record:
    """The record in one ZeroMQ message, or an InputError."""
    if (size := sum(map(len, frames))) > MAX_RECORD_BYTES:
        raise InputError(f"it has {size:,} bytes, and the limit is {MAX_RECORD_BYTES:,}")
    if len(frames) != 2:
        raise InputError(f"it has {len(frames)} frame(s), not a topic and JSON: send with metrics_publisher")
    try:
        candidate = json.loads(frames[1].decode())
    except (ValueError, RecursionError):
        raise InputError("its second frame is not JSON") from None
    record = checked_record(candidate)
    if frames[0] != record["kind"].encode():
        raise InputError(f"its topic is not its kind, {record['kind']}")
    return record


class Subscriber:
    """A SUB socket that takes every kind of record, and waits for a publisher that is absent or restarts."""

    def __init__(self, endpoint: str = DEFAULT_ENDPOINT, bind: bool = False) -> None:
        options: dict[int, int | bytes] = {zmq.SUBSCRIBE: b"", zmq.MAXMSGSIZE: _MAX_WIRE_BYTES}
        # A publisher whose machine vanished never says goodbye.
        options |= {zmq.TCP_KEEPALIVE: 1, zmq.TCP_KEEPALIVE_IDLE: 10, zmq.TCP_KEEPALIVE_INTVL: 5}
        self._socket = _open(zmq.SUB, checked_endpoint(endpoint, bind), bind, options)
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._events = self._socket.get_monitor_socket(
            zmq.EVENT_CONNECT_RETRIED | (0 if bind else zmq.EVENT_DISCONNECTED)
        )
        self._hung_up_s: float | None = None

    def __enter__(self) -> Subscriber:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def receive(self, timeout_s: float) -> Record | None:
        """The next record, or None if none came in time. A bad message is an InputError; call again."""
        if self._socket.poll(round(timeout_s * 1000)):
            return record_from_frames(self._socket.recv_multipart())
        self._redial_if_abandoned()
        return None

    def close(self) -> None:
        self._socket.disable_monitor()
        self._socket.context.destroy(linger=0)

    def _redial_if_abandoned(self) -> None:
        # ZeroMQ redials by itself, except after it has hung up on a peer that broke its rules.
        while self._events.poll(0):
            hung_up = recv_monitor_message(self._events)["event"] == zmq.EVENT_DISCONNECTED
            self._hung_up_s = time.monotonic() if hung_up else None
        if self._hung_up_s is not None and time.monotonic() > self._hung_up_s + _REDIAL_S:
            self._hung_up_s = None
            self._socket.disconnect(self.endpoint)
            self._socket.connect(self.endpoint)
            raise InputError(f"it has over {_MAX_WIRE_BYTES:,} bytes, or its sender is no ZeroMQ publisher")
