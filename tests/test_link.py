"""A link's declarations, versions and identity."""

import argparse
import dataclasses
import inspect
import itertools

import pytest
from gnuradio import lora_lab
from gnuradio.lora_lab import Link, ParameterError
from gnuradio.lora_lab.cli import options
from gnuradio.lora_lab.link import LINK_FIELDS, PARAMETERS, fields_of
from gnuradio.lora_lab.metrics import Counts, checked_record, measured_record, read_records
from gnuradio.lora_lab.metrics.records.formats import write_records
from gnuradio.lora_lab.metrics.records.schema import Subject
from gnuradio.lora_lab.sweep.chain import chain_of

BASE = Link(snr_db=0, sir_db=3, model="continuous", payload_len=16, fading="rice", rice_k_db=6)
# For each parameter, a change to BASE. A new parameter needs a line here.
CHANGES = {
    "sf": {"sf": 8},
    "snr_db": {"snr_db": 1},
    "sir_db": {"sir_db": 1},
    "model": {"model": "aligned"},
    "frame_len": {"payload_len": None, "frame_len": 5},
    "overlap": {"overlap": 3},
    "oversampling": {"oversampling": 2},
    "tau": {"tau": 0.5},
    "phase": {"phase": 0},
    "payload_len": {"payload_len": 0},
    "cr": {"cr": 4},
    "ldro": {"ldro": "on"},
    "crc": {"crc": False},
    "implicit_header": {"implicit_header": True},
    "decoding": {"decoding": "soft"},
    "interferer_sf": {"interferer_sf": 12},
    "interferers": {"interferers": 16},
    "interferer_cfo": {"interferer_cfo": "random"},
    "fading": {"fading": "none", "rice_k_db": None},
    "rice_k_db": {"rice_k_db": -3},
    "detector": {"detector": "coherent"},
    "receiver": {"receiver": "real"},
}
LINKS = [Link(snr_db=0), BASE, *(BASE.replace(**change) for change in CHANGES.values())]


def links_from(*flags):
    parser = argparse.ArgumentParser()
    options.add_link_arguments(parser)
    return options.links_from(parser.parse_args(flags))


def test_every_parameter_sets_a_point_apart():
    assert list(CHANGES) == list(LINK_FIELDS)
    records = [measured_record(link, Counts()) for link in LINKS]
    for view in (map(Subject.of, records), map(Link.identity, LINKS), map(Link.phrases, LINKS)):
        assert len(set(map(repr, view))) == len(LINKS)


@pytest.mark.parametrize("name", ["all.csv", "all.jsonl"])
def test_every_parameter_survives_a_file_of_mixed_versions(name, tmp_path):
    write_records(tmp_path / name, [measured_record(link, Counts()) for link in LINKS])
    records = read_records(tmp_path / name)
    assert [Link.from_record(record) for record in records] == LINKS
    assert [record["version"] for record in records] == [link.version for link in LINKS]
    assert [record["version"] for record in records[:2]] == [1, 2]


@pytest.mark.parametrize("link", LINKS, ids=["paper", "base", *CHANGES])
def test_every_parameter_has_a_flag(link):
    flags = []
    for name, value in dataclasses.asdict(link).items():
        if value != PARAMETERS[name].default:
            flags.append(PARAMETERS[name].flag + ("" if isinstance(value, bool) else f"={value}"))
    assert links_from(*flags) == [link]


@pytest.mark.parametrize("name", [name for name in LINK_FIELDS if name != "receiver"])
def test_every_parameter_reaches_a_block_and_the_docstring(name):
    chain = chain_of(BASE)
    stages = [chain.source, chain.modulator, *chain.channel, chain.demodulator, chain.sink]
    blocks = [getattr(lora_lab, stage.block) for stage in stages if name in stage.parameters]
    assert any(name in inspect.signature(block).parameters for block in blocks)
    assert f"\n    {name}: " in inspect.getdoc(Link)


def test_a_later_parameter_at_its_default_changes_nothing():
    spelled_out = Link(**{name: parameter.default for name, parameter in PARAMETERS.items()})
    released = ["sf", "snr_db", "sir_db", "model", "frame_len", "overlap", "oversampling", "tau", "phase"]
    assert list(spelled_out.identity()) == list(spelled_out.as_dict()) == released
    assert list(Link(interferer_cfo=0, cr="4/5").identity()) == released
    assert list(Link(interferers=2).identity()) == [*released, "interferers"]
    assert list(Link(interferers=2).as_dict()) == list(fields_of(2))


def test_a_received_frames_coding_rate_is_not_the_links():
    record = checked_record({"version": 1, "kind": "frame", "sf": 9, "cr": 4})
    assert (record["cr"], Link.from_record(record)) == (4, Link(sf=9))


