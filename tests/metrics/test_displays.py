"""Tables, the live table and plots show every record under its own subject."""

import io
import itertools
import math
import random
import types
import warnings

import numpy as np
import pytest
from gnuradio.lora_lab import InputError, Link, ParameterError
from gnuradio.lora_lab.link import PARAMETERS
from gnuradio.lora_lab.metrics import Counts, ber_from_ser, measured_record, predicted_record
from gnuradio.lora_lab.metrics.display import columns
from gnuradio.lora_lab.metrics.display.curves import curves_of, title_and_labels
from gnuradio.lora_lab.metrics.display.latest_records import LatestRecords
from gnuradio.lora_lab.metrics.display.table import Table
from gnuradio.lora_lab.metrics.plot import plot_axes, save_figure
from gnuradio.lora_lab.metrics.records.formats import write_records
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread

PACKET = Link(7, -8, 3, payload_len=16)
SOFT = Link(7, -8, payload_len=16, decoding="soft")
CHANGES = {
    "sf": 8,
    "snr_db": -12.25,
    "sir_db": -3,
    "model": "aligned",
    "overlap": "random",
    "oversampling": 2,
    "tau": 64,
    "phase": 0,
    "payload_len": 255,
    "cr": 4,
    "ldro": "on",
    "crc": False,
    "implicit_header": True,
    "decoding": "soft",
    "interferer_sf": 12,
    "interferers": 16,
    "interferer_cfo": "random",
    "fading": "rayleigh",
    "detector": "coherent",
    "receiver": "real",
}


def measured(link, lost=50, sent=1000, **fields):
    counts = Counts(sent * link.frame_len, lost, sent, lost, lost, packets=sent, packet_errors=lost)
    return measured_record(link, counts, "max_symbols", **fields)


def predicted(link, per=0.04, **fields):
    return predicted_record(link, "exact", 0.01, 0.3, **{"per": per, "per_error": 1e-3} | fields)


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_every_parameter_is_tried():
    assert PARAMETERS.keys() - CHANGES.keys() == {"frame_len", "rice_k_db"}  # these follow others


@pytest.mark.parametrize("name", CHANGES)
def test_links_that_differ_in_one_parameter_stay_apart(name):
    links = [PACKET, PACKET.replace(**{name: CHANGES[name]})]
    records, latest = [measured(link) for link in links], LatestRecords()
    _, first, second = Table(columns.measured(links)).lines(records)
    assert first != second
    for record in records:
        latest.add(record)
    assert len(latest.records()) == 2
    assert sum(len(curve.points) for curve in curves_of(records, "per")) == 2
    labels = title_and_labels(links)[1]
    assert all(labels) and labels[0] != labels[1]


def test_tables_fit_80_columns_whatever_the_flags_sweep():
    swept = [name for name, parameter in PARAMETERS.items() if parameter.many]
    numbers = [name for name in swept if PARAMETERS[name].kind is not str]
    swept.remove("receiver")  # most other choices rule it out
    for names in [
        numbers,
        ["receiver", "sf", "cr"],
        *(random.Random(seed).sample(swept, seed % 6) for seed in range(30)),
    ]:
        for base in (PACKET, Link(7, -8, 3), Link(7, -8, 3, frame_len=10)):
            own = [name for name in names if base.payload_len or PARAMETERS[name].about != "packet"]
            links = [base, base.replace(**{name: CHANGES[name] for name in own})]
            for shown, rows in (
                (columns.measured(links), [measured(link, 10**9, 10**12) for link in links]),
                (columns.predicted(links), [predicted(link, 1e-120, per_error=1e-130) for link in links]),
                (
                    columns.thresholds(links, "sir_db"),
                    [predicted(link, status="unreachable") for link in links],
                ),
            ):
                lines = Table(shown).lines(rows)
                assert len(set(map(len, lines))) == 1 and len(lines[0]) <= 80, "\n".join(lines)


def test_the_tables_of_radios_fit_80_columns():
    for test, has_per, *more in itertools.product((False, True), repeat=5):
        options = dict(zip(("sf", "offset", "dropped"), more, strict=True))
        assert len(Table(columns.snr_bins(test=test, has_per=has_per, **options)).header()) <= 80


def test_a_packet_table_shows_the_per_and_a_bound_as_one():
    rows = [
        measured(PACKET, per_predicted=0.04),
        measured(PACKET, 0, per_predicted=1e-9, per_predicted_bound=True),
    ]
    header, plain, bound = map(str.split, Table(columns.measured([PACKET])).lines(rows))
    assert {"packets", "errors", "per", "per_low", "per_high", "predicted"} <= set(header)
    assert (plain[header.index("per")], bound[header.index("predicted")]) == ("5.00e-02", "<1.0e-09")
    header, row = Table(columns.predicted([PACKET])).lines([predicted(PACKET, 1e-9, status="bound")])
    assert "error" not in header and row.count("<") == 1


