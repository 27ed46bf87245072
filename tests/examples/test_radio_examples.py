"""The radio examples. Those with a radio are only compiled: making a UHD or Soapy block looks for devices."""

import ast
import json

import numpy as np
import pytest
from gnuradio.lora_lab import theory
from grc_support import EXAMPLES, compile_flowgraphs, load_flowgraph
from live_support import application, wait_until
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
    """The examples as they are, but seeded."""
    folder, names = tmp_path_factory.mktemp("radio_examples"), [*WITH_RADIO, *WITHOUT_RADIO]
    for name in names:
        text = (EXAMPLES / "radio" / f"{name}.grc").read_text(encoding="utf-8")
        (folder / f"{name}.grc").write_text(text.replace("seed: None", "seed: '1'"), encoding="utf-8")
    return dict(zip(names, compile_flowgraphs([folder / f"{n}.grc" for n in names], folder), strict=True))


def calls_in(script):
    nodes = ast.walk(ast.parse(script.read_text(encoding="utf-8")))
    return {ast.unparse(node.func): ast.unparse(node) for node in nodes if isinstance(node, ast.Call)}


@pytest.mark.parametrize("name", WITH_RADIO)
def test_examples_with_a_radio_compile(scripts, name):
    assert set(WITH_RADIO[name]) <= set(calls_in(scripts[name]))


def test_the_usrp_waits_for_a_length_tag_only_where_there_is_one(scripts):
    for name, bursts in (("uhd_transmit", True), ("uhd_transmit_collision", False)):
        calls = calls_in(scripts[name])
        assert f"bursts=bool({bursts})" in calls["lora_lab.frame_transmitter"]
        assert ("'packet_len'" in calls["uhd.usrp_sink"]) == bursts


def test_the_twin_sends_what_the_collision_example_does(scripts):
    twin, real = calls_in(scripts["radio_twin"]), calls_in(scripts["uhd_transmit_collision"])
    for block in ("lora_lab.frame_transmitter", "lora_lab.interferer_source", "blocks.delay"):
        assert twin[block] == real[block]


def assert_lies_on_the_theory(script, folder, frames, sir_db, **parameters):
    assert not any(call.startswith(("uhd.", "soapy.")) for call in calls_in(script))
    application()
    QtCore.QSettings.setPath(QtCore.QSettings.NativeFormat, QtCore.QSettings.UserScope, str(folder))
    graph = load_flowgraph(script)(**parameters)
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


def test_a_written_recording_with_an_interferer(scripts, tmp_path, lora_lab_cli):
    lora_lab_cli("transmit", "frame.cf32", "--payload", "48656c6c6f")
    path = str(tmp_path / "frame.cf32")
    assert_lies_on_the_theory(scripts["recording_with_interferer"], tmp_path, 500, 6, path=path)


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
