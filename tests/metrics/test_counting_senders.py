"""Senders that number their frames: a board's "hello {n}", and LoRaWAN's frame counter."""

import dataclasses
import struct

import numpy as np
import pytest
from gnuradio.lora_lab import phy
from gnuradio.lora_lab.listening import Gap
from gnuradio.lora_lab.metrics import DeviceCounter, FrameErrorCounter, checked_record
from gnuradio.lora_lab.metrics.counting import devices

SETTINGS = phy.FrameSettings(sync_word=0x34)


def heard(payload, time_s, crc_ok=True, wrong_symbols=0):
    symbols = phy.encode_frame(payload, SETTINGS.replace(crc=crc_ok is not None))
    symbols[8 : 8 + wrong_symbols] ^= 1
    return phy.ReceivedFrame(payload, crc_ok, 1, 0.0, 0.0, time_s, symbols, 0x34)


def counted(frames, payload=b"hello {n}"):
    counter = FrameErrorCounter(SETTINGS, payload, snr_db=0)
    for frame in frames:
        counter.add(frame)
    (record,) = map(checked_record, counter.records())
    return (record["packets"], record["packet_errors"]), " ".join(counter.doubts())


def hellos(numbers, form=b"hello %d"):
    """One a second. None is a frame that was lost."""
    return [heard(form % number, time_s) for time_s, number in enumerate(numbers) if number is not None]


@pytest.mark.parametrize(
    ("numbers", "counts"),
    [
        ([8, 9, None, 11], (4, 1)),
        ([98, None, None, 101], (4, 2)),
        ([253, 254, None, 0, 1], (5, 1)),
        ([65_533, 65_534, None, None, 1], (5, 2)),
        ([32_766, 32_767, -32_768, None, -32_766], (5, 1)),  # an Arduino's int
        ([2**32 - 2, 2**32 - 1, None, 1], (4, 1)),
        ([997, 998, None, 0, 1], (5, 1)),
        ([40, 41, 42, None, None, 0, 1, None, 3], (7, 1)),  # a restart
        ([0, 1, 2, 0, 1, 2], (6, 0)),
        ([5, 6, 6, 7], (3, 0)),
        ([5, 6, 7, 900_000, 900_001], (5, 0)),
    ],
)
def test_wraps_restarts_and_repeats(numbers, counts):
    assert counted(hellos(numbers))[0] == counts


@pytest.mark.parametrize("form", [b"# %04d ok", b"# %4d ok", b"# %-4d ok"])
def test_a_padded_number_in_the_middle(form):
    frames = hellos([98, 99, None, 101, 102, 103], form)
    frames[3] = heard(form % 102, 4, crc_ok=False, wrong_symbols=1)
    counter = FrameErrorCounter(SETTINGS, b"# {n} ok", snr_db=0)
    for frame in frames:
        counter.add(frame)
    (record,) = counter.records()
    assert (record["packets"], record["packet_errors"], record["symbol_errors"]) == (6, 2, 1)
    assert not counter.doubts() and "'# {n} ok'" in counted(frames, form % 98)[1]


def taking_turns(lead):
    return [number for k in range(15) for number in (k, k + lead)]


@pytest.mark.parametrize("numbers", [taking_turns(3), taking_turns(50), range(40, 20, -1)])
def test_numbers_of_no_single_counter_give_no_rate(numbers):
    counter = FrameErrorCounter(SETTINGS, b"hello {n}", snr_db=0)
    for k, number in enumerate(numbers):
        counter.add(heard(b"hello %d" % number, 0.1 * k))
    assert [each["per"] for each in counter.records()] == [None]
    assert "jump about" in " ".join(counter.doubts())


def test_many_restarts_still_give_a_rate():
    assert counted(hellos([0, 1, 2, None, 4, 5] * 6))[0] == (36, 6)


@pytest.mark.parametrize(
    ("numbers", "doubt"),
    [(range(0, 30, 2), "multiple of 2 numbers"), ([*range(9), *range(200, 209)], "than there was time for")],
)
def test_numbers_that_may_never_have_been_sent_are_doubted(numbers, doubt):
    assert doubt in counted(hellos(numbers))[1]


def test_frames_that_were_sent_after_the_listening_ended_are_pointed_out():
    counter = FrameErrorCounter(SETTINGS, b"hello {n}", snr_db=0)
    for frame in hellos(range(10)):
        counter.add(frame)
    counter.listened_until(14.5)
    assert not counter.doubts(15) and "about 25 of the frames sent" in counter.doubts(40)[0]


def test_a_changing_payload_is_not_silently_lost():
    counter = FrameErrorCounter(SETTINGS, b"ab\0", snr_db=0)
    for k in range(10):
        counter.add(heard(b"ab%c" % k, k))
    assert "payload changes" in " ".join(counter.doubts(10))