def test_real_receivers_and_radios_share_the_soft_prediction():
    latest, links = (
        LatestRecords(),
        [SOFT, SOFT.replace(receiver="real"), SOFT.replace(receiver="cancelling")],
    )
    for record in [*map(measured, links), measured(SOFT, unmodelled="two channels"), predicted(SOFT)]:
        latest.add(record)
    assert [row["per_predicted"] for row in latest.comparisons(predicted(SOFT))] == [0.04] * 3
    assert "per_predicted" not in latest.comparisons(measured(SOFT, unmodelled="two channels"))[0]
    assert "per_predicted" not in latest.comparisons(measured(SOFT.replace(decoding="hard")))[0]
    methods = [curve.method for curves in latest.curves(8, "per").values() for curve in curves]
    assert sorted(methods, key=str) == [None] * 4 + ["exact"]
    axes = plot_axes({"a": latest.records(), "b": [predicted(SOFT)]})
    assert [line.get_marker() for line in axes.lines].count("x") == 1
    assert sum("no prediction: two channels" in label for label in legend_of(axes)) == 1


def test_a_sink_of_symbols_does_not_replace_the_packets_of_its_link():
    latest = LatestRecords()
    latest.add(measured(PACKET))
    latest.add(measured_record(PACKET, Counts(380, 1, 10, 1, 1)))
    assert [curve.points[-8][0] for (curve,) in latest.curves(1, "per").values()] == [0.05]


def test_a_fer_of_fewer_symbols_gets_no_prediction():
    latest, partial = LatestRecords(), measured(SOFT, compared_len=SOFT.frame_len - 5)
    latest.add(partial)
    latest.add(predicted(SOFT))
    assert (
        latest.comparisons(partial)[0]["fer_predicted"],
        latest.comparisons(partial)[0]["per_predicted"],
    ) == (None, 0.04)
    assert [curve.method for curves in latest.curves(8, "fer").values() for curve in curves] == [None]


def test_packets_are_plotted_by_their_per_and_a_bound_is_off_the_line():
    records = [predicted(PACKET), predicted(PACKET.replace(snr_db=-7), 0.01)]
    axes = plot_axes([*records, predicted(PACKET.replace(snr_db=0), 1e-7, status="bound")])
    points = {line.get_marker(): line.get_ydata().tolist() for line in axes.lines}
    assert axes.get_ylabel() == "Packet error rate" and "predicted: upper bound" in legend_of(axes)
    assert points["1"] == [1e-7] and str(points["None"]) == "[0.04, 0.01, nan]"


def test_curves_differ_without_their_colours():
    links = [PACKET.replace(sf=sf, snr_db=snr_db) for sf in range(7, 13) for snr_db in (-9, -8)]
    axes = Figure().add_subplot()
    assert plot_axes((measured(link, per_predicted=0.04, method="exact") for link in links), axes) is axes
    lines = [line for line in axes.lines if line.get_linestyle() != "None"]
    assert len({str(line._unscaled_dash_pattern) for line in lines}) == len(lines) == 6
    assert len({bars[0].get_marker() for bars in axes.containers}) == 6


def test_the_column_style_has_its_exact_width_and_no_title(tmp_path):
    axes = plot_axes([measured(PACKET.replace(sf=sf)) for sf in range(7, 13)], style="column")
    save_figure(axes.figure, tmp_path / "a.png")
    save_figure(axes.figure, str(tmp_path / "a.pdf"))
    assert axes.get_title() == "" and imread(tmp_path / "a.png").shape[1] == 3.5 * 300
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert plot_axes([measured(PACKET)], style="column", title="mine").get_title() == "mine"


@pytest.mark.parametrize("form", ["png", "pdf", "svg"])
def test_text_in_other_scripts_leaks_no_warnings(form):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        axes = plot_axes({"測定": [measured(PACKET)], "माप": [measured(SOFT)]}, title="誤り率 📡")
        axes.figure.savefig(io.BytesIO(), format=form)
    assert [each for each in caught if "Glyph" in str(each) or "natively" in str(each)] == []


def required(link, status="ok", **fields):
    return predicted_record(link, "exact", None, None, per=0.1, target=0.1, status=status, **fields)


