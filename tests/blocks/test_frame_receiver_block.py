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
from receiver_air import frame, good_payloads, noisy, receive


def through_block(samples, **settings):
    """The PDUs as (metadata, payload), the records, and the summary."""
    graph, receiver = gr.top_block(), lora_lab.frame_receiver(**settings)
    stores = {port: blocks.message_debug() for port in ("frames", "metrics")}
    graph.connect(blocks.vector_source_c(samples), receiver)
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
