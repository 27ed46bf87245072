"""Each frame's fate: against summed waveforms, the theory, the lock rule's cases, and real chips."""

import dataclasses

import numpy as np
import pytest
from cell_counting import counted_failures
from cell_references import chip_gaps, trace_deliveries
from gnuradio.lora_lab import Link, theory
from gnuradio.lora_lab.errors import ParameterError
from gnuradio.lora_lab.phy.channel.tones import Windows, tones_of
from gnuradio.lora_lab.planning.cell import Cell, cache, interference, lock, packet_fates, trace_loss
from gnuradio.lora_lab.planning.cell.hazards import look_up, noise_peak_snr
from gnuradio.lora_lab.planning.cell.tables import shared_tables, tone_index
from gnuradio.lora_lab.theory.interference.spectra import pattern_by_fft
from gnuradio.lora_lab.traffic import Trace
from hypothesis import given
from hypothesis import strategies as st

SYMBOL_S = 128 / 125e3


def causes(trace, receiver="gateway", **settings):
    return [fate["cause"] for fate in packet_fates(trace, Cell(**settings), receiver=receiver, seed=1)]


def pair(offset_symbols, sir_db):
    return Trace([0, offset_symbols * SYMBOL_S], 7, 0, [-90, -90 - sir_db], 40)


def random_trace(rng, count, span_s, sfs, powers_dbm):
    times_s, sizes = rng.random(count) * span_s, rng.integers(4, 24, count)
    return Trace(times_s, rng.choice(sfs, count), 0, rng.uniform(*powers_dbm, count), sizes)


@pytest.mark.parametrize(
    ("sfs", "powers_dbm", "cr", "span_s"),
    [((7,), (-111, -110), 1, 20), ((7,), (-126, -118), 4, 30), ((7, 8), (-125, -90), 2, 25)],
)
def test_ideal_loss_is_that_of_summed_waveforms(sfs, powers_dbm, cr, span_s):
    trace, cell = random_trace(np.random.default_rng(cr), 400, span_s, sfs, powers_dbm), Cell(cr=cr)
    counted = counted_failures(trace, cell.settings, cell.noise_dbm)[1]
    draws = [packet_fates(trace, cell, receiver="ideal", seed=seed) for seed in range(12)]
    chance = np.mean([[not fate["delivered"] for fate in draw] for draw in draws], axis=0)
    assert 0.15 < counted.mean() < 0.85
    assert abs(chance.sum() - counted.sum()) < 3.5 * np.sqrt(1.2 * np.sum(chance * (1 - chance))) + 4
    assert counted[chance == 0].mean() < 0.06


@pytest.mark.parametrize(
    ("cr", "fading", "snr_db"), [(1, "none", -8.5), (4, "none", -10), (1, "rayleigh", 0)]
)
def test_frames_that_never_meet_lose_what_the_theory_says(cr, fading, snr_db):
    cell = Cell(cr=cr, fading=fading)
    trace = Trace(np.arange(20_000), 7, 0, cell.noise_dbm + snr_db, 20)
    total = trace_loss(trace, cell, receiver="ideal", seed=1)[-1]
    per = theory.predict(Link(7, snr_db, payload_len=20, cr=cr, fading=fading)).fields()["per"]
    assert total["per"] == pytest.approx(per, abs=4 * np.sqrt(per / len(trace)))
    assert total["lost_weak"] == total["packet_errors"] > 500


@pytest.mark.parametrize(
    ("offset_symbols", "sir_db", "receiver", "expected"),
    [
        (40.3, 10, "gateway", [None, "busy"]),
        (40.3, -10, "gateway", ["collision", "busy"]),
        (40.3, -10, "ideal", ["collision", None]),
        (40.3, 10, "aloha", ["collision", "collision"]),
        (5.3, -10, "gateway", ["collision", "busy"]),
        (5.3, -10, "node", ["busy", None]),
        (16.7, -15, "gateway", ["collision", None]),  # the spoilt first block frees the receiver in time
        (77.0, 10, "gateway", [None, None]),  # the first frame ends at 80.25, before the second's chance
        (76.0, 10, "gateway", [None, "busy"]),
        (80.25, 0, "aloha", [None, None]),
    ],
)
def test_the_lock_rule(offset_symbols, sir_db, receiver, expected):
    assert causes(pair(offset_symbols, sir_db), receiver) == expected