def test_a_payload_that_really_holds_the_placeholder():
    counter = FrameErrorCounter(SETTINGS, b"a {n}", period_s=1, snr_db=0)
    for time_s in (0, 1, 3):
        counter.add(heard(b"a {n}", time_s))
    assert [each["per"] for each in counter.records()] == [0.25] and not counter.doubts()


@pytest.mark.parametrize("crc_ok", [False, None, True])
def test_a_misread_number_is_one_wrong_frame(crc_ok):
    frames = [heard(b"hello %d" % k, k, None if crc_ok is None else True) for k in range(10, 20)]
    frames[4] = dataclasses.replace(frames[4], payload=b"hello 94", crc_ok=crc_ok)
    assert counted(frames)[0] == (10, 1)


def test_a_counter_without_the_placeholder_is_pointed_out():
    assert "'hello {n}'" in counted(hellos(range(10)), b"hello 0")[1]
    assert b"n={n}\0".hex() in counted(hellos(range(10), b"n=%d\0"), b"n={n}")[1]
    assert "{n}" not in counted(hellos([7] * 10), b"hello 7")[1]


@pytest.mark.parametrize("seed", range(12))
def test_any_pattern_of_losses_is_counted(seed):
    rng = np.random.default_rng(seed)
    first, modulus = [(0, 1 << 32), (200, 256), (65_500, 65_536)][seed % 3]
    fates = [0, 0, *rng.choice(3, 96, p=rng.dirichlet([4, 2, 1])), 0, 0]  # good, missed or damaged
    times_s = np.cumsum(rng.uniform(0.99, 1.01, len(fates)))
    frames = [
        heard(b"hello %d" % ((first + k) % modulus), times_s[k], not fate, fate)
        for k, fate in enumerate(fates)
        if fate != 1
    ]
    assert counted(frames)[0] == (100, np.count_nonzero(fates))


def uplink(fcnt, time_s, address=1, first_byte=0x40, crc_ok=True):
    return heard(struct.pack("<BIBH4x", first_byte, address, 0, fcnt), time_s, crc_ok)


def device_rows(events, *more):
    counter = DeviceCounter(SETTINGS)
    for event in events:
        counter.take(event)
    keys = ("dev_addr", "packets", "packet_errors", *more)
    return [tuple(checked_record(record)[key] for key in keys) for record in counter.records()]


@pytest.mark.parametrize(
    ("fcnts", "counts"),
    [
        ([7, 8, None, 10], (4, 1)),
        ([7, 7, 7, 8, 8], (2, 0)),
        ([65_534, None, None, 1], (4, 2)),
        ([500, 501, 0, 1, None, 3], (6, 1)),  # a restart
        ([60_000, 60_001, 2, 3], (4, 0)),
        ([3, 4, 5, 4, 6, 7], (5, 0)),  # a late repeat
    ],
)
def test_a_devices_loss(fcnts, counts):
    frames = [uplink(fcnt, 10 * k) for k, fcnt in enumerate(fcnts) if fcnt is not None]
    assert device_rows(frames) == [("00000001", *counts)]


def test_only_good_data_uplinks_make_a_device():
    others = [
        uplink(90, 1, first_byte=0x60),
        uplink(1, 2, 5, crc_ok=False),
        heard(bytes(23), 3),
        heard(b"@", 4),
    ]
    frames = [uplink(1, 0), *others, uplink(2, 10, first_byte=0x80), uplink(9, 11, 0xFFFFFFFF)]
    assert device_rows(frames) == [("00000001", 2, 0), ("ffffffff", 1, 0)]


def test_uplinks_in_a_gap_are_no_loss():
    for gap, resumed_s in ((Gap(15, 35), 50), (Gap(15, 15), 30)):
        events = [uplink(0, 0), uplink(1, 10), gap, uplink(5, resumed_s)]
        assert device_rows(events, "frames_dropped") == [("00000001", 4, 1, 2)]


def shared_address():
    return [uplink(fcnt, 10 * k) for k, fcnt in enumerate(taking_turns(50))]


def overflow_after_each_uplink():
    return [event for k in range(0, 20, 2) for event in (uplink(k, 10 * k), Gap(10 * k + 1, 10 * k + 1))]


@pytest.mark.parametrize(
    ("events", "reason"), [(shared_address, "share the address"), (overflow_after_each_uplink, "too often")]
)
def test_a_devices_loss_that_cannot_be_known_is_null(events, reason):
    counter = DeviceCounter(SETTINGS)
    for event in events():
        counter.take(event)
    assert [checked_record(each)["per"] for each in counter.records()] == [None]
    assert reason in counter.doubts()[-1]


def test_the_devices_are_bounded(monkeypatch):
    monkeypatch.setattr(devices, "MAX_DEVICES", 3)
    counter = DeviceCounter(SETTINGS)
    for address in range(5):
        counter.take(uplink(0, address, address))
    assert len(counter.records()) == 3 and "first 3 addresses" in counter.doubts()[0]
