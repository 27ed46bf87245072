"""Random packets, and the verdict on which are lost."""

import itertools

import numpy as np
import pytest
from gnuradio.lora_lab import InputError, Link, phy
from gnuradio.lora_lab.metrics import Tally
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

any_link = st.builds(
    Link,
    sf=st.integers(5, 9),
    payload_len=st.sampled_from([0, 1, 2, 3, 8, 17, 255]),
    cr=st.integers(1, 4),
    crc=st.booleans(),
    ldro=st.sampled_from(["on", "off"]),
    implicit_header=st.booleans(),
)


def settings_of(link):
    names = ("sf", "payload_len", "cr", "crc", "ldro", "implicit_header")
    return phy.FrameSettings(**{name: getattr(link, name) for name in names})


def packets(link, count, seed=1):
    return phy.PacketStream(link, seed).symbols(count * link.frame_len).reshape(count, -1)


def hard_nibbles_by_hand(symbols, link):
    """The frame's rules, bit by bit, written apart from the code under test."""
    nibbles, symbols = [], [int(symbol) for symbol in symbols]
    width, cr = link.sf - 2 * (link.sf > 6), 4
    while symbols:
        block, symbols, step = symbols[: 4 + cr], symbols[4 + cr :], 1 << link.sf - width
        counts = [(symbol - 1 + step // 2) // step % (1 << width) for symbol in block]
        for k in range(width):
            word = [(count ^ count >> 1) >> (k - i) % width & 1 for i, count in enumerate(counts)]
            nibbles.append(sum(bit << i for i, bit in enumerate(word[:4])))
            for nibble in range(16 if cr > 2 else 0):
                valid = [(nibble & mask).bit_count() % 2 for mask in (1, 2, 4, 8, 7, 14, 11, 13)]
                if sum(a != b for a, b in zip(word, valid, strict=False)) == 1:
                    nibbles[-1] = nibble
        width, cr = link.sf - 2 * (link.ldro == "on"), link.cr
    return nibbles[: 5 * (not link.implicit_header) + 2 * link.payload_len + 4 * link.crc]


@given(any_link)
def test_packets_are_real_frames(link):
    settings = settings_of(link)
    for symbols in packets(link, 2):
        assert np.array_equal(
            phy.encode_frame(phy.decode_frame(symbols, settings).payload, settings), symbols
        )


def test_payloads_are_uniform_and_do_not_depend_on_how_they_are_read():
    link = Link(payload_len=21)
    whole, reader = packets(link, 500), phy.PacketStream(link, 1)
    pieces = [reader.symbols(count) for count in (1, 0, 50, 9000, whole.size - 9051)]
    assert np.array_equal(np.concatenate(pieces), whole.ravel())
    data = b"".join(phy.decode_frame(symbols, settings_of(link)).payload for symbols in whole[:200])
    assert stats.chisquare(np.bincount(list(data), minlength=256)).pvalue > 1e-3
    reader.symbols(5)
    reader.start_packet()
    assert np.array_equal(reader.symbols(link.frame_len), packets(link, 502)[-1])


@given(any_link.filter(lambda link: link.payload_len < 99))
def test_hard_losses_follow_the_frames_rules(link):
    sent, rng = packets(link, 12), np.random.default_rng(1)
    errors = rng.choice([1, -1, 2, -2, *rng.integers(0, link.n_chips, 6)], sent.shape)
    received = (sent + errors * (rng.random(sent.shape) < 2 / link.frame_len)) % link.n_chips
    expected = [
        hard_nibbles_by_hand(mine, link) != hard_nibbles_by_hand(truth, link)
        for mine, truth in zip(received, sent, strict=True)
    ]
    assert phy.lost_packets(link, sent, received).tolist() == expected


@pytest.mark.parametrize("cr", [1, 2, 3, 4])
def test_a_frame_of_hard_decisions_survives_a_wrong_parity_symbol(cr):
    settings = phy.FrameSettings(sf=7, cr=cr)
    symbols = phy.encode_frame(b"hello, world", settings)
    for wrong in range(128):
        symbols[8 + 4] = wrong
        assert phy.decode_frame(symbols, settings) == (b"hello, world", True, cr)


@given(any_link)
def test_soft_losses_are_those_of_the_receivers_decoder(link):
    settings, sent = settings_of(link), packets(link, 6)
    scores = np.random.default_rng(1).random((*sent.shape, link.n_chips), dtype=np.float32)
    scores += np.eye(link.n_chips, dtype=np.float32)[sent] * np.linspace(0.3, 1.1, 6)[:, None, None]

    def survives(symbols, spectra):
        try:
            return phy.decode_frame(spectra, settings) == phy.decode_frame(symbols, settings)
        except InputError:
            return False

    expected = [not survives(*packet) for packet in zip(sent, scores, strict=True)]
    assert phy.lost_packets(link.replace(decoding="soft"), sent, scores).tolist() == expected


@pytest.mark.parametrize("decoding", ["hard", "soft"])
def test_a_stream_in_pieces_counts_every_whole_packet_once_and_none_with_a_gap(decoding):
    link, rng = Link(5, payload_len=4, decoding=decoding), np.random.default_rng(1)
    sent, length = packets(link, 300).ravel(), link.frame_len
    decisions = np.where(rng.random(sent.size) < 0.04, sent ^ 21, sent)
    received = np.eye(32, dtype=np.float32)[decisions] if decoding == "soft" else decisions
    lost = phy.lost_packets(link, sent, received)
    judge, tally, seen = phy.PacketJudge(link), Tally(length), np.zeros(sent.size, bool)
    edges = [0, *np.sort(rng.integers(0, sent.size, 500)), sent.size]
    for start, stop in itertools.pairwise(edges):
        if rng.random() > 0.1:
            part = slice(start, stop)
            seen[part] = True
            tally.add(sent[part] != decisions[part], start, judge.losses(sent[part], received[part], start))
    whole = seen.reshape(-1, length).all(axis=1)
    assert 0 < lost[whole].sum() < whole.sum() < 300
    assert (tally.counts.packets, tally.counts.packet_errors) == (whole.sum(), lost[whole].sum())


def test_input_that_does_not_fit_is_refused():
    link = Link(payload_len=4)
    sent = packets(link, 1)
    for arguments, cause in [
        ((link.replace(decoding="soft"), sent, sent), "spectra"),
        ((link, sent[:, 1:], sent[:, 1:]), "whole number"),
        ((link, sent, sent + 128), "out of range"),
    ]:
        with pytest.raises(InputError, match=cause):
            phy.lost_packets(*arguments)
