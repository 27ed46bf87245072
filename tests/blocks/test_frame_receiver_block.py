"""The frame_receiver block, on recordings and beside the independent lora-phy package."""

import importlib
import json
import sys
from unittest import mock

import numpy as np
import pmt
import pytest
import scipy.io.wavfile
from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import phy
from gnuradio.lora_lab.blocks.runtime.pmt_form import record_from_pmt
from gnuradio.lora_lab.phy import FrameSettings
from live_support import wait_until
from receiver_air import frame, good_payloads, noisy, receive


def tag(offset, key, value):
    if key == "rx_time":
        value = pmt.make_tuple(pmt.from_uint64(int(value)), pmt.from_double(value % 1))
    return gr.tag_utils.python_to_tag(
        (offset, pmt.intern(key), value if key == "rx_time" else pmt.to_pmt(value), pmt.PMT_F)
    )


def through_block(samples, tags=(), piece=None, **settings):
    """The PDUs as (metadata, payload), the records, and the summary."""
    graph, receiver = gr.top_block(), lora_lab.frame_receiver(**settings)
    stores = {port: blocks.message_debug() for port in ("frames", "metrics")}
    source = blocks.vector_source_c(samples, tags=[tag(*each) for each in tags])
    if piece:
        source.set_max_noutput_items(piece)
    graph.connect(source, receiver)
    for port, store in stores.items():
        graph.msg_connect(receiver, port, store, "store")
    lora_lab.run(graph)
    pdus, records = ([store.get_message(i) for i in range(store.num_messages())] for store in stores.values())
    assert all(map(pmt.is_pdu, pdus))
    pairs = [(pmt.to_python(pmt.car(pdu)), bytes(pmt.u8vector_elements(pmt.cdr(pdu)))) for pdu in pdus]
    return pairs, list(map(record_from_pmt, records)), receiver.summary


def recording(path):
    if path.suffix == ".wav":
        return (scipy.io.wavfile.read(path)[1].astype(np.float32) - 127.5).ravel().view(np.complex64)
    return (
        np.fromfile(path, {".cf32": "<f4", ".cs8": "i1"}[path.suffix]).astype(np.float32).view(np.complex64)
    )


def test_recordings(test_data):
    cases = json.loads((test_data / "captures" / "expected.json").read_text())
    assert cases
    for case in cases:
        settings = {key: case[key] for key in ("sf", "bw", "sample_rate")} | {
            "offset": case["offset_hz"],
            "sync_word": int(case["sync_word"], 16),
            "ldro": "on" if case["ldro"] else "off",
        }
        ((metadata, payload),), _, _ = through_block(
            recording(test_data / "captures" / case["file"]), **settings
        )
        assert (payload.hex(), metadata["crc_ok"], metadata["cr"]) == (case["payload"], True, case["cr"])
        assert metadata["cfo_hz"] == pytest.approx(case["cfo_hz"], abs=100)
        sender = FrameSettings(cr=case["cr"], **settings)
        count = phy.comparable_symbols(len(payload), sender)
        assert (metadata["symbols"][:count] == phy.encode_frame(payload, sender)[:count]).all()


@pytest.mark.parametrize(("sf", "crc"), [(7, True), (7, False), (12, True)])
def test_frames_that_fill_the_stream_leave_as_pdus_and_records(sf, crc):
    settings = FrameSettings(sf=sf, crc=crc)
    first = frame(b"", settings, cfo_hz=700)
    samples = noisy(np.concatenate((first, frame(b"end", settings, cfo_hz=700))), 3, settings)
    pdus, records, summary = through_block(samples, sf=sf)
    assert [payload for _, payload in pdus] == [b"", b"end"] and summary.frames == 2
    assert [record["payload"] for record in records] == ["", b"end".hex()]
    assert pdus[1][0]["symbols"].tolist() == phy.encode_frame(b"end", settings).tolist()
    assert (records[1]["kind"], records[1]["sf"]) == ("frame", sf)
    for fields in (pdus[1][0], records[1]):
        assert (fields["crc_ok"], fields["cr"], fields["sync_word"]) == (crc or None, 1, 0x12)
        assert fields["cfo_hz"] == pytest.approx(700, abs=20)
        assert fields["snr_db"] == pytest.approx(3, abs=0.7)
        assert fields["time_s"] == pytest.approx(first.size / 1e6, abs=2e-6)


@pytest.mark.parametrize("piece", [1000, None])
def test_collisions_of_real_devices(test_data, piece):
    cases = json.loads((test_data / "captures" / "collisions.json").read_text())
    assert cases
    for case in cases:
        samples = recording(test_data / "captures" / case["file"])
        settings = {key: case[key] for key in ("sf", "bw", "sample_rate")}
        pdus, records, _ = through_block(
            samples,
            piece=piece,
            **settings,
            offset=case["offset_hz"],
            sync_word=int(case["sync_word"], 16),
            cancel=True,
        )
        assert [payload.hex() for _, payload in pdus] == case["payloads"]
        assert [(record["crc_ok"], record["cancelled"]) for record in records] == [(True, 0), (True, 1)]


def test_lists_of_sfs_and_channels():
    low, high = (
        frame(b"low", FrameSettings(sf=6, offset=-2e5)),
        frame(b"high", FrameSettings(sf=8, offset=1e5)),
    )
    pdus, records, _ = through_block(np.concatenate((low, high)), sf="all", offset=[-2e5, 1e5])
    for heard in ([metadata for metadata, _ in pdus], records):
        assert [(each["sf"], each["offset_hz"]) for each in heard] == [(6, -2e5), (8, 1e5)]


