"""--preset, in every command that has --sf."""

import json

import pytest
from gnuradio.lora_lab import planning
from gnuradio.lora_lab.cli import main
from gnuradio.lora_lab.cli.main import COMMANDS


def records_of(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_presets_if_it_has_a_spreading_factor(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = capsys.readouterr().out
    assert ("  --preset NAME" in text) == ("  --sf " in text)


@pytest.mark.parametrize(
    ("name", "sf", "bw_hz"),
    [
        ("EU868-DR0", 12, 125e3),
        ("eu868_dr6", 7, 250e3),
        ("US915-DR0", 10, 125e3),
        ("US915 DR4", 8, 500e3),
        ("CN470-DR1", 11, 125e3),
        ("LONG_FAST", 11, 250e3),
    ],
)
def test_names_as_people_write_them(name, sf, bw_hz):
    settings = planning.preset(name).frame_settings()
    assert (settings.sf, settings.bw, settings.sync_word) == (sf, bw_hz, 0x2B if "LONG" in name else 0x34)


def test_a_plan_has_the_presets_time_on_air(lora_lab_cli):
    (answer,) = records_of(lora_lab_cli("plan", "--preset", "LongFast", "--format", "json"))
    assert answer["time_on_air_s"] == pytest.approx((16 + 4.25 + 28) * 8.192e-3)
    assert answer == planning.preset("LongFast").plan(20)
    assert (
        "EU868 allows 51" in lora_lab_cli(*["plan", "--preset", "EU868-DR0", "--payload-len", "200"]).stderr
    )


@pytest.mark.parametrize(
    ("flags", "links"),
    [
        ("LongFast --payload-len 4", [(11, 1, "off")]),
        ("LongTurbo --payload-len 4 --sf=7,12", [(7, 4, "auto"), (12, 4, "off")]),
        ("LongTurbo --payload-len 4 --cr 4/5 --ldro auto", [(11, 1, "auto")]),
        ("LongSlow", [(12, None, None)]),
    ],
)
def test_a_link_gets_the_ldro_of_the_bandwidth_and_typed_flags_win(lora_lab_cli, flags, links):
    records = records_of(lora_lab_cli(*f"predict --snr -20 --format json --preset {flags}".split()))
    assert [(record["sf"], record.get("cr"), record.get("ldro")) for record in records] == links


def test_a_transmitted_preset_is_received_by_its_flags(lora_lab_cli):
    assert (
        lora_lab_cli(
            *["transmit", "a.sigmf-meta", "--text", "hi", "--preset", "ShortSlow", "--sf", "7"]
        ).returncode
        == 0
    )
    for flags in ("--preset ShortFast", "--sf 7 --bw 250k --sync-word 0x2B"):
        (frame,) = records_of(lora_lab_cli(*f"receive a.sigmf-meta --format json {flags}".split()))
        assert (frame["text"], frame["sync_word"]) == ("hi", 0x2B)


@pytest.mark.parametrize(
    ("name", "words"),
    [("EU868-DR7", "EU868-DR0 to EU868-DR6"), ("LongFats", "such as LongFast"), ("DR0", "such as EU868-DR2")],
)
def test_an_unknown_name_gets_the_known_ones(lora_lab_cli, name, words):
    result = lora_lab_cli("plan", "--preset", name)
    assert result.returncode == 2 and f"--preset is '{name}'" in result.stderr and words in result.stderr
