"""A cell's generated traffic, against closed forms."""

import time
import tracemalloc
from concurrent.futures import BrokenExecutor

import numpy as np
import pytest
from distributed import LocalCluster
from gnuradio.lora_lab.errors import ParameterError
from gnuradio.lora_lab.planning import PathLoss
from gnuradio.lora_lab.planning.cell import Cell, Nodes, loss, most_nodes
from gnuradio.lora_lab.sweep.executors import open_executor
from scipy import stats

EQUAL = Cell(period_s=100, sf=7, power_dbm=-100, channels=1)
AIR_S = 0.056576  # of 20 bytes at SF7
DISC = Cell(period_s=100, sf=(7, 8), radius_m=1700, channels=1)


def near(record, per):
    return abs(record["per"] - per) < record["per_high"] - record["per_low"]


@pytest.mark.parametrize(
    ("cell", "nodes", "load", "published"),
    [
        (EQUAL, 500, 5 * AIR_S, None),
        (EQUAL.replace(channels=3), 6000, 20 * AIR_S, None),
        (EQUAL.replace(period_s=1000, sf=12, cr="4/8"), 200, 0.2 * 1.712128, 0.51),  # LoRaSim
        (EQUAL.replace(period_s=250, payload_len=60), 1000, 4 * 0.112896, 0.41),  # ns-3
    ],
)
def test_aloha_delivers_exp_of_minus_twice_the_load(cell, nodes, load, published):
    total = loss(cell, nodes, receiver="aloha", packets=60_001, seed=1)[-1]
    assert (total["packets"], total["sf"], total["load"]) == (60_001, None, pytest.approx(load))
    assert near(total, 1 - np.exp(-2 * load * (nodes - 1) / nodes))
    assert published is None or 1 - total["per"] == pytest.approx(published, abs=0.015)


def test_a_node_never_collides_with_itself():
    alone, _, two, _ = loss(EQUAL.replace(period_s=1), [1, 2], receiver="aloha", packets=20_000, seed=1)
    assert alone["packet_errors"] == 0
    assert near(two, 1 - np.exp(-2 * AIR_S))


def test_one_path_blocks_as_erlang_says():
    # The frames hardly ever share a channel. A path is held from four chirps before the preamble's end.
    total = loss(EQUAL.replace(channels=1000, paths=1), 2000, packets=20_000, seed=1)[-1]
    erlangs = 20 * (AIR_S - 4 * 128 / 125e3)
    assert near(total, erlangs / (1 + erlangs))
    assert total["lost_paths"] > 0.99 * total["packet_errors"]


@pytest.mark.parametrize("shadowing_db", [0, 6])
def test_nodes_take_the_lowest_sf_that_has_the_margin(shadowing_db):
    cell = DISC.replace(shadowing_db=shadowing_db, margin_db=9)
    first, _, total = loss(cell, 10_000, receiver="aloha", packets=20_000, seed=1)
    spare_db = 14 - PathLoss("hata-urban").loss_db(1700 * np.sqrt(np.linspace(0, 1, 9999))) + 117.03 + 7.5 - 9
    share = stats.norm.cdf(spare_db / (shadowing_db or 1e-9)).mean()
    assert 0.5 < share < 0.95
    assert first["packets"] / total["packets"] == pytest.approx(share, abs=0.014)


def test_far_rings_have_more_packets_and_lose_more():
    cell = DISC.replace(sf=7, radius_m=4000)
    rings = loss(cell, 50, packets=20_000, seed=1, by_distance=True)
    assert [ring["distance_m"] for ring in rings] == list(range(100, 4000, 200))
    assert sum(ring["packets"] for ring in rings[10:]) == pytest.approx(15_000, abs=400)
    assert (rings[5]["lost_weak"], rings[-1]["lost_weak"]) == (0, rings[-1]["packets"])


def test_a_table_gives_each_node_its_own_rate_and_the_cell_fills_its_gaps():
    nodes = Nodes(power_dbm=[-100, np.nan], distance_m=[np.nan, 20e3], period_s=[10, np.nan])
    near_node, far_node, _ = loss(Cell(period_s=30, sf=[7, 8]), nodes, packets=8000, seed=1)
    assert (near_node["sf"], near_node["packet_errors"], far_node["sf"], far_node["per"]) == (7, 0, 8, 1)
    assert far_node["packets"] == pytest.approx(2000, abs=160)


