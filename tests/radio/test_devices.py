"""The radio package under the real drivers. Tones show where a signal went, and whether it came whole."""

import itertools
import threading

import numpy as np
import pytest
from gnuradio.lora_lab import InputError, ParameterError, radio
from live_support import wait_until
from virtual_radio import HACKRF, LIME, RTL_SDR, USRP

CHANNEL_HZ, BW_HZ, RATE = 868.1e6, 125e3, 500e3
LEAD_S = 0.1


def tone(seconds, hz=40e3):
    samples = (0.5 * np.exp(2j * np.pi * hz / RATE * np.arange(round(seconds * RATE)))).astype(np.complex64)
    return np.array_split(samples, 7)


def send(device, chunks, **options):
    told = []
    with radio.open_sink(device, CHANNEL_HZ, BW_HZ, warn=told.append, **options) as sink:
        sink.send(chunks, RATE)
    return sink, told


def hear(device, seconds, **options):
    told = []
    with radio.open_source(device, CHANNEL_HZ, BW_HZ, seconds=seconds, warn=told.append, **options) as source:
        return source, list(source.pieces()), told


@pytest.mark.parametrize(
    ("sender", "listener", "rates"),
    [(HACKRF, RTL_SDR, (1e6, 1e6)), (USRP, LIME, (245.76e6 / 246, 1e6)), (LIME, USRP, (1e6, 245.76e6 / 246))],
)
def test_a_tone_arrives_whole_on_its_frequency(cable, sender, listener, rates):
    cable.needs(sender, listener)
    sink, told = send(sender, tone(0.3))
    source, pieces, _ = hear(listener, 0.5)
    assert (sink.sample_rate, source.sample_rate) == pytest.approx(rates, abs=1e-3)
    assert f"{rates[0]:.10g} samples a second" in told[0] and sum("on a cable" in line for line in told) == 1
    assert (sink.n_sent, sink.underflows, source.overflows) == (150_000, [], 0)
    assert min(abs(each.frequency_hz - CHANNEL_HZ) for each in (sink, source)) > BW_HZ
    samples = np.concatenate([piece.samples for piece in pieces]) - 0.05  # less the spike
    assert samples.size == round(0.5 * source.sample_rate)
    on = samples[np.abs(samples) > 0.175]
    assert on.size == pytest.approx(0.3 * source.sample_rate, abs=3)
    # One fixed phasor matches all of it only if the frequency is right to 0.3 Hz, and no sample is missing.
    turns = (CHANNEL_HZ + 40e3 - source.frequency_hz) / source.sample_rate * np.arange(on.size)
    assert abs(np.mean(on * np.exp(-2j * np.pi * turns))) == pytest.approx(0.5 * 0.7, rel=0.01)
    events = cable.events()
    assert {gain_db for name, gain_db in events if name.startswith("tx gain")} == {0}
    assert "tx stop" in dict(events)


def test_the_gain_and_the_antenna_reach_the_radio(cable):
    send(f"{LIME}, antenna=RX2", [], gain_db=12)
    hear(RTL_SDR, 0.01)
    told = dict(cable.events())
    assert (told["tx gain PGA"], told["rx gain TUNER"], told["rx automatic gain"]) == (12, 20, 0)
    assert "tx antenna RX2" in told


@pytest.mark.parametrize(("listener", "dropped"), [(USRP, [199_805]), (RTL_SDR, [None]), (LIME, [])])
def test_an_overflow_is_a_gap_as_far_as_the_radio_tells(cable, listener, dropped):
    cable.needs(listener)
    cable.lay(overflow_at=0.22, overflow_for=0.2)
    send(LIME, tone(0.5))
    source, pieces, told = hear(listener, 0.6)
    assert [piece.dropped for piece in pieces if piece.dropped != 0] == dropped
    assert source.overflows == len(dropped) and source.reports_overflows == (listener != LIME)
    assert "overflow" in told[-1]
    before = itertools.takewhile(lambda piece: piece.dropped == 0, pieces)
    assert sum(len(piece.samples) for piece in before) / source.sample_rate == pytest.approx(
        0.22 if dropped else 0.6, abs=1e-5
    )


