"""traffic_source in running flowgraphs, and its example."""

import numpy as np
import pytest
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import phy, traffic
from gnuradio.lora_lab.blocks.runtime.pmt_form import record_from_pmt
from grc_support import EXAMPLES, compile_flowgraphs, load_flowgraph
from live_support import application, wait_until
from PyQt5 import QtCore, QtTest

TRACE = traffic.Trace([0.3, 0.01], [7, 8], [0, 1], [-110, -115], 9)


def test_each_run_streams_the_rendered_file(tmp_path):
    traffic.write_trace(tmp_path / "trace.csv", TRACE)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(lora_lab.traffic_source(tmp_path / "trace.csv", 400e3, seed=2, cr=3), sink)
    expected = traffic.render(TRACE, phy.FrameSettings(sample_rate=400e3, cr=3), seed=2).samples()
    for _ in range(2):
        sink.reset()
        lora_lab.run(graph)
        np.testing.assert_array_equal(np.array(sink.data(), np.complex64), expected)


def test_a_repeat_has_the_same_frames_with_new_contents():
    source = lora_lab.traffic_source(TRACE, 125e3, repeat=True, channel=0, noise_figure_db=None, clock_ppm=0)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, blocks.head(8, 2 * source.rendering.n_samples), sink)
    lora_lab.run(graph)
    first, second = np.reshape(sink.data(), (2, -1))
    np.testing.assert_allclose(abs(first), abs(second), atol=1e-5)
    assert abs(np.vdot(first, second)) < 0.9 * np.vdot(first, first).real


@pytest.mark.parametrize("trace", ["no such file.csv", [], [(0, 7, 0, -100)], 5])
def test_what_is_no_trace_is_refused(trace):
    with pytest.raises(ValueError, match="trace"):
        lora_lab.traffic_source(trace)


def test_the_example_decodes_frames_on_every_channel(tmp_path):
    (script,) = compile_flowgraphs([EXAMPLES / "simulation" / "traffic.grc"], tmp_path)
    application()
    QtCore.QSettings.setPath(QtCore.QSettings.NativeFormat, QtCore.QSettings.UserScope, str(tmp_path))
    np.random.seed(1)  # noqa: NPY002 (the example draws from it)
    graph, kept = load_flowgraph(script)(), blocks.message_debug()
    graph.msg_connect(graph.receiver, "metrics", kept, "store")

    def channels():
        records = (record_from_pmt(kept.get_message(index)) for index in range(kept.num_messages()))
        return {record["offset_hz"] for record in records if record["crc_ok"]}

    graph.start()
    try:
        wait_until(lambda: channels() == {-200e3, 0, 200e3}, lambda: QtTest.QTest.qWait(30))
    finally:
        graph.close()
