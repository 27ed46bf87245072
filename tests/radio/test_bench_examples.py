"""The bench examples. Those with radios run under the real drivers, on the virtual radios."""

import gc

import pytest
from counting import assert_per_within_loss
from grc_support import load_flowgraph
from live_support import application, wait_until
from PyQt5 import QtCore, QtTest
from virtual_radio import USRP_ADDRESS, is_inside


def final_records(script, settings_folder, is_drawn=lambda kinds: True):
    text = script.read_text(encoding="utf-8")
    assert is_inside() or not ("soapy." in text or "uhd." in text)
    assert text.count("uhd.usrp_") == text.count(USRP_ADDRESS)
    application()
    QtCore.QSettings.setPath(QtCore.QSettings.NativeFormat, QtCore.QSettings.UserScope, str(settings_folder))
    graph = load_flowgraph(script)()
    if hasattr(graph, "throttle"):
        graph.throttle.set_sample_rate(1e9)
    graph.start()
    try:
        wait_until(
            lambda: any(record["stop_reason"] for record in graph.sink.records())
            and is_drawn({record["kind"] for record in graph.plot.records()}),
            lambda: QtTest.QTest.qWait(30),
        )
        return graph.sink.records()
    finally:
        graph.close()


def test_the_twin_agrees_with_simulate(scripts, tmp_path):
    records = final_records(scripts["bench_twin"], tmp_path, {"measured", "predicted"}.__eq__)
    assert [(r["packets"], r["receiver"], r["decoding"]) for r in records] == [(40, "external", "soft")] * 2
    assert_per_within_loss(records[0])


@pytest.mark.parametrize("name", ["soapy_bench", "uhd_bench"])
def test_an_example_with_radios_counts_all_its_packets(cable, scripts, tmp_path, name):
    cable.needs(name)
    records = final_records(scripts[name], tmp_path)
    gc.collect()  # UHD ends its stream only when its block is freed
    assert [record["packets"] for record in records] == [2, 2] and records[-1]["packet_errors"] == 0
    assert dict(cable.events())["tx peak"] < 0.8
