"""The radio examples. Those with a radio run under the real drivers, on the virtual radios."""

import ast
import contextlib
import gc
import json

import numpy as np
import pytest
from gnuradio import gr, lora_lab
from gnuradio.lora_lab import listening, phy, radio, theory
from grc_support import load_flowgraph
from live_support import application, wait_until
from PyQt5 import QtCore, QtTest
from virtual_radio import RTL_SDR, USRP, USRP_ADDRESS, is_inside

WITH_RADIO = {
    "soapy_receive": ("soapy.source", "lora_lab.frame_receiver", "lora_lab.frame_error_sink"),
    "uhd_receive": ("uhd.usrp_source", "lora_lab.frame_receiver", "lora_lab.frame_error_sink"),
    "soapy_transmit": ("soapy.sink", "lora_lab.frame_transmitter"),
    "uhd_transmit": ("uhd.usrp_sink", "lora_lab.frame_transmitter"),
    "uhd_transmit_collision": ("uhd.usrp_sink", "lora_lab.frame_transmitter", "lora_lab.interferer_source"),
}


def calls_in(script):
    nodes = ast.walk(ast.parse(script.read_text(encoding="utf-8")))
    return {ast.unparse(node.func): ast.unparse(node) for node in nodes if isinstance(node, ast.Call)}


@pytest.mark.parametrize("name", WITH_RADIO)
def test_examples_with_a_radio_compile(scripts, name):
    assert set(WITH_RADIO[name]) <= set(calls_in(scripts[name]))


def built(script, folder, **parameters):
    for name, call in calls_in(script).items():  # before anything is made
        assert is_inside() or not name.startswith(("uhd.", "soapy."))
        assert USRP_ADDRESS in call or not name.startswith("uhd.usrp_")
    application()
    QtCore.QSettings.setPath(QtCore.QSettings.NativeFormat, QtCore.QSettings.UserScope, str(folder))
    return load_flowgraph(script)(**parameters)


@contextlib.contextmanager
def running(graph):
    graph.start()
    try:
        yield graph
    finally:
        graph.close()


def over_the_cable(scripts, folder, cable, sender, receiver, n_sent):
    """The receiving flowgraph's records, summed, for what the sending one sends until its radio stalls."""
    cable.needs(sender, receiver)
    with running(built(scripts[sender], folder)) as graph:
        wait_until(lambda: "tx stalled" in dict(cable.events()))
        graph.set_bw(graph.bw)  # its callbacks must work too
    del graph
    gc.collect()  # UHD ends its stream only when its block is freed
    assert dict(cable.events())["tx peak"] <= 1, "the radio clips"

    def totals():
        keys = ("frames", "frames_missed", "frames_dropped", "symbol_errors")
        return tuple(sum(record.get(key) or 0 for record in graph.sink.records()) for key in keys)

    with running(built(scripts[receiver], folder)) as graph:
        wait_until(lambda: sum(totals()[:3]) >= n_sent)
    return totals()


# A test frame lasts 80.25 symbols of 1.024 ms. With the examples' gaps, 0.5 s holds five of them.
@pytest.mark.parametrize(
    ("sender", "receiver"),
    [
        ("uhd_transmit", "soapy_receive"),
        ("soapy_transmit", "uhd_receive"),
        ("uhd_transmit_collision", "soapy_receive"),
    ],
)
def test_each_example_reaches_a_radio_of_another_make(cable, scripts, tmp_path, sender, receiver):
    cable.lay(tx_stalls_at=0.6, rx_stalls_at=0.5, held_buffers=0, noise=0.2)
    assert over_the_cable(scripts, tmp_path, cable, sender, receiver, 5) == (5, 0, 0, 0)


@pytest.mark.parametrize("receiver", ["uhd_receive", "soapy_receive"])
def test_an_overflow_is_no_loss_of_the_link(cable, scripts, tmp_path, receiver):
    # It hits the third to the fifth of seven frames.
    cable.lay(tx_stalls_at=0.8, rx_stalls_at=0.7, overflow_at=0.22, overflow_for=0.2, noise=0.2)
    assert over_the_cable(scripts, tmp_path, cable, "uhd_transmit", receiver, 7) == (4, 0, 3, 0)


