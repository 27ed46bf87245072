"""plan and required-sir."""

import json
import math

import pytest
from gnuradio.lora_lab import Link, ParameterError, planning, sweep, theory
from gnuradio.lora_lab.metrics.display.matrix import matrix_lines
from gnuradio.lora_lab.metrics.plot import plot_axes
from gnuradio.lora_lab.planning import report

REALISTIC = {"model": "continuous", "interferer_cfo": "random", "overlap": "random"}


def records_of(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_the_planners_question_agrees_with_counts(lora_lab_cli):
    flags = "--sf SF7 --payload-len 3 --lorawan --power -123dBm --interferer-power -124 --noise-figure 6dB"
    (answer,) = records_of(lora_lab_cli("plan", *flags.split(), "--format", "json"))
    noise_dbm = 10 * math.log10(1.380649e-23 * 290 * 125e3 / 1e-3) + 6
    assert answer["snr_db"] == pytest.approx(-123 - noise_dbm, abs=0.03)
    assert (answer["sir_db"], answer["payload_len"]) == (1, 16)
    assert {key: answer[key] for key in REALISTIC} == REALISTIC
    for power_dbm, per in ((-123, answer["per"]), (answer["power_10pct_dbm"], 0.1)):
        link = Link(7, power_dbm - noise_dbm, power_dbm + 124, payload_len=16, **REALISTIC)
        counted = sweep.simulate(link, errors=300, seed=1, engine="array", method=None)
        assert 0.9 * counted["per_low"] < per < 1.1 * counted["per_high"]
    assert answer["power_1pct_dbm"] > answer["power_10pct_dbm"]


@pytest.mark.parametrize(
    ("sf", "bw", "payload_len", "time_ms"),
    # By the formula of Semtech's SX1261/2 datasheet. The last two turn LDRO on and off against 125 kHz.
    [(7, 125e3, 10, 61.696), (12, 125e3, 51, 2793.472), (9, 31.25e3, 10, 905.216), (12, 500e3, 51, 616.448)],
)
def test_the_time_on_air(sf, bw, payload_len, time_ms):
    answer = planning.plan(sf, payload_len, bw=bw, lorawan=True)
    assert 1e3 * answer["time_on_air_s"] == pytest.approx(time_ms)
    assert answer["per"] is None


@pytest.mark.parametrize(("bw", "time_ms"), [(1625e3, 177.1), (812.5e3, 354.1)])
def test_an_sx128x_has_ldro_in_its_time_on_air(bw, time_ms):
    assert round(1e3 * planning.plan(12, 50, bw=bw)["time_on_air_s"], 1) == time_ms


def test_an_sx128x_is_not_planned_at_868_mhz_without_a_word():
    said = []
    low, high = (
        planning.plan(12, 10, bw=812e3, path_loss=path_loss, warn=said.append)["range_m"]
        for path_loss in ("free-space", planning.PathLoss("free-space", 2.45e9))
    )
    assert low / high == pytest.approx(2450 / 868.1, rel=1e-4)
    assert len(said) == 1 and "2.45G" in said[0]


def test_an_empty_uplink_has_no_port():
    assert [planning.plan(7, length, lorawan=True)["payload_len"] for length in (0, 1)] == [12, 14]


def test_a_neighbouring_channel_is_filtered_and_not_wrapped(lora_lab_cli):
    flags = (
        "--sf 7 --payload-len 4 --power -110 --interferer-power -100 --interferer-cfo 200kHz --format json"
    )
    (answer,) = records_of(lora_lab_cli("plan", *flags.split()))
    assert answer["interferer_cfo"] == 204.8
    assert answer["per"] < 1e-4
    assert answer["power_1pct_dbm"] == pytest.approx(planning.plan(7, 4)["power_1pct_dbm"], abs=0.3)


def test_the_range_is_where_the_required_power_arrives(lora_lab_cli):
    flags = ["plan", "--preset", "EU868-DR2", "--tx-power=14dBm", "--path-loss=hata-urban", "--format=json"]
    (answer,) = records_of(lora_lab_cli(*flags))
    # Hata's formula at 868.1 MHz, 30 m and 1.5 m is 126.0 dB at 1 km, and rises by 35.22 dB a decade.
    for key, power in (("range_m", "power_1pct_dbm"), ("range_10pct_m", "power_10pct_dbm")):
        assert answer[key] == pytest.approx(1e3 * 10 ** ((14 - answer[power] - 126.0) / 35.22), rel=2e-3)
    (there,) = records_of(lora_lab_cli(*flags, "--distance", answer["range_m"]))
    assert there["per"] == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--sf 12 --payload-len 200 --lorawan", "no LoRaWAN region allows over 51 bytes"),
        ("--sf 10 --payload-len 12 --lorawan --region US915", "dwell time to 400 ms"),
        ("--region EU868 --period 5s", "duty cycle to 1 %"),
        ("--power 5", "--tx-power"),
        ("--path-loss hata-urban --tx-power -20", "holds from 1 km to 20 km"),
        ("--sf 12 --payload-len 51 --lorawan --region EU868 --period 5min --path-loss hata-urban", ""),
    ],
)
def test_a_broken_limit_gets_a_warning_and_an_answer(lora_lab_cli, flags, words):
    result = lora_lab_cli("plan", *flags.split())
    warnings = [line for line in result.stderr.splitlines() if "predicting" not in line]
    assert result.returncode == 0
    assert words in " ".join(warnings) and bool(warnings) == bool(words)
    assert all(figure in result.stdout for figure in ("3.9", "18 dB"))


