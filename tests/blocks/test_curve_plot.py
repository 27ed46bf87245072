import csv
import math
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import gr, lora_lab
from gnuradio.lora_lab import Link
from gnuradio.lora_lab.metrics import Counts, measured_record, predicted_record
from live_support import LinkGraph, application, measured, predicted, wait_until
from PyQt5 import QtGui, QtWidgets


@pytest.fixture(scope="module", autouse=True)
def qt():
    application()


def drawn(plot, *records):
    for record in records:
        plot.on_record(record)
    plot.qwidget().redraw()
    return [trace for trace in plot.qwidget()._traces if trace.link]


def legend(plot):
    return [label.text for _, label in plot.qwidget()._legend.items]


def test_points_bars_bounds_and_curves_stand_at_their_logarithms():
    plot, seen = lora_lab.curve_plot(), measured(10, 1000, snr_db=-8)
    curves = [
        predicted(rate, method, snr_db=x) for method in ("exact", "paper") for x, rate in ((0, 0), (-8, 0.1))
    ]
    (trace,) = drawn(plot, measured(1, 10, snr_db=-8), seen, measured(0, 1000, snr_db=0), *curves)
    assert np.allclose(trace.points.getData(), [[-8], [-2]])
    assert np.allclose(10 ** (-2 + trace.bars.opts["top"]), seen["ser_high"])
    assert np.allclose(10 ** (-2 - trace.bars.opts["bottom"]), seen["ser_low"])
    assert np.allclose(trace.bounds.getData(), [[0], [math.log10(1 - 0.025 ** (1 / 1000))]])
    x, y = trace.lines["exact"].getData()
    assert list(x) == [-8, 0] and y[0] == -1 and y[1] < -20
    assert legend(plot) == ["measured, 95 % interval", "no errors: upper bound", "exact", "paper"]


def test_the_switch_shows_the_fer_of_records_that_have_no_ser():
    plot = lora_lab.curve_plot()
    radio = {"version": 1, "kind": "measured", "snr_db": -7.5, "frames": 10, "frame_errors": 1, "fer": 0.1}
    assert drawn(plot, radio, {"version": 1, "kind": "frame"}, measured(snr_db=None)) == []
    plot.qwidget()._switch.textActivated.emit("FER")
    (trace,) = drawn(plot)
    assert np.allclose(trace.points.getData(), [[-7.5], [-1]])
    drawn(plot, radio | {"frames_missed": 3})
    assert plot.qwidget()._status.text() == "SNR -7.5 dB: 1 error in 10 frames; 3 frames missed"


def test_sir_can_run_along_the_bottom():
    (trace,) = drawn(lora_lab.curve_plot(axis="sir_db"), *(measured(snr_db=5, sir_db=x) for x in (1, 2)))
    assert list(trace.points.getData()[0]) == [1, 2]


def test_a_dragged_slider_does_not_push_out_a_measured_curve():
    plot = lora_lab.curve_plot(max_links=2)
    (first,) = drawn(plot, *(measured(snr_db=x, sir_db=3) for x in range(6)))
    traces = drawn(plot, *(measured(snr_db=x, sir_db=sir_db) for sir_db in range(4, 12) for x in (0, 1)))
    assert [trace.link.sir_db for trace in traces] == [3, 11] and traces[0] is first
    assert legend(plot) == [f"SIR {sir_db} dB: measured, 95 % interval" for sir_db in (3, 11)]
    assert len(plot.records()) == 22
    assert plot.qwidget()._notes.text.startswith("2 of 9 links drawn")
    plot.set_max_links(8)
    drawn(plot)
    assert plot.qwidget()._notes.text.startswith("8 of 9 links drawn")


@pytest.mark.parametrize(
    "other",
    [{"tau": 5}, {"fading": "rayleigh"}, {"interferers": 2}, {"interferer_sf": 8}, {"detector": "coherent"}],
    ids=str,
)
def test_links_that_differ_are_drawn_apart_and_each_has_a_label(other):
    plot = lora_lab.curve_plot()
    traces = drawn(plot, measured(10, snr_db=0, sir_db=3), measured(100, snr_db=0, sir_db=3, **other))
    assert sorted(trace.points.getData()[1][0] for trace in traces) == [-2, -1]
    assert len({text.split(": ")[0] for text in legend(plot) if ": " in text}) == 2


