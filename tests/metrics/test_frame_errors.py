"""Counting the errors of received frames: the bookkeeping by hand, and the rates against theory."""

import dataclasses

import numpy as np
import pytest
from gnuradio.lora_lab import InputError, Link, ParameterError, phy, theory
from gnuradio.lora_lab.metrics import FrameErrorCounter, checked_record
from gnuradio.lora_lab.phy.channel.noise import Noise
from hypothesis import given
from hypothesis import strategies as st

TEST = phy.FrameSettings(sample_rate=250e3, test_len=50)
PLAIN = phy.FrameSettings()
PAYLOAD = b"sixteen bytes..."


def spoilt(symbols, errors):
    return (symbols + (np.arange(symbols.size) < errors)) % 128


def numbered(sequence, snr_db=0.0, errors=0, time_s=None):
    symbols = spoilt(phy.seeded_symbols(sequence, TEST), errors)
    time_s = 0.1 * sequence if time_s is None else time_s
    return phy.ReceivedFrame(b"", None, None, 0.0, snr_db, time_s, symbols, 0x12, sequence)


def carrying(payload, time_s, errors=0, crc_ok=True, cr=1):
    symbols = spoilt(phy.encode_frame(payload, PLAIN.replace(cr=cr)), errors)
    return phy.ReceivedFrame(payload, crc_ok, cr, 0.0, 0.0, time_s, symbols, 0x12)


def counted(frames, settings=TEST, *arguments, **options):
    counter = FrameErrorCounter(settings, *arguments, **options)
    for frame in frames:
        counter.add(frame)
    return counter


def rows(records, *keys):
    return [tuple(checked_record(record)[key] for key in keys) for record in records]


def test_missed_frames_stand_apart_from_wrong_ones():
    counter = counted([numbered(100), numbered(101, errors=3), numbered(104), numbered(105)])
    keys = ("frame_len", "symbols", "symbol_errors", "frames", "fer", "frames_missed", "fer_with_missed")
    assert rows(counter.records(), *keys) == [(50, 200, 3, 4, 1 / 4, 2, 3 / 6)]
    assert counter.doubts() == []


def test_missed_frames_go_to_the_weaker_bin_around_them():
    levels = {
        **dict.fromkeys(range(6), 0),
        **dict.fromkeys(range(8, 14), -10),
        **dict.fromkeys(range(17, 23), 5),
    }
    counter = counted(numbered(sequence, level) for sequence, level in levels.items())
    keys = ("snr_db", "frames", "frames_missed")
    assert rows(counter.records(), *keys) == [(-10, 6, 5), (0, 6, 0), (5, 6, 0)]
    assert rows(counter.records(frames_sent=30), *keys) == [(-10, 6, 12), (0, 6, 0), (5, 6, 0)]
    assert "more frames" in counter.doubts(frames_sent=22)[0]


def test_nothing_received_is_no_rate_of_zero():
    keys = ("frames", "fer", "frames_missed", "fer_with_missed")
    assert rows(counted([]).records(frames_sent=9), *keys) == [(0, None, 9, 1)]
    assert rows(counted([]).records(), *keys) == [(0, None, None, None)]


def test_sequence_wraps():
    last = phy.SEQUENCE_MODULUS - 1
    counter = counted([numbered(last - 1, time_s=0), numbered(last, time_s=0.1), numbered(1, time_s=0.3)])
    assert rows(counter.records(), "frames", "frames_missed") == [(3, 1)] and not counter.doubts()


@pytest.mark.parametrize(("before", "after"), [(500, 0), (0, 0), (2**24 - 5000, 3), (5, 1_000_000)])
def test_a_restart_is_no_run_of_missed_frames(before, after):
    counter = counted([numbered(before, time_s=0), numbered(after, time_s=5), numbered(after + 2, time_s=6)])
    assert rows(counter.records(), "frames", "frames_missed") == [(3, 1)]
    assert "restarted" in counter.doubts()[0]


def test_an_echo_counts_once():
    assert rows(counted([numbered(1), numbered(1, time_s=0.1001)]).records(), "frames") == [(1,)]


def test_a_frame_that_lost_lock_stays_in_its_bin():
    frames = [numbered(index, -16, 40) if index == 7 else numbered(index, -5.1) for index in range(15)]
    assert rows(counted(frames).records(), "snr_db", "frames", "symbol_errors") == [(-5, 15, 40)]