def test_the_interval_covers_the_mean_over_placements():
    """Few nodes, of which the far ones lose all: the binomial interval would be many times too narrow."""
    cell = DISC.replace(sf=7, radius_m=4000)
    truth = loss(cell.replace(period_s=1e8), 30_000, receiver="aloha", packets=100_000, seed=0)[-1]["per"]
    runs = [
        loss(cell.replace(period_s=1e4), 3, receiver="aloha", packets=1500, seed=seed)[-1]
        for seed in range(30)
    ]
    assert sum(run["per_low"] <= truth <= run["per_high"] for run in runs) >= 26
    width = np.mean([run["per_high"] - run["per_low"] for run in runs])
    assert width < 7 * np.std([run["per"] for run in runs])


def test_the_most_nodes_of_aloha():
    total = most_nodes(EQUAL, 0.1, receiver="aloha", packets=20_000, seed=1)[-1]
    assert total["per"] <= total["target"] == 0.1
    assert 80 < total["nodes_low"] <= 1 - np.log(0.9) / 2 * 100 / AIR_S <= total["nodes_high"] < 110


def test_an_interrupted_run_does_not_wait_for_its_batches():
    with pytest.raises(KeyboardInterrupt), open_executor(2) as (executor, _):
        batches = [executor.submit(time.sleep, 60) for _ in range(2)]
        batches.append(executor.submit(len, bytes(1 << 20)))  # more than a pipe holds, as a population is
        while not batches[-1].running():
            time.sleep(0.01)
        raise KeyboardInterrupt
    assert all(isinstance(batch.exception(), BrokenExecutor) for batch in batches)


def test_one_seed_gives_one_result_whatever_else_is_asked():
    alone = loss(DISC, 300, packets=3000, seed=5)
    assert (
        loss(DISC, [200, 300], receiver=["aloha", "gateway"], packets=3000, seed=5, workers=2)[-3:] == alone
    )
    assert loss(DISC, 300, packets=3000, seed=6)[-1]["per"] != alone[-1]["per"]


def test_a_dask_cluster_gives_the_same_records():
    alone, listening = loss(DISC, [200, 300], packets=3000, seed=5), {"protocol": "tcp", "host": "127.0.0.1"}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, dashboard_address="127.0.0.1:0", **listening
    ) as cluster:
        assert loss(DISC, [200, 300], packets=3000, seed=5, scheduler=cluster.scheduler_address) == alone


def test_memory_does_not_grow_with_the_packets():
    peaks = []
    for packets in (520_000, 1_100_000):
        tracemalloc.start()
        loss(EQUAL, 100, receiver="aloha", packets=packets, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: loss(EQUAL, [10, 10**6]), "nodes is 1000000: use at most 176,"),
        (lambda: loss(EQUAL, 10, packets=10**10), "packets is"),
        (lambda: loss(EQUAL, 2.5), "nodes is 2.5"),
        (lambda: loss(EQUAL.replace(period_s=0.1), 1), "twice the time on air"),
        (lambda: loss(Cell(period_s=9), 1), "radius_m is None"),
        (lambda: loss(Cell(radius_m=9), 1), "period_s is None"),
        (lambda: loss(EQUAL, 1, by_distance=True), "with radius_m"),
        (lambda: loss(Cell(period_s=9), Nodes(power_dbm=[-90, np.nan])), "node 2"),
        (lambda: loss(Cell(period_s=90, lorawan=True), Nodes(-90, payload_len=250)), "0 to 242"),
        (lambda: loss(None, 10), "use a Cell"),
        (lambda: loss(EQUAL, "10"), "nodes is '10'"),
        (lambda: Cell(sf=[7, 13]), "sf is 13"),
        (lambda: Cell(shadowing_db=np.nan), "shadowing_db is nan"),
        (lambda: most_nodes(EQUAL.replace(power_dbm=-135), 0.1, packets=500), "lost to noise alone"),
        (lambda: most_nodes(EQUAL, 0.001, packets=500), "10,000 or more"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ParameterError, match=words):
        call()
