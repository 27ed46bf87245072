import csv
import io
import json
import random

import pytest
from gnuradio.lora_lab import InputError, Link
from gnuradio.lora_lab.blocks.runtime.pmt_form import dict_to_pmt, record_from_pmt
from gnuradio.lora_lab.metrics import (
    Counts,
    RecordWriter,
    checked_record,
    make_record,
    measured_record,
    predicted_record,
    read_records,
)
from gnuradio.lora_lab.metrics.plot import plot_records
from gnuradio.lora_lab.metrics.records.formats import columns_for, columns_of, records_as_text, write_records
from gnuradio.lora_lab.metrics.records.schema import Subject, record_without_link
from hypothesis import given, settings
from hypothesis import strategies as st

RECORDS = [
    measured_record(
        Link(7, snr_db, 3, frame_len=2, overlap=1),
        Counts(2048, errors, 1024, errors, errors),
        "errors",
        ser_predicted=0.01,
        method="exact",
    )
    for snr_db, errors in [(-7.5, 101), (-2, 1), (0, 0)]
]


def written(records, form="csv"):
    return records_as_text(records, form)


CSV = written(RECORDS)
HEADER, BODY = CSV.split("\n", 1)


def quoted(text):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows(
        [cell.replace(".", ",") for cell in row] for row in csv.reader(text.splitlines())
    )
    return out.getvalue()


SAVED_AS = {
    "plain": CSV.encode(),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": quoted(CSV).encode(),
    "crlf": CSV.replace("\n", "\r\n").encode(),
    "cr": CSV.replace("\n", "\r").encode(),
    "upper case": CSV.upper().encode(),
    "empty rows": CSV.replace("\n", "\n,,,\n\n").encode(),
    "title in a code page": ("Messung für SF7,,\n\n" + CSV).encode("cp1252"),
    "sep line": ("sep=;\n" + CSV.replace(",", ";")).encode(),
    "unicode minus": CSV.replace(",-", ",−").encode(),
    "thousands": CSV.replace(",2048,", ',"2,048",').replace(",1024,", ",1.024,").encode(),
    "a column of notes": (HEADER + ",note\n" + BODY.replace("\n", ",fine\n")).encode(),
    "json lines": written(RECORDS, "json").encode(),
    "json array": json.dumps(RECORDS, indent=1).encode("utf-16"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "r").write_bytes(SAVED_AS[form])
    assert read_records(tmp_path / "r") == RECORDS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (HEADER, "no records"),
        ("a,b\n1,2", "no header"),
        (CSV.replace(".", ","), "line 2: the row has"),
        (CSV[:-40], "line 4: the row has"),
        (CSV.replace("sir_db", "sir"), "sir_db is missing"),
        (CSV.replace("ser_low", "SER"), "twice"),
        (CSV.replace(",0.00048828125,", ",0.00,"), "all their digits"),
        (CSV.replace("\n1,", "\n2,"), "payload_len is missing"),
        (CSV.replace("\n1,", "\n4,"), "version is 4"),
        (CSV.replace("-7.5", "7-May"), "snr_db is '7-May'"),
        ('{"version": 1, "kind": "predicted", "ser": NaN}', "ser is nan"),
        ('{"version": 1, "kind": "predicted", "snr_db": NaN}', "snr_db is nan"),
        (CSV.replace("errors,0.01", "\ufffd,0.01"), "code page"),
        (CSV.replace(",2048,101,", ",100,101,"), "symbol_errors is 101"),
        ("PK\x03\x04\x00\x00", "binary"),
        (CSV + "\n" * 5_000_000, "5,000,000 lines"),
        (CSV + "," * 1_000_001, "1,000,000 characters"),
        ("[" + "{}," * 1_000_000, "1,000,000 JSON objects"),
    ],
    ids=lambda value: value[:30],
)
def test_an_unclear_file_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "r").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_records(tmp_path / "r")


@pytest.mark.parametrize("form", ["plain", "json lines"])
def test_mutated_files_give_records_or_our_error(tmp_path, form):
    rng, data, refused = random.Random(1), SAVED_AS[form], 0
    for _ in range(500):
        at = rng.randrange(len(data))
        junk = rng.choice([b"", b'"', b",", b"\n", b"9" * 5000, b"[" * 5000, b"e999", rng.randbytes(3)])
        (tmp_path / "r").write_bytes(data[:at] + junk + data[at + rng.choice([0, 1, 30]) :])
        try:
            json.dumps(read_records(tmp_path / "r"), allow_nan=False)
        except InputError:
            refused += 1
    assert 100 < refused < 500


