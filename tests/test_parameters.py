import math

import numpy as np
import pytest
from gnuradio import lora_lab
from gnuradio.lora_lab import Link, ParameterError, values
from hypothesis import given, settings
from hypothesis import strategies as st


@pytest.mark.parametrize(
    ("make", "arguments", "name"),
    [
        ("Link", {"sf": 13}, "sf"),
        ("Link", {"sf": 7.5}, "sf"),
        ("Link", {"sf": "7"}, "sf"),
        ("Link", {"frame_len": True}, "frame_len"),
        ("Link", {"snr_db": math.inf}, "snr_db"),
        ("Link", {"snr_db": 10**400}, "snr_db"),
        ("Link", {"frame_len": 1e9}, "frame_len"),
        ("Link", {"model": "aligned", "tau": 1.5}, "tau"),
        ("Link", {"overlap": "half"}, "overlap"),
        ("symbol_source", {"sf": 4}, "sf"),
        ("symbol_source", {"count": -1}, "count"),
        ("symbol_source", {"seed": -1}, "seed"),
        ("modulator", {"oversampling": 1e6}, "oversampling"),
        ("demodulator", {"oversampling": 0}, "oversampling"),
        ("awgn_channel", {"snr_db": math.nan}, "snr_db"),
        ("interferer_source", {"sir_db": math.nan}, "sir_db"),
        ("interferer_source", {"sir_db": 3, "tau": 128}, "tau"),
        ("interferer_source", {"sir_db": 3, "phase": math.nan}, "phase"),
        ("interferer_source", {"sir_db": 3, "model": "other"}, "model"),
        ("interferer_source", {"sir_db": 3, "frame_len": 10, "overlap": 11}, "overlap"),
        ("fer_sink", {"frame_len": 0}, "frame_len"),
        ("ser_sink", {"max_errors": -1}, "max_errors"),
        ("ser_sink", {"max_erors": 1}, "max_erors"),
    ],
)
def test_a_bad_parameter_fails_at_construction_by_name(make, arguments, name):
    with pytest.raises(ParameterError, match=name):
        getattr(lora_lab, make)(**arguments)


def test_numpy_scalars_become_plain_values():
    link = Link(sf=np.int64(8), snr_db=np.float32(-0.0), frame_len=10.0, overlap=np.int16(3))
    assert repr(link) == repr(Link(sf=8, snr_db=0.0, frame_len=10, overlap=3))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("125k", 125e3),
        ("2.4M", 2.4e6),
        ("1e6", 1e6),
        ("0x34", 52),
        ("−7.5", -7.5),
        (" 125 kHz ", 125e3),
        ("3dB", 3),
    ],
)
def test_numbers_as_people_type_them(text, value):
    assert values.number("x", text, "dB" if "dB" in text else "Hz") == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "2.4m", "1,5", "1e999", "1_0", "k", "10³", "1" * 5000])
def test_what_is_no_clear_number_is_refused(text):
    with pytest.raises(ParameterError, match="--flag"):
        values.number("--flag", text)


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("-12:-8:2", [-12, -10, -8]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("0:5:2", [0, 2, 4]),
        ("3:1:-1", [3, 2, 1]),
        ("7:9", [7, 8, 9]),
        ("−1, 2:3,2", [-1, 2, 3]),
    ],
)
def test_ranges(text, points):
    assert values.numbers("x", text) == points


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0:-1:1", "empty"), ("0:1:0", "empty"), ("0:1e9:1", "10,000"), ("0:1:1e-999", "10,000")],
)
def test_empty_and_huge_ranges_are_refused(text, cause):
    with pytest.raises(ParameterError, match=cause):
        values.numbers("x", text)


def test_coding_rates():
    assert [values.coding_rate("cr", text) for text in ("4/5", "4 / 8", "2")] == [1, 4, 2]
    with pytest.raises(ParameterError, match="4/9"):
        values.coding_rate("cr", "4/9")


@settings(max_examples=500)
@given(st.text("0123456789:,.-+eEkMx− ", max_size=14) | st.text(max_size=8))
def test_any_text_gives_finite_points_or_our_error(text):
    try:
        points = values.numbers("x", text)
    except ParameterError:
        return
    assert 0 < len(points) <= values.MAX_POINTS
    assert all(map(math.isfinite, points))


@pytest.mark.parametrize(
    ("unit", "value", "texts"),
    [
        ("s", 1800, ["1800", "1.8k", "1800s", "1800000 ms", "30min", "0.5 h"]),
        ("m", 3000, ["3000", "3000m", "3 km"]),
        ("Hz", 2e6, ["2M", "2 MHz", "2MS/s", "2000ksps"]),
        ("dBm", -125, ["-125", "-125 dBm"]),
        ("SF", 9, ["9", "sf9"]),
    ],
)
def test_a_declared_unit_may_be_typed(unit, value, texts, caplog):
    assert {values.number("x", text, unit) for text in texts} == {value}
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "unit"),
    [("15m", "s"), ("5MS", "s"), ("3s", "m"), ("3dBm", "dB"), ("1kHz", "bins"), ("SF7", None), ("1h", None)],
)
def test_a_unit_that_would_be_misread_is_refused(text, unit):
    with pytest.raises(ParameterError, match="--flag"):
        values.number("--flag", text, unit)


def test_a_wrong_unit_that_a_release_took_gets_a_warning(lora_lab_cli, caplog):
    assert lora_lab_cli("predict", "--snr", "0", "--sir", "3", "--tau", "3dB").returncode == 0
    assert caplog.messages == ["--tau is not in dB, so '3dB' is taken as 3 chips"]
