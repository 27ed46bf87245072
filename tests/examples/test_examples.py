"""Compiles the simulation examples with grcc, and runs what it generates."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks
from gnuradio.lora_lab import Link, theory
from gnuradio.lora_lab.metrics.records.schema import COUNT_KEYS
from gnuradio.lora_lab.metrics.records.zeromq import Publisher, Subscriber
from grc_support import EXAMPLES, compile_flowgraphs, load_flowgraph, scratch_environment
from live_support import ANY_PORT, application, measured, wait_until
from PyQt5 import QtCore, QtTest, QtWidgets

NAMES = sorted(path.stem for path in EXAMPLES.glob("simulation/*.grc"))
PROMPT_S = 20  # only tells an exit from a hang, on however busy a machine

# Runs a generated script, says when its window is up, and can close that window.
_LAUNCHER = """
import runpy, sys
from PyQt5 import Qt
script, ending = sys.argv[1:]
def exec_(self, stock=Qt.QApplication.exec_):
    Qt.QTimer.singleShot(300, lambda: print("running", flush=True))
    if ending == "close":
        Qt.QTimer.singleShot(300, self.closeAllWindows)
    stock()
Qt.QApplication.exec_ = exec_
sys.argv = [script]
runpy.run_path(script, run_name="__main__")
"""


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """The examples as they are, but seeded."""
    folder = tmp_path_factory.mktemp("examples")
    for name in NAMES:
        text = (EXAMPLES / "simulation" / f"{name}.grc").read_text(encoding="utf-8")
        assert "  id: note\n" in text
        (folder / f"{name}.grc").write_text(text.replace("seed: None", "seed: '1'"), encoding="utf-8")
    return dict(
        zip(NAMES, compile_flowgraphs([folder / f"{name}.grc" for name in NAMES], folder), strict=True)
    )


@pytest.fixture
def window(scripts, tmp_path):
    """Builds an example's window, and closes it afterwards."""
    application()
    QtCore.QSettings.setPath(QtCore.QSettings.NativeFormat, QtCore.QSettings.UserScope, str(tmp_path))
    graphs = []

    def build(name):
        graphs.append(load_flowgraph(scripts[name])())
        graphs[-1].show()
        return graphs[-1]

    yield build
    for graph in graphs:
        graph.close()


def run_until(condition):
    return wait_until(condition, lambda: QtTest.QTest.qWait(30))


def drag(graph, variable, value):
    getattr(graph, f"_{variable}_win").findChild(QtWidgets.QDoubleSpinBox).setValue(value)


def points(graph, kind="measured", **fields):
    wanted = (fields | {"kind": kind}).items()
    return {
        each["snr_db"]: each
        for each in graph.plot.records()
        if wanted <= each.items() and "quick" not in each
    }


def has_curve(graph, **fields):
    """Whether an exact curve has come, be it only the rough one."""
    wanted = (fields | {"kind": "predicted", "method": "exact"}).items()
    return any(wanted <= record.items() for record in graph.plot.records())


def assert_agrees_with_theory(record, rate):
    errors, trials = (record[key] for key in COUNT_KEYS[rate])
    predicted = theory.predict(Link.from_record(record), quick=True)
    expected, unsure = (getattr(predicted, key) * trials for key in (rate, f"{rate}_error"))
    cluster = record["frame_len"] if rate == "ser" else 1  # at worst, a frame's symbols all fail together
    assert abs(errors - expected) <= 5 * (cluster * expected) ** 0.5 + cluster + unsure, record


def test_ser_settles_on_theory_and_a_slider_leaves_old_counts_alone(window):
    graph = window("ser_vs_theory")
    graph.start()
    run_until(lambda: len(points(graph)) >= 4 and len(points(graph, "predicted", method="exact")) == 13)
    drag(graph, "sir_db", 0)
    run_until(lambda: points(graph, sir_db=0))
    before = [record for record in graph.sink.records() if record["sir_db"] == 3]
    run_until(lambda: len(points(graph, sir_db=0)) >= 4)
    curves = [
        run_until(lambda m=m: points(graph, "predicted", sir_db=0, method=m).get(-12)) for m in theory.METHODS
    ]
    graph.close()

    assert [record for record in graph.sink.records() if record["sir_db"] == 3] == before
    assert points(graph, sir_db=3) == {record["snr_db"]: record for record in before}
    for record in graph.sink.records():
        assert_agrees_with_theory(record, "ser")
    expected = [theory.ser(7, -12, 0, method=method) for method in theory.METHODS]
    assert [record["ser"] for record in curves] == pytest.approx(expected, rel=1e-6)


def test_fixing_tau_starts_a_new_link_and_the_sliders_still_work(window, caplog):
    graph = window("ser_vs_theory")
    graph.start()
    graph.findChild(QtWidgets.QCheckBox).click()
    for tau in (20, 10.25):
        drag(graph, "tau", tau)
        run_until(lambda tau=tau: f"No paper curve: tau is {tau}" in graph.plot.qwidget()._notes.text)
    run_until(lambda: points(graph, "predicted", tau=10.25))
    assert len(caplog.records) == 1
    drag(graph, "sir_db", 1)
    assert_agrees_with_theory(run_until(lambda: points(graph, tau=10.25, sir_db=1).get(-12)), "ser")


def test_fer_under_random_collisions_settles_on_theory(window):
    graph = window("fer_random_collisions")
    graph.start()
    run_until(lambda: len(points(graph)) >= 5 and has_curve(graph, overlap="random"))
    graph.close()
    for record in points(graph).values():
        assert (record["frame_len"], record["overlap"]) == (10, "random")
        assert_agrees_with_theory(record, "fer")