def test_required_sirs_over_both_spreading_factors_are_a_heat_map():
    links = [Link(a, None, 10 * b - a, payload_len=20, interferer_sf=b) for a in (7, 8) for b in (7, 8, 9)]
    records = [required(link, sought="sir_db") for link in links]
    records[1] = required(links[1].replace(sir_db=None), "unreachable", sought="sir_db")
    axes = plot_axes(records)
    assert axes.images[0].get_array().tolist() == [[63, None, 83], [62, 72, 82]]
    assert [text.get_text() for text in axes.texts][:2] == ["63.0", "never"] and "PER 0.1" in axes.get_title()


def test_other_required_levels_are_drawn_against_what_varies():
    links = [Link(sf, -sf - size / 10, payload_len=size) for sf in (7, 9) for size in (10, 20, 50)]
    axes = plot_axes(map(required, links))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Payload (bytes)", "Required SNR (dB)")
    assert legend_of(axes) == ["SF7", "SF9"]
    assert axes.lines[1].get_xydata().tolist() == [[10, -10], [20, -11], [50, -14]]


@pytest.mark.parametrize(
    ("records", "options", "cause"),
    [
        ([], {}, "no record"),
        ("a.csv", {}, "read_records"),
        ([required(PACKET), measured(PACKET)], {}, "one kind"),
        ([measured(Link(7, -8))], {"rate": "per"}, "payload_len"),
        ([measured(PACKET)], {"style": "poster"}, "column"),
    ],
)
def test_what_cannot_be_plotted_is_refused(records, options, cause):
    with pytest.raises((InputError, ParameterError), match=cause):
        plot_axes(records, **options)


