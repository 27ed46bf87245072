"""The radio examples. Those with a radio run on stand-ins: making a UHD or Soapy block looks for devices."""

import ast
import json

import numpy as np
import pytest
import stand_in_radios
from gnuradio import gr, lora_lab
from gnuradio.lora_lab import phy, theory
from grc_support import EXAMPLES, compile_flowgraphs, load_flowgraph
from live_support import ANY_PORT, application, wait_until
from PyQt5 import QtCore, QtTest

WITH_RADIO = {
    "soapy_receive": ("soapy.source", "lora_lab.frame_receiver", "lora_lab.frame_error_sink"),
    "uhd_receive": ("uhd.usrp_source", "lora_lab.frame_receiver", "lora_lab.frame_error_sink"),
    "soapy_transmit": ("soapy.sink", "lora_lab.frame_transmitter"),
    "uhd_transmit": ("uhd.usrp_sink", "lora_lab.frame_transmitter"),
    "uhd_transmit_collision": ("uhd.usrp_sink", "lora_lab.frame_transmitter", "lora_lab.interferer_source"),
}
WITHOUT_RADIO = ("radio_twin", "recording_with_interferer")


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """The examples as they are, but seeded and on any free port."""
    folder, names = tmp_path_factory.mktemp("radio_examples"), [*WITH_RADIO, *WITHOUT_RADIO]
    for name in names:
        text = (EXAMPLES / "radio" / f"{name}.grc").read_text(encoding="utf-8")
        text = text.replace("seed: None", "seed: '1'").replace("tcp://127.0.0.1:5555", ANY_PORT)
        (folder / f"{name}.grc").write_text(text, encoding="utf-8")
    return dict(zip(names, compile_flowgraphs([folder / f"{n}.grc" for n in names], folder), strict=True))


def calls_in(script):
    nodes = ast.walk(ast.parse(script.read_text(encoding="utf-8")))
    return {ast.unparse(node.func): ast.unparse(node) for node in nodes if isinstance(node, ast.Call)}


@pytest.mark.parametrize("name", WITH_RADIO)
def test_examples_with_a_radio_compile(scripts, name):
    assert set(WITH_RADIO[name]) <= set(calls_in(scripts[name]))


def built(script, folder, modules=None, **parameters):
    application()
    QtCore.QSettings.setPath(QtCore.QSettings.NativeFormat, QtCore.QSettings.UserScope, str(folder))
    flowgraph = load_flowgraph(script)
    for name in ("uhd", "soapy"):  # before anything is made
        assert flowgraph.__init__.__globals__.get(name) in (None, (modules or {}).get(name))
    return flowgraph(**parameters)


def over_the_bench(scripts, folder, bench, sender, receiver):
    """The receiving flowgraph's records, summed, for what the sending one has sent."""
    with stand_in_radios.installed(bench) as modules:
        for name in (sender, receiver):
            graph = built(scripts[name], folder, modules)
            graph.start()
            try:
                if name == sender:
                    graph.wait()
                    bench.air = graph.radio.air()
                    graph.set_bw(graph.bw)  # its callbacks must work too
                else:
                    wait_until(lambda sink=graph.sink: sink.records()[0]["stop_reason"] == "end_of_stream")
            finally:
                graph.close()
    keys = ("frames", "frames_missed", "frames_dropped", "symbol_errors")
    return tuple(sum(record.get(key) or 0 for record in graph.sink.records()) for key in keys)


# A test frame lasts 80.25 symbols of 1.024 ms. With the examples' gaps, 1 s holds 10, or 11 collisions.
@pytest.mark.parametrize(
    ("sender", "receiver", "frames"),
    [
        ("uhd_transmit", "soapy_receive", 10),
        ("soapy_transmit", "uhd_receive", 10),
        ("uhd_transmit_collision", "soapy_receive", 11),
    ],
)
def test_each_example_reaches_a_radio_of_another_make(scripts, tmp_path, sender, receiver, frames):
    bench = stand_in_radios.Bench(seconds=1)
    assert over_the_bench(scripts, tmp_path, bench, sender, receiver) == (frames, 0, 0, 0)


@pytest.mark.parametrize("receiver", ["uhd_receive", "soapy_receive"])
def test_an_overflow_is_no_loss_of_the_link(scripts, tmp_path, receiver):
    bench = stand_in_radios.Bench(seconds=0.7)
    bench.overflow_s = (0.22, 0.42)  # hits the third to the fifth of seven frames
    assert over_the_bench(scripts, tmp_path, bench, "uhd_transmit", receiver) == (4, 0, 3, 0)


@pytest.mark.parametrize(
    ("multiple", "is_whole"), [(1, False), (stand_in_radios.HACKRF_BUFFER_SAMPLES, True)]
)
def test_bursts_reach_the_air_whole_only_if_they_fill_a_hackrf_s_buffers(multiple, is_whole):
    graph, radio = gr.top_block(), stand_in_radios.HackRf(stand_in_radios.Bench(seconds=9))
    radio.set_sample_rate(0, 2e6)
    radio.set_length_tag_name("packet_len")
    graph.connect(lora_lab.frame_transmitter(b"hello", 4, sample_rate=2e6, burst_multiple=multiple), radio)
    lora_lab.run(graph)
    receiver = phy.Receiver(phy.FrameSettings(sample_rate=2e6))
    frames = receiver.push(radio.air(pause_s=0.05).samples) + receiver.flush()
    assert ([frame.crc_ok for frame in frames] == [True] * 4) == is_whole


def test_the_twin_sends_what_the_collision_example_does(scripts):
    twin, real = calls_in(scripts["radio_twin"]), calls_in(scripts["uhd_transmit_collision"])
    for block in ("lora_lab.frame_transmitter", "lora_lab.interferer_source", "blocks.delay"):
        assert twin[block] == real[block]


def assert_lies_on_the_theory(script, folder, frames, sir_db, **parameters):
    graph = built(script, folder, **parameters)
    graph.set_snr_db(-9)
    graph.throttle.set_sample_rate(1e9)
    graph.start()
    try:
        wait_until(
            lambda: graph.receiver.summary.frames >= frames
            and {record["kind"] for record in graph.plot.records()} == {"measured", "predicted"},
            lambda: QtTest.QTest.qWait(30),
        )
    finally:
        graph.close()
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
    assert_lies_on_the_theory(scripts["radio_twin"], tmp_path, 200, 3)


def test_the_recording_example_runs_as_shipped(scripts, tmp_path):
    assert_lies_on_the_theory(scripts["recording_with_interferer"], tmp_path, 100, 6)


def test_a_written_recording_with_an_interferer(scripts, tmp_path, lora_lab_cli):
    lora_lab_cli("transmit", "frame.cf32", "--payload", "48656c6c6f")
    path = str(tmp_path / "frame.cf32")
    assert_lies_on_the_theory(scripts["recording_with_interferer"], tmp_path, 400, 6, path=path)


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