def test_a_radio_that_hides_overflows_is_never_held_up(cable, monkeypatch):
    monkeypatch.setattr("gnuradio.lora_lab.radio.source._QUEUE_S", 0.1)
    with radio.open_source(LIME, CHANNEL_HZ, BW_HZ, warn=print) as source:
        source.start()
        send(LIME, tone(0.1))  # this waits for the listening radio, whose samples nobody reads yet
        gap = next(piece.dropped for piece in source.pieces() if piece.dropped != 0)
    assert gap > 1e6 and source.overflows == 1


def test_uhd_reports_an_underflow_with_its_place(cable):
    cable.needs(USRP)
    # Its time stands still soon after, as it would otherwise outrun the report on a loaded machine.
    cable.lay(underflow_at=LEAD_S + 0.5, tx_stalls_at=LEAD_S + 0.58)
    told = []
    with radio.open_sink(USRP, CHANNEL_HZ, BW_HZ, warn=told.append) as sink:
        threading.Thread(target=sink.send, args=(tone(1), RATE)).start()
        wait_until(lambda: sink.underflows)
    ((first, last),) = sink.underflows
    assert first <= 0.5 * RATE <= last < 0.7 * RATE and "underflow" in told[-1]


def test_a_sender_that_falls_behind_the_clock_is_an_underflow(cable, monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr("gnuradio.lora_lab.radio.sink.monotonic", lambda: now_s[0])

    def late(sink):
        sent = 0
        while not sink.n_sent:
            yield np.zeros(1000, np.complex64)
            sent += 1000
        now_s[0] = sent / RATE + 1
        yield from tone(0.1)
        late.sent = sent

    with radio.open_sink(HACKRF, CHANNEL_HZ, BW_HZ, warn=print) as sink:
        sink.send(late(sink), RATE)
    ((first, last),) = sink.underflows
    assert 0 < first <= last <= late.sent


def test_an_endless_stream_is_pulled_little_ahead_and_can_be_stopped(cable):
    cable.lay(tx_stalls_at=0.2)
    pulled, is_full = [], threading.Event()

    def endless():
        while True:
            pulled.append(10_000)
            if sum(pulled) > RATE:
                is_full.set()
            yield np.zeros(10_000, np.complex64)

    with radio.open_sink(LIME, CHANNEL_HZ, BW_HZ, warn=print) as sink:
        sender = threading.Thread(target=sink.send, args=(endless(), RATE))
        sender.start()
        assert is_full.wait(100)
        sender.join(0.3)
    sender.join(100)
    assert not sender.is_alive() and sum(pulled) < 2 * RATE and cable.events()[-1][0] == "tx stop"


@pytest.mark.parametrize("fault", [{"tx_stalls_at": 0.1}, {"rx_stalls_at": 0}, {"busy": 1}], ids=str)
def test_a_radio_that_stops_is_an_error_and_no_hang(cable, monkeypatch, fault):
    cable.lay(**fault)
    for part in ("sink", "source", "device"):
        monkeypatch.setattr(f"gnuradio.lora_lab.radio.{part}.PATIENCE_S", 0.3)
    with pytest.raises(InputError, match="moved no samples"):
        hear(LIME, 1) if "rx_stalls_at" in fault else send(LIME, tone(0.2))


def test_what_a_radio_cannot_do_is_named(cable):
    for device, options, kind, text in [
        (RTL_SDR, {}, InputError, "cannot be opened .* that it can send"),
        ("soapy:driver=absent", {}, InputError, "SoapySDRUtil --find"),
        (f"{HACKRF},serial=absent", {}, InputError, "no radio has this serial number"),
        (HACKRF, {"sample_rate": 2.4e6}, ParameterError, "sample_rate is 2400000: .* 1000000, 2000000"),
        (HACKRF, {"gain_db": 65}, ParameterError, "tx_gain_db is 65.0: use 0 to 64 dB"),
        (f"{HACKRF},antenna=A", {}, ParameterError, "one of TX/RX, RX2"),
    ]:
        with pytest.raises(kind, match=text):
            send(device, [], **options)
    for channels_hz, text in [(10e6, "24000000 to 6000000000 Hz"), ([433e6, 868e6], "higher sample rate")]:
        with pytest.raises(ParameterError, match=text), radio.open_source(RTL_SDR, channels_hz, BW_HZ):
            pass
    assert "tx start" not in dict(cable.events())