def test_no_curve_passes_for_counts_that_the_theory_does_not_cover():
    plot = lora_lab.curve_plot()
    curve = [predicted(snr_db=x) for x in (0, 1)]
    (trace,) = drawn(plot, *curve, measured(snr_db=0) | {"unmodelled": "two SFs"})
    assert legend(plot) == ["measured, 95 % interval"] and "two SFs" in plot.qwidget()._plot.titleLabel.text
    assert trace.subject.unmodelled and len(drawn(plot, measured(snr_db=0))) == 2


def test_fer_and_per_together_with_a_predicted_bound_off_the_line():
    plot, link = lora_lab.curve_plot(rate="per", second_rate="fer"), Link(payload_len=4, snr_db=-8)
    counts = Counts(1000 * link.frame_len, 100, 1000, 100, 100, packets=1000, packet_errors=10)
    curve = [
        predicted_record(link.replace(snr_db=x), "exact", 0.1, 0.1, per=per, per_error=error, status=status)
        for x, per, error, status in ((-9, 0.1, 0, None), (-8, 0.01, 0, None), (-7, 1e-3, 1e-3, "bound"))
    ]
    (trace,) = drawn(plot, *curve, measured_record(link, counts))
    assert np.allclose(trace.points.getData(), [[-8], [-2]])
    assert np.allclose(plot.qwidget()._second_traces[0].points.getData(), [[-8], [-1]])
    assert np.allclose(trace.lines["exact"].getData(), [[-9, -8], [-1, -2]])
    assert np.allclose(trace.predicted_bounds.getData(), [[-7], [-3]])
    assert {"PER: predicted upper bound", "FER: exact"} < set(legend(plot))
    assert plot.qwidget()._status.text() == "SNR -8 dB: 10 errors in 1,000 packets"


def test_a_long_legend_explains_colours_and_marks_apart():
    plot = lora_lab.curve_plot()
    drawn(plot, *(make(snr_db=0, sir_db=x) for x in range(4) for make in (predicted, measured)))
    assert sorted(legend(plot)) == [*(f"SIR {x} dB" for x in range(4)), "exact", "measured, 95 % interval"]


def test_a_first_estimate_is_named_so_until_it_is_refined():
    plot, curve = lora_lab.curve_plot(), [predicted(snr_db=x) for x in (0, 1)]
    drawn(plot, *(record | {"quick": True} for record in curve))
    assert legend(plot) == ["first estimate"]
    drawn(plot, *curve)
    assert legend(plot) == ["exact"]


