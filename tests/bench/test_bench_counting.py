"""From logs and arrivals to counts. No samples are needed for these."""

import base64
import random

import numpy as np
import pytest
from gnuradio.lora_lab import Link, theory
from gnuradio.lora_lab.bench.counter import BenchCounter
from gnuradio.lora_lab.bench.logs import LogReader
from gnuradio.lora_lab.bench.schedule import Schedule
from gnuradio.lora_lab.sweep.implementation_loss import implementation_losses
from hypothesis import given, settings
from hypothesis import strategies as st

FORMS = [
    lambda payload: f"Received packet '{payload.decode()}' with RSSI -97",
    lambda payload: f"rx{payload.decode()}ok",
    lambda payload: f'+TEST: RX "{payload.hex().upper()}"',
    lambda payload: f"radio_rx  {payload.hex()}",
    lambda payload: f"data: {payload.hex(' ')} len 16",
    lambda payload: f"\x1b[32mI (5021) {payload.hex(':').upper()}\x1b[0m",
    lambda payload: ", ".join(f"0x{value:02X}" for value in payload),
    lambda payload: "".join(f"\\x{value:02x}" for value in payload),
    lambda payload: f'{{"rxpk":[{{"size":16,"data":"{base64.b64encode(payload).decode()}"}}]}}',
]


def schedule_of(packets=40, seed=1, payload_len=16):
    return Schedule([Link(7, snr, payload_len=payload_len) for snr in (-9, -8)], packets, seed)


def counted(schedule, numbers, times_s=None):
    counter = BenchCounter(schedule)
    for number in numbers:
        counter.add(number, None if times_s is None else times_s[number])
    return counter


def totals(outcome):
    return sum(each.packets for each in outcome.counts), sum(each.packet_errors for each in outcome.counts)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=4)
@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([6, 7, 8, 16, 40]),
    st.integers(0, 1000),
)
def test_a_log_is_read_in_any_form_and_in_pieces_of_any_size(form, encoding, line_end, payload_len, seed):
    schedule, rng = schedule_of(10, seed, payload_len), random.Random(seed)
    numbers = rng.choices(range(len(schedule)), k=20)
    lines = [f"12:00:{rng.random():06.3f} µs -> {form(schedule.payloads.of(number))}" for number in numbers]
    log = rng.randbytes(200) + line_end.join(["boot: rst 0x1", *lines]).encode(encoding)
    reader, size = LogReader(schedule.payloads), rng.choice([33, 700, len(log)])
    assert [n for at in range(0, len(log), size) for n in reader.numbers_in(log[at : at + size])] == numbers


def test_a_last_0_and_an_x_in_the_next_line_are_no_prefix():
    payloads = schedule_of().payloads
    log = "".join(f"XCVR {payloads.of(number).hex()}\n" for number in range(100))
    assert "0\nX" in log and LogReader(payloads).numbers_in(log.encode()) == list(range(100))


def test_a_payload_with_one_wrong_letter_did_not_arrive():
    payloads = schedule_of().payloads
    reader, payload = LogReader(payloads), payloads.of(9)
    for place in range(len(payload)):
        assert reader.numbers_in(payload[:place] + b"?" + payload[place + 1 :] + b" ") == []
    assert reader.damaged == {9}


@given(st.integers(0, 1000))
def test_the_count_is_that_of_the_packets_left_out_in_any_order_and_with_repeats(seed):
    schedule, rng = schedule_of(), random.Random(seed)
    lost = rng.sample(np.flatnonzero(schedule.points >= 0).tolist(), rng.randrange(81))
    heard = [number for number in range(len(schedule)) if number not in lost]
    heard += rng.choices(heard, k=len(heard) // 3)
    rng.shuffle(heard)
    outcome = counted(schedule, heard).outcome()
    assert (outcome.fault, outcome.notes) == (None, [])
    expected = np.bincount(schedule.points[lost], minlength=2).tolist()
    assert [(each.packets, each.packet_errors) for each in outcome.counts] == [(40, n) for n in expected]


@given(st.integers(0, 103), st.integers(5, 70))
def test_a_silence_is_never_a_loss(first, length):
    schedule = schedule_of()
    outcome = counted(
        schedule, [n for n in range(len(schedule)) if not first <= n < first + length]
    ).outcome()
    packets, errors = totals(outcome)
    assert (outcome.fault, errors) == (None, 0)
    assert packets + sum(outcome.left_out) == 80 and packets >= 80 - length - 8
    assert bool(outcome.notes) == (packets < 80)


@given(st.integers(4, 98), st.sampled_from([-0.03, -1e-4, 1e-4, 0.2]), st.sampled_from([0, -40e-6, 40e-6]))
def test_an_unreported_break_shows_in_the_times(number, jump_s, clock_error):
    schedule = schedule_of()
    number += schedule.points[number] < 0
    times_s = 5 + schedule.starts_s * (1 + clock_error) + jump_s * (np.arange(len(schedule)) > number)
    outcome = counted(schedule, set(range(len(schedule))) - {number}, times_s).outcome()
    assert totals(outcome) == (76, 0) and "unreported" in outcome.notes[0]


@pytest.mark.parametrize("kind", ["gap", "underflow"])
def test_a_reported_break_takes_its_group_out(kind):
    schedule = schedule_of()
    counter = counted(schedule, set(range(len(schedule))) - {24}, schedule.starts_s)
    getattr(counter, kind)(schedule.starts_s[24] + 0.01, schedule.starts_s[24] + 0.011)
    assert totals(counter.outcome()) == (76, 0)


def test_a_bench_that_loses_frames_by_itself_gives_no_rate():
    schedule, rng = schedule_of(200), random.Random(1)
    outcome = counted(schedule, [number for number in range(len(schedule)) if rng.random() > 0.1]).outcome()
    assert totals(outcome) == (0, 0) and "bench itself lost" in outcome.fault


def test_two_passes_do_not_give_each_packet_two_chances():
    schedule = schedule_of()
    passes = [[n for n in range(len(schedule)) if n % 10 != place] for place in (4, 5)]
    everything = list(range(len(schedule)))
    for first, second in (passes, (passes[0], everything), (everything[:40], passes[0])):
        assert "twice" in counted(schedule, first + second).outcome().fault
    assert "two receivers" in counted(schedule, sorted(passes[0] + passes[1])).outcome().notes[0]
    for same in (passes[0] * 2, sorted(passes[0] * 2), passes[0][:41] + passes[0]):
        outcome = counted(schedule, same).outcome()
        assert (totals(outcome), outcome.notes) == ((80, 10), [])


def test_the_distance_from_the_theory_covers_a_known_shift():
    links, rng, covered = (
        [Link(7, snr, payload_len=16) for snr in (-9, -8, -7, -6)],
        np.random.default_rng(1),
        0,
    )
    predicted, true = (
        [theory.predict(k.replace(snr_db=k.snr_db - db)).per for k in links] for db in (0, 1.3)
    )
    for _ in range(20):
        records = [
            link.as_dict() | {"packets": 200, "packet_errors": lost, "per_predicted": per}
            for link, lost, per in zip(links, rng.binomial(200, true), predicted, strict=True)
        ]
        (loss,) = implementation_losses(records)
        assert loss.error_db < 0.35
        covered += abs(loss.loss_db - 1.3) <= loss.error_db
    assert covered >= 17  # of a 95 % interval, fewer are covered in 1.6 % of such trials
    (loss,) = implementation_losses(records[:1])
    assert loss.loss_db is None and "no point is near" in loss.lack