# Through UHD, as gr-soapy's sink drops bursts at random: its count of their samples is uninitialised.
@pytest.mark.parametrize(("multiple", "is_whole"), [(1, False), (131_072, True)])
def test_bursts_reach_the_air_whole_only_if_they_fill_a_hackrf_s_buffers(cable, multiple, is_whole):
    from gnuradio import uhd

    cable.needs(USRP)
    cable.lay(burst_pause=0.05, held_buffers=0)
    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    graph, hackrf = gr.top_block(), uhd.usrp_sink("type=soapy,driver=hackrf", stream, "packet_len")
    hackrf.set_samp_rate(2e6)
    hackrf.set_center_freq(868.1e6, 0)
    graph.connect(lora_lab.frame_transmitter(b"hello", 4, sample_rate=2e6, burst_multiple=multiple), hackrf)
    lora_lab.run(graph)
    del graph, hackrf
    gc.collect()
    with radio.open_source(RTL_SDR, 868.1e6, 125e3, seconds=0.6, warn=print) as source:
        frames = list(listening.Listener(source, phy.FrameSettings(), offset=[868.1e6 - source.frequency_hz]))
    assert ([frame.crc_ok for frame in frames] == [True] * 4) == is_whole


def test_the_twin_sends_what_the_collision_example_does(scripts):
    twin, real = calls_in(scripts["radio_twin"]), calls_in(scripts["uhd_transmit_collision"])
    for block in ("lora_lab.frame_transmitter", "lora_lab.interferer_source", "blocks.delay"):
        assert twin[block] == real[block]


def assert_lies_on_the_theory(script, folder, frames, sir_db, **parameters):
    graph = built(script, folder, **parameters)
    graph.set_snr_db(-9)
    graph.throttle.set_sample_rate(1e9)
    with running(graph):
        wait_until(
            lambda: sum(record.get("frames") or 0 for record in graph.sink.records()) >= frames
            and {record["kind"] for record in graph.plot.records()} == {"measured", "predicted"},
            lambda: QtTest.QTest.qWait(30),
        )
    records = graph.sink.records()
    counted, missed, symbols, errors = (
        sum(record[key] for record in records)
        for key in ("frames", "frames_missed", "symbols", "symbol_errors")
    )
    assert counted >= frames and missed <= 0.02 * counted
    assert max(records, key=lambda record: record["frames"])["snr_mean_db"] == pytest.approx(-9, abs=0.5)
    # The synchroniser may cost 0.3 dB. Errors come in clusters, hence five deviations.
    fewest, most = symbols * theory.ser(7, np.array([-9, -9.3]), sir_db, model="continuous")
    assert fewest - 5 * fewest**0.5 < errors < most + 5 * most**0.5


def test_the_twin_lies_on_the_theory(scripts, tmp_path):
    assert_lies_on_the_theory(scripts["radio_twin"], tmp_path, 100, 3)


def test_the_recording_example_runs_as_shipped(scripts, tmp_path):
    assert_lies_on_the_theory(scripts["recording_with_interferer"], tmp_path, 100, 6)


def test_a_written_recording_with_an_interferer(scripts, tmp_path, lora_lab_cli):
    lora_lab_cli("transmit", "frame.cf32", "--payload", "48656c6c6f")
    path = str(tmp_path / "frame.cf32")
    assert_lies_on_the_theory(scripts["recording_with_interferer"], tmp_path, 100, 6, path=path)


def test_a_real_recording_with_an_interferer(scripts, tmp_path, test_data):
    cases = json.loads((test_data / "captures/expected.json").read_text())
    case = next(case for case in cases if case["file"] == "sf7_bw125_2msps.cf32")
    path = test_data / "captures" / case["file"]
    assert_lies_on_the_theory(
        scripts["recording_with_interferer"],
        tmp_path,
        100,
        6,
        path=str(path),
        payload=case["payload"],
        samp_rate=case["sample_rate"],
        offset=case["offset_hz"] + case["cfo_hz"],
        level=float(np.fromfile(path, np.complex64)[5000:-5000].std()),
    )