def test_under_fast_fading_each_frame_keeps_its_own_snr():
    levels = np.random.default_rng(2).choice([-12, -8, -4, 0, 4, 8, 12, 16], 200).tolist()
    records = counted(numbered(index, level) for index, level in enumerate(levels)).records()
    assert rows(records, "snr_db", "frames") == [
        (level, levels.count(level)) for level in sorted(set(levels))
    ]


def test_a_known_snr_is_one_bin_with_the_labels():
    counter = counted([numbered(0, -9), numbered(1, -3)], snr_db=-5.2, sir_db=3, model="continuous")
    keys = ("snr_db", "sir_db", "model", "frames", "snr_mean_db")
    assert rows(counter.records(), *keys) == [(-5.2, 3, "continuous", 2, -6)]


@given(
    st.lists(st.tuples(st.integers(1, 4), st.floats(-20, 20), st.integers(0, 50)), min_size=1, max_size=30)
)
def test_every_frame_is_counted_once_and_live_counts_never_shrink(steps):
    counter, sequence, earlier = FrameErrorCounter(TEST), 0, {}
    for step, snr_db, errors in steps:
        sequence += step
        counter.add(numbered(sequence, snr_db, errors))
        live = dict(rows(counter.settled_records(), "snr_db", "frames"))
        assert all(live[level] >= frames for level, frames in earlier.items())
        earlier = live
    totals = np.sum(rows(counter.records(), "frames", "frames_missed", "symbol_errors"), axis=0).tolist()
    assert totals == [len(steps), sum(step[0] - 1 for step in steps[1:]), sum(step[2] for step in steps)]


def test_known_payload():
    damaged = dataclasses.replace(carrying(PAYLOAD, 5, errors=9, crc_ok=False), payload=bytes(16))
    foreign = [carrying(b"another sender's", 0.5), carrying(b"short", 0.7, crc_ok=False)]
    frames = [carrying(PAYLOAD, 0), *foreign, carrying(PAYLOAD, 1.02, errors=1), damaged]
    keys = ("frames", "symbol_errors", "frame_errors", "payload_errors", "frames_foreign", "frames_missed")
    assert rows(counted(frames, PLAIN, PAYLOAD).records(), *keys) == [(3, 10, 2, 1, 2, None)]
    assert rows(counted(frames, PLAIN, PAYLOAD, period_s=1).records(), *keys) == [(3, 10, 2, 1, 2, 3)]
    assert "period" in counted(frames, PLAIN, PAYLOAD, period_s=2).doubts()[0]


def test_without_a_period_no_bin_claims_to_have_missed_none():
    frames = [dataclasses.replace(carrying(PAYLOAD, time_s), snr_db=-5 * time_s) for time_s in (0, 1)]
    counter = counted(frames, PLAIN, PAYLOAD)
    assert rows(counter.records(frames_sent=9), "snr_db", "frames_missed") == [(-5, 7), (0, None)]
    assert rows(counter.records(frames_sent=2), "snr_db", "frames_missed") == [(-5, 0), (0, 0)]


def test_a_damaged_frame_that_passes_its_crc_is_wrong_not_foreign():
    frame = dataclasses.replace(carrying(PAYLOAD, 0, errors=2), payload=PAYLOAD[:-1] + b"?")
    keys = ("frames", "symbol_errors", "payload_errors", "frames_foreign")
    assert rows(counted([frame], PLAIN, PAYLOAD).records(), *keys) == [(1, 2, 1, 0)]


def test_the_coding_rate_is_the_headers_and_padding_is_left_out():
    frame = carrying(PAYLOAD, 0, cr=4)
    frame.symbols[-8:] += 1  # 36 nibbles after the first block: five blocks of 7, and one part filled
    assert rows(counted([frame], PLAIN, PAYLOAD).records(), "symbols", "symbol_errors") == [(48, 0)]


def test_ends_that_disagree_are_named():
    assert "most symbols are wrong" in counted([numbered(0)], TEST.replace(test_seed=1)).doubts()[0]
    assert "expected payload" in counted([carrying(b"x", 0)], PLAIN, PAYLOAD).doubts()[0]
    with pytest.raises(InputError, match="test_len"):
        counted([numbered(0)], TEST.replace(test_len=49))
    with pytest.raises(InputError, match="test frame"):
        counted([numbered(0)], PLAIN, PAYLOAD)


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        (PLAIN, {}),
        (TEST, {"payload": PAYLOAD}),
        (TEST, {"period_s": 1}),
        (TEST, {"snr_bin_db": 0}),
        (TEST, {"sf": 8}),
        (PLAIN, {"payload": PAYLOAD, "period_s": 1e-3}),
    ],
)
def test_bad_arguments(settings, options):
    with pytest.raises(ParameterError):
        FrameErrorCounter(settings, **options)