def test_plot_draws_a_radios_packets_on_the_soft_prediction(lora_lab_cli, tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.lora_lab.figures.predicted._POINTS", 2)
    write_records(tmp_path / "radio.csv", [measured(SOFT, frames_missed=3)])
    for flags, is_predicted in ([], True), (["--no-predict"], False):
        assert lora_lab_cli("plot", "radio.csv", "-o", "a.svg", "--overwrite", *flags).returncode == 0
        assert ("<!-- exact, ideal receiver -->" in (tmp_path / "a.svg").read_text()) == is_predicted


def sweep_of(**axes):
    points = itertools.product(*axes.values(), (-9, -8))
    links = [PACKET.replace(**dict(zip((*axes, "snr_db"), point, strict=True))) for point in points]
    return [measured(link, per_predicted=0.04, method="exact") for link in links]


def test_with_two_parameters_colour_shows_one_and_shape_the_other():
    axes = plot_axes(sweep_of(sf=(7, 8, 9), decoding=("hard", "soft")))
    assert legend_of(axes) == ["SF7", "SF8", "SF9", "hard decoding", "soft decoding"]
    points = [(bars[0].get_color(), bars[0].get_marker()) for bars in axes.containers]
    lines = [
        (line.get_color(), line.get_linestyle()) for line in axes.lines if line.get_linestyle() != "None"
    ]
    for drawn in (points, lines):
        inks, shapes = (list(dict.fromkeys(part)) for part in zip(*drawn, strict=True))
        assert (len(inks), len(shapes), drawn) == (3, 2, list(itertools.product(inks, shapes)))
    assert [ink for ink, _ in points] == [ink for ink, _ in lines]


def test_a_sources_name_is_shown_only_where_nothing_else_tells_curves_apart():
    seven, eight = sweep_of(sf=[7]), sweep_of(sf=[8])
    assert legend_of(plot_axes({"a": seven, "b": eight})) == ["SF7", "SF8"]
    assert legend_of(plot_axes({"a": seven, "b": seven})) == ["a", "b"]
    devices = [measured(PACKET.replace(receiver="external"), device=name) for name in ("SX1262", "SX1276")]
    assert legend_of(plot_axes({"a": devices[:1], "b": devices[1:]})) == ["SX1262", "SX1276"]


def test_marks_for_zero_errors_neither_pile_up_nor_stretch_the_axes():
    records = [
        measured(PACKET.replace(sf=sf, snr_db=snr_db), *((50, 1000) if snr_db < -7 else (0, 10**9)))
        for sf in (7, 8)
        for snr_db in range(-9, 20)
    ]
    axes = plot_axes(records)
    marks = [line for line in axes.lines if line.get_marker() == "v"]
    assert [line.get_xdata().tolist() for line in marks] == [[-7], [-7]]
    assert axes.get_ylim()[0] > 0.01 and axes.get_xlim()[1] < -6
    first, second = (line.get_transform().transform(line.get_xydata())[0] for line in marks)
    assert axes.bbox.contains(*first) and abs(first[0] - second[0]) > 5


def test_a_predicted_rate_of_zero_is_reported(caplog):
    plot_axes([predicted(PACKET), predicted(PACKET.replace(snr_db=9), 0.0, per_error=0.0)])
    assert "1 of the predicted points" in caplog.text


def test_the_bit_error_rate_is_that_of_counted_bits():
    sf, rng = 5, np.random.default_rng(1)
    sent = rng.integers(0, 1 << sf, 200_000)
    bins = rng.normal(size=(len(sent), 1 << sf, 2)) @ [1, 1j]
    bins[np.arange(len(sent)), sent] += 3
    heard = abs(bins).argmax(axis=1)
    wrong = ((sent ^ sent >> 1) ^ (heard ^ heard >> 1))[heard != sent]
    bits = np.unpackbits(wrong.astype(np.uint8)[:, None], axis=1).sum(axis=1) / sf
    ser, ber = len(wrong) / len(sent), bits.sum() / len(sent)
    tolerance = 4 * bits.std() * len(wrong) ** 0.5 / len(sent)
    assert abs(ber_from_ser(ser, sf) - ber) < tolerance < abs(ser / 2 - ber)
    axes = plot_axes([predicted_record(Link(sf, 0), "exact", ser, None)], rate="ber")
    assert axes.lines[0].get_ydata()[0] == pytest.approx(ber, abs=tolerance)


def test_the_axes_ends_and_the_title_come_from_the_flags(lora_lab_cli, monkeypatch):
    saved = []
    monkeypatch.setattr("gnuradio.lora_lab.metrics.plot.save_figure", lambda *it: saved.append(it[0]))
    command = ["predict", "--snr", "-9,-8", "--plot", "a.png", "--rate", "ber", "--title", "mine"]
    assert lora_lab_cli(*command, "--xlim", "-12:0dB", "--ylim", "1e-5,10%").returncode == 0
    (axes,) = saved[0].axes
    assert (axes.get_xlim(), axes.get_ylim(), axes.get_title()) == ((-12, 0), (1e-5, 0.1), "mine")
    for flag, text in ("--ylim", "0:1"), ("--xlim", "3"), ("--xlim", "3:3"):
        result = lora_lab_cli(*command, flag, text)
        assert (result.returncode, result.stdout, flag in result.stderr) == (2, "", True)


def test_a_plan_is_drawn_against_its_power():
    records = [
        predicted(
            PACKET.replace(snr_db=dbm + 117, sir_db=dbm - other), power_dbm=dbm, interferer_power_dbm=other
        )
        for other in (-130, -128)
        for dbm in (-126, -125, -124)
    ]
    axes = plot_axes(records)
    assert legend_of(axes) == ["interferer at -130 dBm", "interferer at -128 dBm"]
    assert "dBm" in axes.get_xlabel() and axes.lines[0].get_xdata().tolist() == [-126, -125, -124]


def test_a_legend_for_print_survives_trimming_and_hides_no_curve():
    records = sweep_of(sf=range(7, 13), decoding=("hard", "soft"))
    panels = Figure(figsize=(7, 2.6)).subplots(1, 2)
    for axes in (
        plot_axes(records, style="column"),
        *(plot_axes(records, ax, style="column") for ax in panels),
    ):
        renderer = FigureCanvasAgg(axes.figure).get_renderer()
        axes.figure.draw(renderer)
        legend = axes.get_legend().get_window_extent(renderer)
        assert not legend.overlaps(axes.bbox) and legend.y0 >= -1
        assert axes.figure.get_tightbbox(renderer).y0 * axes.figure.dpi <= legend.y0 + 1e-6


def test_a_data_frame_and_its_rows_are_records():
    links = [
        PACKET.replace(snr_db=snr_db, overlap=overlap) for overlap in ("random", 3) for snr_db in (-9, -8)
    ]
    records = [measured(link, per_predicted=0.04, method="exact") for link in links]
    rows = [
        {key: math.nan if value is None else value for key, value in record.items()}
        | {"overlap": str(record["overlap"]), "payload_len": 16.0, "frames_missed": math.nan}
        for record in records
    ]
    frame = types.SimpleNamespace(columns=list(rows[0]), to_dict={"records": rows}.get)
    assert legend_of(plot_axes(frame)) == legend_of(plot_axes(rows)) == legend_of(plot_axes(records))
    assert Link.from_record(rows[0]) == links[0]


def test_a_long_payload_is_whole_within_80_columns():
    text = "界" * 85
    record = {"time_s": 1.0, "payload": text.encode().hex(), "text": text, "cr": 1}
    _, first, *rest = Table(columns.frames()).lines([record])
    assert "".join(rest).replace(" ", "") == f'{record["payload"]}"{text}"'
    assert max(len(line) + line.count("界") for line in (first, *rest)) <= 80