@settings(max_examples=300)
@given(
    st.sampled_from([*RECORDS[0], "other"]),
    st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=3),
)
def test_any_value_in_a_record_is_kept_flat_and_finite_or_refused(key, value):
    try:
        record = checked_record(RECORDS[0] | {key: value})
    except InputError:
        return
    assert not isinstance(record[key], list)
    assert json.loads(json.dumps(record, allow_nan=False)) == record


def test_a_serialised_message_keeps_64_bit_counts():
    import pmt

    record = measured_record(Link(), Counts(2**40, 2**33, 2**40, 2**33, 2**33))
    assert record_from_pmt(pmt.deserialize_str(pmt.serialize_str(dict_to_pmt(record)))) == record


def test_text_stays_text_in_a_csv(tmp_path):
    record = predicted_record(Link(snr_db=-3), "=cmd()", 0.5, 0.5)
    (tmp_path / "r").write_text(written([record]))
    assert ",-3.0," in written([record])
    assert ",'=cmd()," in written([record])
    assert read_records(tmp_path / "r") == [record]


def test_the_plot_holds_points_bounds_and_the_prediction():
    axes = plot_records({"": RECORDS}, "ser").axes[0]
    lines = {line.get_marker(): line.get_xydata().tolist() for line in reversed(axes.lines)}
    assert axes.get_yscale() == "log"
    assert lines["o"] == [[-7.5, 101 / 2048], [-2, 1 / 2048]]
    assert lines["v"] == [[0, RECORDS[2]["ser_high"]]]
    assert lines["None"] == [[-7.5, 0.01], [-2, 0.01], [0, 0.01]]


def test_predictions_that_differ_in_epsilon_are_two_curves():
    records = [predicted_record(Link(snr_db=0), "paper", 0.1, 0.1, epsilon=step) for step in (1.0, 0.5)]
    legend = plot_records({"": records}).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["paper, ε 1", "paper, ε 0.5"]


def test_a_record_that_cannot_be_drawn_is_warned_of(caplog):
    plot_records({"": [*RECORDS, RECORDS[0] | {"snr_db": None}, {"version": 1, "kind": "frame"}]})
    assert "1 records lack snr_db" in caplog.text


def test_plot_overlays_files_and_keeps_names_and_titles_as_text(lora_lab_cli, tmp_path):
    (tmp_path / "_a $\\x$.CSV").write_text(CSV)
    (tmp_path / "b.jsonl").write_text(written(RECORDS, "json"))
    command = ["plot", "_a $\\x$.CSV", "b.jsonl", "--title", "$\\frac$", "--output", "p.SVG"]
    assert lora_lab_cli(*command).returncode == 0
    picture = (tmp_path / "p.SVG").read_text()
    assert all(text in picture for text in ("<!-- _a $\\x$ -->", "<!-- b -->", "$\\frac$"))
    assert "--overwrite" in lora_lab_cli(*command).stderr


PACKETS = [
    measured_record(link, Counts(380, 2, 10, 1, 4, packets=10, packet_errors=1), unmodelled=reason)
    for link, reason in [
        (Link(7, -8, 3, payload_len=16), "Two AWGN blocks"),
        (
            Link(
                5, 0, 3, payload_len=0, cr=4, crc=False, interferer_cfo="random", fading="rice", rice_k_db=6
            ),
            None,
        ),
    ]
]


def links_and_rates(records):
    return [(Subject.of(record), record["ser"], record.get("per")) for record in records]


@pytest.mark.parametrize("is_told", [False, True])
def test_a_stream_of_mixed_versions_loses_no_column(tmp_path, is_told):
    records = [*RECORDS, *PACKETS, RECORDS[0]]
    with (tmp_path / "r").open("w") as file:
        writer = RecordWriter(file, "csv", links=map(Link.from_record, records) if is_told else ())
        for record in records:
            writer.write(record)
    assert links_and_rates(read_records(tmp_path / "r")) == links_and_rates(records)
    assert (tmp_path / "r").read_text().count("version") == (1 if is_told else 2)


def test_the_papers_link_keeps_the_released_header():
    text = io.StringIO()
    RecordWriter(text, "csv", links=[Link()]).write(RECORDS[0])
    assert text.getvalue().startswith(HEADER + "\n") and "per" not in HEADER
    released = columns_for(RECORDS, "measured", "predicted")
    assert released[-1] == "status" and columns_of("measured", "predicted")[: len(released)] == released


@pytest.mark.parametrize("key", ["frames_missed", "frames_foreign"])
def test_a_released_radios_record_is_no_simulated_links(key):
    assert Subject.of(RECORDS[0]).link.receiver == "ideal"
    assert Subject.of(RECORDS[0] | {key: 0}).link.receiver == "external"


