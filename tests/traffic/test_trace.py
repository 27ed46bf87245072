"""A trace's table, and its file as people save it."""

import numpy as np
import pytest
from gnuradio.lora_lab.errors import InputError, ParameterError
from gnuradio.lora_lab.phy import FrameSettings
from gnuradio.lora_lab.traffic import Trace, read_trace, write_trace
from gnuradio.lora_lab.traffic.number_files import NumberColumn, read_table

HEADER = "time_s,sf,channel,power_dbm,payload_len\n"
ROWS = [(1234.5, 7, 0, -109.62, 33), (0.25, 12, 3, -120.0, 0)]


def rows_of(trace):
    columns = trace.time_s, trace.sf, trace.channel, trace.power_dbm, trace.payload_len
    return list(zip(*(column.tolist() for column in columns), strict=True))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "trace.csv").write_bytes(text.encode(encoding))
        return tmp_path / "trace.csv"

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + "s,,,dBm\n1234.5,7,0,-109.62,33\n0.25,12,3,-120,0", "utf-8-sig"),
        (HEADER + '"1,234.5",7.0,0,\u2212109.62,33\r\n\r\n# late\r\n.25,12,3,-1.2e2,0\r\n,,,,\r\n', "utf-16"),
        (
            "```csv\n" + HEADER + "1234.5,7,0,-109.62,33\n#1,7,0,-9,1\n#SF12,,,,\n.25,12,3,-120,0\n```",
            "ascii",
        ),
        ("Zürich\n" + HEADER.replace(",", ";") + "1.234,5;7;0;-109,62;33\n0,25;12;3;-120;0\n", "cp1252"),
        (
            "Payload len\tSF\tTime (s)\tPower [dBm]\tChannel\tnote\n"
            "33 bytes\tSF7\t1 234.5 s\t-109.62 dBm\t0\ta\n0\tsf12\t250ms\t-120dBm\t3\t\n",
            "utf-8",
        ),
        (
            HEADER + "1234.5,7,0,-109.62,33\nsf,time_s,channel,power_dbm,payload_len\n12,.25,3,-120,0\n",
            "ascii",
        ),
    ],
)
def test_a_file_is_read_as_people_save_it(saved, text, encoding):
    assert rows_of(read_trace(saved(text, encoding))) == ROWS


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("1,13,0,-100,10", "sf is '13'"),
        ("1,7.5,0,-100,10", "sf is '7.5'"),
        ("1,7,868.1,-100,10", "channel is '868.1'"),
        ("1,7,,-100,10", "channel is ''"),
        ("nan,7,0,-100,10", "time_s is 'nan'"),
        ("#N/A,7,0,-100,10", "time_s is '#N/A'"),
        ("#DIV/0!,7,0,-100,10", "time_s is '#DIV/0!'"),
        ("#####,7,0,-100,10", "time_s is '#####'"),
        ("12:30:05,7,0,-100,10", "time_s is '12:30:05'"),
        ("1,7,0,-100,256", "payload_len is '256'"),
        ("1,7,0,-100", "the row has 4 cells"),
        ("1,5,7,0,-100,10", "the row has 6 cells"),
        ('"1,234",7,0,-100,10', "time_s is '1,234'.*could be either"),
    ],
)
@pytest.mark.parametrize("title", ["", "title\n"])
def test_a_bad_row_is_named_by_its_line(saved, title, row, said):
    with pytest.raises(InputError, match=f"trace.csv: line {5002 + bool(title)}: {said}"):
        read_trace(saved(title + HEADER + "0.5,7,0,-100,10\n" * 5000 + row))


def test_the_rest_of_the_file_tells_what_a_separator_means(saved):
    header = HEADER.replace(",", ";")
    assert read_trace(saved(header + "1,234;7;0;-100,5;10\n")).time_s[0] == 1.234
    assert read_trace(saved(header + "1.234;7;0;-100;10\n")).time_s[0] == 1.234
    with pytest.raises(InputError, match=r"line 2.*could be either"):
        read_trace(saved(header + "1.234;7;0;-100,5;10\n"))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("1,7,0,-100,10\n", "no header row"),
        ("time_s,sf,channel,rssi,payload_len\n1,7,0,-100,10\n", "the column power_dbm is missing"),
        ("sf," + HEADER + "8,1,7,0,-100,10\n", "sf stands twice"),
    ],
)
def test_a_file_without_a_table_is_refused(saved, text, said):
    with pytest.raises(InputError, match=said):
        read_trace(saved(text))


def test_a_column_that_is_not_used_gets_a_warning(saved, caplog):
    trace = read_trace(saved("time_s,sf,chanel,power_dbm,payload_len\n1,7,3,-100,10\n"))
    assert trace.channel.tolist() == [0]
    assert "'chanel' is not used" in caplog.text


def test_optional_cells_and_columns_are_nan(saved):
    optional = NumberColumn(0, 9, optional=True)
    table = read_table(saved("a,b\n1,\n2,3\n"), {"a": NumberColumn(0, 9), "b": optional, "c": optional})
    np.testing.assert_array_equal(list(table.values()), [[1, 2], [np.nan, 3], [np.nan, np.nan]])


def test_a_written_trace_comes_back_exactly(tmp_path):
    rng = np.random.default_rng(1)
    times_s, powers_dbm = rng.uniform(0, 1e4, 500).round(3), rng.normal(-110, 9, 500)
    trace = Trace(times_s, rng.integers(5, 13, 500), 2, powers_dbm, rng.integers(0, 256, 500))
    write_trace(tmp_path / "trace.csv", trace)
    assert rows_of(read_trace(tmp_path / "trace.csv")) == rows_of(trace)
    (tmp_path / "titled.csv").write_text("A title\n" + (tmp_path / "trace.csv").read_text())
    assert rows_of(read_trace(tmp_path / "titled.csv")) == rows_of(trace)


def test_times_on_air_are_the_known_ones():
    trace = Trace([2, 1, 0], [7, 12, 12], 0, -100, [16, 64, 12])
    np.testing.assert_allclose(trace.durations_s(FrameSettings()), [0.051456, 2.793472, 1.155072])
    assert trace.by_time().payload_len.tolist() == [12, 64, 16]
    assert trace[:0].durations_s(FrameSettings()).size == 0


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"sf": [7, 263]}, r"sf\[1\] is 263"),
        ({"sf": [7]}, "one length"),
        ({"power_dbm": "loud"}, "power_dbm"),
    ],
)
def test_bad_columns_are_refused(change, said):
    with pytest.raises(ParameterError, match=said):
        Trace(**{"time_s": [0, 1], "sf": 7, "channel": 0, "power_dbm": -100, "payload_len": 9} | change)
