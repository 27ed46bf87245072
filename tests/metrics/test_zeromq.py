import json
import random
import socket

import pytest
import zmq
from gnuradio.lora_lab import InputError, ParameterError, values
from gnuradio.lora_lab.metrics.records import zeromq
from gnuradio.lora_lab.metrics.records.zeromq import (
    Publisher,
    Subscriber,
    checked_endpoint,
    record_from_frames,
)
from live_support import ANY_PORT, measured, predicted, wait_until


def take(subscriber, count):
    return [wait_until(lambda: subscriber.receive(0.1)) for _ in range(count)]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (6000, "tcp://127.0.0.1:6000"),
        (":6000", "tcp://127.0.0.1:6000"),
        (" TCP://LocalHost:6000", "tcp://127.0.0.1:6000"),
        ("pi.local:6000", "tcp://pi.local:6000"),
        ("tcp://[::1]:0", "tcp://[::1]:*"),
        ("ipc:///a b/c", "ipc:///a b/c"),
    ],
)
def test_endpoints_as_typed(typed, meant):
    assert checked_endpoint(typed, bind=True) == meant


@pytest.mark.parametrize(
    "typed", ["", None, "tcp://a", "tcp://a:65536", "udp://a:1", "ipc://", "tcp://*:1", "a:0"]
)
def test_an_endpoint_that_cannot_be_dialled_is_refused(typed):
    with pytest.raises(ParameterError, match="endpoint"):
        checked_endpoint(typed, bind=False)


def test_a_late_subscriber_gets_the_latest_of_each_point_and_no_old_frame():
    curve = [predicted(snr_db=index / 100) for index in range(2500)]  # more than a subscriber's queue holds
    latest = [measured(1, snr_db=1), measured(7, snr_db=0)]
    with Publisher(ANY_PORT) as publisher:
        for record in (measured(3, snr_db=0), {"version": 1, "kind": "frame"}, *curve, *latest):
            publisher.publish(record)
        for _ in range(2):
            with Subscriber(publisher.endpoint) as subscriber:
                assert take(subscriber, 2502) == curve + latest
                assert subscriber.receive(0.1) is None


def test_a_publisher_that_connects_and_closes_at_once_still_delivers():
    with Subscriber(ANY_PORT, bind=True) as subscriber:
        with Publisher(subscriber.endpoint, bind=False) as publisher:
            subscriber.receive(0.2)  # ZeroMQ sends the subscription only when the socket is used
            publisher.publish(measured())
        assert take(subscriber, 1) == [measured()]
    with pytest.raises(ParameterError, match="closed"):
        publisher.publish(measured())


def test_a_subscriber_that_never_reads_costs_neither_time_nor_memory(monkeypatch):
    monkeypatch.setattr(values, "MAX_POINTS", 500)
    record, sent = measured() | {"padding": "x" * 4000}, 12_000
    with zmq.Context() as context, context.socket(zmq.SUB) as stuck, Publisher(ANY_PORT) as publisher:
        stuck.setsockopt(zmq.RCVHWM, 1)
        stuck.setsockopt(zmq.RCVBUF, 4096)
        stuck.subscribe("")
        stuck.connect(publisher.endpoint)
        publisher.publish(record)
        assert stuck.poll(30_000)
        for index in range(sent):
            publisher.publish(record | {"snr_db": index / 100})
        assert len(publisher._latest[b"measured"]) == 500
        queued = 0
        while stuck.poll(500):
            queued += bool(stuck.recv_multipart())
    assert 0 < queued < sent / 3


def test_an_endpoint_in_use_is_a_clear_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as holder, pytest.raises(ParameterError, match="is in use"):
        Publisher(f"tcp://127.0.0.1:{holder.getsockname()[1]}")
    (tmp_path / "results").write_text("precious")
    with pytest.raises(ParameterError, match="is in use"):
        Publisher(f"ipc://{tmp_path}/results")
    assert (tmp_path / "results").read_text() == "precious"
    with Publisher(f"ipc://{tmp_path}/s") as first, pytest.raises(ParameterError, match="is in use"):
        Publisher(first.endpoint)
    Publisher(first.endpoint).close()


def test_a_subscriber_survives_a_frame_that_makes_zeromq_hang_up(monkeypatch):
    monkeypatch.setattr(zeromq, "_MAX_WIRE_BYTES", 100_000)
    with Publisher(ANY_PORT) as publisher, Subscriber(publisher.endpoint) as subscriber:
        publisher.publish(measured())
        take(subscriber, 1)
        publisher.publish({"kind": "frame", "payload": "0" * 200_000})
        with pytest.raises(InputError, match="over 100,000 bytes"):
            take(subscriber, 1)
        assert take(subscriber, 1) == [measured()]


def test_mutated_messages_are_records_or_input_errors():
    generator, body = random.Random(1), json.dumps(measured(snr_db=-3)).encode()
    outcomes = set()
    for _ in range(3000):
        start = generator.randrange(len(body))
        patch = generator.choice(
            [b"", b"9" * 5000, b"NaN", b"[" * 5000, b"-", b"1e999", generator.randbytes(2)]
        )
        try:
            record = record_from_frames(
                [b"measured", body[:start] + patch + body[start + generator.randrange(5) :]]
            )
            json.dumps(record, allow_nan=False)
            outcomes.add("record")
        except InputError:
            outcomes.add("error")
    assert outcomes == {"record", "error"}