def test_paths_are_shared_by_all_channels_and_a_weak_frame_takes_none():
    trace = Trace(np.arange(5) * 1e-3, 7, np.arange(5), [-140, -100, -100, -100, -100], 20)
    assert causes(trace, paths=3) == ["weak", None, None, None, "paths"]


@given(st.integers(0, 2**32), st.integers(1, 60), st.sampled_from([0.0, 1.7e9]))
def test_fates_follow_their_rows_and_no_lock_beats_the_ideal_receiver(seed, count, epoch_s):
    rng = np.random.default_rng(seed)
    trace, order = random_trace(rng, count, 1.5, (7, 8), (-135, -80)), rng.permutation(count)
    trace = Trace(trace.time_s + epoch_s, trace.sf, rng.integers(2, size=count), trace.power_dbm, 12)
    gateway, ideal = causes(trace), causes(trace, "ideal")
    assert causes(trace[order]) == [gateway[row] for row in order]
    assert all(best is None for ours, best in zip(gateway, ideal, strict=True) if ours is None)
    total = trace_loss(trace, receiver=["aloha", "gateway"], seed=1)[-1]
    assert all(total[f"lost_{cause}"] == gateway.count(cause) for cause in ("weak", "collision", "busy"))


@pytest.mark.parametrize("receiver", ["gateway", "node"])
def test_of_frames_that_start_together_the_stronger_is_held(receiver):
    trace = Trace([5, 5, 9, 9], 7, 0, [-110, -80, -80, -110], 16)
    assert causes(trace, receiver) == ["busy", None, None, "busy"]


@pytest.mark.parametrize(("receiver", "paths"), [("gateway", 2), ("node", 3), ("gateway", 8)])
def test_frames_that_compete_with_none_may_be_left_out_of_the_lock(receiver, paths, monkeypatch):
    rng = np.random.default_rng(paths)
    trace = Trace(rng.random(3000) * 150, rng.integers(7, 9, 3000), rng.integers(3, size=3000), -100, 20)
    trace = dataclasses.replace(trace, power_dbm=rng.uniform(-130, -90, 3000))
    quick = causes(trace, receiver, paths=paths)
    monkeypatch.setattr(lock, "_competing", lambda *arguments: slice(None))
    assert causes(trace, receiver, paths=paths) == quick


def test_rounded_times_and_a_transmitters_power_get_a_warning(caplog):
    times_s = np.random.default_rng(0).random(100) * 100
    trace_loss(Trace(times_s.round(3), 7, 0, -100, 20))
    assert not caplog.text
    trace_loss(Trace(times_s.round(), 7, 0, 14, 20))
    assert "at least 1 s apart" in caplog.text and "positive in 100 of the rows" in caplog.text


@pytest.mark.parametrize(("sf", "snr", "count"), [(5, 100.0, 80_000), (7, 10.0, 40_000)])
def test_the_tables_hold_the_errors_under_an_equally_strong_preamble(sf, snr, count):
    rng, tables = np.random.default_rng(0), shared_tables().load([sf])
    alignments, sent = np.arange(count) % interference.ALIGNMENTS, rng.integers(1 << sf, size=count)
    every = np.arange(interference.ALIGNMENTS)
    bins = interference.tone_patterns(sf, every, np.zeros((len(every), 2), dtype=int))[alignments] + 0j
    bins += rng.standard_normal((count, 2 << sf), dtype=np.float32).view(np.complex64) / np.sqrt(
        snr * 2**sf * 2
    )
    bins[np.arange(count), sent] += np.exp(2j * np.pi * rng.random(count))
    counted = np.count_nonzero(np.abs(bins).argmax(axis=1) != sent)
    height = np.full(count, np.sqrt(snr / noise_peak_snr(sf)))
    peak, shape = (column[alignments, -1] for column in tables.strata)
    expected = -np.expm1(-look_up(tables.log_hazards, tone_index(sf, shape), height, height * peak)).sum()
    assert abs(expected - counted) < 3 * np.sqrt(counted) + 0.03 * counted  # a table samples 64 patterns