def test_the_plot_says_that_a_curve_is_on_its_way_or_will_not_come(monkeypatch):
    graph, plot = gr.top_block(), lora_lab.curve_plot()
    exact, paper = (lora_lab.prediction(snr_db=-8, sir_db=3, method=method) for method in ("exact", "paper"))
    paper.set_tau(5)
    notes, note = [], plot.note_progress
    monkeypatch.setattr(plot, "note_progress", lambda *news: (note(*news), notes.append(plot._model.notes())))
    for block in (exact, paper):
        graph.msg_connect(block, "metrics", plot, "metrics")
    graph.start()
    try:
        wait_until(lambda: exact._settled and paper._settled and plot.records())
        drawn(plot)
        text = plot.qwidget()._notes.text
    finally:
        graph.stop()
        graph.wait()
    stages = dict.fromkeys(line for lines in notes for line in lines if "the exact curve" in line)
    assert list(stages) == ["Computing the exact curve…", "Refining the exact curve…"]
    assert (
        text.startswith("No paper curve: tau is 5.0, which only the exact method covers") and "…" not in text
    )


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr("gnuradio.lora_lab.metrics.display.latest_records.MAX_RECORDS", 5)
    plot = lora_lab.curve_plot()
    drawn(plot, *(measured(snr_db=index % 2, sir_db=index // 2) for index in range(40)))
    assert [record["sir_db"] for record in plot.records()] == [17, 18, 18, 19, 19]


def test_a_run_exports_the_sinks_final_counts(tmp_path, lora_lab_cli):
    graph = LinkGraph(sir_db=3, count=3000)
    plot = graph.feed(lora_lab.curve_plot(title="<b>mine"))
    graph.feed(plot, graph.feed(lora_lab.prediction(snr_db=[-11, -9], sir_db=3, method="paper")))
    lora_lab.run(graph)
    plot.export_csv(tmp_path / "points.csv")
    plot.export_png(tmp_path / "plot.png")
    rows = list(csv.DictReader((tmp_path / "points.csv").read_text().splitlines()))
    assert sorted((row["kind"], row["symbol_errors"]) for row in rows) == [
        ("measured", str(graph.sink.errors)),
        *2 * [("predicted", "")],
    ]
    assert lora_lab_cli("plot", "points.csv", "--output", "again.png").returncode == 0
    image = QtGui.QImage(str(tmp_path / "plot.png"))
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint32)
    assert image.width() >= 640 and np.count_nonzero(pixels == 0xFF1F77B4) > 20
    assert "&lt;b&gt;mine" in plot.qwidget()._plot.titleLabel.text


def test_a_file_that_cannot_be_saved_is_a_message_and_no_crash(tmp_path, monkeypatch):
    warnings = []
    monkeypatch.setattr(QtWidgets.QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "no" / "x"), ""))
    monkeypatch.setattr(QtWidgets.QMessageBox, "warning", lambda *arguments: warnings.append(arguments[2]))
    for button in lora_lab.curve_plot().qwidget().findChildren(QtWidgets.QPushButton):
        button.click()
    assert warnings == [f"{tmp_path}/no/x.{form}: No such file or directory" for form in ("png", "csv")]


def save(plot, monkeypatch, form, name, choice=0):
    def choose(parent, title, proposal, filters):
        return str(name), filters.split(";;")[choice]

    monkeypatch.setattr(QtWidgets.QFileDialog, "getSaveFileName", choose)
    next(each for each in plot.qwidget().findChildren(QtWidgets.QPushButton) if form in each.text()).click()


def test_save_png_adds_its_extension_and_asks_before_it_replaces(tmp_path, monkeypatch):
    plot = lora_lab.curve_plot()
    for name in ("sir 2.5", "other.PNG"):
        save(plot, monkeypatch, "PNG", tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["other.PNG", "sir 2.5.png"]
    for answer, start in ((QtWidgets.QMessageBox.No, b"mine"), (QtWidgets.QMessageBox.Yes, b"\x89PNG")):
        (tmp_path / "old.png").write_bytes(b"mine")
        monkeypatch.setattr(QtWidgets.QMessageBox, "question", lambda *_, answer=answer: answer)
        save(plot, monkeypatch, "PNG", tmp_path / "old")
        assert (tmp_path / "old.png").read_bytes()[:4] == start


@pytest.mark.parametrize(("choice", "sirs_db"), [(0, {3, 7}), (1, {3, 4, 5, 6, 7})])
def test_save_csv_offers_what_is_on_screen_first(choice, sirs_db, tmp_path, monkeypatch):
    plot = lora_lab.curve_plot(max_links=2)
    drawn(plot, *(measured(snr_db=x, sir_db=3) for x in range(6)))
    drawn(plot, *(make(snr_db=0, sir_db=x) for x in range(4, 8) for make in (measured, predicted)))
    save(plot, monkeypatch, "CSV", tmp_path / "points", choice)
    rows = list(csv.DictReader((tmp_path / "points.csv").read_text().splitlines()))
    assert {float(row["sir_db"]) for row in rows} == sirs_db and len(rows) == 6 + 2 * (len(sirs_db) - 1)


def test_a_widget_without_an_application_is_an_error_and_no_abort():
    code = "from gnuradio import lora_lab; lora_lab.curve_plot().qwidget()"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert result.returncode == 1 and "needs a QApplication" in result.stderr
