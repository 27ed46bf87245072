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
    assert values.number("x", text) == value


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


def test_times_take_their_units():
    assert [values.number("--period", text) for text in ("0.5", "0.5s", "500 ms")] == [0.5] * 3