def test_bins_lie_on_the_theory_through_the_receiver():
    receiver, noise, pieces, unsent = phy.Receiver(TEST), Noise(3), [], {40, 41, 250}
    for sequence in range(300):
        burst = phy.modulate_frame(phy.encode_test_frame(sequence, TEST), TEST) * (sequence not in unsent)
        pieces.append(noise.add(np.pad(burst, 333), -9 if sequence < 150 else -10, 2))
    frames = receiver.push(np.concatenate(pieces)) + receiver.flush()
    records = {record["snr_db"]: record for record in counted(frames).records()}
    assert sum(record["frames_missed"] for record in records.values()) == 300 - len(frames) >= len(unsent)
    for snr_db in (-9, -10):
        record = records[snr_db]
        assert record["frames"] > 130  # by their own estimates only three in four would be here
        assert record["ser_high"] > theory.ser(7, snr_db)
        assert record["ser_low"] < theory.ser(7, snr_db - 0.3)  # what the synchroniser may cost


def test_a_period_that_is_a_fraction_of_the_true_one_is_doubted():
    frames = [carrying(PAYLOAD, time_s) for time_s in range(12)]
    assert "multiple of 2 periods" in counted(frames, PLAIN, PAYLOAD, 0.5).doubts()[0]
    assert counted(frames, PLAIN, PAYLOAD, 1.0).doubts() == []


def at(time_s, snr_db=0.0, **changes):
    return dataclasses.replace(carrying(PAYLOAD, time_s), snr_db=snr_db, **changes)


def test_the_per_counts_wrong_and_missed_packets_on_the_soft_decoding_link():
    frames = [at(0), at(1, payload=bytes(16), crc_ok=False), at(2, crc_ok=False), at(5)]
    (record,) = counted(frames, PLAIN, PAYLOAD, 1.0).records(frames_sent=8)
    assert rows([record], "packets", "packet_errors", "per", "payload_errors") == [(8, 6, 0.75, 1)]
    assert record["per_low"] < 0.75 < record["per_high"]
    assert Link.from_record(record) == Link(7, 0, payload_len=16, decoding="soft", receiver="external")
    assert rows([record], "frame_len", "compared_len", "symbols") == [(38, 33, 4 * 33)]


@pytest.mark.parametrize(("sf", "bw", "ldro"), [(12, 125e3, "auto"), (12, 500e3, "off"), (10, 62.5e3, "on")])
def test_the_links_ldro_is_that_of_the_real_bandwidth(sf, bw, ldro):
    settings = phy.FrameSettings(sf=sf, bw=bw)
    (record,) = FrameErrorCounter(settings, PAYLOAD).records()
    assert (record["ldro"], record["frame_len"]) == (ldro, phy.encode_frame(PAYLOAD, settings).size)


def test_there_is_no_per_where_missed_frames_are_unknown_or_have_no_bin():
    counter = counted([at(0, -5), at(1, 0)], PLAIN, PAYLOAD)
    assert rows(counter.records(), "packets", "per") == [(None, None)] * 2
    assert "no PER" in counter.doubts()[0]
    assert rows(counter.records(frames_sent=5), "packets", "per") == [(4, None), (1, None)]
    assert "no period" in counter.doubts(frames_sent=5)[0]
    assert rows(counter.records(frames_sent=2), "packets", "per") == [(1, 0), (1, 0)]


def test_under_fading_only_the_known_mean_snr_has_a_per():
    levels = 10 * np.log10(np.random.default_rng(1).exponential(size=100))
    frames = [at(slot, level) for slot, level in enumerate(levels) if level > -8]
    counter = counted(frames, PLAIN, PAYLOAD, 1.0)
    assert {record["per"] for record in counter.records()} == {None}
    assert "from frame to frame" in counter.doubts()[0]
    (record,) = counted(frames, PLAIN, PAYLOAD, 1.0, snr_db=0).records(frames_sent=100)
    assert record["per"] == (100 - len(frames)) / 100


