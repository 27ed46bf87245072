"""Sweeps of packets, and of channels beyond the paper's."""

import csv
import json
import logging
import math

import pytest
from counting import assert_counts_agree
from gnuradio.lora_lab import Link, ParameterError, theory
from gnuradio.lora_lab.metrics import Counts, binomial_interval, read_records
from gnuradio.lora_lab.sweep import driver, reporter, simulate
from reference_counts import SIGMAS, compare, reference_points
from scipy import integrate, stats

ARRAY = {"seed": 1, "engine": "array", "method": None}
PACKETS = [
    "simulate",
    "--snr",
    "-9",
    "--payload-len",
    "4",
    "--seed",
    "1",
    "--engine",
    "array",
    "--workers",
    "1",
]


def rayleigh_ser(link):
    """1 - Γ(1 + a)·Γ(N) / Γ(N + a), with a = 1 / (1 + N·SNR): the wanted bin's power is exponential too."""
    n = link.n_chips
    a = 1 / (1 + n * 10 ** (link.snr_db / 10))
    return -math.expm1(math.lgamma(1 + a) + math.lgamma(n) - math.lgamma(n + a))


def test_counts_meet_every_reference_row(test_data):
    points = list(reference_points(test_data))
    assert len(points) > 60
    # Under 100 errors each show a gross fault only. benchmarks/reference_rows.py counts longer.
    assert [point for point in points if abs(compare(point, 1 << 23, errors=60)[1]) > SIGMAS] == []


def test_counted_ser_meets_the_closed_forms():
    fading, coherent = Link(5, 6, fading="rayleigh"), Link(5, -5, detector="coherent")
    height = math.sqrt(2 * 32 * 10**-0.5)  # of the wanted bin's real part, in standard deviations
    right = integrate.quad(lambda x: stats.norm.pdf(x - height) * stats.norm.cdf(x) ** 31, -10, 20)[0]
    records = simulate([fading, coherent], errors=0, max_symbols=200_000, **ARRAY)
    for record, ser in zip(records, (rayleigh_ser(fading), 1 - right), strict=True):
        assert_counts_agree(record["symbol_errors"], 200_000, ser)


@pytest.mark.parametrize(("snr_db", "errors", "frames"), [(5, 0, 60), (15, 0, 60), (0, 5, 400)])
def test_intervals_cover_under_fading_where_binomial_ones_do_not(snr_db, errors, frames):
    link, runs = Link(5, snr_db, frame_len=40, fading="rayleigh"), 100
    truth = rayleigh_ser(link)
    records = [
        simulate(link, errors=errors, max_symbols=40 * frames, **ARRAY | {"seed": seed})
        for seed in range(runs)
    ]
    binomial = [binomial_interval(record["symbol_errors"], record["symbols"]) for record in records]
    enough = stats.binom.ppf(1e-3, runs, 0.95)
    assert sum(record["ser_low"] <= truth <= record["ser_high"] for record in records) >= enough
    assert sum(low <= truth <= high for low, high in binomial) < enough


def test_both_engines_give_the_same_counts():
    links = [
        Link(5, -7, payload_len=1, implicit_header=True, crc=False),
        Link(7, -9, 2, "continuous", overlap="random", payload_len=16, cr=4, interferer_cfo="random"),
        Link(6, -10, 3, overlap=5, oversampling=2, payload_len=9, decoding="soft", ldro="on"),
        Link(7, -3, 4, payload_len=3, decoding="soft", detector="coherent", fading="rice", rice_k_db=3),
        Link(7, 0, -9, frame_len=3, interferer_sf=9, interferers=3, fading="rayleigh"),
        Link(8, None, -22, "aligned", tau=3, phase=1, interferer_sf=5, interferer_cfo=2.25),
    ]
    options = ARRAY | {"errors": 0, "max_symbols": 3000}
    expected = simulate(links, **options)
    assert all(record.get("packet_errors", record["frame_errors"]) > 0 for record in expected)
    assert simulate(links, **options | {"engine": "flowgraph"}) == expected


def test_the_stop_rule_counts_lost_packets():
    record = simulate(Link(7, -9, payload_len=16, cr=4), errors=30, **ARRAY)
    assert record["frame_errors"] > 5 * record["packet_errors"] >= 5 * 30
    assert (record["stop_reason"], record["packets"], record["version"]) == ("errors", record["frames"], 2)


def test_a_receiver_that_finds_no_frame_still_spends_the_budget(monkeypatch):
    def deaf(engine, batch):
        packets = batch.n_symbols // batch.link.frame_len
        return Counts(packets=packets, packet_errors=packets)

    monkeypatch.setattr(driver, "count_batch", deaf)
    record = simulate(Link(7, -30, payload_len=16, receiver="real"), errors=0, max_symbols=3801, **ARRAY)
    assert (record["packets"], record["per"], record["ser"]) == (100, 1, None)


def test_the_command_prints_and_plots_the_per_beside_its_prediction(lora_lab_cli, tmp_path):
    result = lora_lab_cli(*PACKETS, "--output", "r.csv", "--plot", "r.png")
    (record,) = read_records(tmp_path / "r.csv")
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert all(
        f"{record[key]:.2e}" in result.stdout for key in ("per", "per_low", "per_high", "per_predicted")
    )
    assert_counts_agree(
        record["packet_errors"], record["packets"], record["per_predicted"], reference_error=0.1
    )
    assert (tmp_path / "r.png").stat().st_size > 10_000


def test_a_streamed_csv_of_both_versions_keeps_every_column(lora_lab_cli):
    flags = ["--snr", "-9", "--sir", "3", "--interferers", "1,2", "--method", "none", "--format", "csv"]
    result = lora_lab_cli("simulate", *flags, "--engine", "array", "--workers", "1")
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert [(row["version"], row["interferers"]) for row in rows] == [("1", ""), ("2", "2")]


def test_the_papers_method_refuses_packets_before_any_count(lora_lab_cli):
    result = lora_lab_cli(*PACKETS, "--method", "paper")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)


def test_a_link_without_a_prediction_is_counted_with_one_note(monkeypatch, caplog):
    def refuse(links, method):
        raise theory.NotPredictedError("interferers is 2: use one")

    monkeypatch.setattr(reporter, "predicted_records", refuse)
    links = [Link(7, snr_db, 3, interferers=2) for snr_db in (-12, -11)]
    with caplog.at_level(logging.WARNING, "lora_lab"):
        records = simulate(links, **ARRAY | {"method": "exact"})
    assert [(r["symbol_errors"] > 0, r["ser_predicted"], r["method"]) for r in records] == [
        (True, None, None)
    ] * 2
    assert caplog.text.count("interferers is 2") == 1


def test_a_checkpoint_has_the_version_of_its_links(tmp_path):
    for version, link in ((1, Link(7, -12)), (2, Link(7, -12, payload_len=1))):
        simulate(link, output=tmp_path / "r.csv", overwrite=True, **ARRAY)
        saved = json.loads((tmp_path / "r.csv.checkpoint").read_text())
        assert saved["version"] == version
        assert ("packets" in saved["sweep"]["points"][0]["counts"]) == (version == 2)


@pytest.mark.parametrize("links", [7, None, "SF7", [Link(), {"sf": 7}]])
def test_what_is_no_link_is_refused(links):
    with pytest.raises(ParameterError, match="a Link"):
        simulate(links, **ARRAY)