def test_a_packet_has_the_symbols_of_the_datasheets_formula():
    # The formula for the time on air in Semtech's SX1261/2 datasheet.
    for sf, length, cr, crc, implicit, ldro in itertools.product(
        range(5, 13), (0, 1, 16, 255), (1, 4), *[(False, True)] * 3
    ):
        bits = 8 * length + 16 * crc - 4 * sf + 8 * (sf >= 7) + 20 * (not implicit)
        symbols = 8 + -(-max(bits, 0) // (4 * (sf - 2 * ldro))) * (4 + cr)
        link = Link(
            sf, payload_len=length, cr=cr, crc=crc, implicit_header=implicit, ldro=("off", "on")[ldro]
        )
        assert link.frame_len == symbols


def test_a_packets_length_follows_a_change():
    assert BASE.replace(cr=4).frame_len == Link(payload_len=16, cr=4).frame_len != BASE.frame_len
    assert (BASE.uncoded().payload_len, BASE.uncoded().frame_len) == (None, BASE.frame_len)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"payload_len": 256}, "payload_len"),
        ({"payload_len": 16, "frame_len": 20}, "frame_len"),
        ({"cr": 4}, "cr"),
        ({"payload_len": 1, "cr": "4/9"}, "cr"),
        ({"decoding": "soft"}, "decoding"),
        ({"interferers": 17}, "interferers"),
        ({"interferer_cfo": "any"}, "interferer_cfo"),
        ({"interferer_sf": 5, "tau": 32}, "tau"),
        ({"fading": "rice"}, "rice_k_db"),
        ({"rice_k_db": 6}, "rice_k_db"),
        ({"sf": None}, "sf"),
        ({"payload_len": 1, "receiver": "real", "tau": 3}, "tau"),
    ],
)
def test_a_contradiction_is_refused_by_name(arguments, name):
    with pytest.raises(ParameterError, match=f"^{name} is"):
        Link(**arguments)


def test_the_link_refuses_a_decoding_that_its_receiver_overrules():
    with pytest.raises(ParameterError, match=r"^decoding is 'hard': use soft with the real receiver"):
        Link(payload_len=1, receiver="real", decoding="hard")
    real = Link(payload_len=1, receiver="real")
    assert real.decoding == "soft"
    assert Link(payload_len=1, decoding="hard").replace(receiver="real") == real
    assert dataclasses.replace(Link(payload_len=1), receiver="real") == real


@pytest.mark.parametrize("payload_len", [None, 16])
def test_an_external_receiver_has_an_identity_of_its_own(payload_len, tmp_path):
    ideal, external = (Link(payload_len=payload_len, receiver=name) for name in ("ideal", "external"))
    assert (external.decoding, external.version, external.uncoded()) == ("hard", 3, ideal.uncoded())
    records = [measured_record(ideal, Counts())]
    records += [measured_record(external, Counts(), device=device) for device in (None, "SX1262")]
    write_records(tmp_path / "all.csv", records)
    assert len(set(map(Subject.of, read_records(tmp_path / "all.csv")))) == 3


def test_every_choice_takes_a_list(capsys):
    links = links_from("--snr=0", "--fading=none,Rice", "--rice-k=6", "--detector=coherent,noncoherent")
    assert [(link.fading, link.rice_k_db) for link in links] == [("none", None)] * 2 + [("rice", 6)] * 2
    links = links_from("--snr=0", "--payload-len=1", "--decoding=hard,soft", "--receiver=ideal,real")
    pairs = [(link.decoding, link.receiver) for link in links]
    assert pairs == [("hard", "ideal"), ("soft", "ideal"), ("soft", "real")]
    assert "left out 1 of the combinations" in capsys.readouterr().err
    with pytest.raises(ParameterError, match="'loud'"):
        links_from("--snr=0", "--fading=none,loud")


def test_lists_as_people_type_them():
    links = links_from("--snr=3dB", "--sf=SF7:sf8", "--payload-len=20 bytes", "--cr=4/5,CR4/8")
    assert [(link.sf, link.cr) for link in links] == [(7, 1), (7, 4), (8, 1), (8, 4)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--snr abc", "--snr is 'abc': use a level in dB"),
        ("--snr -125dBm", "`lora-lab plan` takes powers in dBm"),
        ("--snr 0 --sf SF13", "--sf is 13"),
        ("--snr 0 --fading rice", "--rice-k is missing"),
        ("--snr 0 --no-crc", "--no-crc is given: use it with --payload-len"),
        ("--snr 0 --payload-len 256", "--payload-len is 256"),
        ("--snr 0 --payload-len 16 --frame-len 1", "--frame-len is 1"),
        ("--snr 0 --payload-len 16 --receiver real --decoding hard", "--decoding is 'hard'"),
    ],
)
def test_an_error_names_the_flag_in_one_line(lora_lab_cli, flags, words):
    result = lora_lab_cli("predict", *flags.split())
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert words in result.stderr


def test_an_snr_that_looks_like_a_power_gets_a_hint(lora_lab_cli):
    assert "dBm" in lora_lab_cli("predict", "--snr", "-125").stderr
    assert lora_lab_cli("predict", "--snr", "-25").stderr == ""