def test_the_stated_gap_to_the_datasheet_and_the_cost_of_fading_are_true():
    sensitivities_dbm = {
        125e3: (-124, -127, -130, -133, -135, -137),
        500e3: (-116, -119, -122, -125, -128, -129),
    }
    gaps_db = [
        datasheet_dbm - planning.plan(sf, 10, bw=bw)["power_1pct_dbm"]
        for bw, row in sensitivities_dbm.items()
        for sf, datasheet_dbm in enumerate(row, 7)
    ]
    assert max(gaps_db) == pytest.approx(report.DATASHEET_GAP_DB, abs=0.06)
    for sf in (7, 12):
        steady, faded = (
            planning.plan(sf, 10, fading=each)["power_1pct_dbm"] for each in ("none", "rayleigh")
        )
        assert faded - steady == pytest.approx(report.RAYLEIGH_COST_DB, abs=0.5)


def test_a_wide_plan_fits_a_terminal_and_is_plotted(lora_lab_cli, tmp_path):
    flags = "--cr 1,4 --distance 2km,2.5km --path-loss hata-urban --period 10 --plot p.svg"
    assert max(map(len, lora_lab_cli("plan", *flags.split()).stdout.splitlines())) <= 80
    assert "dBm" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_a_plan_without_a_power_is_plotted_at_its_required_powers():
    record = planning.plan(7, 10)
    (line,) = plot_axes([record]).get_lines()
    assert line.get_xydata().tolist() == [[record["power_10pct_dbm"], 0.1], [record["power_1pct_dbm"], 0.01]]


def test_a_plan_fits_a_terminal_and_states_its_assumptions(lora_lab_cli):
    result = lora_lab_cli("plan", "--sf", "7,8", "--cr", "4/5,4/8", "--power", "-126", "--bw", "41.7k")
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert all(words in result.stdout for words in ("4/8", "41.6667 kHz", "hard decoding", "no interferer"))
    assert result.stderr.count("41700") == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("plan --lorawan --payload-len 243", "--payload-len is 243: use a whole number from 0 to 242"),
        ("plan --power 14", "--power is 14.0: use the power at the receiver"),
        ("plan --power loud", "--power is 'loud': use a power in dBm"),
        ("plan --noise-figure -3", "--noise-figure is -3.0"),
        ("plan --interferer-sf 8", "use it with --interferer-power"),
        ("plan --interferer-power -120 --interferer-cfo 2MHz", "--interferer-cfo is 2000000.0"),
        ("plan --interferer-power -120 --interferer-cfo 2000", "at most ±1792 bins"),
        ("predict --snr 0 --sir 0 --interferer-cfo 1.5kHz", "use a number of bins"),
        ("plan --power 14", "or --tx-power with --path-loss"),
        ("plan --tx-power 14", "use it with --path-loss"),
        ("plan --node-height 2", "--node-height is '2': use it with --path-loss"),
        ("plan --path-loss hata-urban --frequency 2.4G", "--frequency is 2400000000.0: use 150M to 1500M"),
        ("plan --path-loss hata-urban --distance 2km --power -100", "either it or --power"),
        ("plan --path-loss hata-urban --distance 900km", "--distance is 900000.0"),
        ("plan --period 10ms", "--period is 0.01: use at least the time on air"),
        ("plan --preset EU868-DR0,EU868-DR5", "use one preset"),
        ("required-sir --frame-len 10", "--fer"),
        ("required-snr --payload-len 5 --per 1%,10%", "--per is '1%,10%': use one rate"),
        ("predict --snr 0 --sir 0 --overlap 50%", "full, random, or"),
        ("required-sir --per 0.1", "--payload-len is missing"),
        ("required-sir --payload-len 5 --per 10", "--per is 10.0"),
        ("required-snr --payload-len 5 --per 10% --method paper", "paper"),
    ],
)
def test_bad_questions_get_one_line(lora_lab_cli, flags, words):
    result = lora_lab_cli(*flags.split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert words in result.stderr


def test_a_plan_takes_no_ratios():
    with pytest.raises(ParameterError, match="snr_db"):
        planning.plan(7, 10, snr_db=3)


def test_the_matrix_has_the_wanted_sf_in_its_rows(lora_lab_cli, tmp_path):
    flags = "--sf 5,6 --interferer-sf 5,6 --payload-len 10 --per 10% --output m.jsonl --plot m.png"
    lines = lora_lab_cli("required-sir", *flags.split()).stdout.splitlines()
    assert "PER of 0.1: no noise, 10 bytes" in lines[0]
    assert lines[-3].split()[-2:] == ["SF5", "SF6"]
    name, under_sf5, _ = lines[-1].split()
    assert name == "SF6"
    assert float(under_sf5) == pytest.approx(
        theory.required_sir(6, per=0.1, payload_len=10, interferer_sf=5), abs=0.06
    )
    assert len((tmp_path / "m.jsonl").read_text().splitlines()) == 4
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


def test_a_threshold_that_the_noise_forbids_is_said_to_be_unreachable(lora_lab_cli):
    (record,) = records_of(lora_lab_cli("required-sir", "--snr", "-12", "--format", "json"))
    assert (record["status"], record["sir_db"]) == ("unreachable", None)
    assert record["floor"] == pytest.approx(theory.per(7, -12, payload_len=20), rel=0.05)
    assert matrix_lines([record])[-2].split() == ["SF7", "inf"]


def test_coding_rates_make_a_range_and_an_interferer_needs_a_power(lora_lab_cli):
    flags = "--snr -9 --payload-len 4 --cr 4/6:4/8 --interferers 2 --format json"
    result = lora_lab_cli("predict", *flags.split())
    assert [record["cr"] for record in records_of(result)] == [2, 3, 4]
    assert "without --sir, so --interferers has no effect" in result.stderr
