"""The samples of a run, read back with plain NumPy and held to `simulate`."""

import numpy as np
import pytest
from gnuradio.lora_lab import Link, ParameterError, phy, sweep
from gnuradio.lora_lab.bench.schedule import Schedule
from gnuradio.lora_lab.bench.sender import BenchSender
from hypothesis import given, settings
from hypothesis import strategies as st

HEAD_SYMBOLS = 12.25  # and two more below SF7


def slots(sender):
    """For each packet: its number, its samples, and the index at which its frame starts."""
    for number in np.flatnonzero(sender.schedule.points >= 0):
        start = round(sender.schedule.starts_s[number] * sender.sample_rate) - sender.first_sample(number)
        yield number, np.concatenate(list(sender.slot(number))), start


def taken_apart(sender):
    """For each packet: the wanted signal's power, and all else before, in the head and in the data."""
    for number, air, start in slots(sender):
        frame = sender.settings_of(number)
        sent = phy.modulate_frame(phy.encode_frame(sender.schedule.payloads.of(number), frame), frame)
        gain = np.vdot(sent, air[start : start + len(sent)]) / np.vdot(sent, sent)
        rest = air[start : start + len(sent)] - gain * sent
        data = round(HEAD_SYMBOLS * frame.symbol_s * frame.sample_rate)
        yield abs(gain) ** 2, *(np.mean(abs(part) ** 2) for part in (air[:start], rest[:data], rest[data:]))


@pytest.mark.parametrize(("rate", "offset"), [(250e3, 0), (500e3, 0), (1.024e6, 200e3)])
def test_the_snr_is_exact_in_the_gaps_the_preamble_and_the_data(rate, offset):
    sender = BenchSender(Schedule([Link(7, -3, payload_len=16)], 24, 1), rate, offset)
    signal, *noises = np.mean(list(taken_apart(sender)), axis=0)
    # The shortest part has 1e5 samples in all, which gives its power to 0.014 dB.
    assert 10 * np.log10(signal / np.multiply(noises, 125e3 / rate)) == pytest.approx([-3] * 3, abs=0.07)


def test_the_sir_is_exact_and_the_interferer_hits_only_the_data():
    sender = BenchSender(Schedule([Link(8, None, 4, payload_len=16, interferers=2)], 24, 1))
    signal, before, head, data = np.mean(list(taken_apart(sender)), axis=0)
    assert 10 * np.log10(signal / data) == pytest.approx(4, abs=0.07)
    assert before == 0 and head < 1e-3 * data


@pytest.mark.parametrize(
    "link",
    [
        Link(7, -7, 2, payload_len=8, interferer_cfo="random"),
        Link(6, 0, -3, payload_len=8, overlap="random"),
        Link(6, 0, -3, payload_len=8, overlap=2, cr=3),
        Link(6, 3, -9, payload_len=8, interferer_sf=7, overlap="random", interferers=2),
        Link(6, 3, 6, payload_len=8, fading="rayleigh"),
        Link(6, -4, 2, payload_len=8, tau=20.5, phase=1.0, fading="rice", rice_k_db=9),
    ],
    ids=lambda link: ", ".join(link.phrases()),
)
def test_a_synchronised_receiver_loses_as_many_packets_as_in_a_simulation(link):
    sender, lost, n = BenchSender(Schedule([link], 400, 1, gap_s=0), 250e3), 0, 400
    demodulator, size = phy.Demodulator(link.sf, 2), 2 * link.n_chips
    for number, air, start in slots(sender):
        data = air[start + round((HEAD_SYMBOLS + 2 * (link.sf < 7)) * size) :][: link.frame_len * size]
        sent = phy.encode_frame(sender.schedule.payloads.of(number), sender.settings_of(number))
        lost += phy.lost_packets(link, sent, demodulator.demodulate(data)).item()
    options = {"errors": 0, "max_symbols": 3000 * link.frame_len, "engine": "array", "method": None}
    per = sweep.simulate(link.replace(oversampling=2), seed=1, **options)["per"]
    assert 0.05 < per < 0.95
    assert abs(lost / n - per) < 4 * np.sqrt(per * (1 - per) * (1 / n + 1 / 3000))


@settings(max_examples=20)
@given(
    st.sampled_from([None, -30, -8, 40]),
    st.sampled_from([None, -40, 0, 20]),
    st.sampled_from([1, 16]),
    st.sampled_from(["none", "rayleigh"]),
)
def test_nothing_clips(snr_db, sir_db, interferers, fading):
    link = Link(6, snr_db, sir_db, payload_len=8, interferers=interferers, fading=fading)
    sender = BenchSender(Schedule([link], 4, 1, gap_s=0), 250e3)
    assert 0.1 < max(abs(chunk).max() for chunk in sender.chunks()) < 0.8


def test_the_longest_frame_comes_in_small_pieces():
    sender = BenchSender(Schedule([Link(12, -20, 3, payload_len=255, cr=4)], 10**4, 1), 2e6)
    assert sender.schedule.duration_s > 1e5
    assert len(next(sender.slot(len(sender.schedule) - 3))) <= 1 << 16


@given(st.lists(st.sampled_from([7, 8, 9]), min_size=1, max_size=7), st.integers(1, 30))
def test_points_take_turns_between_clean_frames_of_their_own_settings(sfs, packets):
    schedule = Schedule([Link(sf, snr, payload_len=8) for snr, sf in enumerate(sfs)], packets, 1)
    points, clean = schedule.points, np.flatnonzero(schedule.points < 0)
    assert np.bincount(points[points >= 0]).tolist() == [packets] * len(sfs)
    assert np.diff(clean).max() <= 5 and clean[0] == 0 and clean[-1] == len(schedule) - 1
    for number in np.flatnonzero(points >= 0):
        beside = clean[np.searchsorted(clean, number) + np.array([-1, 0])]
        assert {schedule.format_of(each).sf for each in (number, *beside)} == {sfs[points[number]]}
    first_half = points[: len(points) // 2]
    assert np.ptp(np.bincount(first_half[first_half >= 0], minlength=len(sfs))) <= 5
    payloads = {schedule.payloads.of(number) for number in range(len(schedule))}
    assert len(payloads) == len(schedule) and all(map(bytes.isalnum, payloads))


def test_a_stored_run_keeps_its_payloads():
    """A file that `measure` wrote holds only its points and its seed, so what follows from them is fixed."""
    schedule = Schedule(
        [Link(7, snr, payload_len=16, interferer_cfo="random") for snr in range(-10, -5)], 40, 1
    )
    assert [schedule.payloads.of(number) for number in (0, 1)] == [b"KPQ5EsKBAyZqZtn3", b"34DxI7AmQ2KoSExF"]
    assert (len(schedule), BenchSender(schedule).n_samples) == (254, 9_204_960)


@pytest.mark.parametrize(
    ("link", "options", "text"),
    [
        (Link(7, 0), {}, "counts packets"),
        (Link(7, 0, payload_len=2), {}, "4 bytes or more"),
        (Link(7, 0, payload_len=8, receiver="real"), {}, "receiver of its own"),
        (Link(7, 0, payload_len=8), {"sample_rate": 200e3}, "250000 or more"),
        (Link(7, 0, payload_len=8), {"packets": 10**7}, "packets"),
    ],
)
def test_what_cannot_be_sent_is_refused(link, options, text):
    with pytest.raises(ParameterError, match=text):
        sweep.measure(link, receiver=lambda samples, settings: [], **options)
