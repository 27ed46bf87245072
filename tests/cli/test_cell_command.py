"""lora-lab cell, and the plots of its records."""

import json

import pytest
from gnuradio.lora_lab.errors import InputError
from gnuradio.lora_lab.metrics import read_records
from gnuradio.lora_lab.metrics.plot import plot_axes
from gnuradio.lora_lab.planning import cell

DISC = "--period 2min --radius 1.7km --sf 7:8 --channels 1 --packets 2e3 --seed 1"
CELL = cell.Cell(period_s=120, radius_m=1700, sf=(7, 8), channels=1)
TRACE = "time_s,sf,channel,power_dbm,payload_len\n0.03,7,0,-110,20\n0,7,0,-90,20\n0,7,1,-140,20\n"


@pytest.fixture
def run(lora_lab_cli, tmp_path):
    (tmp_path / "trace.csv").write_text(TRACE)
    (tmp_path / "nodes.csv").write_text("power_dbm;sf;period_s;payload_len\n-100,5;SF7;1min;12\n-140;8;60;\n")
    return lambda line: lora_lab_cli("cell", *line.split())


def records_of(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_the_command_gives_what_python_gives_and_its_files_open_and_plot(run, lora_lab_cli, tmp_path):
    records = records_of(run(f"--nodes 100:300:200 {DISC} --format json --output a.csv"))
    assert records == cell.loss(CELL, [100, 300], packets=2000, seed=1) == read_records(tmp_path / "a.csv")
    assert [(each["kind"], each["nodes"], each["sf"]) for each in records[3:]] == [
        ("cell", 300, sf) for sf in (7, 8, None)
    ]
    for each in records:
        assert each["packet_errors"] == sum(value for key, value in each.items() if key.startswith("lost_"))
    assert lora_lab_cli("plot", "a.csv", "-o", "a.svg").returncode == 0
    assert "Nodes" in (tmp_path / "a.svg").read_text()


def test_the_table_says_the_most_nodes_and_what_it_assumes(run, tmp_path):
    result = run(f"--per 10% {DISC} --plot a.svg")
    assert max(map(len, result.stdout.splitlines())) <= 80
    for words in ("together lose at most 10 %", "no retries", "SF6 and SF7 only", "1.7 km radius"):
        assert words in " ".join(result.stdout.split())
    assert "Distance (km)" in (tmp_path / "a.svg").read_text()


def test_each_packet_comes_in_the_order_of_the_file(run, tmp_path):
    records = records_of(run("--trace trace.csv --paths 8 --each-packet --format json --output a.csv"))
    assert [(each["delivered"], each["cause"]) for each in records] == [
        (False, "busy"),
        (True, None),
        (False, "weak"),
    ]
    assert read_records(tmp_path / "a.csv") == records
    with pytest.raises(InputError, match="without --each-packet"):
        plot_axes(records)


def test_a_saved_trace_has_the_load_and_the_loss_of_its_nodes(run):
    made = records_of(run(f"--nodes 900 {DISC} --format json --save-trace made.csv --seconds 10min"))[-1]
    read = records_of(run("--trace made.csv --seed 1 --format json"))[-1]
    assert read["packets"] == pytest.approx(4500, abs=270)
    assert (read["load"], read["per"]) == pytest.approx((made["load"], made["per"]), abs=0.05)


def test_a_file_of_nodes(run):
    result = run("--nodes-file nodes.csv --packets 500 --sf 9 --format json")
    strong, weak, _ = records_of(result)
    assert "the cell's sf has no effect" in result.stderr
    assert "1 of the nodes have no payload_len" in result.stderr
    assert (strong["nodes"], strong["per"], weak["lost_weak"]) == (2, 0, weak["packets"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Distance (m),SF\n1km,7\n900,7\n", '"lost_weak": 0'),
        ("distance_m,power_dbm\n1km,\n2km,-90\n", '"lost_weak": 0'),
        ("distance_m\n1km\nfar\n", "line 3: distance_m is 'far'"),
        ("power_dbm,sf\n-90,7\n,7\n", "line 3: power_dbm is ''"),
        ("sf\n7\n", "no header row with the columns power_dbm"),
    ],
)
def test_a_file_gives_powers_or_distances(run, tmp_path, text, words):
    (tmp_path / "nodes.csv").write_text(text)
    result = run("--nodes-file nodes.csv --period 1h --sf 7 --packets 50 --format json")
    assert words in result.stdout + result.stderr


def test_a_preset_and_a_region_give_defaults_and_warnings(run):
    line = "--nodes 9 --power -90 --period 2s --packets 50 --format json --preset"
    mesh, lorawan = records_of(run(f"{line} ShortFast"))[0], run(f"{line} EU868-DR5 --lorawan")
    assert [mesh[key] for key in ("sf", "bw_hz", "preamble_len", "channels")] == [7, 250e3, 16, 1]
    assert [records_of(lorawan)[0][key] for key in ("payload_len", "channels")] == [33, 8]
    assert "duty cycle" in lorawan.stderr


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--period 1h", "one of the arguments --nodes"),
        ("--nodes 5 --period 1h", "--radius is missing"),
        ("--nodes 5 --radius 1km", "--period is missing"),
        ("--nodes 5 --period 1h --power 14", "--tx-power"),
        ("--nodes 5 --period 1h --power -90 --shadowing 6", "--shadowing has no effect"),
        (f"--nodes 0 {DISC}", "--nodes is 0"),
        (f"--nodes 5 {DISC} --receiver best", "one of gateway, node"),
        (f"--nodes 5 {DISC} --each-packet", "with --trace"),
        ("--trace trace.csv --lorawan", "a trace has its frames"),
        ("--trace trace.csv --packets 5", "without --trace"),
        ("--trace trace.csv --output trace.csv --overwrite", "is named twice"),
        (f"--nodes 5,6 {DISC} --save-trace t.csv --seconds 9", "one number of nodes"),
        (f"--nodes 2,000 {DISC}", "without a comma"),
        ("--nodes-file trace.csv --radius 1km", "either it or a table"),
    ],
)
def test_refusals(run, line, words):
    result = run(line)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr


def test_each_plot_shows_the_records():
    records = cell.loss(CELL, [100, 900], receiver=["aloha", "node"], packets=500, seed=1)
    totals = [each for each in records if each["sf"] is None]
    axes = plot_axes(records)
    assert axes.lines[1].get_xydata().tolist() == [
        [each["load"], 100 * (1 - each["per"])] for each in totals[1::2]
    ]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["aloha", "node"]
    axes = plot_axes([each for each in records if each["receiver"] == "node"])
    assert axes.lines[0].get_xydata().tolist() == [
        [each["nodes"], 100 * each["per"]] for each in totals[1::2]
    ]
    axes = plot_axes(records[-3:])
    assert [label.get_text() for label in axes.get_xticklabels()] == ["SF7", "SF8", "all"]
    assert sum(bar.get_height() for bar in axes.patches[2::3]) == pytest.approx(100 * totals[-1]["per"])