@pytest.mark.parametrize("has_clock", [True, False])
def test_dropped_samples_stay_in_the_time_and_are_reported(has_clock):
    one = frame(b"again", FrameSettings())
    cut, lost = one.size + 20_000, 2 * one.size - 20_000
    samples = np.delete(np.tile(one, 5), slice(cut, cut + lost))
    tags = [(at, key, value) for at in (0, cut) for key, value in (("rx_rate", 1e6), ("rx_freq", 868e6))]
    if has_clock:  # the last mark comes with no gap, in mid-frame
        tags += [(at, "rx_time", 7.9 + (at + lost * (at > 0)) / 1e6) for at in (0, cut, cut + 15_000)]
    pdus, _, summary = through_block(samples, tags)
    known = lost * has_clock
    starts = np.array([0, cut + known, cut + known + one.size]) / 1e6
    assert [metadata["time_s"] for metadata, _ in pdus] == pytest.approx(starts, abs=2e-6)
    assert ["dropped_s" in metadata for metadata, _ in pdus] == [False, True, False]
    assert pdus[1][0]["dropped_s"].tolist() == pytest.approx([cut / 1e6, (cut + known) / 1e6])
    assert (summary.crc_errors, summary.dropped_samples) == (0, known)


def test_a_rerun_restarts_the_time_and_a_lock_does_not():
    one = np.pad(frame(b"once", FrameSettings()), 5000)
    graph, receiver, store = gr.top_block(), lora_lab.frame_receiver(), blocks.message_debug()
    source = blocks.vector_source_c(one)
    graph.connect(source, receiver)
    graph.msg_connect(receiver, "frames", store, "store")
    lora_lab.run(graph)
    source.rewind()
    source.set_repeat(True)
    graph.start()
    wait_until(lambda: store.num_messages() > 3)
    graph.lock()
    graph.unlock()
    before = receiver.summary.frames
    wait_until(lambda: store.num_messages() > before + 3)
    graph.stop()
    graph.wait()
    first, *later = (pmt.to_python(pmt.car(store.get_message(i))) for i in range(before + 3))
    assert first["time_s"] == pytest.approx(later[0]["time_s"])
    assert {each["stream"] for each in later} == {later[0]["stream"]} != {first["stream"]}
    assert np.diff([each["time_s"] for each in later]).min() > 0
    assert sum("dropped_s" in each for each in later) == 1


def test_bad_settings_are_refused_at_once():
    with pytest.raises(lora_lab.ParameterError, match="sample_rate"):
        lora_lab.frame_receiver(sample_rate=1e5)


@pytest.fixture
def lora_phy(monkeypatch):
    # Two parts that are not needed here import only with Python 3.12 and SciPy 1.12.
    for part in ("multi", "plots"):
        monkeypatch.setitem(sys.modules, f"lora_phy.{part}", mock.Mock())
    monkeypatch.setattr(np, "bitwise_right_shift", np.right_shift, raising=False)  # its name in NumPy 2
    return importlib.import_module("lora_phy")


LORA_PHY_CASES = pytest.mark.parametrize(("sf", "cr"), [(7, 1), (8, 2), (9, 3), (10, 4), (11, 1), (12, 4)])


@LORA_PHY_CASES
def test_we_decode_lora_phy(lora_phy, sf, cr):
    settings = FrameSettings(sf=sf, sample_rate=500e3, sync_word=0x34)
    sender = lora_phy.LoRaTransmitter(sf, settings.bw, settings.sample_rate, coding_rate=cr, preamble_len=8)
    samples = sender.modulate(sender.encode(np.frombuffer(b"from lora-phy", np.uint8).copy()))
    assert good_payloads(noisy(samples.astype(np.complex64), 0, settings), settings) == [b"from lora-phy"]


@pytest.mark.parametrize("cfo_hz", [300, 5400, -20_000])
def test_carrier_offset_of_a_sender_that_starts_each_chirp_at_phase_0(lora_phy, cfo_hz):
    sender = lora_phy.LoRaTransmitter(7, 125e3, 1e6, coding_rate=1, preamble_len=8)
    symbols = sender.encode(np.arange(30, dtype=np.uint8))
    (got,), _ = receive(sender.modulate(symbols, cfo_hz), FrameSettings(sync_word=0x34))
    assert got.symbols.tolist() == symbols[:58].tolist()  # it sends spare blocks after the frame
    assert got.cfo_hz == pytest.approx(cfo_hz, abs=60)


@LORA_PHY_CASES
def test_lora_phy_decodes_us(lora_phy, sf, cr):
    settings = FrameSettings(sf=sf, cr=cr, sample_rate=250e3)
    burst = phy.modulate_frame(phy.encode_frame(b"to lora-phy", settings), settings)
    listener = lora_phy.LoRaReceiver(868e6, sf, settings.bw, settings.sample_rate, preamble_len=8)
    (symbols,), _, _ = listener.demodulate(np.pad(burst, 4 * settings.n_chips))
    data, crc = listener.decode(symbols)
    assert data.tobytes() == b"to lora-phy" + bytes(crc)


@pytest.mark.parametrize("lacking", [20, 100])
def test_a_last_frame_that_lacks_its_tail_leaves_before_the_block_stops(lacking):
    samples = frame(b"tail", FrameSettings(sample_rate=500e3))[:-lacking]
    graph, receiver, store = (
        gr.top_block(),
        lora_lab.frame_receiver(sample_rate=500e3),
        blocks.message_debug(),
    )
    receiver._receiver.flush = list  # what only stop() finds would reach a stock block by luck
    graph.connect(blocks.vector_source_c(samples), receiver)
    graph.msg_connect(receiver, "frames", store, "store")
    lora_lab.run(graph, 1000)
    assert [
        bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(i)))) for i in range(store.num_messages())
    ] == [b"tail"]
