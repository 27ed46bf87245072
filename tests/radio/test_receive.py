"""lora-lab receive on the virtual radios."""

import json

import pytest
from recordings import records
from virtual_radio import HACKRF, LIME, RTL_SDR, USRP

SENT = "--frequency 868.1M --text hello --count 12 --gap 0.069024"  # one every 0.1 s
HEARD = "--frequency 868.1M --seconds 1.5 --expect-text hello --period 0.1 --snr 30 --format json"


@pytest.mark.parametrize(("listener", "dropped"), [(RTL_SDR, None), (USRP, 3)])
def test_an_overflow_is_no_loss(cable, lora_lab_cli, listener, dropped):
    cable.needs(listener)
    cable.lay(overflow_at=0.46, overflow_for=0.3)
    assert lora_lab_cli("transmit", HACKRF, *SENT.split()).returncode == 0
    result = lora_lab_cli("receive", listener, "--rx-gain", "20", *HEARD.split())
    (counts,) = records(result, "measured")
    assert (counts["frames"], counts["per"], counts["frames_dropped"]) == (9, 0, dropped)
    assert "overflow" in result.stderr and " 20 dB" in result.stderr


def test_a_radio_that_hides_overflows_is_named_and_hints_come_before_the_end(cable, lora_lab_cli):
    lora_lab_cli("transmit", HACKRF, "--sync-word", "0x34", *SENT.split())
    told = lora_lab_cli("receive", LIME, "--frequency", "868.1M", "--seconds", "0.5").stderr
    assert "reports no overflow" in told
    assert told.index("try --sync-word 0x34") < told.index("no frames in 0.5 s")


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("", "give --frequency"),
        ("--frequency 868.1", "868.1M"),
        ("--frequency 868M --iq-format cu8", "files"),
    ],
)
def test_refusals(cable, lora_lab_cli, flags, cure):
    result = lora_lab_cli("receive", RTL_SDR, *flags.split())
    assert result.returncode == 2 and cure in result.stderr and not cable.events()


def test_a_radio_that_is_unplugged_leaves_its_counts(cable, lora_lab_cli, monkeypatch):
    cable.lay(rx_stalls_at=0.7)
    lora_lab_cli("transmit", HACKRF, *SENT.split())
    monkeypatch.setattr("gnuradio.lora_lab.radio.source.PATIENCE_S", 3.0)
    result = lora_lab_cli("receive", RTL_SDR, *HEARD.split())
    counts = json.loads(result.stdout.splitlines()[-1])
    assert (result.returncode, counts["stop_reason"], counts["per"]) == (2, "stopped", 0)