@pytest.mark.parametrize("other_sf", [5, 7, 9])
def test_the_patterns_of_upchirps_are_the_theorys(other_sf):
    rng, link = np.random.default_rng(0), Link(7, 0, 0, "continuous", interferer_sf=other_sf)
    symbols, draws = rng.integers(1 << other_sf, size=(20, 6)), rng.random((6, 20))
    windows = Windows(symbols.ravel(), np.arange(20) * 6, np.zeros(20, dtype=int), draws)
    theirs = pattern_by_fft(link, [tones_of(link.replace(interferer_cfo="random"), windows)])
    ours = interference.patterns(7, other_sf, symbols, draws[0] * (1 << other_sf), draws[3] - 0.5)
    assert ours == pytest.approx(np.abs(theirs), abs=1e-4)


def test_samples_go_through_our_receiver():
    # Alone, too weak, a strong frame over a weak one, and alone after a long silence.
    trace = Trace([0, 1, 2, 2.0207, 5e5], 7, 3, [-110, -135, -95, -108, -110], [0, 16, 16, 16, 16])
    assert causes(trace, "real") == [None, "weak", None, "collision", None]
    assert causes(trace, "cancelling") == [None, "weak", None, None, None]


def test_a_trace_beyond_the_limits_is_refused():
    with pytest.raises(ParameterError, match="times are in seconds"):
        trace_loss(Trace(np.zeros(1001), 7, 0, -100, 20))
    with pytest.raises(ParameterError, match="at most 100,000 with real"):
        trace_loss(Trace(np.arange(100_001), 7, 0, -100, 20), receiver="real")


@pytest.mark.parametrize("harm", ["cut", "flipped", "empty", "stale", "none"])
def test_a_damaged_or_stale_table_is_computed_again(harm, tmp_path, monkeypatch):
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path))
    cache.cached("a", lambda: {"x": np.zeros(99)})
    (path,) = tmp_path.iterdir()
    data = path.read_bytes()
    path.write_bytes(
        {"cut": data[:-9], "flipped": data[:500] + b"\1" + data[501:], "empty": b""}.get(harm, data)
    )
    if harm == "stale":
        monkeypatch.setattr(cache, "_code_digest", lambda: b"another release")
    assert cache.cached("a", lambda: {"x": np.ones(99)})["x"].sum() == 99 * (harm != "none")
    assert cache.cached("a", pytest.fail)["x"].size == 99


def test_an_unwritable_cache_only_costs_time(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path / "file"))
    assert cache.cached("a", lambda: {"x": np.ones(2)})["x"].sum() == 2
    assert "set LORA_LAB_CACHE" in caplog.text


def test_the_reference_traces(test_data):
    for (name, receiver, sf), (_, counted, ours) in trace_deliveries(test_data, draws=2).items():
        assert abs(ours - counted) < (0.04 if sf else 0.025), (name, receiver, sf)


def test_real_chips(test_data):
    wanted = {("SX1301", 7): 6, ("LR2021", 7): 6, ("SX1262", 7): 11, ("SX1262", 6): 12}
    gaps = chip_gaps(test_data, pairs=10)
    assert {chip: gaps[chip] for chip, most in wanted.items() if gaps[chip] > most} == {}