def test_two_bins_that_share_one_level_share_its_losses():
    rng, per = np.random.default_rng(1), 0.3
    slots = np.flatnonzero(rng.random(5000) > per).tolist()
    counter = counted(numbered(slot, -10.25 + 0.3 * rng.standard_normal()) for slot in slots)
    records = [record for record in counter.records() if record["frames"] > 1000]
    assert len(records) == 2
    for record in records:
        deviation = (per * (1 - per) / (record["frames"] + record["frames_missed"])) ** 0.5
        assert record["fer_with_missed"] == pytest.approx(per, abs=3 * deviation)
    assert counter.doubts() == []


def test_an_outage_is_named():
    frames = [at(slot) for slot in (*range(30), *range(60, 90))]
    assert "long run of missed" in counted(frames, PLAIN, PAYLOAD, 1.0).doubts()[0]


def test_a_damaged_header_makes_no_link_of_its_own():
    damaged = dataclasses.replace(carrying(PAYLOAD, 1, cr=2), payload=bytes(16), crc_ok=False)
    records = counted([at(0), damaged, at(2)], PLAIN, PAYLOAD, 1.0).records()
    assert rows(records, "cr", "packets", "packet_errors") == [(1, 3, 1)]


def test_a_cancelling_receiver_may_give_frames_out_of_order():
    counter = counted([numbered(k) for k in (0, 2, 3, 1, 5)], cancel=True)
    assert rows(counter.records(), "frames", "frames_missed") == [(5, 1)] and not counter.doubts()
    assert "cancel" in counter.records()[0]["unmodelled"]


def test_a_gap_of_unknown_length_hides_no_loss_and_makes_none():
    counter = FrameErrorCounter(PLAIN, PAYLOAD, 1.0)
    counter.add(at(0))
    counter.drop(0.5, 0.5)
    for time_s in (2.4, 4.4):
        counter.add(at(time_s))
    assert rows(counter.records(frames_sent=9), "packets", "packet_errors") == [(5, 2)]
    assert "4 of the frames sent are not counted" in counter.doubts(frames_sent=9)[-1]


def through_blind_gaps(is_test, loss, every_s):
    """The counter, and the true loss of the frames that lay whole in the samples."""
    rng, fates, lost_s = np.random.default_rng(1), [], 0.0
    counter = FrameErrorCounter(TEST) if is_test else FrameErrorCounter(PLAIN, PAYLOAD, 0.1)
    duration_s = phy.frame_duration_s(68 if is_test else 38, PLAIN)
    from_s, to_s = 1.234, 1.456
    for slot in range(400):
        while 0.1 * slot >= to_s:
            counter.drop(from_s - lost_s, from_s - lost_s)
            lost_s, from_s = lost_s + to_s - from_s, to_s + every_s * rng.uniform(0.8, 1.2)
            to_s = from_s + rng.uniform(0, 0.3)
        if 0.1 * slot + duration_s <= from_s:
            fates.append(slot > 1 and rng.random() < loss)
            if not fates[-1]:
                time_s = 0.1 * slot - lost_s
                counter.add(numbered(slot, time_s=time_s) if is_test else at(time_s))
    return counter, np.mean(fates)


@pytest.mark.parametrize("is_test", [False, True])
def test_frames_that_are_missed_beside_gaps_of_unknown_length_count(is_test):
    counter, loss = through_blind_gaps(is_test, 0.5, 0.7)
    (record,) = counter.records()
    assert record["fer_with_missed" if is_test else "per"] == pytest.approx(loss, abs=0.01)
    assert (record["frames_dropped"] is not None) == is_test and "unknown time" in counter.doubts()[0]
    counter, _ = through_blind_gaps(is_test, 0.8, 0.2)
    assert rows(counter.records(), "fer_with_missed") == [(None,)] and not counter.records()[0].get("per")
    assert "too often" in counter.doubts()[0]


def stranger(time_s, payload=b"of another node!"):
    return carrying(payload, time_s, errors=1, crc_ok=False)


@pytest.mark.parametrize("period_s", [None, 1.0])
@pytest.mark.parametrize("lag_s", [-0.4, -0.1, -0.005, 0.005, 0.1, 0.4])
def test_another_senders_damaged_frames_are_no_loss(period_s, lag_s):
    frames = [each for slot in range(5) for each in (at(slot), stranger(slot + lag_s))]
    counter = counted(sorted(frames, key=lambda each: each.time_s), PLAIN, PAYLOAD, period_s)
    assert rows(counter.records(frames_sent=5), "packets", "per", "ser", "frames_foreign") == [(5, 0, 0, 5)]
    assert counter.doubts(frames_sent=5) == []


