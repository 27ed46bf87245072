import numpy as np
import pytest
from gnuradio import lora_lab
from gnuradio.lora_lab import ParameterError, theory
from live_support import LinkGraph, measured, predicted, wait_until


def driven(**options):
    """A sweep outside any graph, and the list of the commands that it sends."""
    sweep, commands = lora_lab.snr_sweep(**options), []
    sweep.send = lambda port, command: commands.append(command)
    sweep.start()
    return sweep, commands


def test_a_whole_curve_builds_in_one_run_and_the_graph_ends():
    graph = LinkGraph(snr_db=-12)
    graph.sweep("-12,-10,-9,0", max_errors=200, max_trials=30_000)
    lora_lab.run(graph)
    records = graph.sink.records()
    assert [record["snr_db"] for record in records] == [-12, -10, -9, 0]
    for record in records:
        assert record["symbol_errors"] >= 200 or record["symbols"] >= 30_000
        expected = theory.ser(7, record["snr_db"]) * record["symbols"]
        assert abs(record["symbol_errors"] - expected) <= 5 * expected**0.5


def test_it_takes_over_a_channel_that_starts_elsewhere_and_counts_frames():
    graph = LinkGraph(snr_db=None, sir_db=3, frame_len=20)
    graph.sweep(np.array([-8.0, -6.0]), max_errors=0, max_trials=1500, rate="fer")
    lora_lab.run(graph)
    frames = {record["snr_db"]: record["frames"] for record in graph.sink.records()}
    assert min(frames[-8], frames[-6]) >= 1500


def test_a_new_sir_gets_a_curve_of_its_own():
    graph = LinkGraph(snr_db=-12, sir_db=3)
    graph.sweep([-12, -11, -10], max_errors=50, repeat=True)

    def snrs(sir_db):
        return {record["snr_db"] for record in graph.sink.records() if record["sir_db"] == sir_db}

    graph.start()
    try:
        wait_until(lambda: len(snrs(3)) == 3)
        graph.interferer.set_sir_db(0)
        wait_until(lambda: len(snrs(0)) == 3)
    finally:
        graph.stop()
        graph.wait()
    assert snrs(0) == snrs(3) == {-12, -11, -10}


def test_it_steps_on_the_very_limit_and_stops_once():
    sweep, commands = driven(snr_db=[-3, -2], max_errors=10, max_trials=1000)
    for record in (measured(9, 999, snr_db=-3), predicted(snr_db=-3)):
        sweep.on_record(record)
    assert commands == [{"snr_db": -3}]
    for record in (measured(10, 999, snr_db=-3), measured(0, 1000, snr_db=-2), measured(0, 2000, snr_db=-2)):
        sweep.on_record(record)
    assert commands == [{"snr_db": -3}, {"snr_db": -2}, {"stop": True}]


def test_repeat_doubles_the_limits_and_a_reset_starts_afresh():
    sweep, commands = driven(snr_db=[-3, -2], max_errors=10, repeat=True)
    steps = [(10, -3, -2), (10, -2, -3), (19, -3, -3), (40, -3, -2), (20, -2, -2), (1, -2, -3)]
    for errors, snr_db, expected in steps:
        sweep.on_record(measured(errors, 100 * errors, snr_db=snr_db))
        assert commands[-1] == {"snr_db": expected}


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"snr_db": []}, "snr_db"),
        ({"snr_db": "0:-5:1"}, "empty"),
        ({"snr_db": range(10**9)}, "10,000"),
        ({"snr_db": [float("nan")]}, "snr_db"),
        ({"snr_db": None}, "snr_db"),
        ({"max_errors": 0, "max_trials": 0}, "both 0"),
        ({"rate": "ber"}, "rate"),
    ],
)
def test_bad_parameters_are_named(options, word):
    with pytest.raises(ParameterError, match=word):
        lora_lab.snr_sweep(**options)