def test_new_keys_of_a_frame_follow_the_second_releases_columns():
    released = (
        "version,kind,sf,snr_db,sir_db,model,frame_len,overlap,oversampling,tau,phase,payload,crc_ok,cr,cfo_hz,"
        "time_s,sync_word,sequence,offset_hz,cancelled,text,payload_len,ldro,crc,implicit_header,decoding,"
        "interferer_sf,interferers,interferer_cfo,fading,rice_k_db,detector,receiver,payload_hex,"
    )
    text = io.StringIO()
    RecordWriter(text, "csv", columns_of("frame")).write({"version": 1, "kind": "frame", "payload": "00"})
    assert text.getvalue().startswith(released) and "dev_addr" in text.getvalue()


@pytest.mark.parametrize("column", ["receiver", "cr", "fading", "per", "text", "payload_len"])
def test_a_users_column_in_version_1_may_have_a_later_name(tmp_path, column):
    (tmp_path / "r").write_text(f"{HEADER},{column}\n" + BODY.replace("\n", ",my HackRF\n"))
    assert read_records(tmp_path / "r") == RECORDS


@pytest.mark.parametrize(
    ("cell", "cr"), [("4/5", 1), ("1.0", 1), ("5-Apr", None), ("04/05/2026", None), ("46117", None)]
)
def test_a_coding_rate_that_became_a_date_is_refused(tmp_path, cell, cr):
    (tmp_path / "r").write_text(written([PACKETS[0] | {"cr": cell}]))
    if cr:
        assert [(record["cr"], record["fading"]) for record in read_records(tmp_path / "r")] == [(cr, "none")]
    else:
        with pytest.raises(InputError, match=r"line 2: cr is .*date"):
            read_records(tmp_path / "r")


def test_a_payload_survives_a_spreadsheet(tmp_path, caplog):
    text = written([make_record("frame", Link(), payload="001e10")])
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["payload"], row["payload_hex"]) == ("001e10", "hex:001e10") and "payload_hex" in caplog.text
    (tmp_path / "r").write_text(text.replace(",001e10", ",1.00E+10"))
    assert read_records(tmp_path / "r")[0]["payload"] == "001e10"
    (tmp_path / "r").write_text(text.replace(",001e10", ",1.00E+10").replace("payload_hex", "note"))
    with pytest.raises(InputError, match="hex digits"):
        read_records(tmp_path / "r")


@pytest.mark.parametrize(
    "text", ["Hello, World", "None", " two  spaces ", "=1+1", "'a'", '"', "-", " ", "a–b", "kind"]
)
def test_a_frames_text_comes_back_as_it_was(tmp_path, text):
    record = make_record("frame", Link(), payload=text.encode().hex(), text=text)
    (tmp_path / "r").write_text(written([record]), encoding="utf-8")
    assert read_records(tmp_path / "r") == [record]


def test_text_saved_in_a_code_page_is_restored_from_the_payload(tmp_path):
    record = make_record("frame", Link(), payload="Zoë".encode().hex(), text="Zoë")
    (tmp_path / "r").write_text(written([record]), encoding="cp1252")
    assert read_records(tmp_path / "r") == [record]


def test_a_measured_row_among_frames_keeps_their_coding_rate_column(tmp_path):
    (tmp_path / "a.csv").write_text(records_as_text(RECORDS, "csv", columns_for([], "frame", "measured")))
    assert read_records(tmp_path / "a.csv")[0]["cr"] is None


def test_a_version_in_quotes_is_named(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(RECORDS[0] | {"version": "1"}))
    with pytest.raises(InputError, match="without quotes"):
        read_records(tmp_path / "a.json")


def test_a_row_of_units_and_comment_lines_are_passed_over(tmp_path):
    records = [measured_record(Link(snr_db=snr_db), Counts()) for snr_db in (1, 2)]
    header, *rows = records_as_text(records, "csv").splitlines()
    first, second = records_as_text(records, "json").splitlines()
    texts = {
        "units.csv": [header, ",,,[dB],dB,,symbols", *rows],
        "comments.jsonl": ["# bench, 3 May", first, "// after lunch", second, "# end"],
    }
    for name, lines in texts.items():
        (tmp_path / name).write_text("\n".join(lines))
        assert read_records(tmp_path / name) == records


@pytest.mark.parametrize("name", ["cell.csv", "cell.jsonl"])
def test_records_that_describe_no_link_survive_a_file(name, tmp_path):
    cell = record_without_link(
        "cell", nodes=5, receiver="gateway", sf=None, packets=4, packet_errors=1, per=0.25
    )
    write_records(tmp_path / name, [cell])
    assert read_records(tmp_path / name) == [cell]