def test_a_slot_holds_one_frame_even_if_the_payloads_are_alike():
    alike = b"sixteen bytes!!!"
    frames = [stranger(-0.1, alike), at(0), stranger(0.5, alike), at(1), stranger(1.2, alike), at(2)]
    assert rows(counted(frames, PLAIN, PAYLOAD, 1.0).records(), "packets", "per") == [(3, 0)]
    assert rows(counted(frames, PLAIN, PAYLOAD).records(frames_sent=3), "per") == [(None,)]


def test_a_wholly_spoilt_frame_of_ours_flatters_no_rate():
    frames = [at(0), stranger(1), stranger(2), at(3)]
    assert rows(counted(frames, PLAIN, PAYLOAD, 1.0).records(), "per", "fer") == [(0.5, 0.5)]
    counter = counted(frames, PLAIN, PAYLOAD)
    assert rows(counter.records(frames_sent=4), "per", "fer_with_missed") == [(0.5, 0.5)]
    assert "too good" in counter.doubts(frames_sent=4)[0]


def test_a_break_in_the_period_leaves_no_per_without_the_count():
    counter = counted([at(1.02 * slot) for slot in (*range(20), *range(40, 60))], PLAIN, PAYLOAD, 1.0)
    assert rows(counter.records(), "per", "fer_with_missed") == [(None, None)]
    assert rows(counter.records(frames_sent=60), "per") == [(1 / 3,)]


def test_a_period_that_is_far_too_long_makes_no_loss():
    counter = counted([at(slot) for slot in range(20)], PLAIN, PAYLOAD, 10.0)
    assert rows(counter.records(frames_sent=20), "per") == [(None,)] and "period" in counter.doubts()[0]


@pytest.mark.parametrize("first", [0, 6])
def test_a_silence_at_either_end_is_named(first):
    counter = counted([at(0.5 + slot) for slot in range(first, first + 4)], PLAIN, PAYLOAD, 1.0)
    counter.listened_until(10)
    assert counter.doubts()[0].startswith("6 more frames were due")
    assert counter.doubts(frames_sent=10) == []


def test_a_silent_channel_has_missed_all_that_were_sent():
    counter = counted([at(0, offset_hz=2e5)], PLAIN, PAYLOAD)
    counter.listen_to([7, 9], [-2e5, 2e5])
    assert rows(counter.records(frames_sent=1), "offset_hz", "per") == [(-2e5, 1), (2e5, 0)]
    channel, sf = counter.doubts(frames_sent=1)
    assert "-200000 Hz" in channel and "SF9" in sf


@given(st.lists(st.sampled_from(["heard", "missed", "dropped"]), max_size=25), st.booleans())
def test_every_frame_sent_is_received_missed_or_dropped(middle, is_test):
    fates = ["heard", *middle, "heard"]
    counter = FrameErrorCounter(TEST) if is_test else FrameErrorCounter(PLAIN, PAYLOAD, 0.1)
    for slot, fate in enumerate(fates):
        if fate == "heard":
            counter.add(numbered(slot) if is_test else at(0.1 * slot))
        elif fate == "dropped":
            counter.drop(0.1 * slot + 0.01, 0.1 * slot + 0.02)
    (record,) = counter.records(frames_sent=len(fates))
    counts = [record["frames"], record["frames_missed"], record.get("frames_dropped", 0)]
    assert counts == [fates.count(fate) for fate in ("heard", "missed", "dropped")]


def test_the_per_lies_on_the_soft_decoding_curve():
    settings, snr_db, count = PLAIN.replace(sample_rate=250e3), -10, 250
    burst = np.pad(phy.modulate_frame(phy.encode_frame(PAYLOAD, settings), settings), 333)
    receiver = phy.Receiver(settings)
    frames = receiver.push(Noise(3).add(np.tile(burst, count), snr_db, 2)) + receiver.flush()
    (record,) = counted(frames, settings, PAYLOAD, burst.size / 250e3, snr_db=snr_db).records(None, count)
    link = Link.from_record(record)
    fewest, most = (theory.predict(link.replace(snr_db=snr_db - loss_db)).per for loss_db in (0, 0.3))
    assert record["packets"] == count and record["per_high"] > fewest and record["per_low"] < most