def test_the_drop_down_changes_the_coding_rate_of_counts_and_curve(window):
    graph = window("per_and_fer")
    graph.start()
    for cr in (1, 2, 3, 4):
        graph._cr_combo_box.setCurrentIndex(cr - 1)
        run_until(lambda cr=cr: points(graph, cr=cr))
        if cr in (2, 3):
            continue
        run_until(lambda cr=cr: points(graph, cr=cr).get(-8, {}).get("packets", 0) >= 100)
        run_until(lambda cr=cr: has_curve(graph, cr=cr))
    graph.close()
    graph.plot.qwidget().redraw()
    labels = " ".join(label.text for _, label in graph.plot.qwidget()._legend.items)
    assert all(f"CR 4/{bits}, {rate}" in labels for bits in (5, 6, 7, 8) for rate in ("PER", "FER"))
    for record in (points(graph, cr=cr)[-8] for cr in (1, 4)):
        assert record["frame_len"] == Link(payload_len=16, cr=record["cr"]).frame_len
        assert "unmodelled" not in record and record["per"] < record["fer"]
        for rate in ("fer", "per"):
            assert_agrees_with_theory(record, rate)


def test_fading_and_other_interferers_settle_on_theory(window):
    graph, channel = window("real_channels"), {"fading": "rayleigh", "interferers": 3, "interferer_sf": 9}
    graph.start()
    run_until(lambda: len(points(graph, **channel)) >= 4 and has_curve(graph, **channel))
    graph.close()
    for record in graph.sink.records():
        assert "unmodelled" not in record
        assert_agrees_with_theory(record, "ser")


def test_the_spectrums_window_opens_large_enough(window):
    graph = window("dechirped_spectrum")
    type(graph).__init__.__globals__["snippets_main_after_init"](graph)  # as the generated main() does
    run_until(lambda: graph._spectrum_win.visibleRegion().boundingRect().height() >= 400)
    run_until(lambda: not graph.top_scroll.verticalScrollBar().maximum())
    assert not graph.top_scroll.horizontalScrollBar().maximum()


def test_the_interferers_peaks_follow_tau(window):
    graph = window("dechirped_spectrum")
    spectra = blocks.vector_sink_f(128)
    graph.connect((graph.demodulator, 1), spectra)
    graph.connect(graph.only_wanted, marked := blocks.probe_signal_vf(128))
    graph.start()
    drag(graph, "snr_db", 30)

    def peaks():
        spectra.reset()
        rows = np.reshape(run_until(spectra.data), (-1, 128))
        return [np.median(rows[:, 32]), np.median(np.delete(rows, 32, axis=1).max(axis=1))]

    for tau in (16, 40):
        drag(graph, "tau", tau)
        # A part of a chirp gives a peak as high as its share of the symbol.
        expected = [1, 10 ** (-3 / 20) * (1 - tau / 128)]
        run_until(lambda expected=expected: np.allclose(peaks(), expected, atol=0.03))
    assert list(np.flatnonzero(marked.level())) == [32]


@pytest.mark.parametrize(
    ("name", "ending"),
    [("ser_vs_theory", "close"), ("fer_random_collisions", "ctrl-c"), ("dechirped_spectrum", "close")],
)
def test_closing_the_window_or_ctrl_c_exits_promptly(name, ending, scripts, tmp_path):
    command = [sys.executable, "-c", _LAUNCHER, scripts[name], ending]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=scratch_environment(tmp_path)
    ) as process:
        try:
            assert "running\n" in process.stdout  # without X11's headers, Companion's code warns first
            if ending == "ctrl-c":
                process.send_signal(signal.SIGINT)
            assert process.wait(PROMPT_S) == 0
        finally:
            process.kill()


@pytest.mark.parametrize("interrupted", [False, True])
def test_the_headless_graph_publishes_and_ends(interrupted, scripts, tmp_path):
    endpoint, latest = f"ipc://{tmp_path}/s", {}
    command = [sys.executable, scripts["headless_publisher"], "--sir-db", "0", "--endpoint", endpoint]
    with (
        Subscriber(endpoint) as subscriber,
        subprocess.Popen(command, env=scratch_environment(tmp_path)) as process,
    ):
        try:
            while (running := process.poll() is None) | bool(record := subscriber.receive(0.2)):
                # The predicted curve can come before anything is counted.
                has_counts = any(kind == "measured" for kind, _ in latest)
                if record and record["kind"] == "measured" and interrupted and running and not has_counts:
                    process.send_signal(signal.SIGINT)
                if record:
                    latest[record["kind"], record["snr_db"]] = record
        finally:
            process.kill()
    counts = [record for (kind, _), record in latest.items() if kind == "measured"]
    assert process.returncode == 0 and counts[-1]["stop_reason"] == "stopped"
    for record in counts:
        assert_agrees_with_theory(record, "ser")
    if not interrupted:
        assert set(latest) == {
            (kind, snr_db) for kind in ("measured", "predicted") for snr_db in range(-12, 1, 2)
        }
        assert min(record["symbol_errors"] for record in counts) >= 100


def test_the_plain_subscriber_prints_the_counts():
    with Publisher(ANY_PORT) as publisher:
        publisher.publish(measured(5, 1000, snr_db=-8))
        command = [sys.executable, EXAMPLES / "scripts" / "subscriber.py", publisher.endpoint]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout.readline() == "SNR -8.0 dB: 5 errors in 1000 symbols\n"
            finally:
                process.kill()
