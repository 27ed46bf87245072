import gc
import json
import subprocess
import sys

import pmt
import pytest
import zmq
from gnuradio import lora_lab, zeromq
from gnuradio.lora_lab import ParameterError
from gnuradio.lora_lab.metrics.records.zeromq import Subscriber
from live_support import ANY_PORT, LinkGraph, wait_until

# Prints the last counts of each run. It dials before anything listens, as a user's script would.
_SUBSCRIBER = """
import json, sys, zmq
socket = zmq.Context().socket(zmq.SUB)
socket.subscribe("measured")
socket.connect(sys.argv[1])
print("ready", flush=True)
while socket.poll(60_000):
    record = json.loads(socket.recv_multipart()[1])
    if record["stop_reason"]:
        print(json.dumps([record["snr_db"], record["symbol_errors"], record["symbols"]]), flush=True)
"""

# Exits as soon as the graph has ended, without closing anything.
_SHORT_RUN = """
import sys
from gnuradio import lora_lab
from live_support import LinkGraph
graph = LinkGraph(snr_db=-11, count=700)
graph.feed(lora_lab.metrics_publisher(sys.argv[1]))
graph.run()
print(graph.sink.errors)
"""


@pytest.fixture
def follower():
    """A free endpoint, and a function that returns the final counts that another process got from it."""
    probe = lora_lab.metrics_publisher(ANY_PORT)
    probe.close()
    with subprocess.Popen(
        [sys.executable, "-c", _SUBSCRIBER, probe.endpoint], stdout=subprocess.PIPE
    ) as process:

        def final_counts(snr_db):
            while (counts := json.loads(process.stdout.readline()))[0] != snr_db:
                pass  # a repeat of the run before
            return counts[1:]

        assert process.stdout.readline().strip() == b"ready"
        yield probe.endpoint, final_counts
        process.kill()


def test_another_process_gets_the_final_counts_in_50_runs_of_50(follower):
    endpoint, final_counts = follower
    for run in range(50):
        snr_db, endless = -12 + run / 25, run % 2
        graph = LinkGraph(snr_db, count=None if endless else 1 + 97 * run, seed=run)
        publisher = graph.feed(lora_lab.metrics_publisher(endpoint))
        graph.start()
        if endless:
            wait_until(lambda: graph.sink.trials)  # noqa: B023
            graph.stop()
        graph.wait()
        publisher.close()
        assert final_counts(snr_db) == [graph.sink.errors, graph.sink.trials], f"run {run}"


def test_the_final_counts_outlive_the_process(follower, pytestconfig):
    endpoint, final_counts = follower
    command = [sys.executable, "-c", _SHORT_RUN, endpoint]
    result = subprocess.run(
        command, cwd=pytestconfig.rootpath / "tests" / "support", capture_output=True, check=True, timeout=90
    )
    assert final_counts(-11) == [int(result.stdout), 700]


def test_a_curve_that_is_finished_after_the_sink_still_goes_out():
    graph = LinkGraph(sir_db=2, count=10)
    publisher = graph.feed(lora_lab.metrics_publisher(ANY_PORT))
    graph.feed(publisher, graph.feed(lora_lab.prediction(snr_db=[-10, -8, -6], sir_db=2)))
    lora_lab.run(graph)
    with Subscriber(publisher.endpoint) as subscriber:
        records = [wait_until(lambda: subscriber.receive(0.1)) for _ in range(4)]
    assert sorted(record["kind"] for record in records) == ["measured"] + 3 * ["predicted"]


def test_a_feed_that_ends_early_does_not_silence_the_others():
    graph = LinkGraph(snr_db=-12)
    graph.sweep([-12, -11, -10], max_errors=2000)
    publisher = graph.feed(lora_lab.metrics_publisher(ANY_PORT))
    graph.feed(publisher, lora_lab.prediction(snr_db=[-10], once=True))
    lora_lab.run(graph)
    with Subscriber(publisher.endpoint) as subscriber:
        records = [wait_until(lambda: subscriber.receive(0.1)) for _ in range(4)]
    assert [record for record in records if record["kind"] == "measured"] == graph.sink.records()


def test_the_endpoint_is_held_while_it_is_needed_and_no_longer():
    graph = LinkGraph(count=10)
    endpoint = graph.feed(lora_lab.metrics_publisher(ANY_PORT)).endpoint
    with pytest.raises(ParameterError, match=f"{endpoint} is in use"):
        lora_lab.metrics_publisher(endpoint)
    lora_lab.run(graph)
    lora_lab.metrics_publisher(endpoint)
    gc.collect()
    assert lora_lab.metrics_publisher(endpoint).endpoint == endpoint


def test_metrics_also_suit_the_stock_message_sink():
    graph = LinkGraph()
    stock = zeromq.pub_msg_sink(ANY_PORT)
    graph.msg_connect(graph.sink, "metrics", stock, "in")
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe("")
        subscriber.connect(stock.last_endpoint())
        graph.start()
        arrived = subscriber.poll(60_000)
        graph.stop()
        graph.wait()
        assert arrived
        record = pmt.to_python(pmt.deserialize_str(subscriber.recv()))
    assert (record["kind"], record["snr_db"], record["sir_db"]) == ("measured", -10, None)
    assert 0 < record["symbols"] <= graph.sink.trials
