"""Frame settings, the codec, test frames and the burst."""

import json

import numpy as np
import pytest
from gnuradio.lora_lab import InputError, ParameterError, phy
from gnuradio.lora_lab.phy import FrameSettings, decode_frame, encode_frame
from gnuradio.lora_lab.phy.frame import codec, uncoded
from hypothesis import given
from hypothesis import strategies as st
from reference_waveform import reference_frame

any_settings = st.builds(
    FrameSettings,
    sf=st.integers(5, 12),
    cr=st.integers(1, 4),
    crc=st.booleans(),
    ldro=st.sampled_from(["auto", "on", "off"]),
    implicit_header=st.booleans(),
)


@pytest.mark.parametrize("table", ["frame_symbols.jsonl", "frame_symbols_sf5_sf6.jsonl"])
def test_encoder_matches_the_reference_table(test_data, table):
    rows = (test_data / "reference" / table).read_text().splitlines()
    assert rows
    for row in map(json.loads, rows):
        settings = FrameSettings(
            ldro="on" if row["ldro"] else "off",
            **{key: row[key] for key in ("sf", "cr", "crc", "implicit_header")},
        )
        assert encode_frame(bytes.fromhex(row["payload"]), settings).tolist() == row["symbols"]


def test_encoder_matches_a_frame_of_gr_lora_sdr():
    symbols = encode_frame(bytes.fromhex("cc0f51"), FrameSettings(cr=2, ldro="on", crc=False))
    assert symbols.tolist() == [13, 5, 25, 13, 57, 17, 61, 121, 85, 101, 17, 9, 65, 53, 1, 125, 1, 29, 13, 1]


@given(any_settings, st.integers(0, 255).flatmap(lambda n: st.binary(min_size=n, max_size=n)))
def test_round_trip_and_the_data_sheets_symbol_count(settings, payload):
    settings = settings.replace(payload_len=len(payload))
    symbols = encode_frame(payload, settings)
    bits = 8 * len(payload) - 4 * settings.sf + 28 + 16 * settings.crc - 20 * settings.implicit_header
    bits -= 8 * (settings.sf < 7)  # the SX126x data sheet's formula for SF5 and SF6
    blocks = np.ceil(bits / (4 * (settings.sf - 2 * settings.uses_ldro)))
    assert symbols.size == 8 + max(blocks, 0) * (4 + settings.cr)
    assert decode_frame(symbols, settings) == (payload, True if settings.crc else None, settings.cr)


@given(any_settings, st.binary(max_size=40))
def test_comparable_symbols_are_those_that_padding_cannot_change(settings, payload):
    # Without header and CRC, more payload is the same as other padding.
    settings = settings.replace(implicit_header=True, crc=False)
    symbols = encode_frame(payload, settings)
    padded = [encode_frame(payload + fill * 8, settings)[: symbols.size] for fill in (b"\x00", b"\xff")]
    count = phy.comparable_symbols(len(payload), settings)
    assert all((other[:count] == symbols[:count]).all() for other in padded)
    assert symbols.size - count in (0, 4 + settings.cr if count else 8)
    assert count == symbols.size or (padded[0][count:] != padded[1][count:]).any()


@pytest.mark.parametrize("cr", [3, 4])
def test_one_wrong_symbol_in_a_block_is_corrected(cr):
    settings = FrameSettings(cr=cr)
    symbols = encode_frame(b"one error", settings)
    for position in range(symbols.size):
        damaged = symbols.copy()
        damaged[position] ^= 0x55
        assert decode_frame(damaged, settings).payload == b"one error"


def test_soft_decisions_mend_what_hard_ones_cannot():
    settings = FrameSettings(cr=1)
    scores = np.eye(128)[encode_frame(b"soft", settings)]
    scores[9, (scores[9].argmax() + 37) % 128] = 1.2
    assert decode_frame(scores.argmax(axis=1), settings).crc_ok is False
    assert decode_frame(scores, settings) == (b"soft", True, 1)


def test_ldro_forgives_symbols_that_are_off_by_one():
    settings = FrameSettings(sf=12)
    symbols = encode_frame(b"drifting", settings)
    shifts = np.random.default_rng(1).integers(-1, 2, symbols.size)
    assert decode_frame((symbols + shifts) % 4096, settings).payload == b"drifting"


def test_random_and_mutated_headers_decode_or_are_refused():
    rng = np.random.default_rng(2)
    accepted = 0
    for trial in range(2000):
        settings = FrameSettings(sf=int(rng.integers(7, 10)))
        symbols = rng.integers(0, settings.n_chips, rng.choice([0, 5, 8, 40, 700]))
        if trial % 2:
            symbols = encode_frame(rng.bytes(5), settings)
            symbols[rng.integers(0, 8, 3)] = rng.integers(0, settings.n_chips, 3)
        try:
            decoded = decode_frame(symbols, settings)
        except InputError as error:
            assert "header" in str(error) or "cut off" in str(error)
        else:
            accepted += 1
            assert 1 <= decoded.cr <= 4 and len(decoded.payload) <= 255
    assert 0 < accepted < 1000


