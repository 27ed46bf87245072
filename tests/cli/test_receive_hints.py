"""When nothing decodes, `receive` names the flags that do, and no others."""

import re

import numpy as np
import pytest
from gnuradio.lora_lab.listening.bursts import BurstBuffer
from recordings import air, records

PAYLOAD = b"a payload of some length"


def hints_that_work(cli, flags):
    """The hints for these flags. Each is followed, and must then give the payload."""
    result = cli("receive", *flags.split(), "--format=json")
    assert not any(record["crc_ok"] for record in records(result))
    hints = re.findall(r"try (.*)", result.stderr)
    for hint in hints:
        again = records(cli("receive", *flags.split(), *hint.split(), "--format=json"))
        assert [(each["payload"], each["crc_ok"]) for each in again[:1]] == [(PAYLOAD.hex(), True)], hint
    return hints


@pytest.mark.parametrize(
    ("rate", "sent", "told", "hint"),
    [
        (250e3, {"sync_word": 0x34, "invert_iq": True}, "", "--sync-word 0x34 --invert-iq"),
        (250e3, {"ldro": "on"}, "", "--ldro on"),
        (250e3, {"sf": 5}, "", "--sf 5"),
        (500e3, {"sf": 9, "bw": 250e3}, "", "--sf 9 --bw 250000"),
        (500e3, {"offset": -100e3}, "", "--offset -100000"),
        (96e3, {"sf": 9, "bw": 125e3 / 3}, "--bw 62.5k", "--sf 9 --bw 41666.66667"),
        (2e6, {"sf": 8, "bw": 812.5e3}, "", "--sf 8 --bw 812500"),
        (500e3, {"sf": 9, "bw": 200e3, "literal_bw": True}, "--sf 9 --bw 200k", "--bw 200000 --literal-bw"),
        (1.024e6, {"sf": 8}, "--sf 8 --sample-rate 1M", "--sample-rate 1024000"),
        (2.4e6, {"offset": 250e3}, "--sample-rate 2.048M --offset 250k", "--sample-rate 2400000"),
        (250e3, {"implicit_header": True, "cr": 3}, "", "--implicit-header --payload-len 24 --cr 4/7"),
        (250e3, {"implicit_header": True}, "--implicit-header --payload-len 9", "--payload-len 24 --cr 4/5"),
    ],
)
def test_the_first_hint_names_what_is_wrong(lora_lab_cli, tmp_path, rate, sent, told, hint):
    seconds = 100 * 2 ** sent.get("sf", 7) / sent.get("bw", 125e3)
    air(seconds, rate, [(seconds / 20, PAYLOAD, 10, sent)]).tofile(tmp_path / "a.cf32")
    assert hints_that_work(lora_lab_cli, f"a.cf32 --sample-rate {rate} {told}")[0] == hint


def test_a_rate_that_the_radio_rounded(lora_lab_cli, tmp_path):
    # An N320 gives 999,024 samples a second when it is asked for a million.
    air(0.3, 999_024, [(0.01, PAYLOAD, 10, {"sf": 9})]).tofile(tmp_path / "a.cf32")
    hint = hints_that_work(lora_lab_cli, "a.cf32 --sample-rate 1M --sf 9")[0]
    assert float(hint.removeprefix("--sample-rate ")) == pytest.approx(999_024, rel=2e-4)


def test_a_frame_long_after_the_start_is_found(lora_lab_cli, tmp_path):
    air(5, 1e6, [(4.7, PAYLOAD, 0, {"sf": 9, "offset": 200e3})]).tofile(tmp_path / "a.cf32")
    assert hints_that_work(lora_lab_cli, "a.cf32 --sample-rate 1M") == ["--sf 9 --offset 200000"]


def test_a_stronger_tone_does_not_mislead_the_search(lora_lab_cli, tmp_path):
    samples = air(0.3, 1e6, [(0.01, PAYLOAD, 3, {"sf": 9, "offset": -200e3})])
    samples += 0.1 * np.exp(0.3j * 2 * np.pi * np.arange(samples.size)).astype(np.complex64)
    samples.tofile(tmp_path / "a.cf32")
    assert hints_that_work(lora_lab_cli, "a.cf32 --sample-rate 1M") == ["--sf 9 --offset -200000"]


def test_a_frame_under_the_noise_is_found(lora_lab_cli, tmp_path):
    air(0.5, 250e3, [(0.01, PAYLOAD, -12, {"sf": 10})]).tofile(tmp_path / "a.cf32")
    assert hints_that_work(lora_lab_cli, "a.cf32 --sample-rate 250k") == ["--sf 10"]


@pytest.mark.parametrize("more", ["", "--no-crc"])
def test_explicit_frames_read_as_implicit(lora_lab_cli, tmp_path, more):
    air(0.1, 250e3, [(0.01, PAYLOAD, 10, {})]).tofile(tmp_path / "a.cf32")
    result = lora_lab_cli(
        *f"receive a.cf32 --sample-rate 250k --implicit-header --payload-len 24 {more}".split()
    )
    assert "explicit header: leave out --implicit-header" in result.stderr


@pytest.mark.parametrize(("stored", "claimed"), [("cs8", "cs16"), ("cf64", "cf32"), ("cs16", "cs8")])
def test_a_wrong_format(lora_lab_cli, stored, claimed):
    lora_lab_cli("transmit", "a.bin", "--iq-format", stored, "--payload", PAYLOAD.hex(), "--sample-rate=250k")
    hints = hints_that_work(lora_lab_cli, f"a.bin --iq-format {claimed} --sample-rate 250k")
    assert hints == [f"--iq-format {stored}"]


def test_the_header_of_a_frame_that_is_cut_off_is_enough(lora_lab_cli, tmp_path):
    air(0.15, 250e3, [(0.01, bytes(200), 10, {"sf": 9})]).tofile(tmp_path / "a.cf32")
    assert (
        "decode a header here: try --sf 9\n" in lora_lab_cli("receive", "a.cf32", "--sample-rate=250k").stderr
    )


@pytest.mark.parametrize(
    "frames", [[], [(0.05 * k, k, 10, {"test_len": 5, "sync_word": 0x34}) for k in range(6)]]
)
def test_no_hint_where_no_header_decodes(lora_lab_cli, tmp_path, frames):
    air(0.4, 250e3, frames).tofile(tmp_path / "a.cf32")
    assert hints_that_work(lora_lab_cli, "a.cf32 --sample-rate 250k") == []


def test_the_samples_that_are_kept_are_bounded():
    buffer, quiet = BurstBuffer(1e6), air(0.1, 1e6, [])
    loud = 10 * quiet
    for index in range(300):
        buffer.push(loud * np.float32(index) if index % 25 == 24 else quiet)
    stretches = buffer.stretches()
    assert len(stretches) == 5
    assert all(stretch.samples().size <= 1 << 22 for stretch in stretches)