def test_header_check_accepts_one_word_in_512():
    # 256 lengths, 4 rates and the CRC flag are valid, of 2^20 words.
    words = np.random.default_rng(3).integers(0, 16, (50_000, 5))
    settings = FrameSettings()
    valid = sum(codec.read_header(word, settings) is not None for word in words)
    assert abs(valid - 50_000 / 512) < 4 * np.sqrt(50_000 / 512)


@pytest.mark.parametrize(
    ("payload", "settings", "text"),
    [
        (bytes(256), {}, "at most 255"),
        ("text", {}, "use bytes"),
        (b"abc", {"implicit_header": True, "payload_len": 4}, "payload_len"),
    ],
)
def test_bad_payloads_are_refused(payload, settings, text):
    with pytest.raises(InputError, match=text):
        encode_frame(payload, FrameSettings(**settings))


@pytest.mark.parametrize(
    "bad",
    [
        {"sf": 4},
        {"bw": 125},
        {"sample_rate": 124e3},
        {"sample_rate": 1e12},
        {"sample_rate": float("nan")},
        {"offset": 440e3},
        {"sync_word": 256},
        {"ldro": "yes"},
        {"invert_iq": "no"},
        {"cr": 5},
        {"payload_len": 256},
        {"preamble_len": 5},
        {"test_len": 10**9},
    ],
)
def test_bad_settings_are_refused_by_name(bad):
    with pytest.raises(ParameterError, match=f"^{next(iter(bad))} is "):
        FrameSettings(**bad)


@pytest.mark.parametrize(("sf", "bw", "on"), [(10, 125e3, False), (11, 125e3, True), (11, 250e3, False)])
def test_automatic_ldro_starts_above_16_ms(sf, bw, on):
    assert FrameSettings(sf=sf, bw=bw).uses_ldro is on


@pytest.mark.parametrize("bw", [203_125, 406_250, 812_500, 1_625_000, 1.6e6])
def test_an_sx128x_uses_ldro_at_sf11_and_sf12(bw):
    assert [sf for sf in range(5, 13) if FrameSettings(sf, bw, 2e6).uses_ldro] == [11, 12]


def test_test_frames_keep_their_format():
    # Two releases must agree on this, or a bench with both counts errors that never happened.
    symbols = phy.encode_test_frame(7, FrameSettings(test_len=5)).tolist()
    assert symbols[:18] == [94, 35, 125, 40, 60, 20, 22, 7, 116, 56, 61, 46, 47, 20, 5, 73, 21, 122]
    assert symbols[18:] == [9, 72, 90, 27, 92]


@given(st.integers(7, 12), st.integers(0, 2**30), st.integers(0, 17))
def test_sequence_number_survives_a_wrong_symbol_but_not_another_seed(sf, sequence, position):
    settings = FrameSettings(sf=sf, test_len=3)
    symbols = phy.encode_test_frame(sequence, settings)
    symbols[position] ^= 0x60
    scores = (symbols[:, None] == np.arange(settings.n_chips)).astype(np.float32)
    assert uncoded.read_sequence(scores, settings) == sequence % phy.SEQUENCE_MODULUS
    assert uncoded.read_sequence(scores, settings.replace(test_seed=1)) is None
    assert uncoded.read_sequence(scores, settings.replace(test_len=4)) is None


def test_seeded_symbols_are_uniform():
    counts = np.bincount(phy.seeded_symbols(0, FrameSettings(test_len=10_000)), minlength=128)
    assert abs(((counts - counts.mean()) ** 2 / counts.mean()).sum() - 127) < 4 * np.sqrt(2 * 127)


@pytest.mark.parametrize(
    "settings",
    [
        FrameSettings(sample_rate=125e3),
        FrameSettings(sf=9, sample_rate=994_065, offset=-200e3, sync_word=0x2B, preamble_len=6),
        FrameSettings(bw=250e3, sample_rate=2.4e6, offset=1e5, invert_iq=True),
    ],
)
def test_burst_is_the_integral_of_the_chirps_frequency(settings):
    symbols = encode_frame(b"burst", settings)
    burst = phy.modulate_frame(symbols, settings)
    assert burst.dtype == np.complex64 and burst.size == phy.burst_length(symbols.size, settings)
    np.testing.assert_allclose(burst, reference_frame(symbols, settings), atol=1e-4)


def test_a_transmitter_needs_a_sync_word():
    with pytest.raises(ParameterError, match="sync_word"):
        phy.burst_chunks([1, 2], FrameSettings(sync_word=None))
